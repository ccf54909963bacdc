"""The pytest plugin: it selects checks by tier, judges them, and tells the gate what happens.

A check that is skipped, or that measures nothing, fails. pytest.ini loads the plugin, so it also
acts when the checks are run by plain pytest.

README.md defines gate, check, claim, family and tier under "Terms".
"""

import contextlib
import os
import shutil
import sys
import time
from collections.abc import Generator
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import pytest

from nkge_verify.checks.claims import CLAIMS
from nkge_verify.core import TIERS, tiers_up_to
from nkge_verify.core.causes import RAISED
from nkge_verify.core.marks import SETTINGS, apply, share_in
from nkge_verify.core.processes import start_watchdog
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.settings import Settings
from nkge_verify.gate import crashes, provenance
from nkge_verify.gate.engine import SCRATCH_MARK
from nkge_verify.gate.events import CheckInfo, EventWriter, Finish
from nkge_verify.gate.warming import compile_a_share

# A run that is to stop at its first failure goes on after an exception, since a wrong number from a
# later check says more. It stops once this many checks have ended in exceptions.
MOST_CRASHES = 30
# A run of this many checks needs every kernel, so the workers compile them all at the start.
MANY_CHECKS = 100
# Checks that are said to take this long are started first.
LONG_SECONDS = 1


class Trouble(NamedTuple):
    """Why a check fails as a whole, whatever it measured."""

    cause: str
    detail: str


_LATER_CHECKS = pytest.StashKey[list[CheckInfo]]()
_RECORDER = pytest.StashKey[Recorder]()
_TROUBLE = pytest.StashKey[Trouble]()


# Setting up


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--tier", choices=TIERS, default="standard", help="How much to run.")
    parser.addoption("--seed", type=int, default=0, help="The seed of all random data.")
    parser.addoption("--settings", help="A file that nkge-verify writes.")


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "claim(identifier): the claim that a check supports")
    config.addinivalue_line("markers", "tier(name, seconds): the first tier to run a check")
    config.addinivalue_line("markers", "replaces(*names): former checks whose work a check does")
    settings = Settings.read(config.getoption("settings"))
    config.stash[SETTINGS] = settings
    if not (settings.scratch and settings.gate_pid and settings.solver):
        return  # This is plain pytest.
    scratch = Path(settings.scratch)
    solver = Path(settings.solver)
    share_in(scratch)
    config.pluginmanager.register(EventReporter(scratch, solver))
    if settings.stop:
        config.pluginmanager.register(EarlyStop(settings.stop))

    def remove_scratch_folders() -> None:
        shutil.rmtree(scratch, ignore_errors=True)
        if (solver.parent / SCRATCH_MARK).exists():
            shutil.rmtree(solver.parent, ignore_errors=True)

    start_watchdog(settings.gate_pid, clean_up=remove_scratch_folders)


@pytest.fixture
def record(request: pytest.FixtureRequest) -> Recorder:
    """Takes the check's measurements."""
    return _recorder(request.node)


@pytest.fixture(scope="session")
def seed(pytestconfig: pytest.Config) -> int:
    """The seed of all random data."""
    return pytestconfig.getoption("seed")


@pytest.fixture(scope="session")
def shrink(pytestconfig: pytest.Config) -> bool:
    """Should a generated example that fails be made as simple as it can be? That takes time."""
    return pytestconfig.stash[SETTINGS].shrink


def _recorder(item: pytest.Item) -> Recorder:
    return item.stash.setdefault(_RECORDER, Recorder())


# Choosing and ordering the checks


def pytest_make_parametrize_id(val: object, argname: str) -> str:
    """Ids such as ``implicit-p2``, which `-k` can spell."""
    return val if isinstance(val, str) else f"{argname}{val}"


def describe(item: pytest.Item) -> CheckInfo:
    """Read a check's markers and parameters. Without a tier, it is in the quick one."""
    case = getattr(item, "callspec", SimpleNamespace(params={}, id=""))
    claim = item.get_closest_marker("claim")
    tier = item.get_closest_marker("tier")
    return CheckInfo(
        id=item.nodeid,
        claim=apply(claim.kwargs["identifier"], SimpleNamespace(**case.params)) if claim else "",
        check=item.name.partition("[")[0].removeprefix("test_"),
        case=case.id,
        family=item.path.stem.removeprefix("test_"),
        tier=tier.args[0] if tier else "quick",
        cost=tier.args[1] if tier else 0,
        parameters="; ".join(f"{name}={value}" for name, value in case.params.items()),
        replaces=[name for mark in item.iter_markers("replaces") for name in mark.args],
    )


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    tiers = tiers_up_to(config.getoption("tier"))
    described = {item: describe(item) for item in items}
    chosen = {item: check for item, check in described.items() if check.tier in tiers}
    later = [item for item in items if item not in chosen]
    config.hook.pytest_deselected(items=later)
    config.stash[_LATER_CHECKS] = [described[item] for item in later]
    first = config.stash[SETTINGS].first
    items[:] = _by_family(chosen, first) if first else _longest_first(chosen)


def _by_family(checks: dict[pytest.Item, CheckInfo], first: list[str]) -> list[pytest.Item]:
    """The order in which to find a failure soon: the families in ``first``, and then the others."""
    places = {family: place for place, family in enumerate(first)}
    return sorted(checks, key=lambda item: places.get(checks[item].family, len(first)))


