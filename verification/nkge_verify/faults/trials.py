"""Run the quick tier on edited copies of the solver, several at a time."""

import contextlib
import dataclasses
import os
import queue
import shutil
import tempfile
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from nkge_verify import report
from nkge_verify.core import storage
from nkge_verify.core.storage import Folder, UsageError
from nkge_verify.gate import engine, judge, provenance
from nkge_verify.gate.engine import GateOptions, Log
from nkge_verify.gate.results import BASELINE_CAUSES, Results
from nkge_verify.report import terminal

# These families see most slips, so running them first saves time. The rest still follow.
FIRST = ["functions", "calls", "contracts", "case_files"]
# An edit may loop for ever. No quick check takes a tenth of this on a sound solver.
HANG_SECONDS = 20


@dataclass(frozen=True)
class Edit:
    """The new texts of some files of nkge."""

    name: str
    files: dict[str, str]


def evidence_folder(path: Path) -> Folder:
    """The folder, knowing also what the first release's `faults` and `mutate` wrote there."""

    def released(path: Path) -> list[str]:
        names = [*report.folder(path).ledger]
        for name, others in [("faults.json", ["faults.md"]), ("mutation.json", [])]:
            with contextlib.suppress(UsageError):
                if {"code", "rows"} <= storage.read_json(path / name, 1).keys():
                    names += [name, *others]
        return names

    return Folder(path, released)


def source(file: str) -> str:
    return (provenance.solver_folder() / file).read_text(encoding="utf-8")


def by_theory(run: Results) -> "Results":
    """The run as it would stand with no baseline, less the checks that were never reached."""
    rows = run.results
    return dataclasses.replace(
        run, results=rows[~rows.cause.isin([*BASELINE_CAUSES, "not run", "no check"])]
    )


def measured(run: Results) -> pd.DataFrame:
    """The failures by theory that show a wrong result, and not merely an error that was raised."""
    failures = by_theory(run).failures
    raised = failures.detail.str.match("the call raises (?!SolverError)")
    return failures[(failures.quantity != "outcome") & ~raised]


def try_edits(
    edits: Sequence[Edit], request: GateOptions, baseline: Path, workers: int
) -> Iterator[tuple[Edit, Results]]:
    """Yield each edit with its run. The unedited solver must pass first, or nothing is learnt."""
    request = dataclasses.replace(request, tier="quick", workers=0)
    about, stop = judge.describe(request), threading.Event()
    copies: queue.Queue[Path] = queue.Queue()

    def watch(log: Log) -> None:
        if stop.is_set():
            raise KeyboardInterrupt

    def attempt(edit: Edit) -> tuple[Edit, Results]:
        solver = copies.get()
        paths = {solver / name: text for name, text in edit.files.items()}
        originals = {path: (path.read_bytes(), path.stat()) for path in paths if path.exists()}
        try:
            for path, text in paths.items():
                path.write_text(text, encoding="utf-8")
            for bytecode in solver.rglob("*.pyc"):
                bytecode.unlink()
            return edit, judge.judge(
                dataclasses.replace(request, solver=solver), about, baseline, watch
            )
        finally:
            for path in paths.keys() - originals.keys():
                path.unlink(missing_ok=True)
            # With its date back, an unedited kernel is not compiled again. An edited one is, since
            # a kernel's cache is named after the content of its sources.
            for path, (content, dates) in originals.items():
                path.write_bytes(content)
                os.utime(path, ns=(dates.st_atime_ns, dates.st_mtime_ns))
            copies.put(solver)

    control = Edit("no edit", {})
    scratch, pool = tempfile.mkdtemp(prefix="nkge-"), ThreadPoolExecutor(workers)
    try:
        for index in range(workers):
            copies.put(engine.copy_solver(Path(scratch, str(index))))
        with terminal.progress("trials") as update:
            jobs = [pool.submit(attempt, edit) for edit in (control, *edits)]
            if jobs[0].result()[1].verdict != "pass":
                raise UsageError(
                    "The solver fails the quick tier before any edit. Run `nkge-verify run --tier quick`."
                )
            for done, job in enumerate(as_completed(jobs[1:]), 1):
                update(done, len(edits))
                yield job.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
        shutil.rmtree(scratch, ignore_errors=True)
