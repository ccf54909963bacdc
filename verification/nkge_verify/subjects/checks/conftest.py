from collections.abc import Iterator

import pytest

from nkge_verify.measure.probes import Solver
from nkge_verify.subjects.checks import SUBJECT

# A scheme that is known only by its orders gets the generic checks alone.
collect_ignore = [] if SUBJECT.scheme else ["test_schemes.py"]


@pytest.fixture(scope="session", name="solver")
def _solver() -> Iterator[Solver]:
    with SUBJECT.host() as host:
        yield host
