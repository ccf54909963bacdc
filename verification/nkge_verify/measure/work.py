"""The time that a solver takes to a given error, on a mesh and a step found by search.

The subject is the solver under test, and ``size`` is the number of grid points.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

from nkge_verify.measure.truth import true_solution
from nkge_verify.oracles import data
from nkge_verify.oracles.grid import Array, mismatch, resample
from nkge_verify.subjects.contract import Call
from nkge_verify.subjects.subject import Subject
from nkge_verify.subjects.support import Support

# The relative error to reach.
TARGET = 1e-4
EPS = 0.5  # The equation's ε
T_END = 2.0
# The search starts from the FIRST numbers of points and steps, and stops refining at the MOST.
FIRST_POINTS = 16
FIRST_STEPS = 12
MOST_POINTS = 600
MOST_STEPS = 2000
# A finer grid is taken if it leaves less than this share of the error.
WORTH_REFINING = 0.9
PATIENCE_SECONDS = 30
REPEATS = 5


class Trial(NamedTuple):
    """One mesh of the search, with its relative error."""

    size: int
    steps: int
    error: float


@dataclass(frozen=True)
class Work:
    """The time and the error of each run of the search, and the mesh of the last run.

    The last run is timed `REPEATS` times. ``spread`` is its second shortest time minus its
    shortest.
    """

    seconds: list[float]
    errors: list[float]
    spread: float
    size: int
    steps: int


def _call(support: Support, size: int, steps: int, t_end: float = T_END) -> Call:
    domain = support.box(1)
    tau = t_end * support.pace() / steps
    return Call(*data.smooth(domain, (size,)), domain, EPS, support.power, tau, [steps])


@functools.cache
def _truth(subject: Subject, t_end: float) -> Array:
    call = _call(subject.support, size=48, steps=1, t_end=t_end)
    start = call.phi, call.gamma
    return true_solution(subject, start, call.domain, EPS, call.p, [call.tau], tolerance=1e-9)[0]


def _error(levels: Array, subject: Subject, t_end: float = T_END) -> float:
    return mismatch(levels[0], resample(_truth(subject, t_end), levels[0].shape))


def short_run_error(subject: Subject, size: int) -> float:
    """The error on about ``size`` points at a quarter of `T_END`, with τ/h below 1/10."""
    support = subject.support
    size = support.size(size)
    t_end = T_END / 4
    return _error(subject(_call(support, size, size, t_end)), subject, t_end)


def work(subject: Subject) -> Work:
    """Refine until the error is at most `TARGET`, and time the runs.

    Each round refines τ. It refines h too if that lowers the error by the factor `WORTH_REFINING`.
    """
    support = subject.support
    growth = 2 if support.doubles else 1.5

    def run(size: int, steps: int) -> Trial:
        levels = subject.attempt(_call(support, size, steps), PATIENCE_SECONDS)
        return Trial(size, steps, math.inf if levels is None else _error(levels, subject))

    def seconds(trial: Trial) -> float:
        return subject.timed(_call(support, trial.size, trial.steps))[1]

    best = run(support.size(FIRST_POINTS), FIRST_STEPS)
    path = [best]
    while best.error > TARGET and best.steps < MOST_STEPS:
        best = run(best.size, math.ceil(growth * best.steps))
        if best.error > TARGET and best.size < MOST_POINTS:
            finer = run(support.size(round(growth * best.size)), best.steps)
            if finer.error < WORTH_REFINING * best.error:
                best = finer
        path.append(best)
    path = [trial for trial in path if trial.error < 1] or [best]
    repeats = sorted(seconds(path[-1]) for _ in range(REPEATS))
    return Work(
        seconds=[*map(seconds, path[:-1]), repeats[0]],
        errors=[trial.error for trial in path],
        spread=repeats[1] - repeats[0],
        size=path[-1].size,
        steps=path[-1].steps,
    )
