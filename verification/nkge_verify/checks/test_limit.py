"""Refinement leads to the true solution, and not merely near it.

The words subject and baseline are defined in README.md under "Terms".
"""

import functools
import math
from typing import Any

import numpy as np

import nkge
from nkge_verify.checks.common import METHODS, PARITIES, POWERS, takes_dims
from nkge_verify.checks.sweeps import Outside, subjects
from nkge_verify.core.marks import claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.measure.limit import Limit, Problem, limit
from nkge_verify.oracles import data, exact
from nkge_verify.oracles.grid import Array
from nkge_verify.subjects.subject import Subject

DISTANCE = "distance of the limit from the true solution"
# The power p of the equation that each exact wave solves.
WAVE_POWERS = {"cn": 2, "cn2": 1, "duffing": 2}
# For each power p: its ε, and the factor that scales the domain. Any p above 4 takes HIGHER_POWERS.
SETUPS = {
    1: {"eps": 0.5, "scale": 1.0},
    2: {"eps": 1.0, "scale": 1.0},
    3: {"eps": 0.7, "scale": 1.6},
    4: {"eps": 0.9, "scale": 0.8},
}
HIGHER_POWERS = {"eps": 0.8, "scale": 1.2}
# The final time of problems that are constant in space, and so are cheap to run for long.
LATE_TIME = 8.0
# An error below this comes from rounding or from an iteration's tolerance. It is recorded as this
# value, so that the baseline does not depend on such noise.
SMALLEST_RECORDED_ERROR = 1e-8


def tends_to_the_truth(subject: Subject, problem: Problem, parity: str, record: Recorder) -> Limit:
    """Refine the mesh, extrapolate the results, and require that limit to be the true solution."""
    found = limit(subject, problem, parity)
    record.round_off(DISTANCE, found.distance, found.allowed)
    if not found.distance <= found.allowed:
        said = "points to another solution" if found.refuted else "reaches no limit"
        record.explain(
            f"with ε = {problem.eps:.3g} and p = {problem.p}, at t = {problem.t_end:.3g}, refinement "
            f"{said}; the extrapolation is uncertain by {found.uncertainty:.1g}"
        )
    # Also record one error for the baseline: that of the coarsest run with an error below 1, since
    # coarser runs may be unstable. The baseline allows a value to change by a fraction of itself, so
    # recording the logarithm makes it notice only large changes. An outside solver's error is left
    # out if it is near the floor, the error that refinement need not remove.
    coarse_error = next((error for error in found.errors if error < 1), math.inf)
    if coarse_error > 5 * found.floor or not subject.outside:
        record.at_most(
            "log₁₀ of the error", math.log10(max(coarse_error, SMALLEST_RECORDED_ERROR)), 0
        )
    return found


def supports_wave(case: Any) -> bool:
    """The exact waves are those of the paper's equation, each for one p."""
    if case.declared.potential:
        return False
    powers = case.declared.support.powers
    return WAVE_POWERS[case.wave] in powers and (case.dims == 1 or case.wave == "cn")


@claim("true-solution")
@subjects(
    Outside(keep=supports_wave, file="test_convergence.py"),
    method=METHODS,
    wave=WAVE_POWERS,
    dims=[1, 2, 3],
    parity=PARITIES,
    keep=lambda c: takes_dims(c) and (c.dims == 1 or c.wave == "cn"),
    quick=lambda c: (c.method, c.wave, c.dims, c.parity) == ("semi-implicit", "cn", 1, "odd"),
    full=lambda c: c.dims > 1 or c.parity == "even",
    seconds=lambda c: 2 if c.dims == 3 else 0,
)
def test_limit_is_the_exact_solution(
    subject: Subject, wave: str, dims: int, parity: str, record: Recorder
) -> None:
    box = subject.support.box(dims)
    t_end = subject.support.pace() / dims
    if wave == "cn":
        truth = exact.cn_wave(box, eps=0.75)
    elif wave == "cn2":
        truth = exact.cn_squared_wave(box, eps=0.5)
    else:
        truth = exact.cn_wave(box, eps=1.0, a=1.5, moving=False)
        t_end = LATE_TIME
    eps = truth.coefficient ** (1 / truth.p)
    problem = Problem(truth.on, box, eps, truth.p, t_end, truth.on, uniform=wave == "duffing")
    tends_to_the_truth(subject, problem, parity, record)


