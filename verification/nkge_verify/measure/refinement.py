"""The orders in space and in time: which problems are refined, and over which meshes.

Orders (Q, T) mean an error of O(h^Q + τ^T). A first step with another Laplacian than the scheme's
adds mixed terms τ^a·h^q, which that bound covers if a/T + q/Q ≥ 1. Refining only τ shows such a term
as order a, and refining only h as order q. So where the plain sequence misses the declared order,
the other step is extrapolated to zero, and the order is observed again.

The subject is the solver under test, and ``parity`` says whether the number of points M is "even"
or "odd". ``span`` is the least ratio of the coarsest step to the finest that a sequence should
cover.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from nkge_verify.measure.orders import ASYMPTOTIC, extrapolate, observed_orders
from nkge_verify.measure.sequences import (
    CUT_SHORT_BAND,
    HIGH_ORDER,
    TIGHT_TOLERANCE,
    WIDE_BAND,
    ObservedOrder,
    RefinementSequence,
)
from nkge_verify.oracles import data
from nkge_verify.oracles.grid import Array, low_modes
from nkge_verify.subjects.contract import Call
from nkge_verify.subjects.subject import Subject, unless_it_breaks_down

EPS = 0.8  # The equation's ε
# Results on different grids are compared in the Fourier modes up to this one.
COMPARED_MODES = 2

# Refinement in space, by the number of axes. The finest grid keeps τ/h below 1/4.
SIZES = {1: (20, 30, 44, 66, 100), 2: (16, 22, 30, 40, 54, 72), 3: (12, 16, 20, 26, 34, 44)}
DOUBLINGS = {1: (8, 16, 32, 64, 128), 2: (8, 16, 32, 64, 128), 3: (8, 16, 32, 64)}
SPACE_STEPS = {1: 50, 2: 20, 3: 10}
SPACE_TAU = 0.01

# Refinement in time: the numbers of steps, and the points on each axis by the number of axes.
COUNTS = (24, 36, 54, 81, 162, 324, 648, 1296, 2592)
HIGH_ORDER_COUNTS = (8, 12, 16, 22, 30, 42, 60, 84, 120, 170, 240, 340)
TIME_SIZES = {1: 18, 2: 8, 3: 6}
# An outside solver gets more points than the 9 of a stencil of order 8.
FEWEST_OUTSIDE_POINTS = 12
# The grids from which h is extrapolated to zero if three grids leave too much of a mixed term.
MANY_SIZES = {1: (16, 20, 26, 34, 46, 64), 2: (12, 16, 20, 26, 32, 40), 3: (12, 14, 16, 20, 24)}
MANY_DOUBLINGS = {1: (8, 16, 32, 64, 128), 2: (8, 16, 32, 64), 3: (8, 16, 32)}

# Of two observed orders, one counts as higher if it is so by this much.
CLEARLY_HIGHER = 0.2


class Found(NamedTuple):
    """An observed order, and the sequence that shows it."""

    order: ObservedOrder
    sequence: RefinementSequence


class Extrapolation(NamedTuple):
    """Counts of points or steps, and the powers of 1/count to remove with them."""

    counts: Sequence[int]
    powers: Sequence[int]

    def limit(self, run: Callable[[int], Array]) -> Array:
        steps = [1 / count for count in self.counts]
        return extrapolate(steps, [run(count) for count in self.counts], self.powers)


def _observe(sequence: RefinementSequence, expected: int | None, span: float) -> Found:
    return Found(sequence.observe(expected, span), sequence)


def _higher(first: Found, second: Found) -> Found:
    """Return ``second`` if it converges and either ``first`` does not, or ``second`` has a clearly
    higher asymptotic order. Otherwise return ``first``.
    """
    if not second.order.agrees(None):
        return first
    higher = second.order.value > first.order.value + CLEARLY_HIGHER
    if (higher and second.order.state == ASYMPTOTIC) or not first.order.agrees(None):
        return second
    return first


class SpaceRefinement:
    """One smooth problem, on ever finer grids."""

    def __init__(self, subject: Subject, dims: int, parity: str, p: int) -> None:
        support = subject.support
        self.subject = subject
        self.dims = dims
        self.parity = parity
        self.p = p
        self.steps = SPACE_STEPS[dims]
        self.t_end = SPACE_TAU * self.steps * support.pace(most=4)
        if support.doubles:
            self.sizes = list(DOUBLINGS[dims])
            self.plot_sizes = [256]
        else:
            self.sizes = [support.size(m, parity) for m in SIZES[dims]]
            self.plot_sizes = [support.size(m, parity) for m in (14, 10, 150, 226)]

    def _run(self, size: int, steps: int) -> Array:
        domain = self.subject.support.box(self.dims)
        start = data.smooth(domain, (size,) * self.dims)
        (u,) = self.subject(Call(*start, domain, EPS, self.p, self.t_end / steps, [steps]))
        return low_modes(u, COMPARED_MODES)

    def _sequence(self, result: Callable[[int], Array]) -> RefinementSequence:
        return RefinementSequence(result, 1.0, self.sizes, plot_counts=self.plot_sizes)

    def at_fixed_tau(self, tau_divisor: int = 1) -> RefinementSequence:
        """Refine h at one τ. The error in time is the same on each grid, and cancels in the
        distances.
        """
        return self._sequence(lambda size: self._run(size, tau_divisor * self.steps))

    def at_zero_tau(self, tau_divisors: Sequence[int]) -> RefinementSequence:
        """Refine h, and on each grid extrapolate τ to zero.

        Each grid is run at τ divided by each of ``tau_divisors``. With n of them, the powers τ to
        τ^(n−1) are removed.
        """
        in_time = Extrapolation(
            [self.steps * each for each in tau_divisors], range(1, len(tau_divisors))
        )
        return self._sequence(lambda size: in_time.limit(functools.partial(self._run, size)))

    def covers_mixed_terms(self, space: int, time: int) -> bool:
        """Along τ^time ∝ h^space, the mixed terms must fall as h^space or faster."""
        if time == 1:
            return True  # Every mixed term has a factor τ, which here falls as h^space.
        sizes = self.sizes[:3]
        first = sizes[0] * math.ceil(self.steps / sizes[0])

        def mixed_part(size: int) -> float:
            """The effect of halving τ, less the same on twice the points: pure terms cancel."""
            steps = round(first * (size / sizes[0]) ** (space / time))
            finer = self.subject.support.size(2 * size, self.parity)
            effects = [self._run(m, steps) - self._run(m, 2 * steps) for m in (size, finer)]
            return float(np.linalg.norm(effects[0] - effects[1]))

        parts = [mixed_part(size) for size in sizes]
        order = observed_orders([1 / size for size in sizes], parts)[-1]
        return bool(parts[-1] < TIGHT_TOLERANCE or order >= space - CUT_SHORT_BAND)


def space_order(subject: Subject, dims: int, parity: str, p: int, span: float = 1.0) -> Found:
    """Observe the order in space, on up to three sequences of runs.

    Return the first that shows the declared order, or the first of all if none does. If no order is
    declared, return the highest order seen.
    """
    space = subject.declared.space
    time = subject.declared.time
    expected = space if isinstance(space, int) else None
    problem = SpaceRefinement(subject, dims, parity, p)

    first = None
    with unless_it_breaks_down():
        first = _observe(problem.at_fixed_tau(), expected, span)
        if expected and first.order.agrees(expected):
            return first

    # Smaller steps suit a scheme with a low limit on τ/h. The largest mixed term of a usual first
    # step is τh². If the declared orders do not cover it (1/T + 2/Q < 1), it is an error of the
    # scheme, and τ is only reduced. Otherwise τ is extrapolated to zero, which removes the term.
    orders = (space, time) if isinstance(space, int) and isinstance(time, int) else None
    if orders and 1 / orders[1] + 2 / orders[0] < 1:
        smaller_tau = problem.at_fixed_tau(tau_divisor=4)
    else:
        smaller_tau = problem.at_zero_tau(tau_divisors=(2, 3, 4))
    if first is None:
        first = _observe(smaller_tau, expected, span)

    with unless_it_breaks_down():
        second = _observe(smaller_tau, expected, span)
        if not expected:
            return _higher(first, second)
        if second.order.agrees(expected):
            return second
        if orders:
            third = _observe(problem.at_zero_tau(tau_divisors=(2, 3, 4, 6, 8)), expected, span)
            if third.order.agrees(expected) and problem.covers_mixed_terms(*orders):
                return third
    return first


def coarsest_step(order: int) -> float:
    """The first τ for a scheme of this order: small enough to be asymptotic, and large enough to
    keep four results above round-off.
    """
    if order <= 2:
        return 0.01
    return 0.04 if order <= HIGH_ORDER else 0.2


def time_sequence(
    subject: Subject,
    dims: int,
    parity: str,
    p: int,
    order: int,
    long: bool = False,
    in_space: Extrapolation | None = None,
) -> RefinementSequence:
    """Refine τ in a problem that suits about that order: on one grid, or extrapolated ``in_space``.

    The ``long`` problem is for high orders that the usual one leaves open. Its errors are larger
    against noise, the first steps of a multistep method are a smaller share, and no mode is stiff.
    """
    support = subject.support
    high = order > HIGH_ORDER
    counts = list(HIGH_ORDER_COUNTS if high else COUNTS)
    t_end = coarsest_step(order) * counts[0]
    domain_scale = 3.0 if high else 1.0
    amplitude = 1.5 if high else 1.0
    if long:
        counts += [480, 680]
        t_end *= 4
        domain_scale = 9.0
        amplitude = 0.6 if p % 2 else 1.2  # For odd p, larger data would blow up in that time.
    domain = support.box(dims, domain_scale)
    t_end *= support.pace(domain_scale)
    size = TIME_SIZES[dims]
    if subject.outside and not support.doubles:
        size = max(size, FEWEST_OUTSIDE_POINTS)

    def run(shape: tuple[int, ...], count: int) -> Array:
        phi, gamma = data.smooth(domain, shape)
        start = amplitude * phi, min(amplitude, 1) * gamma
        return subject(Call(*start, domain, EPS, p, t_end / count, [count]))[0]

    def result(count: int) -> Array:
        if in_space is None:
            return run(support.shape(dims, parity, size), count)
        return in_space.limit(lambda m: low_modes(run((m,) * dims, count), COMPARED_MODES))

    return RefinementSequence(
        result,
        t_end,
        counts,
        required=5 if high else 4,
        plot_counts=[6, 4, 3, 2] if high else [16, 11, 8, 5],
        excess=1 + WIDE_BAND if high else WIDE_BAND,
        may_start_unstable=True,
    )


def _from_three_grids(subject: Subject, dims: int, parity: str) -> Extrapolation:
    """Removes the two leading powers of h. A scheme of order 4 may start with order 2."""
    support = subject.support
    if dims == 1:
        sizes = (16, 32, 64)
    elif support.doubles:
        sizes = (8, 16, 32)
    else:
        sizes = (12, 16, 24)
    space = subject.declared.space
    lowest = space if isinstance(space, int) and space != 4 else 2
    return Extrapolation([support.size(m, parity) for m in sizes], [lowest, lowest + 2])


def _from_many_grids(subject: Subject, dims: int, parity: str) -> Extrapolation:
    """Removes the even powers of h; for an odd order in space, every power from that order on."""
    support = subject.support
    sizes = MANY_DOUBLINGS[dims] if support.doubles else MANY_SIZES[dims]
    space = subject.declared.space
    if isinstance(space, int) and space % 2:
        powers = range(space, space + len(sizes) - 1)
    else:
        powers = range(2, 2 * len(sizes), 2)
    return Extrapolation([support.size(m, parity) for m in sizes], powers)


def time_order(subject: Subject, dims: int, parity: str, p: int, span: float = 1.0) -> Found:
    """Observe the order in time, on one grid and if need be with h extrapolated to zero.

    Return the first sequence that shows the declared order, or the one on a single grid if none
    does. If no order is declared, return the highest order seen.
    """
    time = subject.declared.time
    expected = time if isinstance(time, int) else None

    def observe(order: int, long: bool = False, in_space: Extrapolation | None = None) -> Found:
        sequence = time_sequence(subject, dims, parity, p, order, long, in_space)
        return _observe(sequence, expected, span)

    # With no order declared, try the problems for ever higher ones.
    for order in [expected] if expected else [2, 4, 8]:
        found = observe(order)
        if found.order.value < order + WIDE_BAND and found.order.state == ASYMPTOTIC:
            break

    long = False
    confirmed = expected is not None and found.order.agrees(expected)
    if order > HIGH_ORDER and found.order.state != ASYMPTOTIC and not confirmed:
        with unless_it_breaks_down():
            longer = observe(order, long=True)
            if longer.order.agrees(expected) or not found.order.agrees(None):
                found = longer
                long = True

    if expected is None:
        if span > 1 and not math.isnan(found.order.value):
            with unless_it_breaks_down():
                in_space = _from_three_grids(subject, dims, parity)
                return _higher(found, observe(order, long, in_space))
        return found
    if found.order.agrees(expected):
        return found
    for grids in (_from_three_grids, _from_many_grids):
        with unless_it_breaks_down():
            at_zero_h = observe(order, long, grids(subject, dims, parity))
            if at_zero_h.order.agrees(expected):
                return at_zero_h
    return found


def roughness(subject: Subject, parity: str) -> tuple[list[int], list[float]]:
    """Return two numbers of points, and on each grid the largest |u| carried by the highest modes.

    The true solution has nothing in those modes. A defect at a single grid point shows there at its
    own order in h, whereas in the low modes it is smaller by a factor h.
    """
    support = subject.support
    domain = support.box(1)
    sizes = [support.size(m, parity) for m in (64, 128)]
    tau = 0.001 * support.pace()
    peaks = []
    for size in sizes:
        start = data.smooth(domain, (size,))
        (u,) = subject(Call(*start, domain, eps=0.5, p=support.power, tau=tau, save=[200]))
        spectrum = np.fft.rfft(u)
        spectrum[: size // 3] = 0
        peaks.append(float(np.abs(np.fft.irfft(spectrum, size)).max()))
    return sizes, peaks
