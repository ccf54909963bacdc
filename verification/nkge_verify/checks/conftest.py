"""Hands each check its subject. For an outside solver, only checks that take a subject are run.

An outside solver is one that is not part of nkge, and is examined by the `check` command. The words
gate, check, subject and profile are defined in README.md under "Terms".
"""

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
    """What is declared of the outside solver; None in the gate."""
    outside = config.stash[SETTINGS].subject
    return Declaration.parse(**outside["declared"]) if outside else None


def pytest_ignore_collect(collection_path: Path, config: pytest.Config) -> bool | None:
    """For an outside solver, do not even import the files that have no check for it."""
    if (declared := _declared(config)) and collection_path.parent == Path(__file__).parent:
        wanted = ANY_SOLVER + PAPERS_SCHEMES if declared.scheme else ANY_SOLVER
        if collection_path.name not in wanted:
            return True
    return None


def pytest_pycollect_makeitem(collector: pytest.Collector, obj: Any) -> list[pytest.Item] | None:
    """Leave out a check that has no case for this run's subjects. None lets pytest collect it."""
    sweep = getattr(obj, "sweep", None)
    declared = _declared(collector.config)
    if not isinstance(sweep, Sweep):
        wanted = declared is None
    elif declared:
        _, cases = sweep.for_outside(declared)
        wanted = bool(cases)
    else:
        wanted = bool(sweep.axes)
    return None if wanted else []


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    """Parametrise each check that is decorated with `sweeps.subjects`."""
    if isinstance(sweep := getattr(metafunc.function, "sweep", None), Sweep):
        declared = _declared(metafunc.config)
        names, rows = sweep.for_outside(declared) if declared else sweep.for_nkge()
        # Parameters such as `method` only select the subject, so a check need not list them as
        # arguments. pytest requires every parameter to be a fixture name, so add the missing ones.
        metafunc.fixturenames += [name for name in names if name not in metafunc.fixturenames]
        if names:
            metafunc.parametrize(names, rows)


def pytest_itemcollected(item: pytest.Function) -> None:
    """For an outside solver, rename the check and add its `-k` keyword, as its `Outside` asks."""
    if item.config.stash[SETTINGS].subject:
        outside = item.function.sweep.outside
        item.name = item.name.replace(item.originalname, outside.named or item.originalname)
        item.extra_keyword_matches.add(outside.file)


@pytest.fixture(scope="session")
def outside_subject(pytestconfig: pytest.Config) -> Iterator[Subject | None]:
    """The outside solver, whose process serves the whole run; None in the gate."""
    if (outside := pytestconfig.stash[SETTINGS].subject) is None:
        yield None
        return
    with Program(**outside["program"]).open(outside["timeout"], potential_built_in=True) as solver:
        yield Subject.of_outside(solver, Declaration.parse(**outside["declared"]))


@pytest.fixture
def subject(request: pytest.FixtureRequest, outside_subject: Subject | None) -> Subject:
    if outside_subject:
        return outside_subject
    from nkge_verify.checks.common import own_subject  # It imports nkge, which may be broken.

    case = request.node.callspec.params
    return own_subject(**{name: case[name] for name in OPTIONS if name in case})


@pytest.fixture
def show(subject: Subject, record: Recorder) -> Recorder:
    """The recorder for the figures and curves of the profile.

    Only an outside solver's profile is reported. The gate has many subjects, and gets a recorder
    whose contents are discarded.
    """
    return record if subject.outside else Recorder()
