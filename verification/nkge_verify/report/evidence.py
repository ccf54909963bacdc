"""Evidence: what other commands have measured, and whether the code has changed since.

A report shows the evidence that lies in its run's folder and was made for the same code. ``code``
is always a result of `provenance.fingerprints`.
"""

import contextlib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from nkge_verify.core import storage

#: Each name maps to the parts of the code whose fingerprints must be the same as the run's. A first
#: try cannot be repeated, so it outlasts any change.
EVIDENCE = {
    "faults": ("solver", "cases", "checks"),
    "first-try": (),
    "benchmarks": ("solver",),
}
EVIDENCE_FORMAT = 1
#: What to say if a part of the code has changed, the most important first.
CHANGES = {
    "solver": "The solver has changed",
    "cases": "The solver has changed",
    "checks": "The checks have changed",
}
_STAMP = "The solver's fingerprint was"


def read_evidence(folder: Path, code: dict[str, str]) -> dict[str, Any]:
    """The content of each file of `EVIDENCE` in the folder that was made for this code."""
    stored = _stored(folder)
    return {
        name: each
        for name, each in stored.items()
        if not what_changed(each["code"], code, EVIDENCE[name])
    }


def outdated(folder: Path, code: dict[str, str]) -> dict[str, str]:
    """For each file of `EVIDENCE` in the folder that was made for other code, a sentence that says so."""
    notices = {}
    for name, content in _stored(folder).items():
        if changed := what_changed(content["code"], code, EVIDENCE[name]):
            notices[name] = f"{changed} since this was last measured."
    return notices


def what_changed(then: dict[str, str], now: dict[str, str], parts: Iterable[str] = CHANGES) -> str:
    """What has changed, of these parts of the code. It is empty if nothing has."""
    changes = [CHANGES[part] for part in parts if then.get(part) != now.get(part)]
    return changes[0] if changes else ""


def stamp(code: dict[str, str]) -> str:
    """The sentence by which a committed page names the solver that it was made from."""
    return f"{_STAMP} {code.get('solver')}-{code.get('cases')}."


def with_notice(page: str, code: dict[str, str]) -> str:
    """A Markdown page, with a notice under its title if it bears the `stamp` of another solver."""
    if _STAMP not in page or stamp(code) in page:
        return page
    notice = "**The solver has changed since this page was made.** `nox -s refresh` renews it."
    return re.sub(r"\A.*\n", rf"\g<0>\n{notice}\n", page)


def _stored(folder: Path) -> dict[str, Any]:
    found = {}
    for name in EVIDENCE:
        with contextlib.suppress(storage.UsageError):
            content = storage.read_json(folder / f"{name}.json", EVIDENCE_FORMAT)
            if isinstance(content.get("code"), dict):
                found[name] = content
    return found
