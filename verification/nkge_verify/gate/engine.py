"""Run pytest on the checks in a child process, follow its log, and stop checks that hang."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nkge_verify.core.processes import alive, kill_tree
from nkge_verify.core.settings import Settings
from nkge_verify.core.storage import UsageError
from nkge_verify.gate import provenance

# A check counts as hung after this long, plus this many times its stated cost.
PATIENCE_SECONDS, PATIENCE_FACTOR = 120, 10
SLOW_SECONDS = 5
#: A folder with this file is ours, to be removed if the runner is killed.
SCRATCH_MARK = ".nkge-scratch"
# Otherwise glibc hands each large array back to the system, and the next is faulted in afresh.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**28)}


@dataclass(frozen=True)
class GateOptions:
    tier: str = "standard"
    select: str = ""
    seed: int = 0
    workers: int = 1  # 0 runs the checks in pytest's own process, where one crash ends them all
    timeout: float | None = None
    checks: Path | None = None  # A folder of checks to run in place of the suite's own
    solver: Path | None = None  # A scratch copy of nkge to judge, in place of the installed one
    family: str = ""  # Collect only this file of checks
    stop: str = ""  # After a measurement fails, skip the rest of the "run" or of its "family"
    shrink: bool = False
    first: Sequence[str] = ()  # Families to run before the others
    subject: dict[str, Any] | None = None
    outcomes: Path | None = None  # Where to keep what the drawn calls give


@dataclass
class Log:
    """What the checks reported, by pytest node id."""

    checks: dict[str, dict[str, Any]] = field(default_factory=dict)
    later: dict[str, dict[str, Any]] = field(default_factory=dict)  # Checks of later tiers
    started: dict[str, dict[str, Any]] = field(default_factory=dict)
    finished: dict[str, dict[str, Any]] = field(default_factory=dict)
    broken: dict[str, str] = field(default_factory=dict)  # Files that could not be collected
    hung: dict[str, float] = field(default_factory=dict)
    code: dict[str, str] = field(default_factory=dict)
    interrupted: bool = False

    def seconds(self, name: str) -> float:
        """How long a check took."""
        if name not in self.finished:
            return self.hung.get(name, 0.0)
        return round(self.finished[name]["time"] - self.started[name]["time"], 3)

    def slow(self) -> list[str]:
        """The checks that have been running for long, with their times."""
        running = self.started.keys() - self.finished.keys() - self.hung.keys()
        ages = {name: time.time() - self.started[name]["time"] for name in sorted(running)}
        return [
            f"{name.partition('::')[2]} ({age:.0f} s)"
            for name, age in ages.items()
            if age > SLOW_SECONDS and alive(self.started[name]["pid"])
        ]

    def take(self, event: dict[str, Any]) -> None:
        if event["event"] == "collected":
            self.checks.update({check["id"]: check for check in event["checks"]})
            self.later.update({check["id"]: check for check in event["later"]})
        elif event["event"] == "broken":
            self.broken[event["id"]] = event["detail"]
        else:
            getattr(self, event["event"])[event["id"]] = event


def copy_solver(parent: Path) -> Path:
    """Copy nkge's source files, and nothing compiled or stray, into ``parent``."""
    original = provenance.solver_folder()
    copy = parent / "nkge"
    for name in provenance.source_files(original):
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(original / name, copy / name)
    return copy


@contextlib.contextmanager
def fresh_copy() -> Iterator[Path]:
    """A copy to judge, so that no stale bytecode, kernel or mid-run edit is seen."""
    with tempfile.TemporaryDirectory(prefix="nkge-", ignore_cleanup_errors=True) as name:
        Path(name, SCRATCH_MARK).touch()
        yield copy_solver(Path(name))


def environment(solver: Path) -> dict[str, str]:
    """For a process that is to import this copy of nkge, and use one thread."""
    # A caller's pytest options could narrow the run without a trace.
    inherited = {name: text for name, text in os.environ.items() if not name.startswith("PYTEST_")}
    paths = [str(solver.parent), *filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))]
    return {
        **_KEEP_MEMORY,
        **inherited,
        **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
        "PYTHONPATH": os.pathsep.join(os.path.abspath(path) for path in paths),
    }


