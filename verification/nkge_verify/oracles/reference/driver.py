"""`solve`, as its manual describes it."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.reference import methods, rounding
from nkge_verify.oracles.reference.equation import Equation, SolverError
from nkge_verify.oracles.reference.functions import step_limit
from nkge_verify.oracles.reference.implicit import NoSolution, Step
from nkge_verify.oracles.reference.problem import Problem
from nkge_verify.oracles.reference.warning_classes import (
    StabilityWarning,
    StepSizeWarning,
    warn,
    warn_of_boundaries,
)

SCHEMES = ("semi-implicit", "implicit")
SPECTRAL_METHODS = {"ewi": methods.ewi, "splitting": methods.splitting}
METHODS = (*SCHEMES, *SPECTRAL_METHODS)
LAPLACIANS = ("compact", "central")
STARTS = ("compact", "taylor", "bounded")
# A step divides t_end if their ratio is this near a whole number.
ROUNDING_OF_RATIO = 1e-14
# A step this near the stability limit may count as past it, or not.
NEAR_LIMIT = 1e-6
# Below this, τ/ε^p could overflow, in a term that vanishes with ε^p.
NEGLIGIBLE_EPS_TO_P = 1e-250
# Fixed-point iteration surely diverges where it multiplies errors by this much.
SURELY_DIVERGES = 30
# No step should need more iterations than this, Newton's included.
MOST_ITERATIONS = 200


@dataclass
class Solution:
    """A counter in ``stats`` is the range or the set of the values that a solver may report."""

    t: Array
    x: Array | tuple[Array, ...]
    u: Array
    energy: Array
    tau: float
    stats: dict[str, Any]
    u_t: Array | None = None


def solve(
    problem: Problem,
    t_end: float,
    points: Any,
    tau: float,
    method: str = "semi-implicit",
    *,
    laplacian: str | None = None,
    start: str | None = None,
    t_eval: Any = None,
    velocity: bool = False,
    **without_effect: Any,
) -> Solution:
    """The options that choose a code path or report progress must not change the result."""
    t_end = float(t_end)
    steps = _step_count(t_end, float(tau))
    tau = t_end / steps
    times = np.atleast_1d([0, t_end] if t_eval is None else t_eval)
    output_steps = [round(float(t) / tau) for t in times]

    kind = (laplacian or "compact") if method in SCHEMES else "spectral"
    equation = Equation(problem, points, kind, tau)
    grid = equation.grid
    phi = grid.sample(problem.phi)
    gamma = grid.sample(problem.gamma)
    warn_of_boundaries(grid, problem.phi, phi)
    warn_of_boundaries(grid, problem.gamma, gamma)

    implicit_steps: list[Step] = []
    if method in SCHEMES:
        increment = _first_step(equation, phi[grid.unknowns], gamma[grid.unknowns], start)
        solved = implicit_steps if method == "implicit" else None
        levels = methods.differences(equation, phi[grid.unknowns], increment, solved)
    else:
        levels = SPECTRAL_METHODS[method](equation, phi[grid.unknowns], gamma[grid.unknowns])
    found = _march(equation, method, levels, tau, steps, set(output_steps))

    u_t = None
    if velocity:
        found[steps].velocity()  # A solver may fail if the last level has none, wanted or not.
        weak = [found[n].velocity() if n else gamma for n in output_steps]
        u_t = problem.field_scale / problem.time_scale * np.array(weak)
    backend = {"fft"} if without_effect.get("backend") == "fft" else {"fft", "compiled"}
    counters = _counters(implicit_steps) if method == "implicit" else {}
    return Solution(
        t=np.array([t_end if n == steps else n * tau for n in output_steps]),
        x=grid.coordinates[0] if len(grid.shape) == 1 else tuple(grid.coordinates),
        u=problem.field_scale * np.array([found[n].u for n in output_steps]),
        energy=problem.energy_scale(grid) * np.array([found[n].energy() for n in output_steps]),
        tau=tau,
        stats={"steps": steps, "backend": backend, **counters},
        u_t=u_t,
    )


def _step_count(t_end: float, tau: float) -> int:
    ratio = t_end / tau
    if abs(ratio - round(ratio)) < ROUNDING_OF_RATIO * ratio:
        return round(ratio)
    warn(StepSizeWarning)
    return math.ceil(ratio)


def _march(
    equation: Equation,
    method: str,
    levels: methods.Levels,
    tau: float,
    steps: int,
    wanted: set[int],
) -> dict[int, methods.Level]:
    """The wanted levels and the last, with the warnings and errors that arise on the way."""
    potential = equation.potential
    found = {}
    may_warn = False
    must_warn = False
    try:
        for n in range(steps + 1):
            try:
                level = next(levels)
            except NoSolution:
                raise SolverError(n * tau, residual=1.0) from None
            if potential.fails_at(level.u):
                if n == 0 or method == "implicit" or (n == steps and n not in wanted):
                    raise rounding.Undecided  # A method need not form that force at all.
                raise SolverError(n * tau)
            limit = step_limit(method, potential.frozen_term(level.u), equation.mass_squared)
            is_inspected = n in wanted or n in (0, steps)  # The others need not be.
            may_warn |= equation.tau > (1 - NEAR_LIMIT) * limit
            must_warn |= is_inspected and equation.tau > (1 + NEAR_LIMIT) * limit
            if n in wanted or n == steps:
                found[n] = level._replace(energy=functools.cache(level.energy))
            if n in wanted and not math.isfinite(found[n].energy()):
                raise SolverError(n * tau)
    finally:
        if may_warn:
            warn(StabilityWarning, surely=must_warn)
    return found


def _first_step(eq: Equation, phi: Array, gamma: Array, start: str | None) -> Array:
    """u¹ − u⁰ by Remark 2.1, (2.7) or Section 5.1."""
    problem = eq.problem
    grid = eq.grid
    start = start or ("bounded" if problem.form == "oscillatory" else "compact")
    is_given = start != "compact" and problem.phi_laplacian is not None
    if is_given:
        laplacian = problem.speed**2 * grid.sample(problem.phi_laplacian)[grid.unknowns]
    elif start == "compact" or grid.walled:
        laplacian = -eq.multiply(eq.symbol, phi)
    else:
        laplacian = -eq.multiply(grid.eigenvalues("spectral"), phi)
    acceleration = laplacian - eq.mass_squared * phi + eq.force(phi, 0.0, with_walls=not is_given)

    linear = eq.tau
    quadratic = eq.tau**2
    if start == "bounded":
        eps_to_p = problem.eps**problem.p
        linear = math.sin(eq.tau)
        quadratic = 0.0
        if eps_to_p > NEGLIGIBLE_EPS_TO_P:
            quadratic = eps_to_p * eq.tau * math.sin(eq.tau / eps_to_p)
    return linear * gamma + quadratic / 2 * acceleration


def _counters(solved: list[Step]) -> dict[str, range]:
    """Newton's method is surely needed where plain iteration expands all over the grid."""
    needed = any(
        min(np.abs(step.contraction(a)).min() for a in (step.linear, 0 * step.u)) > SURELY_DIVERGES
        for step in solved
    )
    return {
        "iterations": range(len(solved), MOST_ITERATIONS * len(solved) + 1),
        "newton_steps": range(int(needed), len(solved) + 1),
    }
