"""Override the parent package's fixture `for_all` with one that gives each example a folder."""

import pytest

from nkge_verify.properties import harness
from nkge_verify.properties.files.checking import ForAll


@pytest.fixture
def for_all(for_all: harness.ForAll) -> ForAll:
    return ForAll(for_all.record, for_all.seed, for_all.shrink, for_all.effort)
