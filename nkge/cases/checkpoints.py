"""Checkpoints: the method's state, and how many output times the draft of the solution has by then."""

import hashlib
import json
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from nkge.cases.case import Case
from nkge.cases.drafts import Output, sync
from nkge.cases.solutions import SolutionFile, lay_out, open_draft
from nkge.cases.streaming import StreamedIntegration

FORMAT = 2  # Format 1 held the output itself.
# What reading a damaged checkpoint can raise.
DAMAGE = (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile)


class Checkpoints:
    """The checkpoint of one output file. docs/formats.md describes its content."""

    def __init__(self, output: Output, case: Case, run: StreamedIntegration) -> None:
        self.output = output
        self.case = case
        self.run = run
        self.usual = Path(f"{output.path}.checkpoint")
        # The checkpoint goes here instead if another file of the user's has the usual name.
        self.spare = output.folder / "checkpoint"
        # --continue may leave output times out, so the case alone does not say which the draft has.
        self.output_digest = hashlib.sha256(run.schedule.output_steps.data).hexdigest()

    def latest(self) -> Path | None:
        return next((path for path in (self.spare, self.usual) if path.exists()), None)

    def save(self) -> None:
        run = self.run
        run.flush()
        sync(self.output.draft)
        header = {
            "format": FORMAT,
            "case": self.case.fingerprint,
            "kept": self.output_digest,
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
            is_taken = os.path.lexists(self.usual) and not _is_checkpoint(self.usual)
            # This is set before the checkpoint is moved into place. In the other order, Ctrl-C between
            # the two lines would leave a checkpoint whose draft of the solution is deleted.
            self.output.keep_draft = True
            draft.replace(self.spare if is_taken or self.spare.exists() else self.usual)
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
                self._require_same_run(header)
                state = {name: stored[f"state_{name}"] for name in run.method.state}
                holds_output = header["format"] == 1
                if holds_output:
                    outputs = {"u": stored["u"], "energy": stored["energy"]}
                    output_count = len(outputs["u"])
                else:
                    output_count = header["filled"]
                    self._require_own_draft(output_count)
        except DAMAGE as error:
            cause = "it is not a checkpoint" if "pickle" in str(error) else error
            raise ValueError(
                f"Cannot resume from {path}: {cause}. Pass --restart to start afresh, or choose "
                "another --out."
            ) from None
        if holds_output:
            lay_out(self.output.new_draft(), self.case, run)
        file = SolutionFile(self.output.draft, run)
        if holds_output and output_count:
            file.write(0, **outputs)
        run.resume(header["step"], output_count, state, header["counters"])
        return file

    def _require_same_run(self, header: dict[str, Any]) -> None:
        if header["format"] not in (1, FORMAT):
            raise ValueError(f"it has format {header['format']}, which needs a newer nkge")
        if header["case"] != self.case.fingerprint:
            raise ValueError("it was made from other settings")
        if header.get("kept", self.output_digest) != self.output_digest:
            raise ValueError("it was made with another --continue, or with none")

    def _require_own_draft(self, output_count: int) -> None:
        draft = self.output.draft
        schedule = self.run.schedule
        if not draft.is_file():
            raise ValueError(f"the output so far was in {draft}, which is gone")
        last = slice(max(output_count - 1, 0), output_count)
        with open_draft(draft) as file:
            is_same_case = file["state"].attrs["case"].decode() == self.case.fingerprint
            has_last_time = (file["t"][last] == schedule.time(schedule.output_steps[last])).all()
        if not (is_same_case and has_last_time):
            raise ValueError(f"{draft} belongs to another run")


def _is_checkpoint(path: Path) -> bool:
    if not path.is_file() or not zipfile.is_zipfile(path):
        return False
    try:
        with np.load(path, allow_pickle=False) as stored:
            return {"format", "case", "step"} <= set(json.loads(str(stored["header"])))
    except DAMAGE:
        return False
