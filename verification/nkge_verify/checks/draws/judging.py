"""Hold an outcome to the model's, as closely as rounding allows for that very call."""

import math
import textwrap
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nkge_verify.checks.draws.trial import HEADER, WRONG, Outcome, Trial, Watch, observe
from nkge_verify.checks.tolerances import IDENTITY
from nkge_verify.oracles import model
from nkge_verify.oracles.grid import Array

# What a few dozen steps of a well-conditioned call can gather, as a share of the largest value.
FLOOR = 16 * IDENTITY
# The model is run again with a random rounding in each array of each step. A solver commits a few
# dozen in that place, of one sign at worst, and three runs can understate a scatter tenfold.
SHAKES, SCATTERS = 3, 400
# Where rounding can move a result by more than this share, it could hide a slip too.
TELLING = 1e-6


@dataclass(frozen=True)
class Verdict:
    """``excess`` is the largest error over what is allowed; None if the call shows nothing."""

    excess: float | None
    cause: str = ""
    detail: str = ""
    example: str = ""

    @property
    def failed(self) -> bool | None:
        return None if self.excess is None else not self.excess <= 1


class Expectation:
    """The model's outcome of a trial, and how far rounding can move it."""

    def __init__(self, trial: Trial) -> None:
        self.trial, self.outcome = trial, self._run(trial)

    @staticmethod
    def _run(trial: Trial) -> Outcome:
        with np.errstate(all="ignore"):
            outcome = observe(trial, model, as_model=True)
        if outcome.error not in ("", "SolverError", "Undecided"):
            raise RuntimeError(
                f"the model raised {outcome.error}: {outcome.message}\n{trial.script}"
            )
        return outcome

    @cached_property
    def shaken(self) -> list[Outcome]:
        outcomes = []
        for seed in range(SHAKES):
            with model.shaken(seed):
                outcomes.append(self._run(self.trial))
        return outcomes

    @property
    def robust(self) -> bool:
        """Does the call end in the same way, and at the same time, however it is rounded?"""
        outcomes = [self.outcome, *self.shaken]
        ends = {(each.error, f"{each.values.get('error.time', 0):.11g}") for each in outcomes}
        return len(ends) == 1 and self.outcome.error != "Undecided"

    def allowance(self, watch: Watch, *errors: Array) -> Array:
        """The error allowed at each place; NaN where rounding could hide a slip.

        The scatter costs three more runs, so it is measured only if one of ``errors`` needs it.
        """
        truth = np.asarray(self.outcome.values[watch.expression])
        axes = tuple(range(watch.by_level, truth.ndim))
        size = np.abs(truth).max(axes, initial=0.0, where=np.isfinite(truth), keepdims=True)
        if all((error <= FLOOR * size).all() for error in errors):
            return FLOOR * size
        if not self.robust:
            return math.nan * size
        moved = [distance(each.values[watch.expression], truth) for each in self.shaken]
        allowed = FLOOR * size + SCATTERS * np.max(moved, axis=0).max(axes, keepdims=True)
        return np.where(allowed <= TELLING * size, allowed, math.nan)


def distance(value: Any, truth: Any) -> Array:
    """|value − truth|: 0 for equal infinities, and infinite for NaN."""
    with np.errstate(all="ignore"):
        gap = np.where(value == truth, 0.0, np.abs(value - truth))
    return np.where(np.isnan(gap), math.inf, gap)


def is_real(value: Any) -> bool:
    return isinstance(value, float) or (isinstance(value, np.ndarray) and value.dtype.kind in "fc")


def judge(trial: Trial, seen: Outcome) -> Verdict:
    if trial.refused:
        if seen.error in ("ValueError", "TypeError"):
            return Verdict(0.0)
        detail = f"bad input must raise ValueError or TypeError, and {_ending(seen)}"
        return _failure("not refused", detail, _raises(trial, "(ValueError, TypeError)"))
    expectation = Expectation(trial)
    truth = expectation.outcome
    if truth.error == "Undecided":
        return Verdict(None)
    if seen.error != truth.error:
        if not expectation.robust and seen.error in ("", "SolverError"):
            return Verdict(None)
        detail = f"the call {_ending(seen)}, and the model {_ending(truth)}"
        uses = "".join(
            f"{watch.expression}\n" for watch in trial.watches if "nkge." in watch.expression
        )
        example = _raises(trial, "nkge.SolverError") if truth.error else trial.script + uses
        return _failure(WRONG, detail, example)

    watches = tuple(map(Watch, truth.values)) if truth.error else trial.watches
    lines = (
        _raises(trial, "nkge.SolverError as error", close=False) if truth.error else trial.script
    )
    verdicts = []
    for watch in watches:
        verdict, assertion = _compare(expectation, watch, seen.values[watch.expression])
        if verdict.failed:
            example = lines + "    " * bool(truth.error) + assertion
            return Verdict(verdict.excess, watch.cause, verdict.detail, HEADER + example)
        verdicts.append(verdict)
    if any(verdict.excess is None for verdict in verdicts):
        return Verdict(None)
    return _judge_warnings(expectation, seen) or max(verdicts, key=lambda each: each.excess or 0.0)


