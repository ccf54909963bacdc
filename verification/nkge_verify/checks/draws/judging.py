"""Hold an outcome to its expectation, and write the lines that show a failure."""

import math
import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np

from nkge_verify.checks.draws.expectation import Expectation, distance, is_real
from nkge_verify.checks.draws.trial import HEADER, WRONG, Outcome, Trial, Watch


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


def judge(trial: Trial, seen: Outcome) -> Verdict:
    if trial.raises:
        if seen.error in trial.raises:
            return Verdict(0.0)
        detail = f"the call must raise {' or '.join(trial.raises)}, and it {_ending(seen)}"
        return _failure("not refused", detail, _raises(trial, *trial.raises))
    expectation = Expectation(trial)
    if expectation.outcome.error == "Undecided":
        return Verdict(None)
    verdict = _judge_values(expectation, seen, "the model")
    return (verdict.failed is False and _judge_warnings(expectation, seen)) or verdict


def judge_change(trial: Trial, now: Outcome, before: Outcome) -> Verdict:
    """As `judge`, with an earlier version of nkge in the model's place."""
    expectation = Expectation(trial, before)
    if now.error == before.error and now.error not in ("", "SolverError"):
        return Verdict(0.0)
    verdict = _judge_values(expectation, now, "the earlier version")
    if verdict.failed is not False or len(now.warnings) == len(before.warnings):
        return verdict
    if not trial.raises and not expectation.robust:
        return Verdict(None)
    gone, new = (set(a.warnings) - set(b.warnings) for a, b in [(before, now), (now, before)])
    detail = (
        f"it no longer warns: {min(gone)[1]}"
        if len(gone) > len(new)
        else f"it now warns: {min(new)[1]}"
    )
    assertion = f"len({{str(w.message) for w in caught}}) == {len(before.warnings)}"
    return _failure(WRONG, detail, _catching_warnings(trial, assertion))


def _judge_values(expectation: Expectation, seen: Outcome, source: str) -> Verdict:
    trial, truth = expectation.trial, expectation.outcome
    if seen.error != truth.error:
        numerical = {seen.error, truth.error} <= {"", "SolverError"} and not trial.raises
        if numerical and not expectation.robust:
            return Verdict(None)
        detail = f"the call {_ending(seen)}, and {source} {_ending(truth)}"
        uses = "".join(f"{w.expression}\n" for w in trial.watches if "nkge." in w.expression)
        return _failure(
            WRONG, detail, _raises(trial, truth.error) if truth.error else trial.script + uses
        )

    watches = tuple(map(Watch, truth.values)) if truth.error else trial.watches
    lines = _raises(trial, truth.error, then="") if truth.error else trial.script
    verdicts = []
    for watch in watches:
        verdict, assertion = _compare(expectation, watch, seen.values[watch.expression])
        if verdict.failed:
            example = lines + "    " * bool(truth.error) + assertion
            return Verdict(verdict.excess, watch.cause, verdict.detail, HEADER + example)
        verdicts.append(verdict)
    if any(verdict.excess is None for verdict in verdicts):
        return Verdict(None)
    return max(verdicts, key=lambda each: each.excess or 0.0, default=Verdict(0.0))


def _compare(expectation: Expectation, watch: Watch, value: Any) -> tuple[Verdict, str]:
    """The verdict on one expression, and a line of Python that asserts what is right."""
    name, truth = watch.expression, expectation.outcome.values[watch.expression]
    if is_real(truth) and is_real(value) and np.array_equal(value, truth):
        return Verdict(0.0), ""
    if isinstance(truth, range | set):
        right, assertion = value in truth, f"assert {name} in {truth!r}\n"
    elif not is_real(truth):
        literal = truth.item() if isinstance(truth, np.generic) else truth
        right, assertion = bool(np.all(value == truth)), f"assert ({name}) == {literal!r}\n"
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
    said = [text for _, text in seen.warnings]

    def faults(truth: Outcome) -> tuple[set[str], set[str]]:
        due = [phrase for kind, phrase in truth.warnings if kind != "Optional"]
        return (
            {phrase for phrase in due if not any(phrase in text for text in said)},
            {text for text in said if not any(phrase in text for _, phrase in truth.warnings)},
        )

    if not any(faults(expectation.outcome)):
        return None
    # Only a warning that is missing, or uncalled for, however the model is rounded
    every = zip(*map(faults, [expectation.outcome, *expectation.shaken]), strict=True)
    missing, extra = (sorted(set.intersection(*each)) for each in every)
    if not (expectation.robust and (missing or extra)):
        return Verdict(None)
    phrase = missing[0] if missing else extra[0][:60]
    assertion = f"{'not ' * (not missing)}any({phrase!r} in str(w.message) for w in caught)"
    example = _catching_warnings(expectation.trial, assertion)
    detail = f"no warning says {phrase!r}" if missing else f"it warns without cause: {extra[0]}"
    return _failure(WRONG, detail, example)


def _failure(cause: str, detail: str, example: str) -> Verdict:
    return Verdict(math.inf, cause, detail, HEADER + example)


def _ending(outcome: Outcome) -> str:
    return f"raises {outcome.error} ({outcome.message:.120})" if outcome.error else "returns"


def _raises(trial: Trial, *errors: str, then: str = "    pass\n") -> str:
    body = textwrap.indent(trial.script + 'raise SystemExit("this should have raised")\n', "    ")
    kinds = ", ".join(errors).replace("SolverError", "nkge.SolverError")
    return f"try:\n{body}except ({kinds}) as error:\n{then}"


def _catching_warnings(trial: Trial, assertion: str) -> str:
    return (
        "import contextlib, warnings\n"
        "with warnings.catch_warnings(record=True) as caught, contextlib.suppress(nkge.SolverError):\n"
        f"{textwrap.indent(trial.script, '    ')}assert {assertion}\n"
    )
