"""The harness, driven by toy checks that misbehave in every way."""

import copy
import json
import math
import os
import re
import shlex
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

import nkge_verify
from nkge_verify.core.processes import alive
from nkge_verify.core.storage import UsageError
from nkge_verify.gate import baseline, clock, diagnosis, judge
from nkge_verify.gate.engine import GateOptions
from nkge_verify.gate.events import EventLog, Start
from nkge_verify.gate.results import failure

HEAD = """
import os, time, pytest
from nkge_verify.core.marks import cases, claim, replaces
mark = claim("lemma-2.1")
"""
BAD = """
@mark
def test_nan(record): record.at_most("x", float("nan"), 1)
@mark
def test_infinite(record): record.at_least("x", float("inf"), 1)
@mark
def test_outside(record): record.between("x", 2, 0, 1)
@mark
def test_unbounded(record): record.at_most("x", 0, float("inf"))
@mark
def test_silent(record): pass
@mark
def test_raises(record): record.at_most("x", 0, 1); 1 / 0
@mark
def test_skips(record): record.at_most("x", 0, 1); pytest.skip("why")
@mark
@pytest.mark.skip
def test_marked_skip(record): pass
@mark
@pytest.mark.xfail
def test_xfails(record): record.at_most("x", 0, 1); 1 / 0
@mark
def test_dies(record): os._exit(3)
def test_unclaimed(record): record.at_most("x", 0, 1)
@mark
def test_sound(record): record.at_most("x", 0, 1)
"""
GOOD = """
@mark
@cases(n=[1, 2], quick=lambda c: c.n == 1)
def test_toy(n, record):
    record.near("held", 1.0, 1, 0.1)
    record.near("also held", 2.0, 2, 0.1)
    record.round_off("noise", 1e-16, 1e-13)
"""


def run_toys(folder, text, stored=None, **options):
    (folder / "test_toys.py").write_text(HEAD + text)
    request = GateOptions(checks=folder, **options)
    return judge.judge(request, judge.describe(request), stored)