def _compare(expectation: Expectation, watch: Watch, value: Any) -> tuple[Verdict, str]:
    """The verdict on one expression, and a line of Python that asserts what is right."""
    name, truth = watch.expression, expectation.outcome.values[watch.expression]
    if is_real(truth) and is_real(value) and np.array_equal(value, truth):
        return Verdict(0.0), ""
    if isinstance(truth, range | set):
        right, assertion = value in truth, f"assert {name} in {truth!r}\n"
    elif not is_real(truth):
        right, assertion = bool(np.all(value == truth)), f"assert ({name}) == {truth!r}\n"
    elif not is_real(value) or np.shape(value) != np.shape(truth):
        detail = f"{name} has the shape {np.shape(value)} and type {np.asarray(value).dtype}"
        assertion = f"assert np.shape({name}) == {np.shape(truth)}\n"
        assertion += f"assert np.asarray({name}).dtype == {np.asarray(truth).dtype.name!r}\n"
        return Verdict(math.inf, detail=f"{detail}, not {np.shape(truth)}"), assertion
    else:
        allowed = expectation.allowance(watch, error := distance(value, truth))
        with np.errstate(all="ignore"):
            excess = np.where(error == 0, 0.0, error / allowed)
        if not (excess > 1).any():
            return Verdict(None if np.isnan(excess).any() else float(excess.max(initial=0))), ""
        at = np.unravel_index(np.nanargmax(excess), excess.shape)
        name += f"[{', '.join(map(str, at))}]" if at else ""
        value, truth = np.asarray(value)[at].item(), np.asarray(truth)[at].item()
        allowed = np.broadcast_to(allowed, excess.shape)[at]
        detail = f"{name} is {value:.12g}, and should be {truth:.12g} ± {allowed:.1e}"
        literal = repr(truth).replace("inf", "np.inf")
        assertion = f"np.testing.assert_allclose({name}, {literal}, rtol=0, atol={allowed:.2e})\n"
        return Verdict(float(excess[at]), detail=detail), assertion
    if right:
        return Verdict(0.0), ""
    if watch.cause == WRONG and not expectation.robust:
        return Verdict(None), ""
    return Verdict(math.inf, detail=f"{name} is {value!r:.80}, not {truth!r:.80}"), assertion


def _judge_warnings(expectation: Expectation, seen: Outcome) -> Verdict | None:
    """The model's warnings are phrases that the solver's must contain."""
    said, phrases = [text for _, text in seen.warnings], expectation.outcome.warnings
    missing = [
        p for kind, p in phrases if kind != "Optional" and not any(p in text for text in said)
    ]
    extra = [text for text in said if not any(phrase in text for _, phrase in phrases)]
    if not (missing or extra):
        return None
    if not expectation.robust or any(o.warnings != phrases for o in expectation.shaken):
        return Verdict(None)
    phrase = missing[0] if missing else extra[0][:60]
    example = (
        "import contextlib, warnings\n"
        "with warnings.catch_warnings(record=True) as caught, contextlib.suppress(nkge.SolverError):\n"
        + textwrap.indent(expectation.trial.script, "    ")
        + f"assert {'not ' * (not missing)}any({phrase!r} in str(w.message) for w in caught)\n"
    )
    detail = f"no warning says {phrase!r}" if missing else f"it warns without cause: {extra[0]}"
    return _failure(WRONG, detail, example)


def _failure(cause: str, detail: str, example: str) -> Verdict:
    return Verdict(math.inf, cause, detail, HEADER + example)


def _ending(outcome: Outcome) -> str:
    return f"raises {outcome.error} ({outcome.message:.120})" if outcome.error else "returns"


def _raises(trial: Trial, kind: str, close: bool = True) -> str:
    body = textwrap.indent(trial.script + 'raise SystemExit("this should have raised")\n', "    ")
    return f"try:\n{body}except {kind}:\n" + "    pass\n" * close
