"""The compact schemes' linear solve along one axis, as two first-order recurrences.

`nkge.methods.compact` defines S and d. Let E be the shift along the axis, D = E − 2 + E⁻¹, and σ the
eigenvalue of S on the other axes. With d′ = d + σ/2, multiplying by the paper's A leaves a cyclic
tridiagonal matrix that factors:

    −S/(d + S/2) = −σ/d′ + gain·D/((1 − ρE)(1 − ρE⁻¹)),      |ρ| < 1.
"""

import math

import numpy as np

from nkge.grid import Array, Grid
from nkge.kernels import compiled
from nkge.kernels.polynomials import Value
from nkge.kernels.simd import LANES, aligned_zeros, broadcast, load, store
from nkge.slabs import cut
from nkge.tuning import Tuning

NEGLIGIBLE = 2.0**-56  # A weight this small changes no double.
# |ρ| is held in this range, so that its logarithm is neither infinite nor zero.
SMALLEST_RHO = 1e-3
LARGEST_RHO = 1 - 1e-16


def factorise(h: float, laplacian: str, diagonal: float, shifted: Value) -> tuple[Value, Value]:
    """ρ and the gain, for d = ``diagonal`` and d′ = ``shifted``."""
    neighbour_weight = 1 / 12 if laplacian == "compact" else 0.0  # in A
    off_diagonal = neighbour_weight - 1 / (2 * shifted * h**2)
    root = np.sqrt(1 - 4 * off_diagonal)
    rho = (root - 1) / (root + 1)
    one_minus_rho = 2 / (root + 1)  # As a difference it would lose τ/h roundings.
    gain = one_minus_rho**2 / (shifted * h**2) * (diagonal / shifted)
    return rho, gain


def reach_of(rho: float) -> int:
    """Over how many points a recurrence with this ρ carries a value, before it is negligible."""
    magnitude = min(max(abs(rho), SMALLEST_RHO), LARGEST_RHO)
    return 2 + int(math.log(NEGLIGIBLE) / math.log(magnitude))


class ColumnSolver:
    """The solve along the first axis of ``spectrum``, a periodic field whose other axes are transformed.

    Each mode of those axes is a column with a ρ of its own. Real and imaginary parts are columns
    too, and LANES columns make a vector. ``panels`` are ranges of vectors that threads can share.
    """

    def __init__(self, grid: Grid, laplacian: str, diagonal: float, tuning: Tuning) -> None:
        points = grid.shape[0]
        sigma = grid.face(0).symbol(laplacian)
        width = math.ceil(2 * sigma.size / LANES)  # Vectors in a row
        # An extra first row holds what the recurrence brings across the periodic boundary.
        self.vectors = aligned_zeros((1 + points) * width)
        rows = self.vectors.reshape(1 + points, -1).view(complex)
        self.spectrum = rows[1:, : sigma.size].reshape(points, *sigma.shape)

        sigma = np.resize(sigma.repeat(2), (width, LANES))
        shifted = diagonal + sigma / 2
        rho, gain = factorise(grid.h[0], laplacian, diagonal, shifted)
        # The constants of each column: ρ, the gain, the term −σ/d′, and the sum 1/(1 − ρ^M) over periods.
        self.tables = rho, gain, -sigma / shifted, 1 / (1 - rho**points)
        self.reach = min(points, reach_of(np.abs(rho).max()))
        self.panels = cut((width, points * LANES), tuning)

    def solve(self, panel: slice) -> None:
        """Multiply these columns by −S/(d + S/2), in place."""
        _solve_columns(self.vectors, self.tables, panel.start, panel.stop, self.reach)


@compiled
def _solve_columns(w: Array, tables: tuple[Array, ...], first: int, last: int, reach: int) -> None:
    """Down a column, s_i = ρ·s_{i−1} + w_i takes w's place. Up it, z_i = ρ·z_{i+1} + s_i − s_{i−1}.

    Each recurrence starts ``reach`` rows early, across the periodic boundary. The factor
    1/(1 − ρ^M) on those rows sums the geometric series of all further periods.
    """
    rhos, gains, local_weights, period_sums = tables
    width = len(rhos)
    for top in range(first, last):
        bottom = len(w) - width + top
        rho = load(rhos, top)
        gain = load(gains, top)
        local_weight = load(local_weights, top)
        period_sum = load(period_sums, top)

        s = broadcast(0.0)
        for row in range(bottom - (reach - 1) * width, len(w), width):
            s = rho * s + period_sum * load(w, row)
        store(w, top, s)
        for row in range(top + width, len(w), width):
            s = rho * s + load(w, row)
            store(w, row, s)

        z = broadcast(0.0)
        for row in range(top + reach * width, top, -width):
            z = rho * z + period_sum * (load(w, row) - load(w, row - width))
        for row in range(bottom, top, -width):
            s_above = load(w, row - width)
            z_here = rho * z + (s - s_above)
            store(w, row, local_weight * (s - rho * s_above) + gain * (z - z_here))
            s = s_above
            z = z_here


def wave_energies(u: Array, increment: Array, tau: float, h: float, laplacian: str) -> Array:
    """The kinetic and gradient terms of Lemma 2.5's Eⁿ in 1D, for rows of uⁿ and of increments.

    A factors too, so ‖v‖_* = (1 − ρ)‖v/(1 − ρE⁻¹)‖ needs one recurrence and no transform.
    """
    # With d′ = ∞ the tridiagonal matrix is A itself. d affects only the gain, which is not used.
    rho, _ = factorise(h, laplacian, 1.0, math.inf)
    densities = np.empty_like(u)
    _wave_densities(u, increment, 1 / tau, (1 - rho) / h, rho, reach_of(rho), densities)
    return h * densities.sum(axis=1)


@compiled
def _wave_densities(
    u: Array, increment: Array, per_tau: float, per_h: float, rho: float, reach: int, out: Array
) -> None:
    size = u.shape[1]
    for row in range(len(u)):
        left = next_left = 0.0  # uⁿ and uⁿ⁺¹ at the point before
        slope = next_slope = 0.0
        # The recurrence starts early, across the periodic boundary.
        for point in range(-reach - 1, size):
            j = point % size if point < 0 else point
            here = u[row, j]
            next_here = here + increment[row, j]
            slope = rho * slope + per_h * (here - left)
            next_slope = rho * next_slope + per_h * (next_here - next_left)
            left = here
            next_left = next_here
            if point >= 0:
                velocity = per_tau * increment[row, j]
                out[row, j] = velocity * velocity + (slope * slope + next_slope * next_slope) / 2
