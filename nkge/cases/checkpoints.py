"""Checkpoints: the method's state, and how many levels the draft of the solution has by then."""

import hashlib
import json
import os
import zipfile
from pathlib import Path

import h5py
import numpy as np

from nkge.cases.case import Case
from nkge.cases.drafts import Output, sync
from nkge.cases.solutions import SolutionFile, lay_out
from nkge.cases.streaming import StreamedIntegration

FORMAT = 2  # Format 1 held the kept levels itself.
DAMAGE = (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile)


class Checkpoints:
    def __init__(self, output: Output, case: Case, run: StreamedIntegration) -> None:
        self.output, self.case, self.run = output, case, run
        self.usual = Path(f"{output.path}.checkpoint")
        self.spare = output.folder / "checkpoint"  # For when another's file has the usual name.
        # --continue may leave levels out, so the case alone does not say which the draft has.
        self.kept = hashlib.sha256(run.schedule.output_steps.data).hexdigest()

    def latest(self) -> Path | None:
        return next((path for path in (self.spare, self.usual) if path.exists()), None)

    def save(self) -> None:
        run = self.run
        run.flush()
        sync(self.output.draft)
        header = {
            "format": FORMAT,
            "case": self.case.fingerprint,
            "kept": self.kept,
            "step": run.step,
            "filled": run.output_count,
            "counters": run.method.counters,
        }
        arrays = {f"state_{name}": array for name, array in run.method.state.items()}
        arrays["header"] = np.array(json.dumps(header))
        draft = self.output.folder / "checkpoint-draft"
        try:
            with draft.open("wb") as stream:
                np.savez(stream, **arrays)  # type: ignore[arg-type]
            sync(draft)
            taken = os.path.lexists(self.usual) and not _is_checkpoint(self.usual)
            self.output.keep_draft = True  # First, or Ctrl-C could leave a checkpoint without it.
            draft.replace(self.spare if taken or self.spare.exists() else self.usual)
        finally:
            draft.unlink(missing_ok=True)

    def discard(self) -> None:
        for path in (self.spare, self.usual):
            if _is_checkpoint(path):
                path.unlink()
        (self.output.folder / "checkpoint-draft").unlink(missing_ok=True)
        self.output.keep_draft = False

    def restore(self, path: Path) -> SolutionFile:
        """Put the run, which is newly made from the case, where the checkpoint left off."""
        run = self.run
        try:
            with np.load(path, allow_pickle=False) as stored:
                header = json.loads(str(stored["header"]))
                if header["format"] not in (1, FORMAT):
                    raise ValueError(f"it has format {header['format']}, which needs a newer nkge")
                if header["case"] != self.case.fingerprint:
                    raise ValueError("it was made from other settings")
                if header.get("kept", self.kept) != self.kept:
                    raise ValueError("it was made with another --continue, or with none")
                state = {name: stored[f"state_{name}"] for name in run.method.state}
                levels = (stored["u"], stored["energy"]) if header["format"] == 1 else None
                filled = len(levels[0]) if levels else header["filled"]
            if not levels:
                self._check_draft(filled)
        except DAMAGE as error:
            cause = "it is not a checkpoint" if "pickle" in str(error) else error
            raise ValueError(
                f"Cannot resume from {path}: {cause}. Pass --restart to start afresh, or choose "
                "another --out."
            ) from None
        if levels:
            lay_out(self.output.new_draft(), self.case, run)
        file = SolutionFile(self.output.draft, run)
        if levels and filled:
            file.write(0, *levels)
        run.resume(header["step"], filled, state, header["counters"])
        return file

    def _check_draft(self, filled: int) -> None:
        draft, schedule = self.output.draft, self.run.schedule
        if not draft.is_file():
            raise ValueError(f"the levels kept so far were in {draft}, which is gone")
        last = slice(max(filled - 1, 0), filled)
        with h5py.File(draft, "r") as file:
            ours = file["state"].attrs["case"].decode() == self.case.fingerprint
            if not ours or (file["t"][last] != schedule.time(schedule.output_steps[last])).any():
                raise ValueError(f"{draft} belongs to another run")


def _is_checkpoint(path: Path) -> bool:
    if not path.is_file() or not zipfile.is_zipfile(path):
        return False
    try:
        with np.load(path, allow_pickle=False) as stored:
            return {"format", "case", "step"} <= set(json.loads(str(stored["header"])))
    except DAMAGE:
        return False
