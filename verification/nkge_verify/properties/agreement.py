"""Assert that two outcomes agree, as closely as rounding allows for that very call.

The tolerance comes from the call's own conditioning: the scatter of its results when it is run
again with random errors of a rounding's size. Throughout, "excess" means an error divided by its
tolerance, so a comparison passes if its excess is at most 1.
"""

import functools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nkge_verify.core import causes
from nkge_verify.core.tolerances import IDENTITY
from nkge_verify.oracles import reference
from nkge_verify.oracles.grid import Array
from nkge_verify.properties.calls import Call
from nkge_verify.properties.outcomes import WRONG, Outcome, run
from nkge_verify.properties.scripts import script

# The smallest tolerance, relative to the largest value. It covers the rounding errors that a few
# dozen steps of a well-conditioned call can accumulate.
FLOOR = 16 * IDENTITY
# The number of runs with random roundings from which the scatter is measured.
PERTURBED_RUNS = 3
# The tolerance grows by this multiple of the scatter. It is about 40 × 10: a real solver commits a
# few dozen roundings, at worst all of one sign, for each one that the perturbed runs simulate, and
# three runs can underestimate the scatter tenfold.
SCATTERS_ALLOWED = 400
# A tolerance above this share of the values could hide a bug, so agreement then proves nothing.
LARGEST_USEFUL_TOLERANCE = 1e-6
# Such an ill-conditioned call still fails if its error is this many times the tolerance.
FAR_ABOVE = 1000
# These results have a row for each output time. Each row's tolerance is relative to that row.
BY_TIME = (".t", ".u", ".u_t", ".energy")
# A faster solver may change these without changing a result.
WORK_COUNTERS = (".stats['backend']", ".stats['iterations']", ".stats['newton_steps']")

#: Gives a call's outcome, followed by its outcomes under random roundings.
Perturbed = Callable[[], Sequence[Outcome]]


class Inconclusive(Exception):
    """Rounding decides the outcome of this example, so correct solvers may differ on it."""


class Mismatch(AssertionError):
    """A property does not hold. ``script`` shows it, and ``excess`` is error/tolerance."""

    def __init__(self, detail: str, script: str, cause: str = WRONG, excess: float = math.inf):
        super().__init__(detail)
        self.detail = detail
        self.script = script
        self.cause = cause
        self.excess = excess


def assert_matches_reference(case: Any) -> float:
    """nkge returns, warns and raises as the reference implementation does.

    Like the other assertions here, this returns the largest error as a share of its tolerance.
    """
    call = case.call()
    actual = run(call)
    expected = run_reference(call)
    comparison = Comparison({"result": call}, lambda: perturbed_reference(call))
    comparison.assert_contracts(actual)
    excess = comparison.assert_close(actual, expected)
    comparison.assert_same_warnings(actual, expected)
    return excess


def assert_equivalent(call: Call, other: Call, perturbed: Callable[[int], Call]) -> float:
    """nkge gives the same result for two calls. ``perturbed(seed)`` is ``call`` with rounded data."""
    actual = run(call)
    comparison = Comparison(
        {"expected": other, "result": call},
        lambda: [actual, *(run(perturbed(seed)) for seed in range(PERTURBED_RUNS))],
    )
    comparison.assert_contracts(actual)
    expected = _without_counters(run(other))
    if expected.error not in ("", "SolverError"):
        detail = f"a valid call {_ending(expected)}"
        raise Mismatch(detail, script({"result": other}), causes.RAISED)
    if expected.error and call.kwargs["method"] not in reference.METHODS:
        # Such a method may leave a blow-up for the driver to find at the end of a chunk of steps.
        expected = replace(expected, values={})
    return comparison.assert_close(actual, expected)


