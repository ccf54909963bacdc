"""The drawn checks, shown to fail on wrong solvers and to say why."""

import dataclasses
import importlib
import warnings

import numpy as np
import pytest

import nkge
from nkge_verify.checks import test_operators as lemmas
from nkge_verify.checks import test_reach as reach
from nkge_verify.checks.draws import plan
from nkge_verify.checks.draws.holding import hold
from nkge_verify.checks.draws.picking import sample
from nkge_verify.checks.draws.trial import Trial, Watch
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.settings import Drawing

SOLVE = nkge.solve


def held(draws, shrink=False):
    hold(record := Recorder(), Drawing(0, shrink), draws)
    return record.rows


def altered(change):
    return lambda *given, **named: dataclasses.replace(s := SOLVE(*given, **named), **change(s))


def scribbles(problem, *given, **named):
    solution = SOLVE(problem, *given, **named)
    if isinstance(problem.phi, np.ndarray) and problem.phi.flags.writeable:
        problem.phi[...] = 0
    return solution


def silent(*given, **named):
    with warnings.catch_warnings(action="ignore"):
        return SOLVE(*given, **named)


def noisy(*given, **named):
    warnings.warn("all is well", stacklevel=2)
    return SOLVE(*given, **named)


def failing(shift):
    def solve(*given, **named):
        try:
            return SOLVE(*given, **named)
        except nkge.SolverError as error:
            if shift is None:
                return SOLVE(nkge.Problem(0, 0, given[0].domain), *given[1:], **named)
            error.time *= shift
            raise

    return solve


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("wrong", "regime", "said"),
    [
        (altered(lambda s: {"u": s.u * (1 + 1e-9)}), "ordinary", "solution.u["),
        (altered(lambda s: {"u": s.u * np.nan}), "ordinary", "is nan"),
        (altered(lambda s: {"u": s.u[1:]}), "ordinary", "has the shape"),
        (altered(lambda s: {"energy": np.abs(s.energy)}), "runaway", "solution.energy["),
        (altered(lambda s: {"stats": s.stats | {"steps": 1}}), "ordinary", "['steps'] is 1"),
        (scribbles, "ordinary", "input changed"),
        (silent, "ordinary", "no warning says"),
        (noisy, "ordinary", "warns without cause"),
        (failing(None), "runaway", "the call returns, and the model raises"),
        (failing(1.001), "runaway", "error.time"),
    ],
)
def test_wrong_solver_fails_with_lines_that_show_it(monkeypatch, wrong, regime, said):
    monkeypatch.setattr(nkge, "solve", wrong)
    row = held(dataclasses.replace(plan.calls("ewi", regime, "first"), count=100))[0]
    assert row["status"] == "fail" and said in f"{row['cause']}: {row['detail']}"
    with (
        pytest.raises((AssertionError, SystemExit)),
        warnings.catch_warnings(record=True, action="always"),
    ):
        exec(row["example"], {})
    monkeypatch.undo()
    with warnings.catch_warnings(record=True, action="always"):
        exec(row["example"], {})


def test_failure_is_shrunk(monkeypatch):
    def wrong(*given, **named):
        return SOLVE(*given, **(named | {"laplacian": None}))

    monkeypatch.setattr(nkge, "solve", wrong)
    raw, shrunk = (held(plan.calls("implicit", "lines", "first"), s)[0] for s in (False, True))
    assert len(shrunk["example"]) < len(raw["example"]) and "'central'" in shrunk["example"]


def test_draws_that_show_nothing_are_no_pass():
    undecided = Trial("", (Watch("1"),), twin="raise nkge.Undecided")
    assert [row["status"] for row in held(plan.Draws(lambda pick: undecided, 2))] == [
        "pass",
        "fail",
    ]


def test_seed_alone_fixes_the_draws(tmp_path, monkeypatch):
    def drawn(seed):
        return sample(lambda pick: (pick.integer(0, 999), pick.log(1e-3, 1e3)), seed, 200)

    before = drawn("1")
    (tmp_path / "constants.py").write_text(f"NUMBERS = {[*range(100, 900, 7)]}")
    monkeypatch.syspath_prepend(tmp_path)
    importlib.import_module("constants")
    assert drawn("1") == before != drawn("2")
    assert 60 < sum(number < 500 for number, _ in before) < 140  # Even, not fond of small numbers.


@pytest.mark.parametrize("seed", "012")
def test_no_option_is_left_out(seed):
    def make(pick):
        rare = pick.chance(0.5) and pick.one_of("ab")
        return rare, pick.one_of("abcdefghij"), pick.one_of("abcdefghij")

    rare, first, second = zip(*sample(make, seed, 10), strict=True)
    assert rare.count(False) == 5
    assert sorted(first) == sorted(second) == [*"abcdefghij"] and first != second


def test_lemma_gives_a_counterexample(monkeypatch):
    monkeypatch.setattr(nkge.operators, "inverse_average", nkge.operators.average)
    lemmas.test_star_norm_is_equivalent(40, Drawing(0, True), record := Recorder())
    with pytest.raises(AssertionError):
        exec(record.rows[0]["example"], {})
    monkeypatch.undo()
    exec(record.rows[0]["example"], {})


@pytest.mark.parametrize(
    ("name", "value", "said"),
    [
        ("stability_limit", lambda problem, sigma, margin=0: 1, "add stability_limit(margin=) to"),
        ("METHODS", {**nkge.METHODS, "strang": None}, "add strang to"),
    ],
)
def test_unknown_option_fails_and_says_where_it_belongs(monkeypatch, root, name, value, said):
    monkeypatch.setattr(nkge, name, value)
    reach.test_draws_know_the_interface(record := Recorder())
    (row,) = (row for row in record.rows if row["status"] == "fail")
    assert said in row["detail"]
    assert all((root / word.rstrip(",")).exists() for word in row["detail"].split() if "/" in word)
