"""The discrete energy of Lemmas 2.5 and 5.2. It is twice the usual Hamiltonian.

    Eⁿ = ‖(uⁿ⁺¹ − uⁿ)/τ‖² + (P(uⁿ) + P(uⁿ⁺¹))/2,      P(u) = c²(−Δ_h u, u) + 2·(V(u), 1).

The paper's V has the signed power u^(p+2), not the |u|^(p+2) that the lemmas print. At walls,
sums use the trapezoidal rule, and `nkge.walls.energy` has the first term of P.
"""

import numpy as np
from numpy.typing import ArrayLike

from nkge.errors import choice, positive
from nkge.grid import LAPLACIANS, Array, Grid
from nkge.operators import as_field
from nkge.potentials.base import Potential
from nkge.problem import Problem
from nkge.walls.energy import gradient_energy


def potential_energies(fields: Array, grid: Grid, potential: Potential) -> Array:
    """2·(V(u), 1) for a field, or for each of a stack of them."""
    return 2 * grid.integral(potential.value(fields))


def two_level_energy(
    u: Array, increment: Array, tau: float, grid: Grid, potential: Potential, laplacian: str
) -> float:
    """Eⁿ of the weak form at wave speed 1, from uⁿ and uⁿ⁺¹ − uⁿ on the whole grid."""

    def at_rest(field: Array) -> float:
        """P(u) of the module's docstring: the gradient and potential terms."""
        if grid.is_periodic:
            gradient = float(
                grid.integral(grid.apply_symbol(grid.symbol(laplacian), field) * field)
            )
        else:
            gradient = gradient_energy(field, grid, potential, laplacian)
        return gradient + float(potential_energies(field, grid, potential))

    kinetic = float(grid.integral(increment * increment)) / tau**2
    return kinetic + (at_rest(u) + at_rest(u + increment)) / 2


def discrete_energy(
    problem: Problem, u: ArrayLike, u_next: ArrayLike, tau: float, laplacian: str = "compact"
) -> float:
    """Return the energy Eⁿ of two successive levels, all in the variables of ``problem.form``.

    Subtracting stored levels costs a factor 1/τ in round-off. ``Solution.energy`` avoids that.
    """
    u = as_field(u)
    u_next = as_field(u_next, "u_next")
    if u.shape != u_next.shape:
        raise ValueError(f"u has shape {u.shape} and u_next has {u_next.shape}; use one grid.")
    return problem._energy_scale(u.ndim) * two_level_energy(
        u / problem.field_scale,
        np.subtract(u_next, u) / problem.field_scale,
        positive("tau", tau) / problem.time_scale,
        problem._grid(u.shape).at_unit_speed(problem.speed),
        problem._potential(),
        choice("laplacian", laplacian, LAPLACIANS),
    )
