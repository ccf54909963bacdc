import json
from functools import partial

import pytest

from nkge_verify.core.causes import RAISED
from nkge_verify.core.storage import UsageError
from nkge_verify.faults import mutants, patches, seeded, trials
from nkge_verify.gate import baseline, judge, provenance
from nkge_verify.gate.engine import GateOptions
from nkge_verify.gate.facts import Facts
from nkge_verify.gate.results import Results, failure, frame
from nkge_verify.properties import sweep


def test_patch_applies_or_is_stale(solver_copy):
    """The catalogue's own patches concern `faults` alone, so no rewording of nkge fails here."""
    (solver_copy / "extra.py").write_text("one = 1\n")
    entry = {"file": "extra.py", "old": "1", "new": "2"}
    assert seeded.patched("a", entry).files == {"extra.py": "one = 2\n"}
    for change in ({"old": "absent"}, {"count": 2}, {"file": "absent.py"}):
        assert seeded.patched("a", entry | change) is None
    assert all({"file", "old", "new"} <= entry.keys() for entry in seeded.ENTRIES.values())


def test_trial_waits_longer_than_the_check_of_forks():
    """Otherwise a run that hangs after a fork would be listed as a mere crash."""
    assert trials.LEAST_HANG_SECONDS > sweep.HANG_SECONDS


def test_diff_applies_or_is_refused(solver_copy, tmp_path):
    (solver_copy / "extra.py").write_text("one = 1\n")
    diff = "--- a/nkge/extra.py\n+++ b/nkge/extra.py\n@@ -1 +1 @@\n-one = {}\n+one = 2\n"
    (path := tmp_path / "bug.diff").write_text(diff.format(1))
    assert patches.applied(path).files == {"extra.py": "one = 2\n"}
    path.write_text(diff.format(3))
    with pytest.raises(UsageError, match="cannot be used"):
        patches.applied(path)


def test_first_try_has_a_rate_for_each_kind():
    verdicts = {"a": True, "hard.a": True, "hard.b": False, "harmless.a": False}
    assert patches.summary([{"name": name, "ok": ok} for name, ok in verdicts.items()]) == (
        "At the first try, the quick tier caught 1 of 1 bugs, caught 1 of 2 hard bugs, "
        "passed 0 of 1 harmless changes."
    )


def test_edit_is_undone_with_its_dates(solver_copy):
    """Numba would compile a kernel again if its file had a new date."""
    file = solver_copy / "__init__.py"
    before = file.stat().st_mtime_ns, provenance.digest(solver_copy)
    with trials.edited(solver_copy, trials.Edit("a", {"__init__.py": "1", "new/file.py": "2"})):
        assert (file.read_text(), (solver_copy / "new/file.py").read_text()) == ("1", "2")
    assert (file.stat().st_mtime_ns, provenance.digest(solver_copy)) == before


TOY_FAMILY = """
from nkge_verify.core.marks import claim
@claim("lemma-2.1")
def test_{0}_raises(record): record.at_most("x", 2, 1); record.explain(cause="raised")
@claim("lemma-2.1")
def test_{0}_wrong(record): record.at_most("x", 2, 1)
@claim("lemma-2.1")
def test_{0}_sound(record): record.at_most("x", 0, 1)
"""


@pytest.mark.parametrize(
    ("stop", "ran"),
    [("run", {"b_raises", "b_wrong"}), ("family", {"a_raises", "a_wrong", "b_raises", "b_wrong"})],
)
def test_trial_stops_at_the_first_wrong_result(tmp_path, stop, ran):
    for family in "ab":
        (tmp_path / f"test_{family}.py").write_text(TOY_FAMILY.format(family))
    options = GateOptions(checks=tmp_path, workers=0, stop=stop, first=["b"])
    rows = judge.judge(options, judge.describe(options), None).results
    assert set(rows[rows.quantity == "x"].check) == ran


TOY_CHECK = """
import nkge
from nkge_verify.core.marks import claim
@claim("lemma-2.1")
def test_toy(record): record.at_most("x", nkge.X, 1)
"""


def test_each_edit_is_tried_alone_after_the_unedited_solver(solver_copy, tmp_path, monkeypatch):
    (tmp_path / "test_toy.py").write_text(TOY_CHECK)
    (solver_copy / "__init__.py").write_text("X = 0\n__all__ = []")
    monkeypatch.setattr(trials, "GateOptions", partial(GateOptions, checks=tmp_path, select="toy"))
    edits = [trials.Edit("a.b", {"__init__.py": "X = 2"}), trials.Edit("harmless.b", {})]
    tried = trials.try_edits(edits, "run", baseline.DEFAULT, workers=1)
    outcomes = {edit.name: seeded.outcome(edit.name, run)["outcome"] for edit, run in tried}
    assert outcomes == {"a.b": "caught by theory", "harmless.b": "passes"}
    (solver_copy / "__init__.py").write_text("X = 3")
    with pytest.raises(UsageError, match=r"before any edit \(toy: x is 3"):
        list(trials.try_edits(edits, "run", baseline.DEFAULT, workers=1))


def test_stopped_run_keeps_its_rows_and_a_selection_adds_to_them(tmp_path, monkeypatch):
    names = ["a.first", "a.second", "a.third"]
    monkeypatch.setattr(seeded, "ENTRIES", dict.fromkeys(names))
    monkeypatch.setattr(seeded, "patched", lambda name, _: trials.Edit(name, {}))

    def stops_after_one(edits, *_):
        wrong = frame("results", [ROW | {"cause": "out of bounds"}])
        yield edits[0], Results(Facts(finished=True), wrong, *[None] * 4)
        raise KeyboardInterrupt

    monkeypatch.setattr(seeded, "try_edits", stops_after_one)
    for select, kept in [("", names[:1]), ("second", names[:2])]:
        with pytest.raises(KeyboardInterrupt):
            seeded.main(tmp_path, select, 1, baseline.DEFAULT)
        matrix = json.loads((tmp_path / "faults.json").read_text())
        assert [row["name"] for row in matrix["rows"]] == kept
        assert f"leaves {3 - len(kept)} of the catalogue" in (tmp_path / "faults.md").read_text()


def test_named_families_and_files_exist():
    families = {path.stem.removeprefix("test_") for path in provenance.SUITE.rglob("test_*.py")}
    assert set(trials.SOLVER_FAMILIES + trials.FILE_FAMILIES) <= families
    solver = provenance.solver_folder()
    found = {path for pattern in mutants.CORE for path in solver.glob(pattern)}
    assert all(any(solver.glob(pattern)) for pattern in mutants.CORE + mutants.NOT_CORE)
    assert len(mutants.core_files()) == len(found) - len(mutants.NOT_CORE)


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
        ("a.b", ROW | {"cause": RAISED}, "error: only crashes", False),
        (
            "a.b",
            failure("crashed", "StabilityWarning: any words", family="energy"),
            "caught by a false complaint",
            True,
        ),
        (
            "a.b",
            failure("crashed", "RuntimeWarning", family="energy"),
            "error: only crashes",
            False,
        ),
        ("harmless.b", ROW | {"cause": "drifted"}, "FALSE ALARM", False),
        ("harmless.b", ROW | {"status": "pass"}, "passes", True),
    ],
)
def test_outcomes(name, row, outcome, ok):
    run = Results(Facts(finished=True), frame("results", [row]), *[None] * 4)
    result = seeded.outcome(name, run)
    assert (result["outcome"], result["ok"]) == (outcome, ok)
