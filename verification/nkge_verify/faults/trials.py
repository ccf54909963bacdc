"""Run the quick tier on edited copies of the solver, several at a time. Each such run is a trial.

README.md defines tier, check, family and baseline under "Terms".
"""

import contextlib
import os
import queue
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from nkge_verify import report
from nkge_verify.core import storage
from nkge_verify.core.causes import RAISED
from nkge_verify.core.storage import Folder, UsageError
from nkge_verify.gate import diagnosis, engine, judge, provenance
from nkge_verify.gate.engine import GateOptions
from nkge_verify.gate.events import EventLog
from nkge_verify.gate.results import BASELINE_CAUSES, Results
from nkge_verify.report import terminal

# These families find the most bugs for the time that they take: SOLVER_FAMILIES in the numerical
# code, and FILE_FAMILIES in the packages FILE_PACKAGES, which read case files and formulas. A trial
# first runs the families that fit its edit, and then all the others.
SOLVER_FAMILIES = ("functions", "solve", "invariance", "interface", "history", "long_runs")
FILE_FAMILIES = (
    "formulas",
    "derivatives",
    "data_files",
    "case_files",
    "exact_cases",
    "identity",
    "guards",
    "solution_files",
    "pictures",
)
FILE_PACKAGES = ("cases/", "formulas/")
# An edit may loop for ever. A check counts as hung after HANG_FACTOR times the time that the
# slowest check took on the unedited solver, but never before LEAST_HANG_SECONDS. That leaves time
# for properties/sweep.py to give up on a forked run, and to report it as a wrong result.
HANG_FACTOR = 5
LEAST_HANG_SECONDS = 40


@dataclass(frozen=True)
class Edit:
    """A change to nkge: the new texts of some files, by their paths within the package."""

    name: str
    files: dict[str, str]


def evidence_folder(path: Path) -> Folder:
    """An output folder that also recognises what the first release's `faults` and `mutate` wrote."""

    def written_by_first_release(name: str) -> bool:
        with contextlib.suppress(UsageError):
            return {"code", "rows"} <= storage.read_json(path / name, newest_format=1).keys()
        return False

    def released(path: Path) -> list[str]:
        names = list(report.folder(path).ledger)
        if written_by_first_release("faults.json"):
            names += ["faults.json", "faults.md"]
        if written_by_first_release("mutation.json"):
            names.append("mutation.json")
        return names

    return Folder(path, released)


def source(file: str) -> str:
    """The present text of one of nkge's files."""
    return (provenance.solver_folder() / file).read_text(encoding="utf-8")


def failures_without_baseline(run: Results) -> pd.DataFrame:
    """The failures that would occur without a baseline too.

    Checks that did not run, as after an early stop, are left out.
    """
    return run.failures[~run.failures.cause.isin([*BASELINE_CAUSES, "not run", "no check"])]


def wrong_results(run: Results) -> pd.DataFrame:
    """The `failures_without_baseline` that show a wrong result, and not merely an exception."""
    failures = failures_without_baseline(run)
    return failures[(failures.quantity != "outcome") & (failures.cause != RAISED)]


def likely_families(edit: Edit) -> tuple[str, ...]:
    """The families to run first, so that a trial which stops at its first failure stops soon."""
    if any(name.startswith(FILE_PACKAGES) for name in edit.files):
        return FILE_FAMILIES + SOLVER_FAMILIES
    return SOLVER_FAMILIES


@contextlib.contextmanager
def edited(solver: Path, edit: Edit) -> Iterator[None]:
    """Apply the edit to a scratch copy, and undo it afterwards.

    The files get their dates back too, so that Numba's cache of the unedited kernels stays valid.
    Edited kernels are compiled afresh, since the cache is named after their source.
    """
    texts = {solver / name: text for name, text in edit.files.items()}
    originals = {path: (path.read_bytes(), path.stat()) for path in texts if path.exists()}
    try:
        for path, text in texts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
        for bytecode in solver.rglob("*.pyc"):
            bytecode.unlink()
        yield
    finally:
        for path in texts.keys() - originals.keys():
            path.unlink(missing_ok=True)
        for path, (content, status) in originals.items():
            path.write_bytes(content)
            os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def try_edits(
    edits: Sequence[Edit], stop: str, baseline: Path, workers: int
) -> Iterator[tuple[Edit, Results]]:
    """Yield each edit with its run. ``stop`` says what a wrong result ends: its "family" or the "run".

    The unedited solver must pass first, or nothing is learnt.
    """
    if not edits:
        return
    terminal.say(f"Editing copies of {provenance.solver_folder()}.")
    options = GateOptions(tier="quick", workers=0, stop=stop)
    facts = judge.describe(options)
    hang_seconds: float = engine.HANG_SECONDS  # Until the unedited solver has been timed
    idle_copies: queue.Queue[Path] = queue.Queue()
    cancelled = threading.Event()

    def end_if_cancelled(log: EventLog) -> None:
        if cancelled.is_set():
            raise KeyboardInterrupt

    def trial(edit: Edit) -> Results:
        solver = idle_copies.get()
        first = likely_families(edit)
        own_options = replace(options, solver=solver, first=first, hang_seconds=hang_seconds)
        try:
            with edited(solver, edit):
                return judge.judge(own_options, facts, baseline, end_if_cancelled)
        finally:
            idle_copies.put(solver)

    with engine.scratch_folder() as scratch, terminal.progress("trials") as update:
        for number in range(workers):
            idle_copies.put(engine.copy_solver(scratch / str(number)))
        pool = ThreadPoolExecutor(workers)
        try:
            control = pool.submit(trial, Edit("no edit", {}))
            trials = {pool.submit(trial, edit): edit for edit in edits}
            unedited = control.result()
            if unedited.verdict != "pass":
                leading = diagnosis.diagnose(unedited)[0]
                raise UsageError(
                    f"The solver fails the quick tier before any edit "
                    f"({leading.check}: {leading.text}). Run `nkge-verify run --tier quick`."
                )
            hang_seconds = max(LEAST_HANG_SECONDS, HANG_FACTOR * unedited.results.seconds.max())
            for count, finished in enumerate(as_completed(trials), start=1):
                update(count, len(edits))
                yield trials[finished], finished.result()
        finally:
            cancelled.set()
            pool.shutdown(cancel_futures=True)
