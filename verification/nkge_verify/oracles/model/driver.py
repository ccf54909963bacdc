"""`solve`, as its manual describes it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.model import methods, rounding
from nkge_verify.oracles.model.equation import Equation, eigenvalues, multiply
from nkge_verify.oracles.model.functions import stability_limit
from nkge_verify.oracles.model.implicit import NoSolution, Step
from nkge_verify.oracles.model.problem import Grid, Problem, warn

SCHEMES = ("semi-implicit", "implicit")
METHODS = (*SCHEMES, "ewi", "splitting")
LAPLACIANS = ("compact", "central")
STARTS = ("compact", "taylor", "bounded")
BACKENDS = ("auto", "fft")


class SolverError(RuntimeError):
    def __init__(self, time: float, residual: float | None = None) -> None:
        super().__init__(f"no solution at t={time:.6g}")
        self.time, self.residual = time, residual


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
    backend: str = "auto",
    progress: Callable[[int, int], None] | None = None,
    workers: int | None = None,
) -> Solution:
    t_end, ratio = float(t_end), float(t_end) / float(tau)
    divides = abs(ratio - round(ratio)) < 1e-14 * ratio
    steps = round(ratio) if divides else math.ceil(ratio)
    if not divides:
        warn("does not divide", surely=True)
    tau = t_end / steps
    times = np.atleast_1d([0, t_end] if t_eval is None else t_eval)
    kept = [round(float(t) / tau) for t in times]

    grid, solved = Grid(problem.domain, points), list[Step]()
    kind = (laplacian or "compact") if method in SCHEMES else "spectral"
    eq = _weak_form(problem, grid, kind, tau)
    phi, gamma = grid.sample(problem.phi), grid.sample(problem.gamma)
    grid.warn_of_jumps("phi", problem.phi, phi)
    grid.warn_of_jumps("gamma", problem.gamma, gamma)
    if method in SCHEMES:
        step = _first_step(problem, grid, eq, phi, gamma, start)
        levels = methods.differences(eq, phi, step, solved if method == "implicit" else None)
    else:
        levels = getattr(methods, method)(eq, phi, gamma)

    found, wanted = {}, set(kept)
    for n in range(steps + 1):
        try:
            u, energy = next(levels)
        except NoSolution:
            raise SolverError(n * tau, residual=1.0) from None
        if rounding.overflows(u, eq.p + 1, eq.c):
            if n == 0 or method == "implicit" or (n == steps and n not in wanted):
                raise rounding.Undecided  # A method need not form that force at all.
            raise SolverError(n * tau)
        sigma = np.abs(u).max() ** eq.p
        if method in SCHEMES and tau > (1 - 1e-6) * (
            limit := stability_limit(problem, sigma, method)
        ):
            looked_at = n in wanted or n in (0, steps)  # A solver need not look at every level.
            warn("stability limit", surely=looked_at and tau > (1 + 1e-6) * limit)
        if n in wanted:
            found[n] = problem.field_scale * u, problem.field_scale**2 * energy()
            if not math.isfinite(found[n][1]):
                raise SolverError(n * tau)
    if progress is not None:
        progress(steps, steps)

    stats = {"steps": steps, "backend": {"fft", "compiled"} if backend == "auto" else "fft"}
    return Solution(
        t=np.array([t_end if n == steps else n * tau for n in kept]),
        x=grid.axes[0] if len(grid.axes) == 1 else tuple(grid.axes),
        u=np.array([found[n][0] for n in kept]),
        energy=np.array([found[n][1] for n in kept]),
        tau=tau,
        stats=stats | (_counters(solved) if method == "implicit" else {}),
    )


def _weak_form(problem: Problem, grid: Grid, kind: str, tau: float) -> Equation:
    def forcing(t: float) -> Array | float:
        if problem.forcing is None:
            return 0.0
        own_time = rounding.each(t * problem.time_scale)
        if not np.isfinite(values := grid.sample(problem.forcing, own_time)).all():
            raise SolverError(t * problem.time_scale)
        return values / problem.field_scale

    symbol, step = eigenvalues(grid.shape, grid.h, kind), rounding.each(tau / problem.time_scale)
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
    linear, quadratic, slow = eq.tau, eq.tau**2, problem.eps**problem.p
    if start == "bounded":
        linear = math.sin(eq.tau)
        quadratic = slow * eq.tau * math.sin(eq.tau / slow) if slow > 1e-250 else 0.0
    return linear * gamma + quadratic / 2 * (curvature - phi + eq.force(phi, 0.0))


def _counters(solved: list[Step]) -> dict[str, range]:
    """Newton's method is surely needed where plain iteration expands all over the grid."""
    needed = any(
        min(np.abs(step.contraction(a)).min() for a in (step.linear, 0 * step.u)) > 30
        for step in solved
    )
    return {
        "iterations": range(len(solved), 200 * len(solved) + 1),
        "newton_steps": range(needed, len(solved) + 1),
    }
