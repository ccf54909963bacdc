"""ε-scalability: how fast h and τ must fall with ε to keep the error up to t = 1/ε^p level.

If the error in space is h^q/ε^(pα), then h ~ ε^(pα/q) keeps it level; likewise in time. Both α and q
are measured from distances between runs, in the Fourier mode of one travelling wave.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from nkge_verify.measure.orders import fit_exponent, from_three, richardson
from nkge_verify.oracles import ode
from nkge_verify.oracles.grid import Array, low_modes, mesh
from nkge_verify.subjects.contract import Call
from nkge_verify.subjects.subject import Subject, unless_it_breaks_down

KEPT = 16
# The values of ε^p, and by how much τ is cut. The later ones are for schemes whose error is too
# large on the earlier.
ATTEMPTS = [
    ((1 / 16, 1 / 32, 1 / 64), 1),
    ((1 / 16, 1 / 32, 1 / 64), 4),
    ((1 / 2, 1 / 4, 1 / 8), 8),
]
SMALL = 0.25  # Beyond this, a distance between two waves no longer grows with their phase lag.
NOISE = 1e-11  # Round-off in a few thousand steps
# Extrapolation from three coarse levels leaves this share of what it takes away, and the square of
# that, as an error of phase is not linear. Where no order shows, nothing is taken away, and the error
# is at most twice what first order would make it: three times the change from refining by 3/2.
REMAINDER, UNEXPLAINED = 0.15, 6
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
    slopes = np.diff(np.log(distances)) / np.diff(np.log(deltas))
    exponent = -p * fit_exponent(deltas, distances) / order
    doubt = p * np.ptp(slopes) / 2 / order + abs(exponent * (order - round(order)) / order)
    return Scaling(distances, exponent, doubt)


def _measure(subject: Subject, deltas: tuple[float, ...], cut: int) -> Scalability:
    support, p = subject.support, subject.support.power
    ((_, length),) = domain = support.fitted_box([(0.0, 2 * math.pi)])
    wanted = (8, 16, 32) if support.doubles else (12, 16, 24)
    coarse, size, fine = (support.size(m) for m in wanted)
    # A shorter domain has faster waves, whose phase is lost sooner.
    deltas = tuple(delta / min(1, length / 2 / math.pi) for delta in deltas)
    deltas = tuple(delta / max(1, deltas[0]) for delta in deltas)

    blocks = math.ceil(1 / deltas[0] / KEPT / min(1.5 * length / fine, 0.4))

    def start(points: int) -> tuple[Array, Array]:
        x = mesh(domain, [points])[0] * 2 * math.pi / length
        return np.cos(x) / 2, math.hypot(1, 2 * math.pi / length) * np.sin(x) / 2

    @functools.cache
    def run(delta: float, points: int, factor: int) -> Array:
        """With the factor 6, τ is a quarter of the finest h."""
        stride = cut * factor * round(deltas[0] / delta) * blocks
        save = range(stride, stride * KEPT + 1, stride)
        call = Call(*start(points), domain, delta ** (1 / p), p, 1 / delta / save[-1], save)
        return np.array([low_modes(u, 1) for u in subject(call)])

    def gap(a: Array, b: Array) -> float:
        with np.errstate(all="ignore"):
            return float(
                np.linalg.norm(a - b, axis=1).max() / np.linalg.norm(low_modes(start(8)[0], 1))
            )

    space = [gap(run(delta, size, 6), run(delta, fine, 6)) for delta in deltas]
    time = [gap(run(delta, size, 4), run(delta, size, 6)) for delta in deltas]
    middle = deltas[1]
    base = run(middle, size, 6)
    ladders = [
        ([1 / coarse, 1 / size, 1 / fine], [run(middle, m, 6) for m in (coarse, size, fine)]),
        ([1 / 4, 1 / 6, 1 / 9], [run(middle, size, factor) for factor in (4, 6, 9)]),
    ]
    limit, allowed, scalings = base, NEGLIGIBLE, []
    for (steps, (first, second, third)), distances in zip(ladders, (space, time), strict=True):
        order = math.nan
        if min(*distances, gap(second, third)) > NOISE:
            order = from_three(steps, gap(first, second) / gap(second, third))
        if not order > 0.5:
            allowed += UNEXPLAINED * max(gap(first, second), gap(second, third))
            scalings.append(Scaling(distances, math.nan, math.nan))
            continue
        better = richardson(steps[1:], [second, third], order)
        limit, taken = limit + better - base, gap(better, base)
        allowed += REMAINDER * taken + taken**2
        scalings.append(_scaling(p, deltas, distances, order))
    times = np.arange(1, KEPT + 1) / KEPT / middle
    truth = ode.integrate(*start(16), domain, p, middle, list(times), tolerance=1e-9)[0]
    left = gap(limit, np.array([low_modes(u, 1) for u in truth]))
    lost = 1 - gap(run(deltas[-1], size, 4)[-1:], 0 * base[:1])
    eps = [delta ** (1 / p) for delta in deltas]
    return Scalability(eps, scalings[0], scalings[1], left, allowed, lost)


def scalability(subject: Subject) -> Scalability:
    for deltas, cut in ATTEMPTS[:-1]:
        with unless_it_breaks_down():
            found = _measure(subject, deltas, cut)
            # Runs that have damped the wave away are near each other too.
            if all(
                each < SMALL for each in [*found.time.distances, *found.space.distances, found.lost]
            ):
                return found
    return _measure(subject, *ATTEMPTS[-1])