def test_every_misbehaviour_fails_with_its_cause(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTEST_ADDOPTS", "-k sound")
    run = run_toys(tmp_path, BAD)
    causes = dict(zip(run.failures.check, run.failures.cause, strict=True))
    assert causes == {
        "nan": "not finite",
        "infinite": "not finite",
        "outside": "out of bounds",
        "unbounded": "crashed",
        "silent": "no data",
        "raises": "crashed",
        "skips": "skipped",
        "marked_skip": "skipped",
        "xfails": "skipped",
        "dies": "crashed",
        "unclaimed": "no claim",
        "traceability": "no check",
    }
    assert "no check supports lemma-2.5" in set(run.failures.detail)
    assert run.results[run.results.check == "sound"].status.tolist() == ["pass"]


@pytest.mark.parametrize(
    ("body", "limit"),
    [
        ("time.sleep(600)", {"timeout": 0.1}),
        ("time.sleep(600)", {"hang_seconds": 0.1}),
        ("while True: pass", {"hang_seconds": 0.1}),
    ],
)
def test_check_that_hangs_is_stopped(tmp_path, body, limit):
    text = f"@mark\ndef test_hangs(record):\n    {body}"
    run = run_toys(tmp_path, text, select="hangs", workers=0, **limit)
    assert run.failures.cause.tolist() == ["hung"]


@pytest.mark.parametrize(
    ("status", "share_of_a_core", "reading"),
    [("running", 1, 10), ("running", 0.25, 2.5), ("running", 0, 1), ("sleeping", 0, 10)],
)
def test_waiting_for_a_core_is_no_hang(monkeypatch, status, share_of_a_core, reading):
    wall = SimpleNamespace(now=0.0, monotonic=lambda: wall.now)
    process = SimpleNamespace(
        pid=1,
        status=lambda: status,
        cpu_times=lambda: SimpleNamespace(user=share_of_a_core * wall.now, system=0),
    )
    monkeypatch.setattr(clock, "time", wall)
    monkeypatch.setattr(clock.WorkClock, "_processes", lambda self: [process])
    work = clock.WorkClock(process.pid)
    for _ in range(10):
        wall.now += 1
        work.seconds()
    assert work.seconds() == pytest.approx(reading)


@pytest.mark.parametrize(
    ("text", "error"), [("import absent", "No module named 'absent'"), ("1 +", "SyntaxError")]
)
def test_file_that_cannot_be_imported_fails(tmp_path, text, error):
    detail = run_toys(tmp_path, text, workers=0).failures.detail.iloc[0]
    assert error in detail and detail.endswith("(at test_toys.py:5)")


CRASHES = """import nkge
def helper(): return [][0]
@mark
def test_in_check(record): helper()
@mark
def test_in_solver(record): nkge.Problem(1, 0, (0, 1), p=-1)
@mark
def test_warns(record): nkge.solve(nkge.Problem(1, 0, (0, 1)), 1, 4, 0.3, backend="fft")
@mark
@pytest.mark.filterwarnings("ignore::nkge.StepSizeWarning")
def test_expects_it(record): test_warns(record); record.at_most("x", 0, 1)
"""


def test_crash_shows_its_file_and_line(tmp_path):
    failures = run_toys(tmp_path, CRASHES, select="toys", workers=0).failures
    details = dict(zip(failures.check, failures.detail, strict=True))
    assert details.pop("in_check") == "IndexError: list index out of range (at test_toys.py:6)"
    place = r"ValueError: .* \(at nkge/\w+\.py:\d+, called from test_toys\.py:10\)"
    assert re.fullmatch(place, details.pop("in_solver"))
    assert details.pop("warns").startswith("StepSizeWarning")
    assert not details


@pytest.fixture(scope="module")
def toy_run(tmp_path_factory):
    run = run_toys(tmp_path_factory.mktemp("toys"), GOOD, select="toy", workers=0)
    run.facts.select, run.facts.partial = "", False  # Treat it as whole, without the other claims.
    return run


@pytest.fixture
def run(toy_run):
    return copy.deepcopy(toy_run)


@pytest.fixture
def stored(toy_run, tmp_path):
    baseline.accept(toy_run, "first", tmp_path / "baseline.json")
    return tmp_path / "baseline.json"


def test_drift_inside_the_bound_fails_worst_first(run, stored):
    for quantity, change in [("held", 0.01), ("also held", 0.05), ("noise", 5e-14)]:
        run.results.loc[
            (run.results.quantity == quantity) & (run.results.case == "n1"), "value"
        ] += change
    baseline.compare(run, stored)
    assert diagnosis.moved(run).quantity.tolist() == ["also held", "held"]
    assert "moved from 2 to 2.05, allowed ±0.002" in diagnosis.diagnose(run)[0].text
    baseline.accept(run, "on purpose", stored)
    assert json.loads(stored.read_text())["accepted"]["reason"] == "on purpose"


@pytest.mark.parametrize("column", ["quantity", "case"])
def test_vanished_measurements_fail(run, stored, column):
    run.results = run.results[run.results[column] != run.results[column].iloc[0]].copy()
    baseline.compare(run, stored)
    assert set(run.failures.cause) == {"vanished"}


@pytest.mark.parametrize("narrowing", [{"select": "n1"}, {"tier": "quick"}])
def test_partial_run_compares_its_part_and_drops_nothing(run, stored, narrowing):
    before = baseline.Baseline.read(stored).entries
    vars(run.facts).update(narrowing)
    run.results = run.results[run.results.case == "n1"].copy()
    baseline.compare(run, stored)
    assert (run.verdict, run.facts.baseline["compared"], run.facts.baseline["not_run"]) == (
        "pass",
        3,
        3,
    )
    baseline.accept(run, "again", stored)
    assert baseline.Baseline.read(stored).entries == before


SUCCESSOR = """
@mark
@replaces({old!r})
@cases(quick={quick})
def test_new(record): record.at_most("x", 0, 1)
@mark
def test_other(record): record.at_most("x", 0, 1)
"""


@pytest.mark.parametrize(
    ("text", "vanished", "kept"),
    [
        (SUCCESSOR.format(old="toy", quick=True), set(), {}),
        (SUCCESSOR.format(old="toy[n1]", quick=True), set(), {"n2": "standard"}),
        (SUCCESSOR.format(old="toy", quick=False), set(), {"n1": "standard", "n2": "standard"}),
        (SUCCESSOR.format(old="another", quick=True), {"n1"}, {"n2": "standard"}),
        (
            SUCCESSOR.format(old="toy", quick=True) + GOOD.replace("[1, 2]", "[2]"),
            {"n1"},
            {"n2": "standard"},
        ),
        (
            SUCCESSOR.format(old="another", quick=True) + GOOD.replace("c.n == 1", "False"),
            set(),
            {"n1": "standard", "n2": "standard"},
        ),
    ],
    ids=["replaced", "one case", "by a later one", "no successor", "still there", "later tier"],
)
def test_old_baseline_follows_a_check_that_moved(stored, tmp_path, text, vanished, kept):
    run = run_toys(tmp_path, text, stored, tier="quick", workers=0)
    assert set(run.failures[run.failures.cause == "vanished"].case) == vanished
    run.results = run.results[run.results.cause != "no check"]  # The toys support one claim only.
    baseline.accept(run, "moved", stored)
    entries = baseline.Baseline.read(stored).entries
    assert {case: entry[0] for (check, case), entry in entries.items() if check == "toy"} == kept


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: None, "missing"),
        (lambda text: text[:-20], "damaged"),
        (lambda text: "[]", "no format version"),
        (lambda text: text.replace('"format": 1', '"format": 99'), "upgrade"),
        (lambda text: text.replace('"held": 1.0', '"held": NaN'), "not finite"),
        (lambda text: text.replace('"held": 1.0', '"held": "1"'), "damaged"),
        (lambda text: text.replace('"held": 1.0, ', ""), "4 of 6"),
        (lambda text: text.replace('"reason"', '"why"'), "damaged"),
    ],
)
def test_bad_baseline_fails(run, stored, damage, message):
    text = damage(stored.read_text())
    stored.unlink() if text is None else stored.write_text(text)
    baseline.compare(run, stored)
    assert run.verdict == "fail" and message in run.failures.detail.iloc[0]


