"""The gradient term of the discrete energy on a grid with walls.

It is the function of u whose gradient is −2Δ_h u, with the Dirichlet walls' terms of `closure` for
steady values and no forcing. So the implicit scheme conserves the energy with it. Along each axis,
summation by parts and A = 1 + (h²/12)·δ² give

    ‖δ⁺u‖² + (h²/12)·(A⁻¹R, R) + (h/6)·Σ W·(u next to the wall − u on the wall).

R is δ²u, minus W/12 next to a Dirichlet wall, and the sum is over the Dirichlet walls. `closure` defines
W and the walls' values g. The central Laplacian has the first term alone. This form avoids the large
terms of size g²/h that (−Δ_h u, u) would have.
"""

from nkge import stencils
from nkge.axes import Array, DirichletAxis
from nkge.grid import Grid
from nkge.potentials.base import Potential
from nkge.walls import closure


def gradient_energy(field: Array, grid: Grid, potential: Potential, laplacian: str) -> float:
    total = stencils.squared_gradient_norm(field, grid)
    if laplacian == "compact":
        for axis in range(len(grid.axes)):
            total += _compact_terms(field, grid, axis, potential)
    return total


def _compact_terms(field: Array, grid: Grid, i: int, potential: Potential) -> float:
    """The second and third terms, for axis ``i``."""
    axis = grid.axes[i]
    face = grid.face(i)
    lines = closure.lines_along(field, grid, i)
    r = stencils.second_difference(lines, axis)[..., axis.unknowns]
    wall_terms = 0.0
    if isinstance(axis, DirichletAxis):
        g = closure.ends(lines)
        w = potential.derivative(g) - closure.laplacian_along_wall(g, face)
        r[..., 0] -= w[..., 0] / 12
        r[..., -1] -= w[..., 1] / 12
        rise = lines[..., [1, -2]] - g
        wall_terms = axis.h / 6 * (w * rise).sum(axis=-1)
    return float(face.integral(axis.h**2 / 12 * stencils.star_squares(r, axis) + wall_terms))
