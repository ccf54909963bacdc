"""A ladder of ever finer runs, which is climbed until its order settles or noise takes over."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from nkge_verify.core.tolerances import ORDER_BAND
from nkge_verify.measure.orders import ASYMPTOTIC, SETTLED, from_three
from nkge_verify.oracles.grid import Array
from nkge_verify.subjects.contract import SolverFault
from nkge_verify.subjects.declaration import HIGHEST_ORDER
from nkge_verify.subjects.hosts import HUNG
from nkge_verify.subjects.subject import BREAKDOWNS

# Distances are relative. Below FLOOR, rounding is a visible share of one.
FLOOR = 3e-14
# Below this, a solver's own iteration tolerance may be, so a distance cannot count against it.
CLEAR = 1e-11
# Distances that stop falling below this are a tolerance's noise. The check of the limit sizes it.
NOISY = 1e-5
# Below this one stall shows that. Above, it takes two: a term of lower order may cancel the leading one.
QUIET = 1e-9
# Successive orders that differ by more than this, or are smaller, are no trend.
STEADY = 0.5
# Where noise ends a ladder early, the next term of the error still shifts the order. Half an order
# would no longer tell neighbours apart.
CUT_SHORT = 0.3
DECADE = 10
NOISE_FLOOR = "round-off floor"


@dataclass(frozen=True)
class Reading:
    """An order, and how far ``below`` and ``above`` a declared one it may lie.

    ``distance`` is the smallest one that it was read from.
    """

    value: float
    uncertainty: float
    state: str
    distance: float = 0.0
    below: float = ORDER_BAND
    above: float = ORDER_BAND

    def agrees(self, expected: int | None) -> bool:
        if self.state not in (ASYMPTOTIC, NOISE_FLOOR):
            return False
        if expected is None:
            return self.value > STEADY
        return -self.below <= self.value - expected <= self.above


class Ladder:
    """``run`` gives the result at a count of points or steps, and the step is ``unit`` / count.

    The first ``least`` counts always run. ``coarser`` ones only lengthen the plot. ``generous`` is
    how far above its order a scheme may stay until round-off, as those with a tiny leading term do.
    """

    def __init__(
        self,
        run: Callable[[int], Array],
        unit: float,
        counts: Sequence[int],
        least: int = 4,
        coarser: Sequence[int] = (),
        generous: float = STEADY,
        may_start_unstable: bool = False,
    ) -> None:
        self.run, self.unit, self.waiting = run, unit, list(counts)
        self.least, self.coarser, self.generous = least, coarser, generous
        self.may_start_unstable = may_start_unstable
        self.results: dict[int, Array] = {}

    @property
    def steps(self) -> list[float]:
        return [self.unit / count for count in self.results]

    @property
    def distances(self) -> list[float]:
        return _distances(list(self.results.values()))

    @property
    def orders(self) -> list[float]:
        """Entry i compares distances i and i + 1. It is NaN where one of them is round-off."""
        steps = self.steps
        return [
            from_three(steps[i : i + 3], a / b) if min(a, b) > FLOOR else math.nan
            for i, (a, b) in enumerate(itertools.pairwise(self.distances))
        ]

    def climb(self, expected: int | None, span: float = 1.0) -> Reading:
        """Refine until the order is ``expected`` on steps that span that factor, or cannot become it."""
        while self.waiting and (len(self.results) < self.least or not self._done(expected, span)):
            count = self.waiting.pop(0)
            try:
                self.results[count] = self.run(count)
            except SolverFault as fault:
                enough = len(self.results) >= self.least
                excusable = fault.named_cause in (*BREAKDOWNS, HUNG)
                if enough and excusable and not self.may_start_unstable:
                    self.waiting.clear()  # A finer mesh may be past τ's limit, or cost too much.
                elif fault.named_cause not in BREAKDOWNS:
                    raise
                elif self.may_start_unstable and len(self.waiting) >= self.least:
                    if enough and self.distances[-1] < NOISY:  # A smaller τ is never the cause.
                        raise
                    self.results.clear()
                else:
                    raise
        return self._read(expected)

    def curve(self) -> tuple[list[float], list[float]]:
        """Steps and distances to plot, over a decade if the counts allow."""
        results = dict(self.results)
        for count in [*self.coarser, *self.waiting]:
            if sorted(results)[-2] < DECADE * min(results):
                try:
                    results[count] = self.run(count)
                except SolverFault:
                    continue
        counts = sorted(results)
        return [self.unit / count for count in counts[:-1]], _distances(
            [results[c] for c in counts]
        )

    def _settled(self, expected: int | None) -> bool:
        before, last = self.orders[-2:]
        if not abs(last - before) <= SETTLED:
            return False
        return abs(last - (expected or max(1, round(last)))) <= ORDER_BAND

    def _noise(self) -> float:
        """The size of the distances from their first stall on, or 0.

        A stall counts if it is quiet, or if it ends a settled order at once: an inner iteration's
        tolerance sets in so, and a term of lower order comes through gradually.
        """
        distances, orders = self.distances, self.orders
        for i, order in enumerate(orders):
            abrupt = i > 1 and abs(orders[i - 1] - orders[i - 2]) <= SETTLED / 2 < orders[i - 1]
            if order <= STEADY and FLOOR < distances[i + 1] < (NOISY if abrupt else QUIET):
                return max(distances[i + 1 :])
        return 0.0

    def _done(self, expected: int | None, span: float) -> bool:
        orders, steps, distances = self.orders, self.steps, self.distances
        if distances[-1] <= FLOOR or self._noise():
            return True
        if self._settled(expected):
            return steps[0] >= span * steps[-1]
        if len(orders) < 3:
            return False
        if expected and np.ptp(orders[-3:]) <= SETTLED and orders[-1] < expected - 1 + ORDER_BAND:
            return orders[-1] > STEADY
        return distances[-1] < NOISY and not (orders[-1] > STEADY or orders[-2] > STEADY)

    def _read(self, expected: int | None) -> Reading:
        orders, finer = self.orders, self.distances[1:]
        last, clear = len(orders) - 1, max(CLEAR, 5 * self._noise())

        def steady(i: int) -> bool:
            pair = np.array(orders[i - 1 : i + 1])
            return bool(0 < i <= last and pair.min() > STEADY and np.ptp(pair) <= STEADY)

        def at(i: int, state: str, below: float = ORDER_BAND, above: float = ORDER_BAND) -> Reading:
            if expected and expected > 4 and orders[i] > HIGHEST_ORDER + above > HIGHEST_ORDER + 1:
                # A multistep method's other roots die out faster than any order, and may hide its
                # error until round-off. Nothing then speaks against the order.
                above = math.ceil(orders[i]) - expected
            # The rest of a geometric series, whose terms fall by 2/3 or faster.
            doubt = 2 * abs(orders[i] - orders[i - 1]) if i else STEADY
            return Reading(orders[i], doubt, state, finer[i], below, above)

        if self._settled(expected):
            return at(last, ASYMPTOTIC)
        trend = [i for i in range(last + 1) if steady(i)]
        if not trend:
            usable = [i for i in range(last + 1) if orders[i] > STEADY]
            usable = [i for i in usable if finer[i] > 5 * self._noise()]
            if usable and (
                finer[-1] <= FLOOR or self._noise() or (usable[-1] == last and finer[-1] < NOISY)
            ):
                return at(usable[-1], NOISE_FLOOR, CUT_SHORT, self.generous)
            state = NOISE_FLOOR if finer[-1] < NOISY else "non-monotone"
            return Reading(math.nan, math.nan, state, finer[-1])
        anchor = max([i for i in trend if finer[i] > clear], default=trend[0])
        chain = [anchor, *itertools.takewhile(steady, range(anchor + 1, last + 1))]
        if max(finer[chain[-1] + 1 :], default=0) > NOISY:
            return at(last, "pre-asymptotic")
        if expected is None:
            return at(max([i for i in chain if finer[i] > 30 * FLOOR], default=anchor), NOISE_FLOOR)
        if max(finer[chain[-1] + 1 :], default=0) > 10 * FLOOR:  # Noise has bent the last of them.
            chain.append(anchor - 1)
        best = min(chain, key=lambda i: abs(orders[i] - expected))
        leaving = best and abs(orders[best] - expected) > abs(orders[best - 1] - expected)
        # A term of lower order is coming through. Only high orders get so near a tolerance's noise.
        if (
            leaving
            and orders[best] < expected
            and finer[best] > QUIET * (100 if expected > 4 else 1)
        ):
            return at(best, ASYMPTOTIC)
        return at(best, NOISE_FLOOR, STEADY if expected > 4 else CUT_SHORT, self.generous)


def _distances(results: list[Array]) -> list[float]:
    with np.errstate(all="ignore"):  # An unstable level may be huge.
        size = np.linalg.norm(results[-1]) or 1.0
        return [float(np.linalg.norm(a - b) / size) for a, b in itertools.pairwise(results)]