def execute(request: GateOptions, watch: Callable[[Log], None] = lambda log: None) -> Log:
    """Run the checks on ``request.solver``, or else on a fresh copy."""
    with tempfile.TemporaryDirectory(prefix="nkge-", ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        solver = request.solver or copy_solver(scratch / "source")
        log = Log(code=provenance.fingerprints(solver))
        output = scratch / "pytest.txt"
        with output.open("wb") as stream:
            process = _start(request, solver, scratch, stream)
        offsets: dict[Path, int] = {}
        last_news = time.time()
        try:
            while process.poll() is None:
                time.sleep(0.1)
                if _read_events(scratch, offsets, log):
                    last_news = time.time()
                if (
                    not _stop_hung_checks(request, log)
                    and time.time() - last_news > PATIENCE_SECONDS
                ):
                    log.broken["pytest"] = f"nothing happened for {PATIENCE_SECONDS} s"
                    break
                watch(log)
        except KeyboardInterrupt:
            log.interrupted = True
        finally:
            if process.poll() is None:
                kill_tree(process.pid)
            process.wait()
        _read_events(scratch, offsets, log)
        text = output.read_text(encoding="utf-8", errors="replace").strip()
        for folder in {each for event in log.finished.values() for each in event["ran"]}:
            if Path(folder).resolve() != solver.resolve():
                log.broken["solver"] = (
                    f"a worker ran the nkge in {folder}, not the copy that was to be judged. Look "
                    "for a .pth file, a sitecustomize.py or a conftest.py that imports it"
                )

    if not (log.checks or log.broken or log.interrupted):
        if request.select and (process.returncode == 5 or "'-k'" in text):
            raise UsageError(
                f"-k {request.select!r} selects no check of the {request.tier} tier. Give part of a "
                "check's name, or names joined by and, or, not."
            )
        log.broken["pytest"] = text[-500:] or "no check was found"
    return log


def _paths(request: GateOptions) -> list[Path]:
    """What pytest is to collect. The properties are tests of nkge, and of no other solver."""
    if request.checks:
        folders = [request.checks]
    elif request.subject:
        folders = [provenance.SUITE / "checks"]
    else:
        folders = [provenance.SUITE / "checks", *provenance.SUITE.glob("properties")]
    if not request.family:
        return folders
    return [file for folder in folders for file in folder.rglob(f"test_{request.family}.py")]


def _start(
    request: GateOptions, solver: Path, scratch: Path, output: Any
) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-m", "pytest", *map(str, _paths(request)), "-q", "--tb=line"]
    command += ["-c", str(provenance.SUITE / "pytest.ini")]
    command += ["--confcutdir", str(request.checks or provenance.SUITE)]
    command += ["--tier", request.tier, "--assert=plain", "--continue-on-collection-errors"]
    if request.workers:
        command += ["-p", "xdist.plugin", f"-n{request.workers}", "--maxschedchunk=1"]
        command += ["--max-worker-restart=10000"]
    if request.select:
        command.append(f"-k={request.select}")
    settings = Settings(
        str(scratch),
        str(solver),
        os.getpid(),
        request.shrink,
        request.stop,
        [*request.first],
        request.subject,
        str(request.outcomes) if request.outcomes else None,
    )
    settings.write(scratch / "settings.json")
    command += [f"--seed={request.seed}", f"--settings={scratch / 'settings.json'}"]
    return subprocess.Popen(
        command,
        cwd=scratch,
        env=environment(solver),
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=output,
    )


def _read_events(scratch: Path, offsets: dict[Path, int], log: Log) -> bool:
    news = False
    for path in scratch.glob("*.events"):
        with path.open("rb") as stream:
            stream.seek(offsets.get(path, 0))
            for line in stream:
                if line.endswith(b"\n"):
                    offsets[path] = offsets.get(path, 0) + len(line)
                    log.take(json.loads(line))
                    news = True
    return news


def _stop_hung_checks(request: GateOptions, log: Log) -> bool:
    """Kill the workers that are over their limit (xdist replaces them). Is any check running?"""
    running = False
    for name in log.started.keys() - log.finished.keys() - log.hung.keys():
        start = log.started[name]
        if not alive(start["pid"]):
            continue
        running = True
        limit = request.timeout or PATIENCE_SECONDS + PATIENCE_FACTOR * log.checks[name]["seconds"]
        if time.time() - start["time"] > limit:
            log.hung[name] = limit
            kill_tree(start["pid"])
    return running
