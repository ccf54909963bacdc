"""The harness of the properties: wrong solvers fail, no data is no pass, and scripts stand alone."""

import dataclasses
import functools
import pickle
import subprocess
import sys
import threading
import warnings
from collections import defaultdict

import numpy as np
import pytest

import nkge
from nkge_verify.core import causes
from nkge_verify.core.recorder import Recorder
from nkge_verify.properties import completeness, scenarios
from nkge_verify.properties.agreement import (
    Inconclusive,
    Mismatch,
    assert_matches_reference,
    run_reference,
)
from nkge_verify.properties.calls import Call
from nkge_verify.properties.files import mishaps
from nkge_verify.properties.hard_cases import plain_case
from nkge_verify.properties.harness import ForAll, sample
from nkge_verify.properties.history import CODE_PATHS, History
from nkge_verify.properties.outcomes import run
from nkge_verify.properties.regimes import REGIMES, SMALL_AND_CALM
from nkge_verify.properties.scripts import script
from nkge_verify.properties.strategies import Method, solve_cases

CASES = solve_cases(Method.named("semi-implicit"), SMALL_AND_CALM)
SOLVE = nkge.solve


def spoil(monkeypatch, change):
    """Pass each solution through ``change``, with the call's arguments."""

    def solve(problem, **options):
        with warnings.catch_warnings(record=True, action="always") as caught:
            solution = SOLVE(problem, **options)
        for warning in caught:  # They must point at the caller, not at this function.
            warnings.warn(warning.message, stacklevel=2)
        return change(solution, problem, options)

    monkeypatch.setattr(nkge, "solve", solve)


def scaled(factor):
    return lambda solution, *_: dataclasses.replace(solution, u=factor * solution.u)


def in_place(solution, problem, options):
    problem.phi.fill(0)
    return solution


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (scaled(1 + 1e-10), "wrong result"),
        (scaled(np.nan), "wrong result"),
        (lambda solution, *_: dataclasses.replace(solution, u=solution.u[:0]), "wrong result"),
        (lambda solution, *_: None, "wrong result"),
        (lambda solution, problem, _: dataclasses.replace(solution, x=problem.phi), causes.ALIASED),
        (in_place, causes.INPUT_CHANGED),
        (lambda *_: 1 / 0, causes.RAISED),
    ],
)
def test_a_wrong_solver_fails(monkeypatch, change, cause):
    case = plain_case("ewi", (8,))
    assert assert_matches_reference(case) < 1
    spoil(monkeypatch, change)
    with pytest.raises(Mismatch) as failure:
        assert_matches_reference(case)
    assert failure.value.cause == cause


def test_the_headline_names_the_option_and_the_script_shows_the_failure(monkeypatch):
    def wrong_if_bounded(solution, problem, options):
        return scaled(1.001)(solution) if options.get("start") == "bounded" else solution

    spoil(monkeypatch, wrong_if_bounded)
    record = Recorder()
    ForAll(record, "0").generated(CASES, assert_matches_reference, 40)
    row = record.rows[0]
    assert row["status"] == "fail"
    assert row["detail"].startswith("only with start='bounded': result.u[")
    with pytest.raises(AssertionError):
        exec(row["example"], {})
    assert "nkge_verify" not in row["example"]
    subprocess.run([sys.executable, "-c", row["example"]], check=True)  # The real solver passes it.


def test_examples_that_show_nothing_are_no_pass():
    def inconclusive(case):
        raise Inconclusive

    generated, listed = Recorder(), Recorder()
    ForAll(generated, "0").generated(CASES, inconclusive, 2)
    ForAll(listed, "0").listed([], assert_matches_reference)
    assert generated.rows[-1]["status"] == listed.rows[-1]["status"] == "fail"


def test_the_seed_fixes_the_examples():
    first, again, other = (repr(sample(CASES, 5, seed)) for seed in "001")
    assert first == again != other


@pytest.mark.filterwarnings("ignore")
def test_a_script_and_a_pickle_make_the_same_call():
    for case in sample(solve_cases(Method.named("ewi"), REGIMES["ordinary"]), 25, "0"):
        outcome = run(pickle.loads(pickle.dumps(case.call())))
        variables = {}
        exec(script({"result": case.call()}, catch=True), variables)
        if outcome.error:
            assert type(variables["result"]).__name__ == outcome.error
        else:
            assert np.array_equal(variables["result"].u, outcome.values[".u"])


def test_a_scenario_prints_with_all_that_it_uses():
    exec(
        script(
            {
                "result": Call(
                    scenarios.counts_past_two_billion, "ewi", (4,), 2**33, tuning={"chunk_steps": 4}
                )
            }
        ),
        {},
    )


def test_a_result_that_is_remembered_for_a_problem_is_a_trace(monkeypatch):
    history = History("ewi", CODE_PATHS["line"])
    with monkeypatch.context() as patch:
        patch.setattr(nkge, "solve", functools.cache(SOLVE))
        history.solve()
        history.edit("last value")
        with pytest.raises(Mismatch) as failure:
            history.solve()
    assert failure.value.cause == causes.HISTORY
    with warnings.catch_warnings(action="ignore"):  # The real solver passes the script.
        exec(failure.value.script, {})


def test_an_argument_with_one_value_or_a_choice_with_no_example_fails():
    call = plain_case("semi-implicit", (8,)).with_options(start="taylor").call()
    uses = defaultdict(dict, solve={"start": {"'taylor'": call}})
    record = Recorder()
    completeness.record_gaps(uses, record)
    unused, fixed, untried = (row["detail"] for row in record.rows)
    assert "stability_limit" in unused
    assert "solve(start=)" in fixed
    assert "solve(start='bounded'), solve(start='compact'):" in untried


def test_a_step_past_a_narrow_fold_is_inconclusive():
    """The continued root ends at a fold, so nkge raises. Another root lies beyond the fold."""
    data = 0.84 * np.cos(2 * np.pi * np.arange(3) / 3 + 1)
    posed = {"phi": data, "gamma": data, "domain": (0, 42.9), "potential": "0.7*(1 - cos(3*u))"}
    options = {"t_end": 3.5, "points": 3, "tau": 0.7, "method": "implicit"}
    call = Call("solve", problem=Call("Problem", **posed), **options)
    assert run(call).error == "SolverError"
    assert run_reference(call).error == "Undecided"


def test_a_step_is_judged_only_within_the_stated_contrast_in_stiffness():
    """The first step takes u to 400 at two points, and leaves it near 1 at the others."""

    def case(p):
        ordinary = plain_case("implicit", (4,), steps=2).with_problem(p=p)
        return dataclasses.replace(ordinary, phi=0.0, gamma=Call(np.array, [10, 4e3, 10, 4e3]))

    assert assert_matches_reference(case(p=4)) <= 1  # The contrast is 400⁴·τ²/2 ≈ 1e8.
    with pytest.raises(Inconclusive):
        assert_matches_reference(case(p=8))  # It is about 3e18.


def test_a_mishap_never_strikes_another_thread(tmp_path):
    struck = []
    (tmp_path / "draft").touch()
    with mishaps.at(mishaps.Moment.AFTER_CHECKPOINT, lambda: struck.append(True)):
        (tmp_path / "draft").rename(tmp_path / "checkpoint")
        other = threading.Thread(target=(tmp_path / "checkpoint").read_bytes)
        other.start()
        other.join()
        assert not struck
        (tmp_path / "checkpoint").unlink()
    assert struck