@pytest.mark.parametrize(
    ("about", "value", "reason", "message"),
    [
        ({}, 1.0, " ", "empty"),
        ({"finished": False}, 1.0, "x", "did not finish"),
        ({"kind": "check"}, 1.0, "x", "a baseline of nkge itself"),
        ({"code": {"solver": "0"}}, 1.0, "x", "other code"),
        ({}, 5.0, "x", "break a bound"),
        ({}, math.nan, "x", "break a bound"),
    ],
)
def test_accept_refuses(run, stored, about, value, reason, message):
    before = stored.read_bytes()
    vars(run.facts).update(about)
    run.results.loc[0, "value"] = value
    with pytest.raises(UsageError, match=message):
        baseline.accept(run, reason, stored)
    assert stored.read_bytes() == before


def test_failed_write_leaves_the_old_baseline(run, stored, monkeypatch):
    def full_disk(_):
        raise OSError("no space")

    before = stored.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError):
        baseline.accept(run, "second", stored)
    assert stored.read_bytes() == before and list(stored.parent.iterdir()) == [stored]


def test_accept_makes_a_missing_folder(run, tmp_path):
    baseline.accept(run, "first", tmp_path / "new/deeper/baseline.json")
    assert len(baseline.Baseline.read(tmp_path / "new/deeper/baseline.json").entries) == 2
    with pytest.raises(UsageError, match="Cannot make the folder"):
        baseline.accept(run, "first", tmp_path / "new/deeper/baseline.json/below.json")
    with pytest.raises(UsageError, match="is a folder"):
        baseline.accept(run, "first", tmp_path / "new")


def test_run_accept_run(verify, tmp_path):
    places = "--out", tmp_path / "out", "--baseline", tmp_path / "baseline.json"
    words = "run", "--tier", "quick", "-k", "matrix_a", "--workers", 1, *places
    first = verify(*words)
    assert first.exit_code == 1 and "baseline.json is missing" in first.output
    assert verify("accept", "--reason", "new", *places).exit_code == 0
    second = verify(*words)
    assert second.exit_code == 0 and "partial" in second.output
    header = (tmp_path / "out/results.csv").read_text().splitlines()[0]
    assert header.startswith("claim,check,case,quantity,value,lower,upper,status")
    assert verify("run", "-k", "no_such_check", "--workers", 1, *places).exit_code == 2
    assert nkge_verify.load(tmp_path / "out").verdict == "interrupted"


@pytest.mark.parametrize(
    "words", [["run", "--tier", "huge"], ["report", "no/such"], ["accept"], ["faults", "-k", "?"]]
)
def test_usage_errors(verify, words):
    assert verify(*words).exit_code == 2


