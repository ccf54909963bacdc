"""ε-scalability: how fast h and τ must fall with ε to keep the error up to t = 1/ε^p level.

If the error in space is h^q/ε^(pα), then h ~ ε^(pα/q) keeps it level; likewise in time. Both α and q
are measured from distances between runs, in the Fourier mode of one travelling wave.

In the code, ``eps_p`` is ε^p, and the subject is the solver under test.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nkge_verify.measure.orders import fit_exponent, observed_orders, richardson
from nkge_verify.measure.sequences import LOWEST_ORDER
from nkge_verify.oracles import ode
from nkge_verify.oracles.grid import Array, low_modes, mesh
from nkge_verify.subjects.contract import HUNG, Call, SolverFault
from nkge_verify.subjects.subject import BREAKDOWNS, Subject


class Attempt(NamedTuple):
    """The settings of one measurement: ``deltas`` are three values of ε^p, and every τ is divided
    by ``divisor``.
    """

    deltas: tuple[float, ...]
    divisor: int


# The later attempts are for schemes whose error is too large on the earlier ones.
ATTEMPTS = [
    Attempt((1 / 16, 1 / 32, 1 / 64), divisor=1),
    Attempt((1 / 16, 1 / 32, 1 / 64), divisor=4),
    Attempt((1 / 2, 1 / 4, 1 / 8), divisor=8),
]
OUTPUT_TIMES = 16
# The numbers of steps in one block of time, for the three values of τ. With `USUAL_STEPS` and a
# divisor of 1, τ is at most a quarter of the finest h.
FEW_STEPS = 4
USUAL_STEPS = 6
MANY_STEPS = 9
SMALL = 0.25  # Beyond this, a distance between two waves no longer grows with their phase lag.
NOISE = 1e-11  # Round-off in a few thousand steps
# Extrapolation from three coarse meshes may leave this share of the error that it removes. It may
# also leave the square of the removed error, since a wave depends nonlinearly on its phase error.
REMAINDER = 0.15
# Where no order can be observed, nothing is extrapolated, and an error of this many times the
# change between two runs is allowed. At first order, refining by 3/2 changes the result by a third
# of its error. That gives a factor 3, which is doubled for safety.
UNEXPLAINED = 6
# This error is always allowed. It covers the terms that mix h and τ, and the terms after the
# leading one in a scheme of high order.
NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Scaling:
    """How one of h and τ must scale with ε."""

    distances: list[float]  # At each ε, between the results at two values of h, or of τ
    exponent: float  # The error stays level if the step is proportional to ε^exponent.
    uncertainty: float  # Of the exponent


@dataclass(frozen=True)
class Scalability:
    """The scalings of h and τ, and evidence that the runs converge to the true solution.

    ``left`` is the relative error that remains after extrapolation in h and τ, at the middle one of
    the three ε. ``allowed`` is the most that a correct solver may leave.
    """

    eps: list[float]
    space: Scaling
    time: Scaling
    left: float
    allowed: float
    lost: float  # The share of the wave's size that the longest run loses


def _scaling(
    p: int, eps_p_values: tuple[float, ...], distances: list[float], order: float
) -> Scaling:
    slopes = observed_orders(eps_p_values, distances)
    exponent = -p * fit_exponent(eps_p_values, distances) / order
    # Two things make the exponent uncertain: the slopes between successive ε differ, and the
    # observed order is not a whole number.
    doubt = p * np.ptp(slopes) / 2 / order + abs(exponent * (order - round(order)) / order)
    return Scaling(distances, exponent, doubt)


def _measure(subject: Subject, attempt: Attempt) -> Scalability:
    support = subject.support
    p = support.power
    domain = support.fitted_box([(0.0, 2 * math.pi)])
    length = domain[0][1]
    wanted = (8, 16, 32) if support.doubles else (12, 16, 24)
    coarse, size, fine = (support.size(m) for m in wanted)
    # A shorter domain has faster waves, whose phase is lost sooner. Its runs are shorter, with ε^p ≤ 1.
    eps_p_values = tuple(eps_p / min(1, length / 2 / math.pi) for eps_p in attempt.deltas)
    eps_p_values = tuple(eps_p / max(1, eps_p_values[0]) for eps_p in eps_p_values)
    # The time between two outputs of the shortest run is cut into blocks of `USUAL_STEPS` steps.
    block_time = min(USUAL_STEPS / 4 * length / fine, 0.4)
    blocks = math.ceil(1 / eps_p_values[0] / OUTPUT_TIMES / block_time)

    def start(points: int) -> tuple[Array, Array]:
        x = mesh(domain, [points])[0] * 2 * math.pi / length
        return np.cos(x) / 2, math.hypot(1, 2 * math.pi / length) * np.sin(x) / 2

    @functools.cache
    def run(eps_p: float, points: int, block_steps: int) -> Array:
        stride = attempt.divisor * block_steps * round(eps_p_values[0] / eps_p) * blocks
        save = range(stride, stride * OUTPUT_TIMES + 1, stride)
        call = Call(*start(points), domain, eps_p ** (1 / p), p, 1 / eps_p / save[-1], save)
        return np.array([low_modes(u, 1) for u in subject(call)])

    def gap(a: Array, b: Array) -> float:
        """The largest distance over the output times, relative to the wave's first size."""
        wave_size = np.linalg.norm(low_modes(start(8)[0], 1))
        with np.errstate(all="ignore"):
            return float(np.linalg.norm(a - b, axis=1).max() / wave_size)

    middle = eps_p_values[1]
    usual = run(middle, size, USUAL_STEPS)
    limit = usual
    allowed = NEGLIGIBLE

    def refine(results: dict[int, Array], distances: list[float]) -> Scaling:
        """Subtract the error in space, or that in time, from ``limit``, and return its scaling.

        ``results`` holds three runs, keyed by their numbers of points or of steps.
        """
        nonlocal limit, allowed
        steps = [1 / count for count in results]
        first, second, third = results.values()
        changes = [gap(first, second), gap(second, third)]
        (order,) = observed_orders(steps, changes)
        if not (min(*distances, changes[1]) > NOISE and order > LOWEST_ORDER):
            allowed += UNEXPLAINED * max(changes)
            return Scaling(distances, math.nan, math.nan)
        better = richardson(steps[1:], [second, third], order)
        removed = gap(better, usual)
        limit = limit + better - usual
        allowed += REMAINDER * removed + removed**2
        return _scaling(p, eps_p_values, distances, float(order))

    space = refine(
        {points: run(middle, points, USUAL_STEPS) for points in (coarse, size, fine)},
        [
            gap(run(eps_p, size, USUAL_STEPS), run(eps_p, fine, USUAL_STEPS))
            for eps_p in eps_p_values
        ],
    )
    time = refine(
        {steps: run(middle, size, steps) for steps in (FEW_STEPS, USUAL_STEPS, MANY_STEPS)},
        [gap(run(eps_p, size, FEW_STEPS), run(eps_p, size, USUAL_STEPS)) for eps_p in eps_p_values],
    )
    times = np.arange(1, OUTPUT_TIMES + 1) / OUTPUT_TIMES / middle
    truth = ode.integrate(*start(16), domain, p, middle, list(times), tolerance=1e-9)[0]
    left = gap(limit, np.array([low_modes(u, 1) for u in truth]))
    final = run(eps_p_values[-1], size, FEW_STEPS)[-1:]
    lost = 1 - gap(final, np.zeros_like(final))
    eps = [eps_p ** (1 / p) for eps_p in eps_p_values]
    return Scalability(eps, space, time, left, allowed, lost)


def scalability(subject: Subject) -> Scalability:
    """Return the result of the first attempt that has small errors, or else of the last attempt."""
    for attempt in ATTEMPTS[:-1]:
        try:
            found = _measure(subject, attempt)
        except SolverFault as fault:
            if fault.named_cause in (*BREAKDOWNS, HUNG):
                continue
            raise
        # Runs that have damped the wave away are near each other too, so the loss must be small.
        changes = [*found.time.distances, *found.space.distances, found.lost]
        if all(each < SMALL for each in changes):
            return found
    return _measure(subject, ATTEMPTS[-1])