def _longest_first(checks: dict[pytest.Item, CheckInfo]) -> list[pytest.Item]:
    """The order in which several workers finish soonest.

    xdist gives each worker its next check in advance. So two short checks follow each long one:
    otherwise a long check would wait behind another while a core stands idle.
    """
    long = [item for item, check in checks.items() if check.cost >= LONG_SECONDS]
    short = [item for item, check in checks.items() if check.cost < LONG_SECONDS]
    ordered = []
    for item in sorted(long, key=lambda item: -checks[item].cost):
        ordered += [item, *short[:2]]
        del short[:2]
    return ordered + short


# Running and judging a check


@pytest.hookimpl(wrapper=True)
def pytest_runtestloop(session: pytest.Session) -> Generator[None, object, object]:
    settings = session.config.stash[SETTINGS]
    if session.items and not settings.subject:
        _make_solver_warnings_errors(session.config)
        several_workers = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1)) > 1
        if several_workers and settings.scratch and len(session.items) >= MANY_CHECKS:
            compile_a_share(Path(settings.scratch))
    return (yield)


def _make_solver_warnings_errors(config: pytest.Config) -> None:
    """A check fails on any of nkge's public warnings that it does not expect.

    If pytest.ini named the classes, pytest could not even start when nkge cannot be imported.
    """
    with contextlib.suppress(Exception):  # The checks will report that.
        import nkge

        for name in nkge.__all__:
            public = getattr(nkge, name)
            if isinstance(public, type) and issubclass(public, Warning):
                config.addinivalue_line("filterwarnings", f"error::nkge.{name}")


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    """Fail what pytest would let pass: a failed measurement, a skip, or no measurement at all."""
    report = yield
    reasons = []
    if call.when == "call":
        template = (
            "{quantity} = {value:.6g}: {cause} [{lower:.6g}, {upper:.6g}] {detail}\n{example}"
        )
        failed = [row for row in _recorder(item).rows if row["status"] == "fail"]
        reasons = [template.format(**row).strip() for row in failed]
    if trouble := _trouble(item, call, report):
        item.stash.setdefault(_TROUBLE, trouble)
        reasons.append(f"{trouble.cause}: {trouble.detail}")
    if reasons and not report.failed:
        report.outcome = "failed"
        report.longrepr = "\n".join(reasons)
        if hasattr(report, "wasxfail"):
            del report.wasxfail
    return report


def _trouble(
    item: pytest.Item, call: pytest.CallInfo[None], report: pytest.TestReport
) -> Trouble | None:
    if report.skipped or hasattr(report, "wasxfail"):
        return Trouble("skipped", str(call.excinfo.value) if call.excinfo else "marked xfail")
    if call.excinfo is not None:
        error = call.excinfo.value
        if cause := getattr(error, "named_cause", None):  # An outside solver gave no usable answer.
            return Trouble(cause, str(error))
        packages = [provenance.SUITE, *map(Path, _imported_solver())]
        return Trouble("crashed", crashes.describe(error, item.path, packages))
    if call.when != "call":
        return None
    if not _recorder(item).rows:
        return Trouble("no data", "the check recorded no measurement")
    if (claim := describe(item).claim) not in CLAIMS:
        return Trouble("no claim", f"{claim!r} is not in checks/claims; mark the check with @claim")
    return None


def _imported_solver() -> list[str]:
    """The folder of the nkge that this process has imported, if it has."""
    return list(getattr(sys.modules.get("nkge"), "__path__", []))


class EarlyStop:
    """After a wrong result, skip the rest of that "family" or of the whole "run".

    `nkge-verify faults` uses this when it runs the checks on a deliberately broken copy of nkge.
    """

    def __init__(self, scope: str) -> None:
        self.scope = scope

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        failed_files: set[Path] = set()
        crash_count = 0
        for item in session.items:
            if item.path in failed_files:
                continue
            item.config.hook.pytest_runtest_protocol(item=item, nextitem=None)
            causes = {row["cause"] for row in _recorder(item).rows if row["status"] == "fail"}
            if causes - {RAISED}:
                failed_files.add(item.path)
            elif causes or _TROUBLE in item.stash:
                crash_count += 1
            if self.scope == "run" and (failed_files or crash_count >= MOST_CRASHES):
                break
        return True


class EventReporter:
    """Tells the gate what was collected, and when each check starts and finishes."""

    def __init__(self, scratch: Path, solver: Path) -> None:
        self.events = EventWriter(scratch)
        self.solver = solver

    def pytest_collection_finish(self, session: pytest.Session) -> None:
        checks = [describe(item) for item in session.items]
        self.events.collected(checks, later=session.config.stash.get(_LATER_CHECKS, []))

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if not report.passed:
            detail = crashes.describe_import(report.longreprtext, [provenance.SUITE, self.solver])
            self.events.broken(report.nodeid, detail)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, object, object]:
        self.events.started(item.nodeid)
        result = yield
        recorder = _recorder(item)
        trouble = item.stash.get(_TROUBLE, Trouble(cause="", detail=""))
        finish = Finish(
            time=time.time(),
            rows=[dict(row) for row in recorder.rows],
            points=[dict(point) for point in recorder.points],
            cells=[dict(cell) for cell in recorder.cells],
            figures=[dict(figure) for figure in recorder.figures],
            cause=trouble.cause,
            detail=trouble.detail,
            solver_folders=_imported_solver(),
        )
        self.events.finished(item.nodeid, finish)
        return result