def test_wrong_solver_is_diagnosed_in_a_users_words(verify, solver_copy, spoil, tmp_path):
    spoil(solver_copy, 'options["laplacian"] = ["compact", "central"][points[0] % 2]')
    select = "order_in and semi and dims1"
    result = verify(
        "run", "--tier", "quick", "-k", select, "--workers", 1, "--out", tmp_path / "out"
    )
    assert result.exit_code == 1
    finding = diagnosis.diagnose(nkge_verify.load(tmp_path / "out"))[0]
    assert finding.text.startswith("space order is 2.0, expected 4 ± 0.1 (distances ")
    assert finding.text.endswith("; time order is intact; only for odd M")
    assert finding.command in result.output
    assert (
        verify(
            *shlex.split(finding.command)[1:], "--workers", 1, "--out", tmp_path / "out"
        ).exit_code
        == 1
    )
    assert nkge_verify.load(tmp_path / "out").facts.checks == 1


@pytest.mark.parametrize("stop", ["terminate", "kill"])
def test_stopped_run_never_leaves_a_pass(spawn, wait_for, toy_run, tmp_path, stop):
    import psutil

    from nkge_verify import report

    report.write(toy_run, report.folder(tmp_path))
    assert "PASS" in (tmp_path / "summary.md").read_text()
    process = spawn(
        "-m", "nkge_verify", "run", "--out", tmp_path, "--workers", 1, "-k", "table_row"
    )
    parent = psutil.Process(process.pid)
    wait_for(lambda: len(parent.children(recursive=True)) >= 2)
    children = parent.children(recursive=True)
    getattr(process, stop)()
    status = process.wait()
    # On Windows both end a process outright.
    assert status == 2 if (stop, os.name) == ("terminate", "posix") else status != 0
    assert nkge_verify.load(tmp_path).verdict == "interrupted"
    for name in ("summary.md", "report.html", "junit.xml"):
        assert "interrupted" in (tmp_path / name).read_text().lower()
    wait_for(lambda: not any(alive(child.pid) for child in children))


def test_failure_that_needs_earlier_calls_says_so(verify, solver_copy, spoil, tmp_path):
    spoil(solver_copy, "_seen.append(method)", "solution.u[...] *= 1 + (len(set(_seen)) > 1)")
    select = "references_are_exact and dims1"
    result = verify(
        "run", "--tier", "quick", "-k", select, "--workers", 1, "--out", tmp_path / "out"
    )
    assert result.exit_code == 1 and "depends on earlier calls" in result.output
    assert "depends on earlier calls" in (tmp_path / "out/summary.md").read_text(encoding="utf-8")


def test_broken_contract_leads_the_diagnosis(run):
    def row(family, cause):
        return failure(cause, "why", family=family, check=f"{family} {cause}")

    order = [
        ("solve", "input changed"),
        ("operators", "crashed"),
        ("solve", "crashed"),
        ("tables", "crashed"),
    ]
    run.add([row(*each) for each in reversed(order)])
    assert [finding.check for finding in diagnosis.diagnose(run)] == [
        " ".join(each) for each in order
    ]


@pytest.mark.parametrize("check", ["order", "a later check"])
@pytest.mark.parametrize("cause", ["crashed", "raised"])
def test_exception_comes_before_the_nan_that_it_caused(run, cause, check):
    nan = failure("not finite", "", family="convergence", check="order", quantity="space order")
    family = "convergence" if check == "order" else "tables"
    run.add([nan, failure(cause, "KeyError: 3", family=family, check=check)])
    assert diagnosis.diagnose(run)[0].text == f"{cause}: KeyError: 3"


def test_worker_that_ran_another_nkge_fails(root, tmp_path):
    intruder = f"import sys; sys.path.insert(0, {str(root)!r}); import nkge\n"
    run = run_toys(tmp_path, intruder + GOOD, select="toy", workers=0)
    assert (
        run.verdict == "fail"
        and "not the copy that was to be judged" in run.failures.detail.iloc[0]
    )


def test_progress_names_a_long_check():
    log = EventLog()
    log.started["a.py::test_slow[p2]"] = Start(os.getpid(), time.time() - 60)
    log.started["a.py::test_new"] = Start(os.getpid(), time.time() + 3600)
    (named,) = log.slow()
    assert re.fullmatch(r"test_slow\[p2\] \(\d+ s\)", named)


def test_checks_run_under_plain_pytest_without_the_compiler(root):
    checks = root / "verification/nkge_verify/checks/test_schemes.py"
    words = [sys.executable, "-m", "pytest", checks, "--seed", "5", "-k", "dense and dims1-odd-p3"]
    done = subprocess.run(words, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True)
    assert done.returncode == 0 and b"4 passed" in done.stdout
