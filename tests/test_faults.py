import pytest

from nkge_verify.core.storage import UsageError
from nkge_verify.faults import patches, seeded
from nkge_verify.gate.facts import Facts
from nkge_verify.gate.results import Results, failure, frame


def test_patch_applies_or_is_stale(solver_copy):
    """The catalogue's own patches concern `faults` alone, so no rewording of nkge fails here."""
    (solver_copy / "extra.py").write_text("one = 1\n")
    entry = {"file": "extra.py", "old": "1", "new": "2"}
    assert seeded.patched("a", entry).files == {"extra.py": "one = 2\n"}
    for change in ({"old": "absent"}, {"count": 2}, {"file": "absent.py"}):
        assert seeded.patched("a", entry | change) is None
    assert all({"file", "old", "new"} <= entry.keys() for entry in seeded.ENTRIES.values())


def test_diff_applies_or_is_refused(solver_copy, tmp_path):
    (solver_copy / "extra.py").write_text("one = 1\n")
    diff = "--- a/nkge/extra.py\n+++ b/nkge/extra.py\n@@ -1 +1 @@\n-one = {}\n+one = 2\n"
    (path := tmp_path / "slip.diff").write_text(diff.format(1))
    assert patches.applied(path).files == {"extra.py": "one = 2\n"}
    path.write_text(diff.format(3))
    with pytest.raises(UsageError, match="cannot be used"):
        patches.applied(path)


def test_users_file_is_not_replaced(verify, tmp_path):
    (tmp_path / "faults.md").write_text("mine")
    assert verify("faults", "--out", tmp_path).exit_code == 2
    assert (tmp_path / "faults.md").read_text() == "mine"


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
        ("a.b", ROW | {"detail": "the call raises NameError"}, "error: only crashes", False),
        ("harmless.b", ROW | {"cause": "drifted"}, "FALSE ALARM", False),
        ("harmless.b", ROW | {"status": "pass"}, "passes", True),
    ],
)
def test_outcomes(name, row, outcome, ok):
    run = Results(Facts(finished=True), frame("results", [row]), *[None] * 4)
    result = seeded.outcome(name, run)
    assert (result["outcome"], result["ok"]) == (outcome, ok)
