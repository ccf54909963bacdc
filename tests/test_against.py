"""`run --against`: a real repository and real processes, with few calls and no kernels."""

import pickle
import subprocess
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import nkge_verify
from nkge_verify.compare import changes, culprit, examples, review, speed, workloads
from nkge_verify.compare.examples import Example
from nkge_verify.compare.hunks import Difference
from nkge_verify.compare.revision import Revision, read_tree
from nkge_verify.core.storage import UsageError
from nkge_verify.gate.results import frame
from nkge_verify.properties.calls import Call
from nkge_verify.properties.outcomes import Outcome

NORM = Example(Call("operators.l2_norm", [1.0, 2.0], 0.5))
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
def repository(solver_copy, monkeypatch):
    monkeypatch.chdir(solver_copy.parent)
    (solver_copy / "extra.py").write_text(EXTRA)
    with (solver_copy / "__init__.py").open("a") as stream:
        stream.write("import nkge.extra\n")
    git(top := solver_copy.parent, "init", "-q")
    git(top, "add", ".")
    git(top, "commit", "-qm", "first")
    return top


def test_change_is_traced_and_fails_until_accepted(verify, repository, tmp_path, monkeypatch):
    monkeypatch.setattr(examples, "generate", lambda *_: {"norm": NORM})
    monkeypatch.setattr(changes, "_compile_a_share", lambda _: None)
    monkeypatch.setattr(speed, "PATHS", {"norm": workloads.Operators((4,), repeats=1)})
    monkeypatch.setattr(
        speed, "timing_trial", lambda *_: speed.Timing(1.0, 1.0)
    )  # No test depends on a clock.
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
    for name in ("nonesuch", "--output=x", ""):
        with pytest.raises(UsageError, match="not a revision"):
            Revision.find(name)
    git(repository, "commit", "-qm", "second", "--allow-empty")
    git(tmp_path, "clone", "-q", "--depth=1", repository.as_uri(), "shallow")
    monkeypatch.chdir(tmp_path / "shallow")
    assert Revision.find("HEAD").files["extra.py"] == EXTRA.encode()
    with pytest.raises(UsageError, match="unshallow"):
        Revision.find("HEAD~1")


def test_head_is_that_of_the_current_worktree_also_in_a_hook(repository, tmp_path, monkeypatch):
    git(repository, "worktree", "add", "-q", linked := tmp_path / "linked", "-b", "topic")
    git(linked, "commit", "-qm", "second", "--allow-empty")
    head = git(linked, "rev-parse", "HEAD").strip()
    monkeypatch.chdir(linked)
    monkeypatch.setenv("GIT_DIR", str(repository / ".git/worktrees/linked"))
    monkeypatch.setenv("GIT_WORK_TREE", ".")
    monkeypatch.setenv("GIT_INDEX_FILE", ".git/index")
    revision = Revision.find("HEAD")
    assert revision.commit == head and revision.files == read_tree(linked / "nkge")


def test_refusal_passes_on_what_git_says(repository, monkeypatch):
    git(repository, "rm", "-rq", "--cached", "nkge")
    with pytest.raises(UsageError, match="does not track"):
        Revision.find("HEAD")
    (repository / ".git/config").write_text("[broken")
    with pytest.raises(UsageError, match=r"it says: .*\.git.config"):
        Revision.find("HEAD")


def test_digest_of_the_edits_covers_source_only(repository):
    package = repository / "nkge"

    def digest():
        revision = Revision.find("HEAD")
        return Difference(revision.files, revision.working_files(package)).identity

    (package / ".hidden.py").touch()
    git(repository, "add", ".")
    git(repository, "commit", "-qm", "a tracked file that is no source")
    (package / "extra.py").write_text(EXTRA + "# An edit\n")
    released = "a0f106efee8b793b"  # What release 2cdcc69 stored for this edit
    assert digest() == released

    (repository / ".git/info/exclude").write_text("scratch.py\nbuild/\n")
    (package / "build").mkdir()
    strays = ".DS_Store .extra.py.swp extra.py~ extra.py.orig #extra.py# scratch.py build/a.json"
    for name in strays.split():
        (package / name).write_text("junk")
    (package / ".#extra.py").symlink_to("someone@somewhere.123:456")
    (package / "extra.py").write_text(EXTRA + "# An edit\n", newline="\r\n")
    assert digest() == released
    (package / "new.py").touch()
    assert digest() != released


