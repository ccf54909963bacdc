"""Hands each check its subject. With an outside solver, only the checks that take one are run."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pytest

from nkge_verify.checks.sweeps import OPTIONS, Sweep
from nkge_verify.core.marks import SETTINGS
from nkge_verify.core.recorder import Recorder
from nkge_verify.subjects.declaration import Declaration
from nkge_verify.subjects.program import Program
from nkge_verify.subjects.subject import Subject

#: The files with checks for any solver, and those for one that claims to be a scheme of the paper.
ANY_SOLVER = ("test_convergence.py", "test_levels.py", "test_limit.py", "test_profile.py")
PAPERS_SCHEMES = ("test_energy.py", "test_scaling.py", "test_schemes.py", "test_stability.py")


def _declared(config: pytest.Config) -> Declaration | None:
    outside = config.stash[SETTINGS].subject
    return Declaration.parse(**outside["declared"]) if outside else None


def pytest_ignore_collect(collection_path: Path, config: pytest.Config) -> bool | None:
    if (declared := _declared(config)) and collection_path.parent == Path(__file__).parent:
        wanted = ANY_SOLVER + PAPERS_SCHEMES * bool(declared.scheme)
        return collection_path.name not in wanted or None
    return None


def pytest_pycollect_makeitem(collector: pytest.Collector, obj: Any) -> list[pytest.Item] | None:
    sweep, declared = getattr(obj, "sweep", None), _declared(collector.config)
    if not isinstance(sweep, Sweep):
        return [] if declared else None
    return None if (sweep.for_outside(declared)[1] if declared else sweep.axes) else []


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if isinstance(sweep := getattr(metafunc.function, "sweep", None), Sweep):
        declared = _declared(metafunc.config)
        names, rows = sweep.for_outside(declared) if declared else sweep.for_nkge()
        # A check need not name the axes that only pick its subject.
        metafunc.fixturenames += [name for name in names if name not in metafunc.fixturenames]
        if names:
            metafunc.parametrize(names, rows)


def pytest_itemcollected(item: pytest.Function) -> None:
    if item.config.stash[SETTINGS].subject:
        outside = item.function.sweep.outside
        item.name = item.name.replace(item.originalname, outside.named or item.originalname)
        item.extra_keyword_matches.add(outside.file)


@pytest.fixture(scope="session")
def outside_subject(pytestconfig: pytest.Config) -> Iterator[Subject | None]:
    if (outside := pytestconfig.stash[SETTINGS].subject) is None:
        yield None
        return
    with Program(**outside["program"]).open(outside["timeout"]) as host:
        yield Subject.hosted(host, Declaration.parse(**outside["declared"]))


@pytest.fixture
def subject(request: pytest.FixtureRequest, outside_subject: Subject | None) -> Subject:
    if outside_subject:
        return outside_subject
    from nkge_verify.checks.common import own_subject  # It imports nkge, which may be broken.

    case = request.node.callspec.params
    return own_subject(**{name: case[name] for name in OPTIONS if name in case})


@pytest.fixture
def show(subject: Subject, record: Recorder) -> Recorder:
    """Takes the profile and its curves. The gate has many subjects, so there they are dropped."""
    return record if subject.outside else Recorder()
