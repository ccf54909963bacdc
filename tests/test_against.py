"""`run --against`: a real repository and real processes, with few calls and no kernels."""

import subprocess
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import nkge_verify
from nkge_verify.checks.draws import outcomes
from nkge_verify.checks.draws.trial import Outcome, Trial, Watch
from nkge_verify.compare import calls, changes, culprit, review, speed
from nkge_verify.compare.hunks import Difference
from nkge_verify.compare.player import Player
from nkge_verify.compare.revision import Revision
from nkge_verify.core.storage import UsageError
from nkge_verify.gate.results import frame

NORM = "nkge.operators.l2_norm([1.0, 2.0], 0.5)"
EXTRA = """\
import nkge


def unrelated():
    return 1


def l2_norm(u, h, real=nkge.operators.l2_norm):
    return real(u, h)


nkge.operators.l2_norm = l2_norm
"""


def git(folder, *words):
    command = ["git", "-c", "user.name=t", "-c", "user.email=t@example.org", *map(str, words)]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


@pytest.fixture
def repository(solver_copy):
    (solver_copy / "extra.py").write_text(EXTRA)
    with (solver_copy / "__init__.py").open("a") as stream:
        stream.write("import nkge.extra\n")
    git(top := solver_copy.parent, "init", "-q")
    git(top, "add", ".")
    git(top, "commit", "-qm", "first")
    return top


def test_change_is_traced_and_fails_until_accepted(verify, repository, tmp_path, monkeypatch):
    monkeypatch.setattr(calls, "drawn", lambda *_: [("norm", Trial("", (Watch(NORM),)))])
    monkeypatch.setattr(Player, "compile_a_share", lambda _: None)
    monkeypatch.setattr(speed, "PATHS", {"norm": speed.Work("", NORM)})
    monkeypatch.setattr(speed, "sitting", lambda *_: (1.0, 1.0))  # No test depends on a clock.
    edited = EXTRA.replace("import nkge", "import nkge\n\nFACTOR = 1 + 1e-9").replace(
        "return 1", "return 2 - 1"
    )
    (repository / "nkge/extra.py").write_text(edited.replace("real(u, h)", "FACTOR * real(u, h)"))
    with (repository / "nkge/errors.py").open("a") as stream:
        stream.write("# Harmless.\n")
    index, status = (repository / ".git/index").read_bytes(), git(repository, "diff")
    places = "--out", tmp_path / "out", "--baseline", tmp_path / "baseline.json"
    words = "run", "--tier", "quick", "-k", "matrix_a", "--workers", 1, "--against", "HEAD", *places

    assert verify(*words).exit_code == 1
    assert (repository / ".git/index").read_bytes() == index and git(repository, "diff") == status
    run = nkge_verify.load(tmp_path / "out")
    assert run.changes.outcome.tolist() == ["changed"] and 0.9e-9 < run.changes.distance[0] < 1.1e-9
    assert run.culprits.function.tolist() == ["l2_norm", "FACTOR"]
    summary = (tmp_path / "out/summary.md").read_text(encoding="utf-8").splitlines()
    assert "extra.py" in next(line for line in summary if ".py" in line)

    assert verify("accept", "--reason", "on purpose", *places).exit_code == 0
    result = verify(*words)
    assert result.exit_code == 0 and "accepted for this reason: on purpose" in result.output


def test_unknown_revisions_and_shallow_clones(repository, tmp_path, monkeypatch):
    from nkge_verify.gate import provenance

    for name in ("nonesuch", "--output=x", ""):
        with pytest.raises(UsageError, match="not a revision"):
            Revision.find(name)
    git(repository, "commit", "-qm", "second", "--allow-empty")
    git(tmp_path, "clone", "-q", "--depth=1", repository.as_uri(), "shallow")
    monkeypatch.setattr(provenance, "solver_folder", lambda: tmp_path / "shallow/nkge")
    assert Revision.find("HEAD").files["extra.py"] == EXTRA.encode()
    with pytest.raises(UsageError, match="unshallow"):
        Revision.find("HEAD~1")
    monkeypatch.setattr(provenance, "solver_folder", lambda: tmp_path)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(UsageError, match="needs a git checkout"):
        Revision.find("HEAD")


VALUE = Outcome({NORM: 2.5**0.5})


