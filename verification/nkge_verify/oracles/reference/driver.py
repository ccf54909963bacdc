"""The reference version of `nkge.solve`, written from nkge's documentation.

A "level" is the solution at one time step. "The schemes" are the paper's two difference schemes.
Numbers of equations and sections refer to the paper.
"""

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
# τ counts as dividing t_end if t_end/τ is within this relative distance of a whole number.
ROUNDING_OF_RATIO = 1e-14
# If τ is within this relative distance of the stability limit, a solver may warn or not.
NEAR_LIMIT = 1e-6
# If ε^p is below this, τ/ε^p could overflow. The term ε^p·τ·sin(τ/ε^p) is then taken as zero.
NEGLIGIBLE_EPS_TO_P = 1e-250
# Fixed-point iteration surely diverges where it multiplies errors by this much.
SURELY_DIVERGES = 30
# No step should need more iterations than this, Newton's included.
MOST_ITERATIONS = 200


@dataclass
class Solution:
    """The counterpart of `nkge.Solution`.

    Where correct solvers may report different values in ``stats``, the entry is the range or the
    set of the acceptable ones.
    """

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
    """Solve as `nkge.solve` does.

    ``without_effect`` collects the options that only choose a code path or report progress. They
    must not change the solution, so they are ignored, except that `backend` limits
    ``stats["backend"]``.
    """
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
        # This raises `Undecided` if the last level has no velocity. A solver may fail in that
        # event, even if the last level is not an output.
        found[steps].velocity()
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
    """Take the steps, and return the ``wanted`` levels and the last one, by their step numbers.

    On the way, give the warnings and raise the errors that a solver must.
    """
    potential = equation.potential
    found = {}
    may_warn = False
    must_warn = False
    try:
        for n in range(steps + 1):
            try:
                level = next(levels)
            except NoSolution:
                # The checks only ask whether there is a residual, so its value is arbitrary.
                raise SolverError(n * tau, residual=1.0) from None
            if potential.fails_at(level.u):
                if n == 0 or method == "implicit" or (n == steps and n not in wanted):
                    # A solver need not evaluate N(u) at this level, so it may or may not fail.
                    raise rounding.Undecided
                raise SolverError(n * tau)
            limit = step_limit(method, potential.frozen_term(level.u), equation.mass_squared)
            # A solver must test stability at the outputs and both ends, and may at other levels.
            is_inspected = n in wanted or n in (0, steps)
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
    """Return u¹ − u⁰.

    The start "compact" is that of Remark 2.1, "taylor" is (2.7), and "bounded" is that of Section
    5.1, which replaces the factors τ and τ² by sin τ and ε^p·τ·sin(τ/ε^p).
    """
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
    """Return the acceptable ranges of the implicit scheme's counters of work.

    A solver must use Newton's method at least once if, in some step, fixed-point iteration would
    magnify errors at every grid point.
    """
    needed = any(
        min(np.abs(step.contraction(a)).min() for a in (step.linear, 0 * step.u)) > SURELY_DIVERGES
        for step in solved
    )
    return {
        "iterations": range(len(solved), MOST_ITERATIONS * len(solved) + 1),
        "newton_steps": range(int(needed), len(solved) + 1),
    }
