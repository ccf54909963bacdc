"""The fixture that runs these properties on generated examples."""

import pytest

from nkge_verify.core.recorder import Recorder
from nkge_verify.properties.files.checking import ForAll

#: How many times more examples a tier tries than the quick one.
EFFORT = {"quick": 1, "standard": 3, "full": 20}


@pytest.fixture
def for_all(record: Recorder, seed: int, shrink: bool, pytestconfig: pytest.Config) -> ForAll:
    return ForAll(record, seed, shrink, EFFORT[pytestconfig.getoption("tier")])