@pytest.mark.parametrize(
    ("before", "now", "outcome"),
    [
        (VALUE, VALUE, "identical"),
        (VALUE, Outcome({NORM: 2.5**0.5 + 4e-16}), "equal to round-off"),
        (VALUE, Outcome({NORM: 2.5**0.5 + 1e-11}), "changed"),
        (VALUE, Outcome({NORM: np.nan}), "changed"),
        (VALUE, Outcome(VALUE.values, [("UserWarning", "new")]), "changed"),
        (Outcome(VALUE.values, [("UserWarning", "old")]), VALUE, "changed"),
        (VALUE, Outcome(error="ValueError"), "changed"),
        (VALUE, Outcome(error="Lost"), "changed"),
        (Outcome(error="TypeError", message="unexpected keyword"), VALUE, "not comparable"),
        (Outcome(error="Lost"), Outcome(error="Lost"), "not comparable"),
    ],
)
def test_outcomes(before, now, outcome):
    assert changes.compare(Trial("", (Watch(NORM),)), before, now)["outcome"] == outcome


@pytest.mark.parametrize("workers", ["2", "None", "np.int64(2)", "np.uint8(2)"])
def test_revision_without_threads_is_compared_all_the_same(workers):
    trial = Trial(f"value = nkge.solve(1, workers={workers})", (Watch("value"),))
    earlier = SimpleNamespace(solve=lambda problem: 1.0)
    assert changes.with_earlier(trial, Outcome({"value": 1.0}), earlier)["outcome"] == "identical"


def test_another_kind_of_refusal_is_a_change():
    trial = Trial("", (), raises=("ValueError", "TypeError"))
    for now, outcome in [("TypeError", "changed"), ("", "changed"), ("ValueError", "identical")]:
        before = Outcome(error="ValueError", message="other words")
        assert changes.compare(trial, before, Outcome(error=now))["outcome"] == outcome


@pytest.mark.parametrize(
    ("ratios", "outcome"),
    [
        ([1.1], "same"),
        ([1.3, 1.27, 1.33], "slower"),
        ([2.0, 1.0, 1.9], "same"),
        ([2.0, 1.1], "same"),
        ([0.5, 0.5, 0.6], "faster"),
        ([1.5, None, 1.5], "not comparable"),
    ],
)
def test_noise_is_no_slowdown(ratios, outcome):
    assert speed.verdict([ratio and (1.0, ratio) for ratio in ratios])["outcome"] == outcome


@pytest.mark.parametrize("needed", [{0}, {12}, {3, 4}, {0, 7, 12}])
def test_smallest_group_is_found(needed):
    assert set(culprit.smallest([*range(13)], lambda parts: needed <= set(parts))) == needed


@pytest.mark.parametrize(
    ("needs", "named"), [(["ab", "b"], "b"), (["ab", "bc", "ab"], "ba"), (["", "c"], "c")]
)
def test_edit_that_only_changes_roundings_is_not_named_first(tmp_path, needs, named):
    difference = Difference(*({f"{n}.py": text for n in "abc"} for text in (b"0\n", b"1\n")))

    def probe(files):
        return lambda folder: all((folder / f"{n}.py").read_bytes() == b"1\n" for n in files)

    _, hunks = culprit.clearest(difference, [(files, probe(files)) for files in needs], tmp_path)
    assert "".join(hunk.file[0] for hunk in hunks) == named


def test_kept_outcomes_stand_in_for_calls_and_a_dead_revision_is_no_pass(repository, tmp_path):
    trial, solver = Trial("", (Watch(NORM),)), repository / "nkge"

    def compared(count=1):
        with Player(solver) as old, Player(solver) as new:
            rows = calls.compare_all([("", trial)] * count, [(old, new)], tmp_path, lambda *_: None)
        return frame("changes", rows)

    same = compared()
    assert same.outcome.tolist() == ["identical"]
    outcomes.keep(tmp_path, trial, Outcome({NORM: 1.0}))
    assert compared().outcome.tolist() == ["changed"]
    (solver / "__init__.py").write_text("raise SystemExit")
    run = SimpleNamespace(changes=pd.concat([same, compared(review.MOST_LOST + 1)]))
    assert review._results_row(run)["cause"] == "no data"


def test_hunks_rebuild_either_version():
    before = {"a.py": b"x = 1\ny = 2\nz = 3\n", "gone.py": b"1\n"}
    after = {"a.py": b"x = 0\ny = 2\n", "new.py": b"2\n", "empty.py": b""}
    difference = Difference(before, after)
    assert (difference.applied([]), difference.applied(difference.hunks)) == (before, after)
    places = [difference.describe(hunk) for hunk in difference.hunks[:2]]
    assert [(p["function"], p["hunk"]) for p in places] == [
        ("x", "line 1"),
        ("z", "deleted line 3"),
    ]
    moved = Difference(*({**tree, "a.py": b"w = 0\n" + tree["a.py"]} for tree in (before, after)))
    assert moved.identity == difference.identity != Difference(before, before).identity
