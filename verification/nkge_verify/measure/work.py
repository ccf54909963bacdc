"""The time that a solver takes to a given error, on a mesh and a step found by search."""

import functools
import math
from dataclasses import dataclass

from nkge_verify.oracles import data, ode
from nkge_verify.oracles.grid import Array, mismatch, resample
from nkge_verify.subjects.contract import Call
from nkge_verify.subjects.subject import Subject
from nkge_verify.subjects.support import Support

TARGET, EPS, T_END = 1e-4, 0.5, 2.0
MOST_STEPS, MOST_POINTS = 2000, 600
REPEATS = 5


@dataclass(frozen=True)
class Work:
    """The runs on the way, and the last one's mesh. ``spread`` lies between its two best times."""

    seconds: list[float]
    errors: list[float]
    spread: float
    size: int
    steps: int


@functools.cache
def _truth(support: Support) -> Array:
    domain, p = support.box(1), support.power
    start = data.smooth(domain, (48,))
    return ode.integrate(*start, domain, p, EPS**p, [T_END * support.pace()], tolerance=1e-9)[0][0]


def work(subject: Subject, support: Support) -> Work:
    """Refine τ alone, or h with it, whichever gains more, until the error is `TARGET`."""
    domain, t_end = support.box(1), T_END * support.pace()
    growth = 2 if support.doubles else 1.5

    def call(size: int, steps: int) -> Call:
        start = data.smooth(domain, (size,))
        return Call(*start, domain, EPS, support.power, t_end / steps, [steps])

    def error(size: int, steps: int) -> float:
        levels = subject.attempt(call(size, steps), patience=30)
        return (
            math.inf if levels is None else mismatch(levels[0], resample(_truth(support), [size]))
        )

    size, steps = support.size(16), 12
    path = [(error(size, steps), size, steps)]
    while path[-1][0] > TARGET and steps < MOST_STEPS:
        steps = math.ceil(growth * steps)
        best = (error(size, steps), size, steps)
        if best[0] > TARGET and size < MOST_POINTS:
            finer = support.size(round(growth * size))
            if (other := error(finer, steps)) < 0.9 * best[0]:
                best, size = (other, finer, steps), finer
        path.append(best)
    path = [point for point in path if point[0] < 1] or path[-1:]
    seconds = [subject.timed(call(*point[1:]))[1] for point in path[:-1]]
    repeats = [subject.timed(call(*path[-1][1:]))[1] for _ in range(REPEATS)]
    errors = [point[0] for point in path]
    return Work([*seconds, min(repeats)], errors, sorted(repeats)[1] - min(repeats), *path[-1][1:])
