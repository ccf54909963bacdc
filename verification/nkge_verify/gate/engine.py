"""Run pytest on the checks in a child process, follow its events, and stop checks that hang.

README.md defines gate, check, family, tier and subject under "Terms".
"""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nkge_verify.core.processes import kill_tree
from nkge_verify.core.settings import Settings
from nkge_verify.core.storage import UsageError
from nkge_verify.gate import provenance
from nkge_verify.gate.clock import WorkClock
from nkge_verify.gate.events import EventLog

# A check counts as hung after this long on the `WorkClock`, plus this many times its stated cost.
HANG_SECONDS = 120
HANG_COST_FACTOR = 10
POLL_SECONDS = 0.1
#: A folder with this file is ours, and pytest removes it if the gate is killed.
SCRATCH_MARK = ".nkge-scratch"
# Without these, glibc hands each large array back to the system, and the next is faulted in afresh.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**28)}
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
# How much of the end of pytest's output to show if it ran no check.
_SHOWN_CHARACTERS = 500
_NO_TESTS_COLLECTED = 5  # An exit status of pytest

#: Called at every poll, to show progress. It may raise KeyboardInterrupt to end the run.
Watcher = Callable[[EventLog], None]


@dataclass(frozen=True)
class GateOptions:
    """What to run, on which solver, and how."""

    tier: str = "standard"
    select: str = ""  # pytest's -k
    seed: int = 0
    workers: int = 1  # 0 runs the checks in pytest's own process, where one crash ends them all
    timeout: float | None = None  # Wall seconds for each check, in place of the limit for a hang
    hang_seconds: float = HANG_SECONDS
    checks: Path | None = None  # A folder of checks to run in place of the suite's own
    solver: Path | None = None  # A scratch copy of nkge to judge, in place of the installed one
    family: str = ""  # Collect only the file test_FAMILY.py
    stop: str = ""  # After a measurement fails, skip the rest of the "run" or of its "family"
    shrink: bool = False  # Make a generated example that fails as simple as it can be
    first: Sequence[str] = ()  # Families to run before the others, in this order
    subject: dict[str, Any] | None = None  # An outside solver, to be judged in place of nkge


