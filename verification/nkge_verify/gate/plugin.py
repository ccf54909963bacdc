"""The pytest plugin: selects by tier, fails closed, and logs each check for the runner."""

import json
import os
import shutil
import sys
import threading
import time
from collections.abc import Generator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pytest

from nkge_verify.checks.claims import CLAIMS
from nkge_verify.core import TIERS
from nkge_verify.core.marks import SETTINGS, apply, share_in
from nkge_verify.core.processes import alive
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.settings import Drawing, Settings
from nkge_verify.gate.engine import SCRATCH_MARK
from nkge_verify.gate.warming import compile_a_share

# A solver that only raises is given this many checks in which to show a wrong number too.
MOST_CRASHES = 3
# So many checks will need every kernel.
MANY_CHECKS = 100
_RECORDER = pytest.StashKey[Recorder]()
_LATER = pytest.StashKey[list[dict[str, Any]]]()
_TROUBLE = pytest.StashKey[tuple[str, str]]()


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--tier", choices=TIERS, default="standard", help="How much to run.")
    parser.addoption("--seed", type=int, default=0, help="The seed of all random data.")
    parser.addoption("--settings", help="A file from the runner.")


@pytest.hookimpl(tryfirst=True)
def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "claim(identifier): the claim that a check supports")
    config.addinivalue_line("markers", "tier(name, seconds): the first tier to run a check")
    config.addinivalue_line("markers", "replaces(*names): former checks whose work a check does")
    settings = config.stash[SETTINGS] = Settings.read(config.getoption("settings"))
    if settings.scratch and settings.runner and settings.solver:
        share_in(Path(settings.scratch))
        config.pluginmanager.register(Journal(Path(settings.scratch)))
        if settings.stop:
            config.pluginmanager.register(Stopper(settings.stop))
        copy = [path.parent for path in Path(settings.solver).parent.glob(SCRATCH_MARK)]
        watch = settings.runner, settings.scratch, *copy
        threading.Thread(target=_end_with_the_runner, args=watch, daemon=True).start()


def _end_with_the_runner(runner: int, *folders: str | Path) -> None:
    """A runner that is killed outright cannot stop its workers, or clear up after them."""
    while alive(runner):
        time.sleep(1)
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(2)


def pytest_make_parametrize_id(val: object, argname: str) -> str:
    """Ids such as ``implicit-p2``, which `-k` can spell."""
    return val if isinstance(val, str) else f"{argname}{val}"


@pytest.fixture
def record(request: pytest.FixtureRequest) -> Recorder:
    return request.node.stash.setdefault(_RECORDER, Recorder())


@pytest.fixture(scope="session")
def seed(pytestconfig: pytest.Config) -> int:
    return pytestconfig.getoption("seed")


@pytest.fixture(scope="session")
def shrink(pytestconfig: pytest.Config) -> bool:
    """Should a generated example that fails be made as simple as it can be? That takes time."""
    return pytestconfig.stash[SETTINGS].shrink


@pytest.fixture
def drawing(request: pytest.FixtureRequest, seed: int) -> Drawing:
    settings = request.config.stash[SETTINGS]
    folder = Path(settings.outcomes) if settings.outcomes else None
    return Drawing(seed, settings.shrink, request.node.name, folder)


