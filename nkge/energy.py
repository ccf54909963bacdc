"""The discrete energy of Lemmas 2.5 and 5.2, with the signed potential u^(p+2)."""

import numpy as np
from numpy.typing import ArrayLike

from nkge import operators
from nkge.errors import choice, positive
from nkge.grid import LAPLACIANS, Array, Grid
from nkge.nonlinearity import power
from nkge.problem import Problem


def potential_energy(u: Array, grid: Grid, p: int, coefficient: float, laplacian: str) -> float:
    """‖∇u‖² + ‖u‖² + 2·coefficient/(p+2)·(u^(p+1), u); the first term is (−Δu, u), Lemma 2.1."""
    force = u - operators.laplacian(u, grid.h, laplacian)
    if coefficient:
        force += 2 * coefficient / (p + 2) * power(u, p + 1)
    return operators.inner(force, u, grid.h)


def two_level_energy(
    u: Array, increment: Array, tau: float, grid: Grid, p: int, coefficient: float, laplacian: str
) -> float:
    """Eⁿ of the weak form from uⁿ and uⁿ⁺¹ − uⁿ."""
    kinetic = operators.inner(increment, increment, grid.h) / tau**2
    now = potential_energy(u, grid, p, coefficient, laplacian)
    later = potential_energy(u + increment, grid, p, coefficient, laplacian)
    return kinetic + (now + later) / 2


def discrete_energy(
    problem: Problem, u: ArrayLike, u_next: ArrayLike, tau: float, laplacian: str = "compact"
) -> float:
    """Return the energy Eⁿ of two successive levels, all in the variables of ``problem.form``.

    Subtracting stored levels costs a factor 1/τ in round-off. ``Solution.energy`` avoids that.
    """
    u, u_next = operators.as_field(u), operators.as_field(u_next)
    if u.shape != u_next.shape:
        raise ValueError(f"The levels have shapes {u.shape} and {u_next.shape}; use one grid.")
    scale = problem.field_scale
    return scale**2 * two_level_energy(
        u / scale,
        np.subtract(u_next, u) / scale,
        positive("tau", tau) / problem.time_scale,
        problem._grid(u.shape),
        problem.p,
        problem.coefficient,
        choice("laplacian", laplacian, LAPLACIANS),
    )