def copy_solver(parent: Path) -> Path:
    """Copy nkge's source files, and nothing compiled or stray, into ``parent``."""
    original = provenance.solver_folder()
    copy = parent / "nkge"
    for name in provenance.source_files(original):
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(original / name, copy / name)
    return copy


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder. A file there that a dying process still holds is no reason to fail."""
    with tempfile.TemporaryDirectory(prefix="nkge-", ignore_cleanup_errors=True) as name:
        yield Path(name)


@contextlib.contextmanager
def fresh_copy() -> Iterator[Path]:
    """A copy of nkge to judge, so that no stale bytecode or kernel, and no later edit, is seen."""
    with scratch_folder() as scratch:
        (scratch / SCRATCH_MARK).touch()
        yield copy_solver(scratch)


def environment(solver: Path) -> dict[str, str]:
    """The variables for a process that is to import this copy of nkge, and use one thread."""
    # A caller's pytest options could narrow the run without a trace.
    inherited = {name: text for name, text in os.environ.items() if not name.startswith("PYTEST_")}
    paths = [str(solver.parent), *filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))]
    return {
        **_KEEP_MEMORY,
        **inherited,
        **_ONE_THREAD,
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "PYTHONPATH": os.pathsep.join(os.path.abspath(path) for path in paths),
    }


def execute(options: GateOptions, watch: Watcher = lambda log: None) -> EventLog:
    """Run the checks on ``options.solver``, or else on a fresh copy."""
    with scratch_folder() as scratch:
        solver = options.solver or copy_solver(scratch / "source")
        log = EventLog(fingerprints=provenance.fingerprints(solver))
        output_file = scratch / "pytest.txt"
        with output_file.open("wb") as stream:
            process = subprocess.Popen(
                _command(options, _write_settings(options, solver, scratch)),
                cwd=scratch,
                env=environment(solver),
                stdin=subprocess.DEVNULL,
                stdout=stream,
                stderr=stream,
            )
        try:
            _follow(process, scratch, options, log, watch)
        except KeyboardInterrupt:
            log.interrupted = True
        finally:
            if process.poll() is None:
                kill_tree(process.pid)
            process.wait()
        log.read(scratch)
        output = output_file.read_text(encoding="utf-8", errors="replace").strip()
        _fail_if_another_solver_ran(log, solver)

    if not (log.checks or log.broken or log.interrupted):
        selects_nothing = process.returncode == _NO_TESTS_COLLECTED
        malformed = "'-k'" in output
        if options.select and (selects_nothing or malformed):
            raise UsageError(
                f"-k {options.select!r} selects no check of the {options.tier} tier. Give part of a "
                "check's name, or names joined by and, or, not."
            )
        log.broken["pytest"] = output[-_SHOWN_CHARACTERS:] or "no check was found"
    return log


def _write_settings(options: GateOptions, solver: Path, scratch: Path) -> Path:
    path = scratch / "settings.json"
    Settings(
        scratch=str(scratch),
        solver=str(solver),
        gate_pid=os.getpid(),
        shrink=options.shrink,
        stop=options.stop,
        first=list(options.first),
        subject=options.subject,
    ).write(path)
    return path


def _paths(options: GateOptions) -> list[Path]:
    """What pytest is to collect. The properties are tests of nkge, and of no other solver."""
    if options.checks:
        folders = [options.checks]
    elif options.subject:
        folders = [provenance.SUITE / "checks"]
    else:
        folders = [provenance.SUITE / "checks", provenance.SUITE / "properties"]
    if not options.family:
        return folders
    return [file for folder in folders for file in folder.rglob(f"test_{options.family}.py")]


def _command(options: GateOptions, settings: Path) -> list[str]:
    command = [sys.executable, "-m", "pytest", *map(str, _paths(options))]
    command += ["-c", str(provenance.SUITE / "pytest.ini")]
    command += ["--confcutdir", str(options.checks or provenance.SUITE)]
    command += ["-q", "--tb=line", "--assert=plain", "--continue-on-collection-errors"]
    command += [f"--tier={options.tier}", f"--seed={options.seed}", f"--settings={settings}"]
    if options.workers:
        # Hand out one check at a time, and replace every worker that dies.
        command += ["-p", "xdist.plugin", f"-n{options.workers}"]
        command += ["--maxschedchunk=1", "--max-worker-restart=10000"]
    if options.select:
        command.append(f"-k={options.select}")
    return command


def _follow(
    process: subprocess.Popen[bytes],
    scratch: Path,
    options: GateOptions,
    log: EventLog,
    watch: Watcher,
) -> None:
    """Read events until pytest ends or falls silent. Kill a worker that hangs; xdist replaces it."""
    clock = WorkClock(process.pid)
    first_seen: dict[str, float] = {}  # The clock's reading when each check was found running
    last_active = 0.0
    while process.poll() is None:
        time.sleep(POLL_SECONDS)
        now = clock.seconds()
        news = log.read(scratch)
        running = log.running()
        for name, start in running.items():
            if options.timeout:
                limit = options.timeout
                age = time.time() - start.time
            else:
                limit = options.hang_seconds + HANG_COST_FACTOR * log.checks[name].cost
                age = now - first_seen.setdefault(name, now)
            if age > limit:
                log.hung[name] = limit
                kill_tree(start.pid)
        if news or running:
            last_active = now
        elif now - last_active > HANG_SECONDS:
            log.broken["pytest"] = f"nothing happened for {HANG_SECONDS} s"
            return
        watch(log)


def _fail_if_another_solver_ran(log: EventLog, solver: Path) -> None:
    """Mark the run as broken if a check imported an nkge other than the copy in ``solver``."""
    imported = {folder for finish in log.finished.values() for folder in finish.solver_folders}
    for folder in imported:
        if Path(folder).resolve() != solver.resolve():
            log.broken["solver"] = (
                f"a worker ran the nkge in {folder}, not the copy that was to be judged. Look "
                "for a .pth file, a sitecustomize.py or a conftest.py that imports it"
            )