def smooth_problem(
    subject: Subject, p: int, eps: float, scale: float, amplitude: float = 1.0, dims: int = 1
) -> Problem:
    box = subject.support.box(dims, scale)

    def start(shape: tuple[int, ...]) -> tuple[Array, Array]:
        phi, gamma = data.smooth(box, shape)
        return amplitude * phi, amplitude * gamma

    return Problem(start, box, eps, p, min(1, scale) * subject.support.pace(scale) / dims)


@claim("true-solution")
@subjects(Outside(file="test_convergence.py"), method=METHODS, p=POWERS, full=True)
def test_limit_is_the_reference_solution(
    subject: Subject, p: int, record: Recorder, show: Recorder
) -> None:
    parities = subject.support.parities
    problem = smooth_problem(subject, p, **SETUPS.get(p, HIGHER_POWERS))  # type: ignore[arg-type]
    found = tends_to_the_truth(subject, problem, parities[p % len(parities)], record)
    if p == subject.support.power:
        show.series("limit", "error", found.taus, found.errors)
        show.series("limit", "after extrapolation", found.taus[2:], found.distances[2:])


def late_problem(subject: Subject, p: int) -> Problem:
    """A problem that is constant in space, and runs for a long time."""

    def start(shape: tuple[int, ...]) -> tuple[Array, Array]:
        return np.full(shape, -0.5), np.full(shape, 0.3)

    return Problem(start, subject.support.box(1), 0.7, p, LATE_TIME, uniform=True)


def fine_problem(subject: Subject, p: int) -> Problem:
    """A problem with only high modes, on many points: the domain holds 7 or 8 copies of smooth data."""
    copies = 8 if subject.support.doubles else 7
    ((a, b),) = subject.support.box(1, copies)
    box = [(0.0, (b - a) / copies)]
    t_end = subject.support.pace(copies) * 7 / copies
    return Problem(functools.partial(data.smooth, box), box, 0.9, p, t_end, copies=copies)


SETTINGS = {
    "small_eps": functools.partial(smooth_problem, eps=0.1, scale=1.3, amplitude=2),
    "tiny_eps": functools.partial(smooth_problem, eps=0.004, scale=1.0, amplitude=4),
    "large_data": functools.partial(smooth_problem, eps=0.15, scale=1.0, amplitude=6),
    "short_domain": functools.partial(smooth_problem, eps=0.95, scale=0.25),
    "long_domain": functools.partial(smooth_problem, eps=0.6, scale=5.0),
    "late": late_problem,
    "many_waves": fine_problem,
    "two_axes": functools.partial(smooth_problem, eps=0.9, scale=1.2, dims=2),
    "three_axes": functools.partial(smooth_problem, eps=0.9, scale=1.2, dims=3),
}
AXES = {"two_axes": 2, "three_axes": 3}


def supports_setting(case: Any) -> bool:
    if case.setting == "late":
        return bool(case.declared.stays_bounded)
    return bool(AXES.get(case.setting, 1) <= case.declared.dims)


@claim("true-solution")
@subjects(
    Outside(keep=supports_setting),
    method=METHODS,
    setting=SETTINGS,
    keep=lambda c: AXES.get(c.setting, 1) in nkge.METHODS[c.method].dimensions,
    full=True,
    seconds=lambda c: 3 if c.setting == "three_axes" else 0,
)
def test_limit_holds_in_every_setting(subject: Subject, setting: str, record: Recorder) -> None:
    support = subject.support
    # A tiny ε takes the lowest power, for which the nonlinear term ε^p·u^(p+1) is still visible. The
    # exact waves cover only p ≤ 2, so the late and the multidimensional settings take p = 3 if they
    # can.
    p = support.power
    if setting == "tiny_eps":
        p = support.powers[0]
    elif setting in ("late", *AXES) and 3 in support.powers:
        p = 3
    problem = SETTINGS[setting](subject, p)  # type: ignore[operator]
    parity = support.parities[0]
    if subject.declared.potential and setting in ("large_data", "two_axes"):
        # A solver with its own potential is not run on the exact waves, so cover odd M here.
        parity = support.parities[-1]
    tends_to_the_truth(subject, problem, parity, record)