def assert_unchanged(call: Call, before: Outcome, now: Outcome) -> float:
    """Two revisions agree. Warnings are only counted, since early releases have no classes for them."""
    if before.error == now.error and now.error not in ("", "SolverError"):
        return 0.0  # Both revisions refuse the call alike, so there is no error to measure.
    comparison = Comparison({"result": call}, lambda: perturbed_reference(call))
    excess = comparison.assert_close(now, _without_counters(before))
    if len(now.warnings) != len(before.warnings):
        detail = f"the call gives {len(now.warnings)} warnings, and gave {len(before.warnings)}"
        assertion = f"assert len(caught) == {len(before.warnings)}"
        raise Mismatch(detail, script(comparison.calls, assertion, catch=True))
    return excess


def assert_passes(case: Any) -> float:
    """Run a call that makes its own assertions, and return its excess, or 0 if it returns None."""
    call = case.call()
    outcome = run(call)
    if outcome.error:
        is_assertion = outcome.error == "AssertionError"
        detail = outcome.message if is_assertion else f"the call {_ending(outcome)}"
        raise Mismatch(detail, script({"result": call}), WRONG if is_assertion else causes.RAISED)
    return float(outcome.values[""] or 0.0)


def run_reference(call: Call) -> Outcome:
    with np.errstate(all="ignore"):
        return run(call, reference)


def perturbed_reference(call: Call) -> list[Outcome]:
    outcomes = [run_reference(call)]
    for seed in range(PERTURBED_RUNS):
        with reference.random_roundings(seed):
            outcomes.append(run_reference(call))
    return outcomes