def _describe(item: pytest.Item) -> dict[str, Any]:
    spec = getattr(item, "callspec", SimpleNamespace(params={}, id=""))
    claim, tier = item.get_closest_marker("claim"), item.get_closest_marker("tier")
    return {
        "id": item.nodeid,
        "claim": apply(claim.kwargs["identifier"], SimpleNamespace(**spec.params)) if claim else "",
        "check": item.name.partition("[")[0].removeprefix("test_"),
        "case": spec.id,
        "family": item.path.stem.removeprefix("test_"),
        "tier": tier.args[0] if tier else "quick",
        "seconds": tier.args[1] if tier else 0,
        "parameters": "; ".join(f"{name}={value}" for name, value in spec.params.items()),
        "replaces": [name for mark in item.iter_markers("replaces") for name in mark.args],
    }


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    about = {item: _describe(item) for item in items}
    tiers = TIERS[: TIERS.index(config.getoption("tier")) + 1]
    chosen = [item for item in items if about[item]["tier"] in tiers]
    config.hook.pytest_deselected(items=[i for i in items if about[i]["tier"] not in tiers])
    config.stash[_LATER] = [check for check in about.values() if check["tier"] not in tiers]
    first = config.stash[SETTINGS].first
    chosen.sort(key=lambda item: about[item]["family"] not in first)
    long = [item for item in chosen if about[item]["seconds"] >= 1 and not first]
    long.sort(key=lambda item: -about[item]["seconds"])
    short = [item for item in chosen if item not in long]
    # Longest first. A worker always holds its next check too, so short ones go in between:
    # otherwise one long check would wait behind another while a core stands idle.
    items.clear()
    for item in long:
        items += [item, *short[:2]]
        del short[:2]
    items += short


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    recorder = item.stash.get(_RECORDER, Recorder())
    trouble = None
    if report.skipped or hasattr(report, "wasxfail"):
        trouble = "skipped", str(call.excinfo.value) if call.excinfo else "marked xfail"
    elif call.excinfo is not None:
        error = call.excinfo.value
        named = getattr(error, "named_cause", None)
        trouble = (named, str(error)) if named else ("crashed", f"{type(error).__name__}: {error}")
    elif call.when == "call" and not recorder.rows:
        trouble = "no data", "the check recorded no measurement"
    elif call.when == "call" and (name := _describe(item)["claim"]) not in CLAIMS:
        trouble = "no claim", f"{name!r} is not in checks/claims; mark the check with @claim"
    if trouble:
        item.stash.setdefault(_TROUBLE, trouble)

    failed = [row for row in recorder.rows if row["status"] == "fail" and call.when == "call"]
    if (trouble or failed) and not report.failed:
        lines = [
            "{quantity} = {value:.6g}: {cause} [{lower:.6g}, {upper:.6g}] {detail}\n{example}".format(
                **row
            ).strip()
            for row in failed
        ]
        report.outcome, report.longrepr = "failed", "\n".join([*lines, ": ".join(trouble or ())])
        vars(report).pop("wasxfail", None)
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtestloop(session: pytest.Session) -> Generator[None, object, object]:
    settings = session.config.stash[SETTINGS]
    shared = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1)) > 1 and not settings.subject
    if shared and settings.scratch and len(session.items) >= MANY_CHECKS:
        compile_a_share(Path(settings.scratch))
    return (yield)


class Stopper:
    """Saves the time of checks that could no longer change a trial's outcome."""

    def __init__(self, scope: str) -> None:
        self.scope, self.ended, self.crashes = scope, set[Path](), 0

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        for item in session.items:
            if item.path in self.ended:
                continue
            item.config.hook.pytest_runtest_protocol(item=item, nextitem=None)
            if any(row["cause"] for row in item.stash.get(_RECORDER, Recorder()).rows):
                self.ended.add(item.path)
            self.crashes += _TROUBLE in item.stash
            if self.scope == "run" and (self.ended or self.crashes >= MOST_CRASHES):
                break
        return True


class Journal:
    """Tells the runner what happens, in a file of events for each process."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / f"{os.getpid()}.events"

    def log(self, event: str, **content: Any) -> None:
        with self.path.open("a", encoding="utf-8") as stream:
            stream.write(json.dumps({"event": event, "pid": os.getpid(), **content}) + "\n")

    def pytest_collection_finish(self, session: pytest.Session) -> None:
        checks = [_describe(item) for item in session.items]
        self.log("collected", checks=checks, later=session.config.stash.get(_LATER, []))

    def pytest_collectreport(self, report: pytest.CollectReport) -> None:
        if not report.passed:
            text = report.longreprtext
            errors = [line[1:].strip() for line in text.splitlines() if line.startswith("E ")]
            self.log("broken", id=report.nodeid, detail=errors[-1] if errors else text)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, object, object]:
        self.log("started", id=item.nodeid, time=time.time())
        result = yield
        recorded = vars(item.stash.get(_RECORDER, Recorder()))
        trouble = item.stash.get(_TROUBLE, None)
        ran = [*getattr(sys.modules.get("nkge"), "__path__", [])]
        self.log("finished", id=item.nodeid, trouble=trouble, time=time.time(), ran=ran, **recorded)
        return result
