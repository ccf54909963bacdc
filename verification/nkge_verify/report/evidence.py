"""Evidence: what other commands have measured, and whether the code has changed since.

A report shows the evidence that lies in its run's folder and was made for the same code.
"""

import contextlib
from pathlib import Path
from typing import Any

from nkge_verify.core import storage

#: Each name maps to the parts of the code whose fingerprints must be the same as the run's.
EVIDENCE = {"faults": ("solver", "checks"), "benchmarks": ("solver",)}
EVIDENCE_FORMAT = 1


def read_evidence(folder: Path, code: dict[str, str]) -> dict[str, Any]:
    """The content of each file of `EVIDENCE` in the folder that was made for this code."""
    found = {}
    for name, parts in EVIDENCE.items():
        with contextlib.suppress(storage.UsageError, KeyError):
            content = storage.read_json(folder / f"{name}.json", EVIDENCE_FORMAT)
            if all(content["code"][part] == code[part] for part in parts):
                found[name] = content
    return found
