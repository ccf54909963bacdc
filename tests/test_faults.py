import pytest

from nkge_verify.faults import seeded
from nkge_verify.gate.facts import Facts
from nkge_verify.gate.results import Results, failure, frame
from nkge_verify.storage import UsageError

ENTRIES = {
    f"{area}.{name}": entry for area, own in seeded.CATALOGUE.items() for name, entry in own.items()
}


def test_every_patch_applies_and_compiles():
    for name, entry in ENTRIES.items():
        assert compile(seeded.patched(name, entry).text, name, "exec")
    assert len(seeded.CATALOGUE["harmless"]) >= 8
    assert len(ENTRIES) - len(seeded.CATALOGUE["harmless"]) >= 40


def test_outdated_patch_is_an_error():
    with pytest.raises(UsageError, match="no longer applies"):
        seeded.patched("old", {"file": "grid.py", "old": "not in the file", "new": ""})


ROW = failure("", "", family="energy", check="c", quantity="drift", value=1.0, lower=0.0, upper=2.0)


@pytest.mark.parametrize(
    ("name", "row", "outcome", "ok"),
    [
        ("a.b", ROW | {"cause": "out of bounds"}, "caught by theory", True),
        ("a.b", ROW | {"cause": "drifted"}, "caught by the baseline", True),
        ("a.b", ROW | {"status": "pass"}, "MISSED", False),
        ("a.b", failure("crashed", "ImportError"), "error: crashes at import", False),
        ("a.b", failure("crashed", "NameError", family="energy"), "error: only crashes", False),
        (
            "a.b",
            failure("crashed", "SolverError", family="energy"),
            "caught by a false complaint",
            True,
        ),
        ("harmless.b", ROW | {"cause": "drifted"}, "FALSE ALARM", False),
        ("harmless.b", ROW | {"status": "pass"}, "passes", True),
    ],
)
def test_outcomes(name, row, outcome, ok):
    run = Results(Facts(finished=True), frame("results", [row]), *[None] * 4)
    result = seeded.outcome(name, run)
    assert (result["outcome"], result["ok"]) == (outcome, ok)
