"""What the drawn calls gave during the checks, kept so that `--against` need not make them again."""

import contextlib
import hashlib
import os
import pickle
from pathlib import Path

from nkge_verify.checks.draws.trial import Outcome, Trial


def place(folder: Path, trial: Trial) -> Path:
    """The file with this call's outcome, if it was kept. The folder is the run's own scratch."""
    return folder / hashlib.sha256(repr(trial).encode()).hexdigest()


def keep(folder: Path, trial: Trial, outcome: Outcome) -> None:
    draft = folder / f"draft-{os.getpid()}"
    with contextlib.suppress(Exception):  # A full disk, or an odd value: the call is made again.
        draft.write_bytes(pickle.dumps(outcome, protocol=5))
        draft.replace(place(folder, trial))
    draft.unlink(missing_ok=True)


def read(path: Path) -> Outcome:
    return pickle.loads(path.read_bytes())