@dataclass
class Comparison:
    """Compares an actual outcome with an expected one.

    ``calls`` holds the calls for the script of a failure, by the variable that each is assigned to.
    If none is named "expected", the script states the expected value as a number.
    """

    calls: dict[str, Call]
    perturb: Perturbed

    @functools.cached_property
    def perturbed(self) -> Sequence[Outcome]:
        """The call's outcome, followed by its outcomes under random roundings.

        These runs are costly, so they are made only when needed, as for an error above `FLOOR`. If
        they do not all end in the same way and at the same time, this raises `Inconclusive`.
        """
        outcomes = self.perturb()
        endings = {(each.error, f"{each.values.get('.time', 0):.11g}") for each in outcomes}
        if len(endings) > 1 or outcomes[0].error == "Undecided":
            raise Inconclusive
        return outcomes

    def assert_contracts(self, actual: Outcome) -> None:
        if actual.error not in ("", "SolverError"):
            raise Mismatch(f"a valid call {_ending(actual)}", script(self.calls), causes.RAISED)
        if actual.breach:
            cause, detail, assertion = actual.breach
            raise Mismatch(detail, script(self.calls, assertion, catch=True), cause)

    def assert_close(self, actual: Outcome, expected: Outcome) -> float:
        if expected.error == "Undecided":
            raise Inconclusive
        if actual.error != expected.error:
            if {actual.error, expected.error} == {"", "SolverError"}:
                self.perturbed  # noqa: B018  (It raises if rounding decides how the call ends.)
            raises = f"assert type(result).__name__ == {expected.error!r}, result"
            assertion = (
                raises if expected.error else "assert not isinstance(result, Exception), result"
            )
            detail = f"the call {_ending(actual)}, but the expected one {_ending(expected)}"
            raise Mismatch(detail, script(self.calls, assertion, catch=True))

        excesses = [self._compare(key, actual, value) for key, value in expected.values.items()]
        if any(math.isnan(excess) for excess in excesses):
            raise Inconclusive
        return max(excesses, default=0.0)

    def assert_same_warnings(self, actual: Outcome, expected: Outcome) -> None:
        """A warning counts as missing or needless only if it is so however the call is rounded."""
        given = Counter(actual.warnings)

        def wrong_classes(truth: Outcome) -> set[str]:
            due = Counter(truth.warnings)
            return {*(due - given), *(given - due - Counter(truth.optional_warnings))}

        if not wrong_classes(expected):
            return
        always_wrong = set.intersection(*map(wrong_classes, self.perturbed))
        if not always_wrong:
            raise Inconclusive
        name = min(always_wrong)
        due = expected.warnings.count(name)
        assertion = f"assert [each.category.__name__ for each in caught].count({name!r}) == {due}"
        detail = f"the call gives {given[name]} of {name}, and should give {due}"
        raise Mismatch(detail, script(self.calls, assertion, catch=True))

    def _compare(self, key: str, actual: Outcome, truth: Any) -> float:
        """Return one value's error divided by its tolerance, or NaN if that is too wide to be of
        use.
        """
        name = f"result{key}"
        value = actual.values.get(key)

        def mismatch(detail: str, assertion: str, excess: float = math.inf) -> Mismatch:
            return Mismatch(
                detail, script(self.calls, assertion, bool(actual.error)), WRONG, excess
            )

        if not _is_floating(truth):
            options = truth if isinstance(truth, range | set) else [truth]
            if value in options:
                return 0.0  # A discrete value that is right has no error.
            self.perturbed  # noqa: B018  (It raises if rounding decides how the call ends.)
            raise mismatch(
                f"{name} is {value!r:.80}, not in {options}", f"assert ({name}) in {options}"
            )

        truth = np.asarray(truth)
        value = np.asarray(value)
        if (value.shape, value.dtype) != (truth.shape, truth.dtype):
            wanted = (truth.shape, truth.dtype.name)
            raise mismatch(
                f"{name} has the shape and type {(value.shape, value.dtype.name)}, not {wanted}",
                f"assert (np.shape({name}), np.asarray({name}).dtype.name) == {wanted}",
            )

        error = distance(value, truth)
        tolerance, is_useful = self._tolerance(key, truth, error)
        with np.errstate(all="ignore"):
            excess = np.where(
                error == 0, 0.0, error / np.where(is_useful, 1, FAR_ABOVE) / tolerance
            )
        if not (excess > 1).any():
            return float(excess.max(initial=0)) if np.all(is_useful) else math.nan

        place = np.unravel_index(np.nanargmax(excess), excess.shape)
        index = str([int(i) for i in place]) if place else ""
        allowed = np.broadcast_to(tolerance, excess.shape)[place]
        right = f"expected{key}{index}" if "expected" in self.calls else repr(truth[place].item())
        raise mismatch(
            f"{name}{index} is {value[place]:.12g}, and should be {truth[place]:.12g} ± {allowed:.1e}",
            f"np.testing.assert_allclose({name}{index}, {right}, rtol=0, atol={allowed:.2e})",
            float(excess[place]),
        )

    def _tolerance(self, key: str, truth: Array, error: Array) -> tuple[Array, Any]:
        """Return the allowed error, and a mask of where it is small enough to be of use."""
        axes = tuple(range(1 if key in BY_TIME else 0, truth.ndim))
        size = np.abs(truth).max(axes, initial=0.0, where=np.isfinite(truth), keepdims=True)
        tolerance = FLOOR * size
        if (error <= tolerance).all():
            return tolerance, True
        centre, *others = (outcome.values.get(key) for outcome in self.perturbed)
        if centre is None or np.shape(centre) != truth.shape:
            # `truth` is from an earlier revision and has no counterpart in the perturbed runs.
            return tolerance, True
        scatter = np.max([distance(other, centre) for other in others], axis=0)
        tolerance = tolerance + SCATTERS_ALLOWED * scatter.max(axes, keepdims=True)
        needs_no_scatter = error.max(axes, keepdims=True) <= FLOOR * size
        return tolerance, needs_no_scatter | (tolerance <= LARGEST_USEFUL_TOLERANCE * size)


def distance(value: Any, truth: Any) -> Array:
    """|value − truth|, which is 0 for equal infinities and infinite for NaN."""
    with np.errstate(all="ignore"):
        gap = np.where(value == truth, 0.0, np.abs(value - truth))
    return np.where(np.isnan(gap), math.inf, gap)


def _is_floating(value: Any) -> bool:
    return isinstance(value, float | np.ndarray)


def _without_counters(outcome: Outcome) -> Outcome:
    values = {key: value for key, value in outcome.values.items() if key not in WORK_COUNTERS}
    return replace(outcome, values=values)


def _ending(outcome: Outcome) -> str:
    return f"raises {outcome.error} ({outcome.message:.120})" if outcome.error else "returns"
