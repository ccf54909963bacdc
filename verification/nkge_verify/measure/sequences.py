"""The suite's one refinement loop, and the rule by which it arrives at an observed order.

Each run is finer than the one before. Two successive distances between their results give one
estimate of the order. Refinement stops when the last two estimates agree with each other and with
the expected order to 0.1; the last is then the observed order. It also stops when the estimates
stay at a lower order, when the distances reach round-off or the solver's own tolerance, or when the
meshes run out. The observed order then comes from the last steady trend above that noise: it is the
trend's estimate nearest to the expected order. Without a trend it is the last estimate above the
noise. Such an order is held to a wider band, unless the trend is falling away from the expected
order, or large distances follow it.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from nkge_verify.core.tolerances import ORDER_BAND
from nkge_verify.measure.orders import (
    ASYMPTOTIC,
    DECADE,
    NOISE_FLOOR,
    NON_MONOTONE,
    PRE_ASYMPTOTIC,
    SETTLED,
    Order,
    observed_orders,
)
from nkge_verify.oracles.grid import Array
from nkge_verify.subjects.contract import HUNG, SolverFault
from nkge_verify.subjects.declaration import HIGHEST_ORDER
from nkge_verify.subjects.subject import BREAKDOWNS

# Thresholds on the relative distance between two results, from the smallest to the largest.
# Below this, rounding is a visible share of a distance.
ROUND_OFF = 3e-14
# Distances that stall above this have more noise than rounding explains.
ABOVE_ROUND_OFF = 10 * ROUND_OFF
# Above this, rounding moves an order by a few hundredths at most.
WELL_ABOVE_ROUND_OFF = 30 * ROUND_OFF
# A solver's own iteration may stop here, so a smaller distance cannot count against it.
TIGHT_TOLERANCE = 1e-11
# Below this, one stall shows noise. Above it, two terms of the error may just have cancelled.
USUAL_TOLERANCE = 1e-9
# A scheme of high order falls from this distance to the noise within a few refinements, so below it
# the noise may already shift the estimates of the order.
HIGH_ORDER_TOLERANCE = 100 * USUAL_TOLERANCE
# Distances that stop falling below this may be the noise of a solver's tolerance. Whether that
# noise is acceptable is judged elsewhere, by the distance from the true solution (limit.py).
LOOSE_TOLERANCE = 1e-5
# A distance is clear of the noise if it is this many times larger.
NOISE_MARGIN = 5

# Thresholds on orders.
# Distances that fall at no more than this order have stalled.
LOWEST_ORDER = 0.5
# Two successive estimates form a trend if they differ by no more than this.
STEADY = 0.5
# Orders above this are high: their errors reach round-off within a few refinements.
HIGH_ORDER = 4
# Where noise ends a sequence early, the next term of the error still shifts the order.
CUT_SHORT_BAND = 0.3
# The widest band that still tells neighbouring orders apart.
WIDE_BAND = 0.5


@dataclass(frozen=True)
class ObservedOrder(Order):
    """An order, and how far ``below`` and ``above`` a declared order it may lie.

    The order is estimated from two successive distances between results, and ``distance`` is the
    finer one. ``uncertainty`` estimates how far further refinement could still move the order.
    """

    uncertainty: float
    distance: float
    below: float = ORDER_BAND
    above: float = ORDER_BAND

    def agrees(self, expected: int | None) -> bool:
        """With no order expected: do the results converge at all?"""
        if self.state not in (ASYMPTOTIC, NOISE_FLOOR):
            return False
        if expected is None:
            return self.value > LOWEST_ORDER
        return -self.below <= self.value - expected <= self.above


class Estimates:
    """The estimates of the order from three or more distances, and the module's rule for them.

    ``orders[i]`` compares distances i and i + 1, and ``finer[i]`` is the second of those.
    """

    def __init__(self, steps: Sequence[float], distances: Sequence[float]) -> None:
        above_round_off = [each if each > ROUND_OFF else math.nan for each in distances]
        self.orders: list[float] = observed_orders(steps, above_round_off).tolist()
        self.finer = list(distances[1:])
        self.last = len(self.orders) - 1
        self.noise = self._noise()

    def _noise(self) -> float:
        """The size of the distances from their first stall on, or 0 if none is noise.

        A stall is noise if it is small, or if it ends a settled order at once. An inner iteration's
        tolerance sets in like that, whereas a term of lower order comes through gradually.
        """
        orders = self.orders
        for i, order in enumerate(orders):
            abrupt = i > 1 and abs(orders[i - 1] - orders[i - 2]) <= SETTLED / 2 < orders[i - 1]
            largest = LOOSE_TOLERANCE if abrupt else USUAL_TOLERANCE
            if order <= LOWEST_ORDER and ROUND_OFF < self.finer[i] < largest:
                return max(self.finer[i:])
        return 0.0

    @property
    def reached_noise(self) -> bool:
        return self.finer[-1] <= ROUND_OFF or self.noise > 0

    def settled(self, expected: int | None) -> bool:
        """Do the last two estimates agree, at the expected order or, without one, at a whole
        number?
        """
        before, last = self.orders[-2:]
        if not abs(last - before) <= SETTLED:
            return False
        return abs(last - (expected or max(1, round(last)))) <= ORDER_BAND

    def hopeless(self, expected: int | None) -> bool:
        """Have three estimates settled at a lower order, or have small distances stalled twice?"""
        if len(self.orders) < 3:
            return False
        last = self.orders[-1]
        if expected and np.ptp(self.orders[-3:]) <= SETTLED and last < expected - 1 + ORDER_BAND:
            return last > LOWEST_ORDER
        falling = any(order > LOWEST_ORDER for order in self.orders[-2:])
        return self.finer[-1] < LOOSE_TOLERANCE and not falling

    def observed(self, expected: int | None, excess: float = WIDE_BAND) -> ObservedOrder:
        """``excess`` is how far above ``expected`` an order that noise cut short may lie."""
        if self.settled(expected):
            return self._at(self.last, ASYMPTOTIC)
        if trend := self._last_trend():
            return self._from_trend(trend, expected, excess)
        return self._without_trend(expected, excess)

    def _steady(self, i: int) -> bool:
        """Does estimate i form a trend with the one before it?"""
        pair = np.array(self.orders[i - 1 : i + 1])
        return bool(pair.min() > LOWEST_ORDER and np.ptp(pair) <= STEADY)

    def _last_trend(self) -> list[int]:
        """The last steady estimate that is clear of the noise, and those that continue it."""
        steady = [i for i in range(1, self.last + 1) if self._steady(i)]
        if not steady:
            return []
        clear = max(TIGHT_TOLERANCE, NOISE_MARGIN * self.noise)
        start = max((i for i in steady if self.finer[i] > clear), default=steady[0])
        return list(itertools.takewhile(self._steady, range(start, self.last + 1)))

    def _from_trend(self, trend: list[int], expected: int | None, excess: float) -> ObservedOrder:
        afterwards = max(self.finer[trend[-1] + 1 :], default=0)
        if afterwards > LOOSE_TOLERANCE:
            return self._at(self.last, PRE_ASYMPTOTIC)
        if expected is None:
            accurate = [i for i in trend if self.finer[i] > WELL_ABOVE_ROUND_OFF]
            return self._at(max(accurate, default=trend[0]), NOISE_FLOOR)
        if afterwards > ABOVE_ROUND_OFF:
            # The noise may have shifted the whole trend, so the estimate before it counts too.
            trend = [*trend, trend[0] - 1]
        nearest = min(trend, key=lambda i: abs(self.orders[i] - expected))
        if self._falling_away(nearest, expected):
            return self._at(nearest, ASYMPTOTIC)
        below = WIDE_BAND if expected > HIGH_ORDER else CUT_SHORT_BAND
        return self._cut_short(nearest, expected, below, excess)

    def _falling_away(self, i: int, expected: int) -> bool:
        """Is a term of lower order coming through, at distances that no tolerance explains?"""
        if i == 0:
            return False
        tolerance = HIGH_ORDER_TOLERANCE if expected > HIGH_ORDER else USUAL_TOLERANCE
        shortfall = expected - self.orders[i]
        return shortfall > abs(expected - self.orders[i - 1]) and self.finer[i] > tolerance

    def _without_trend(self, expected: int | None, excess: float) -> ObservedOrder:
        usable = [
            i
            for i, order in enumerate(self.orders)
            if order > LOWEST_ORDER and self.finer[i] > NOISE_MARGIN * self.noise
        ]
        small = self.finer[-1] < LOOSE_TOLERANCE
        if usable and (self.reached_noise or (small and usable[-1] == self.last)):
            return self._cut_short(usable[-1], expected, CUT_SHORT_BAND, excess)
        state = NOISE_FLOOR if small else NON_MONOTONE
        return ObservedOrder(math.nan, state, uncertainty=math.nan, distance=self.finer[-1])

    def _cut_short(self, i: int, expected: int | None, below: float, above: float) -> ObservedOrder:
        """Return estimate i, with a wider band because noise ended the sequence early."""
        beyond_any_order = self.orders[i] > HIGHEST_ORDER + above > HIGHEST_ORDER + 1
        if expected and expected > HIGH_ORDER and beyond_any_order:
            # A multistep method's parasitic roots die out faster than any order, and may hide its
            # error until round-off. Nothing then speaks against the expected order.
            above = math.ceil(self.orders[i]) - expected
        return self._at(i, NOISE_FLOOR, below, above)

    def _at(
        self, i: int, state: str, below: float = ORDER_BAND, above: float = ORDER_BAND
    ) -> ObservedOrder:
        # Assume that each change of the estimate is at most 2/3 of the one before. The changes
        # still to come then add up to at most twice the last one.
        uncertainty = 2 * abs(self.orders[i] - self.orders[i - 1]) if i else STEADY
        return ObservedOrder(self.orders[i], state, uncertainty, self.finer[i], below, above)


class RefinementSequence:
    """A sequence of ever finer runs.

    ``run(count)`` gives the result with that number of points or steps; its h or τ is
    ``unit``/count. The first ``required`` of the ``counts`` must succeed. ``plot_counts`` only
    lengthen the plot. ``excess`` is how far the observed order may exceed the expected one when
    round-off ends the sequence, as happens to schemes with a tiny leading error term. With
    ``may_start_unstable``, a breakdown restarts the sequence at the next count.
    """

    def __init__(
        self,
        run: Callable[[int], Array],
        unit: float,
        counts: Sequence[int],
        required: int = 4,
        plot_counts: Sequence[int] = (),
        excess: float = WIDE_BAND,
        may_start_unstable: bool = False,
    ) -> None:
        self.run = run
        self.unit = unit
        self.remaining = list(counts)
        self.required = required
        self.plot_counts = plot_counts
        self.excess = excess
        self.may_start_unstable = may_start_unstable
        self.results: dict[int, Array] = {}

    @property
    def steps(self) -> list[float]:
        return [self.unit / count for count in self.results]

    @property
    def distances(self) -> list[float]:
        return _distances(list(self.results.values()))

    def refinements(self) -> Iterator[Array]:
        """Run the remaining counts, one for each result that the caller takes."""
        while self.remaining:
            count = self.remaining.pop(0)
            try:
                self.results[count] = self.run(count)
            except SolverFault as fault:
                if self._may_end_at(fault):
                    self.remaining.clear()
                elif self._may_restart_after(fault):
                    self.results.clear()
                else:
                    raise
            else:
                yield self.results[count]

    def _may_end_at(self, fault: SolverFault) -> bool:
        """A finer mesh than those required may be past τ's limit, or cost too much."""
        if self.may_start_unstable or len(self.results) < self.required:
            return False
        return fault.named_cause in (*BREAKDOWNS, HUNG)

    def _may_restart_after(self, fault: SolverFault) -> bool:
        """τ may still be too large, unless the results have already converged."""
        if not self.may_start_unstable or fault.named_cause not in BREAKDOWNS:
            return False
        converged = len(self.results) >= self.required and self.distances[-1] < LOOSE_TOLERANCE
        return not converged and len(self.remaining) >= self.required

    def observe(self, expected: int | None, span: float = 1.0) -> ObservedOrder:
        """Refine until the order settles at ``expected``, or plainly will not, and return it.

        A settled order ends the refinement only once the coarsest step is ``span`` times the
        finest.
        """
        if not self._finished(expected, span):
            for _ in self.refinements():
                if self._finished(expected, span):
                    break
        return Estimates(self.steps, self.distances).observed(expected, self.excess)

    def _finished(self, expected: int | None, span: float) -> bool:
        if len(self.results) < self.required:
            return False
        estimates = Estimates(self.steps, self.distances)
        if estimates.reached_noise:
            return True
        if estimates.settled(expected):
            return self.steps[0] >= span * self.steps[-1]
        return estimates.hopeless(expected)

    def curve(self) -> tuple[list[float], list[float]]:
        """Steps and distances to plot, over a decade if the counts allow."""
        results = dict(self.results)
        for count in [*self.plot_counts, *self.remaining]:
            if sorted(results)[-2] < DECADE * min(results):
                try:
                    results[count] = self.run(count)
                except SolverFault:
                    continue
        counts = sorted(results)
        steps = [self.unit / count for count in counts[:-1]]
        return steps, _distances([results[count] for count in counts])


def _distances(results: list[Array]) -> list[float]:
    """The distances between successive results, divided by the norm of the last result."""
    with np.errstate(all="ignore"):  # An unstable run's result may be huge.
        size = np.linalg.norm(results[-1]) or 1.0
        return [float(np.linalg.norm(a - b) / size) for a, b in itertools.pairwise(results)]
