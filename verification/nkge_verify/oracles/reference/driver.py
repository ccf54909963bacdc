"""`solve`, as its manual describes it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.reference import methods, rounding
from nkge_verify.oracles.reference.equation import Equation, eigenvalues, multiply
from nkge_verify.oracles.reference.functions import stability_limit
from nkge_verify.oracles.reference.implicit import NoSolution, Step
from nkge_verify.oracles.reference.problem import Grid, Problem
from nkge_verify.oracles.reference.warning_classes import (
    StabilityWarning,
    StepSizeWarning,
    warn,
    warn_of_jumps,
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


class SolverError(RuntimeError):
    """The run fails at ``time``. Only an implicit step with no solution has a residual."""

    def __init__(self, time: float, residual: float | None = None) -> None:
        super().__init__(f"no solution at t={time:.6g}")
        self.time = time
        self.residual = residual


@dataclass
class Solution:
    """A counter in ``stats`` is the range or the set of the values that a solver may report."""

    t: Array
    x: Array | tuple[Array, ...]
    u: Array
    energy: Array
    tau: float
    stats: dict[str, Any]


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
    **without_effect: Any,
) -> Solution:
    """The options that choose a code path or report progress must not change the result."""
    t_end = float(t_end)
    steps = _step_count(t_end, float(tau))
    tau = t_end / steps
    times = np.atleast_1d([0, t_end] if t_eval is None else t_eval)
    output_steps = [round(float(t) / tau) for t in times]

    grid = Grid(problem.domain, points)
    kind = (laplacian or "compact") if method in SCHEMES else "spectral"
    equation = _weak_form(problem, grid, kind, tau)
    phi = grid.sample(problem.phi)
    gamma = grid.sample(problem.gamma)
    warn_of_jumps(grid, problem.phi, phi)
    warn_of_jumps(grid, problem.gamma, gamma)

    implicit_steps: list[Step] = []
    if method in SCHEMES:
        increment = _first_step(problem, grid, equation, phi, gamma, start)
        solved = implicit_steps if method == "implicit" else None
        levels = methods.differences(equation, phi, increment, solved)
    else:
        levels = SPECTRAL_METHODS[method](equation, phi, gamma)
    fields, energies = _march(problem, method, levels, tau, steps, set(output_steps))

    backend = {"fft"} if without_effect.get("backend") == "fft" else {"fft", "compiled"}
    counters = _counters(implicit_steps) if method == "implicit" else {}
    return Solution(
        t=np.array([t_end if n == steps else n * tau for n in output_steps]),
        x=grid.axes[0] if len(grid.axes) == 1 else tuple(grid.axes),
        u=np.array([fields[n] for n in output_steps]),
        energy=np.array([energies[n] for n in output_steps]),
        tau=tau,
        stats={"steps": steps, "backend": backend, **counters},
    )


def _step_count(t_end: float, tau: float) -> int:
    ratio = t_end / tau
    if abs(ratio - round(ratio)) < ROUNDING_OF_RATIO * ratio:
        return round(ratio)
    warn(StepSizeWarning)
    return math.ceil(ratio)


def _march(
    problem: Problem, method: str, levels: methods.Levels, tau: float, steps: int, wanted: set[int]
) -> tuple[dict[int, Array], dict[int, float]]:
    """The field and the energy at the wanted levels, in the form's own variables."""
    fields = {}
    energies = {}
    may_warn = False
    must_warn = False
    try:
        for n in range(steps + 1):
            try:
                u, energy = next(levels)
            except NoSolution:
                raise SolverError(n * tau, residual=1.0) from None
            if rounding.overflows(u, problem.p + 1, problem.coefficient):
                if n == 0 or method == "implicit" or (n == steps and n not in wanted):
                    raise rounding.Undecided  # A method need not form that force at all.
                raise SolverError(n * tau)
            if method in SCHEMES:
                limit = stability_limit(problem, np.abs(u).max() ** problem.p, method)
                is_inspected = n in wanted or n in (0, steps)  # The others need not be.
                may_warn |= tau > (1 - NEAR_LIMIT) * limit
                must_warn |= is_inspected and tau > (1 + NEAR_LIMIT) * limit
            if n in wanted:
                fields[n] = problem.field_scale * u
                energies[n] = problem.field_scale**2 * energy()
                if not math.isfinite(energies[n]):
                    raise SolverError(n * tau)
    finally:
        if may_warn:
            warn(StabilityWarning, surely=must_warn)
    return fields, energies


def _weak_form(problem: Problem, grid: Grid, kind: str, tau: float) -> Equation:
    """The problem's equation on the grid, rescaled to the weak form."""

    def forcing(t: float) -> Array | float:
        if problem.forcing is None:
            return 0.0
        own_time = rounding.each(t * problem.time_scale)
        if not np.isfinite(values := grid.sample(problem.forcing, own_time)).all():
            raise SolverError(t * problem.time_scale)
        return values / problem.field_scale

    symbol = eigenvalues(grid.shape, grid.h, kind)
    step = rounding.each(tau / problem.time_scale)
    return Equation(grid.h, symbol, problem.p, problem.coefficient, step, forcing)


def _first_step(
    problem: Problem, grid: Grid, eq: Equation, phi: Array, gamma: Array, start: str | None
) -> Array:
    """u¹ − u⁰ by Remark 2.1, (2.7) or Section 5.1."""
    start = start or ("bounded" if problem.form == "oscillatory" else "compact")
    if start == "compact":
        curvature = -multiply(eq.symbol, phi)
    elif problem.phi_laplacian is None:
        curvature = -multiply(eigenvalues(grid.shape, grid.h, "spectral"), phi)
    else:
        curvature = grid.sample(problem.phi_laplacian)
    linear = eq.tau
    quadratic = eq.tau**2
    eps_to_p = problem.eps**problem.p
    if start == "bounded":
        linear = math.sin(eq.tau)
        quadratic = 0.0
        if eps_to_p > NEGLIGIBLE_EPS_TO_P:
            quadratic = eps_to_p * eq.tau * math.sin(eq.tau / eps_to_p)
    return linear * gamma + quadratic / 2 * (curvature - phi + eq.force(phi, 0.0))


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