VALUE = Outcome({"": 2.5**0.5})


@pytest.mark.parametrize(
    ("before", "now", "outcome"),
    [
        (VALUE, VALUE, "identical"),
        (VALUE, Outcome({"": 2.5**0.5 + 4e-16}), "equal to round-off"),
        (VALUE, Outcome({"": 2.5**0.5 + 1e-11}), "changed"),
        (VALUE, Outcome({"": np.nan}), "changed"),
        (VALUE, Outcome(VALUE.values, ("UserWarning",)), "changed"),
        (Outcome(VALUE.values, ("UserWarning",)), VALUE, "changed"),
        (VALUE, Outcome(error="ValueError"), "changed"),
        (VALUE, Outcome({"": np.float32(2.5**0.5)}), "changed"),
        (VALUE, Outcome({".u": 2.5**0.5}), "changed"),
        (Outcome(warnings=("UserWarning",)), Outcome(warnings=("StabilityWarning",)), "identical"),
        (Outcome(error="TypeError", message="unexpected keyword"), VALUE, "not comparable"),
    ],
)
def test_outcomes(before, now, outcome):
    assert examples.compare(NORM, before, now)["outcome"] == outcome


def test_revision_without_threads_or_tuning_is_compared_all_the_same(monkeypatch):
    monkeypatch.setattr("nkge.solve", lambda problem: 1.0)
    monkeypatch.delattr("nkge.tuning")
    example = Example(Call("solve", 1, workers=2, tuning={"long_line": 64}))
    assert examples.compare_with_this_version(example, Outcome({"": 1.0}))["outcome"] == "identical"


def test_examples_survive_the_way_to_a_worker():
    named = examples.generate("quick", 0)
    assert {example.valid for example in named.values()} == {True, False}
    again = pickle.loads(pickle.dumps(named))
    assert [*map(examples.script, named.values())] == [*map(examples.script, again.values())]


def test_another_kind_of_refusal_is_a_change():
    example = Example(Call("solve", tau=-1), valid=False)
    for now, outcome in [("TypeError", "changed"), ("", "changed"), ("ValueError", "identical")]:
        before = Outcome(error="ValueError", message="other words")
        assert examples.compare(example, before, Outcome(error=now))["outcome"] == outcome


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
    assert (
        speed.verdict([ratio and speed.Timing(1.0, ratio) for ratio in ratios])["outcome"]
        == outcome
    )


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

    failures = [culprit.Failure(files, probe(files)) for files in needs]
    hunks = culprit.clearest(difference, failures, tmp_path).hunks
    assert "".join(hunk.file[0] for hunk in hunks) == named


def test_version_that_gives_no_result_is_no_pass(solver_copy, tmp_path, monkeypatch):
    monkeypatch.setattr(changes, "_compile_a_share", lambda _: None)
    (dead := tmp_path / "dead/nkge").mkdir(parents=True)
    (dead / "__init__.py").write_text("import os; os._exit(1)")

    def compared(old, new, count=1):
        named = {str(n): NORM for n in range(count)}
        return frame("changes", changes.compare_all(named, old, new, 1, lambda *_: None))

    same = compared(solver_copy, solver_copy)
    assert same.outcome.tolist() == ["identical"]
    assert compared(solver_copy, dead).outcome.tolist() == ["changed"]
    lost = compared(dead, solver_copy, review.MOST_LOST + 1)
    for table, cause in [(pd.concat([same, lost]), "no data"), (pd.concat([same, lost[1:]]), "")]:
        assert review.results_row(SimpleNamespace(changes=table))["cause"] == cause


def test_every_timed_path_runs():
    assert len(workloads.PATHS) == 28
    for workload in workloads.PATHS.values():
        workload.prepare()()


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
