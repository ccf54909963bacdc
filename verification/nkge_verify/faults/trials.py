"""Run the quick tier on edited copies of the solver, several at a time."""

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

from nkge_verify.gate import engine, judge, provenance
from nkge_verify.gate.engine import Log, Request
from nkge_verify.gate.results import BASELINE_CAUSES, Results
from nkge_verify.report import terminal
from nkge_verify.storage import UsageError


@dataclass(frozen=True)
class Edit:
    """The new text of one file of nkge."""

    name: str
    file: str
    text: str


def source(file: str) -> str:
    return (provenance.solver_folder() / file).read_text(encoding="utf-8")


def by_theory(run: Results) -> "Results":
    """The run as it would stand with no baseline, less the checks that were never reached."""
    rows = run.results
    return dataclasses.replace(
        run, results=rows[~rows.cause.isin([*BASELINE_CAUSES, "not run", "no check"])]
    )


def try_edits(
    edits: Sequence[Edit], request: Request, baseline: Path, workers: int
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
        path = solver / edit.file
        original, dates = path.read_bytes(), path.stat()
        try:
            path.write_text(edit.text, encoding="utf-8")
            for bytecode in solver.rglob("*.pyc"):
                bytecode.unlink()
            return edit, judge.judge(
                dataclasses.replace(request, solver=solver), about, baseline, watch
            )
        finally:
            # With its date back, an unedited kernel is not compiled again. An edited one is, since
            # a kernel's cache is named after the content of its sources.
            path.write_bytes(original)
            os.utime(path, ns=(dates.st_atime_ns, dates.st_mtime_ns))
            copies.put(solver)

    control = Edit("no edit", "__init__.py", source("__init__.py"))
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
