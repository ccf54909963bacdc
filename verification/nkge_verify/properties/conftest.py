"""The fixture `for_all`, which runs a property on as many examples as the tier asks for.

README.md defines "tier" under "Terms".
"""

import pytest

from nkge_verify.core.recorder import Recorder
from nkge_verify.properties.harness import EFFORT, ForAll


@pytest.fixture
def for_all(request: pytest.FixtureRequest, record: Recorder, seed: int, shrink: bool) -> ForAll:
    case = request.node.callspec.id if hasattr(request.node, "callspec") else ""
    return ForAll(record, f"{seed} {case}", shrink, EFFORT[request.config.getoption("tier")])
