"""The constants with which the 1D kernel reflects its recurrences at walls.

The unknowns are j = 0 to n − 1, and `sweeps` defines w, y and z. z is a smoothed difference of w that
lives between the points, so at a wall it is odd where w is even, and even where w is odd. That fixes
α, the ρ·y that enters at the left, and β = z_n, which enters at the right:

    Neumann, starting with w₋₁ = w₀:    α = (1 + ρ)·z₀,      β = −y_{n−1}/(1 + ρ);
    Dirichlet, with w₋₁ = 0:            α = ρ(1 − ρ)·z₀,     β = (ρ·y_{n−1} − w_{n−1})/(1 − ρ).

z₀ and y_{n−1} depend on α and β in turn, which makes two linear equations.
"""

import numpy as np

from nkge.axes import Array, Axis, NeumannAxis
from nkge.kernels.simd import LANES
from nkge.kernels.sweeps import Walls

NO_WALLS = Walls(
    present=False,
    first_lane=np.array([np.ones(LANES), np.zeros(LANES)]),
    gather=np.zeros((6, LANES)),
    spread=np.zeros((3, LANES)),
)


def reflection_tables(axis: Axis, rho: float) -> Walls:
    n = axis.unknown_count
    lengths = np.array([len(lane) for lane in np.array_split(np.empty(n, dtype=bool), LANES)])
    ends = np.cumsum(lengths)
    starts = ends - lengths

    # α = alpha_per_z·z₀, and β = beta_per_y·y_{n−1} + beta_per_w·w_{n−1}.
    # `first_lane` sets w₋₁. Row 0 is the weight on the last point of the lane before, which the first
    # lane lacks at a wall. Row 1 is the weight on w₀, which is 1 at a Neumann wall.
    first_lane = NO_WALLS.first_lane.copy()
    first_lane[0, 0] = 0
    if isinstance(axis, NeumannAxis):
        first_lane[1, 0] = 1
        alpha_per_z = 1 + rho
        beta_per_y = -1 / (1 + rho)
        beta_per_w = 0.0
    else:
        alpha_per_z = rho * (1 - rho)
        beta_per_y = rho / (1 - rho)
        beta_per_w = -1 / (1 - rho)

    def z_per_alpha(j: Array) -> Array:
        """α adds α·ρ^k to each y_k, and so Σ ρ^(k−j)·ρ^k over k ≥ j to z_j."""
        return rho**j * (1 - rho ** (2 * (n - j))) / ((1 - rho) * (1 + rho))

    # The right-hand sides, as weights on the lanes' last y, first z and last w.
    sides = np.zeros((2, 3, LANES))
    sides[0, 1] = alpha_per_z * rho**starts
    sides[1, 0] = beta_per_y * rho ** (n - ends)
    sides[1, 2, -1] = beta_per_w
    matrix = [
        [1 - alpha_per_z * z_per_alpha(starts)[0], -alpha_per_z * rho**n],
        [-beta_per_y * rho ** (n - 1), 1],
    ]
    gather = np.linalg.solve(np.array(matrix), sides.reshape(2, -1)).reshape(6, LANES)
    spread = np.array([rho**starts, z_per_alpha(ends), rho ** (n - ends)])
    return Walls(True, first_lane, np.ascontiguousarray(gather), spread)
