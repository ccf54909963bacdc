"""ε-scalability: how fast h and τ must fall with ε to keep the error up to t = 1/ε^p level.

If the error in space is h^q/ε^(pα), then h ~ ε^(pα/q) keeps it level; likewise in time. Both α and q
are measured from distances between runs, in the Fourier mode of one travelling wave. Below, δ is ε^p.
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
    """Three values of δ, and a number that divides every τ."""

    deltas: tuple[float, ...]
    divisor: int


# The later attempts are for schemes whose error is too large on the earlier ones.
ATTEMPTS = [
    Attempt((1 / 16, 1 / 32, 1 / 64), divisor=1),
    Attempt((1 / 16, 1 / 32, 1 / 64), divisor=4),
    Attempt((1 / 2, 1 / 4, 1 / 8), divisor=8),
]
OUTPUT_TIMES = 16
# The numbers of steps are in these ratios. With the second, τ is a quarter of the finest h.
FEW_STEPS = 4
USUAL_STEPS = 6
MANY_STEPS = 9
SMALL = 0.25  # Beyond this, a distance between two waves no longer grows with their phase lag.
NOISE = 1e-11  # Round-off in a few thousand steps
# Extrapolation from three coarse meshes leaves this share of the error that it removes. It also
# leaves the square of that error, since an error of phase is not linear.
REMAINDER = 0.15
# Where no order shows, nothing is removed. First order would make the error three times the change
# from refining by 3/2, and twice that is allowed.
UNEXPLAINED = 6
# Terms that mix h and τ, and a high order's next terms, are below this.
NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Scaling:
    """For one of h and τ: the distance between two of its values at each ε, and the exponent."""

    distances: list[float]
    exponent: float
    uncertainty: float


@dataclass(frozen=True)
class Scalability:
    """At the middle ε, extrapolation in h and τ leaves the error ``left``, and may leave ``allowed``."""

    eps: list[float]
    space: Scaling
    time: Scaling
    left: float
    allowed: float
    lost: float  # The share of the wave's size that the longest run loses


def _scaling(p: int, deltas: tuple[float, ...], distances: list[float], order: float) -> Scaling:
    slopes = observed_orders(deltas, distances)
    exponent = -p * fit_exponent(deltas, distances) / order
    doubt = p * np.ptp(slopes) / 2 / order + abs(exponent * (order - round(order)) / order)
    return Scaling(distances, exponent, doubt)


def _measure(subject: Subject, attempt: Attempt) -> Scalability:
    support = subject.support
    p = support.power
    domain = support.fitted_box([(0.0, 2 * math.pi)])
    length = domain[0][1]
    wanted = (8, 16, 32) if support.doubles else (12, 16, 24)
    coarse, size, fine = (support.size(m) for m in wanted)
    # A shorter domain has faster waves, whose phase is lost sooner. Its runs are shorter, with δ ≤ 1.
    deltas = tuple(delta / min(1, length / 2 / math.pi) for delta in attempt.deltas)
    deltas = tuple(delta / max(1, deltas[0]) for delta in deltas)
    # The time between two outputs of the shortest run is cut into blocks of `USUAL_STEPS` steps.
    block_time = min(USUAL_STEPS / 4 * length / fine, 0.4)
    blocks = math.ceil(1 / deltas[0] / OUTPUT_TIMES / block_time)

    def start(points: int) -> tuple[Array, Array]:
        x = mesh(domain, [points])[0] * 2 * math.pi / length
        return np.cos(x) / 2, math.hypot(1, 2 * math.pi / length) * np.sin(x) / 2

    @functools.cache
    def run(delta: float, points: int, block_steps: int) -> Array:
        stride = attempt.divisor * block_steps * round(deltas[0] / delta) * blocks
        save = range(stride, stride * OUTPUT_TIMES + 1, stride)
        call = Call(*start(points), domain, delta ** (1 / p), p, 1 / delta / save[-1], save)
        return np.array([low_modes(u, 1) for u in subject(call)])

    def gap(a: Array, b: Array) -> float:
        """The largest distance over the output times, relative to the wave's first size."""
        wave_size = np.linalg.norm(low_modes(start(8)[0], 1))
        with np.errstate(all="ignore"):
            return float(np.linalg.norm(a - b, axis=1).max() / wave_size)

    middle = deltas[1]
    usual = run(middle, size, USUAL_STEPS)
    limit = usual
    allowed = NEGLIGIBLE

    def refine(results: dict[int, Array], distances: list[float]) -> Scaling:
        """Remove the error of one direction from the limit, given three results by their counts."""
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
        return _scaling(p, deltas, distances, float(order))

    space = refine(
        {points: run(middle, points, USUAL_STEPS) for points in (coarse, size, fine)},
        [gap(run(delta, size, USUAL_STEPS), run(delta, fine, USUAL_STEPS)) for delta in deltas],
    )
    time = refine(
        {steps: run(middle, size, steps) for steps in (FEW_STEPS, USUAL_STEPS, MANY_STEPS)},
        [gap(run(delta, size, FEW_STEPS), run(delta, size, USUAL_STEPS)) for delta in deltas],
    )
    times = np.arange(1, OUTPUT_TIMES + 1) / OUTPUT_TIMES / middle
    truth = ode.integrate(*start(16), domain, p, middle, list(times), tolerance=1e-9)[0]
    left = gap(limit, np.array([low_modes(u, 1) for u in truth]))
    final = run(deltas[-1], size, FEW_STEPS)[-1:]
    lost = 1 - gap(final, np.zeros_like(final))
    eps = [delta ** (1 / p) for delta in deltas]
    return Scalability(eps, space, time, left, allowed, lost)


def scalability(subject: Subject) -> Scalability:
    """From the first attempt that the solver completes with small errors, or else from the last."""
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
