"""A case's box and its boundary conditions, and how fields move between grids on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

import nkge
from nkge_verify.oracles import chebyshev, grid
from nkge_verify.oracles.grid import Array
from nkge_verify.study.meshes import Mesh, Points

# Between walls we interpolate by splines of this degree. Their order, 8, is twice the order in
# space of the compact schemes.
SPLINE_DEGREE = 7


@dataclass(frozen=True)
class Domain:
    """A box with a boundary condition for each axis.

    An axis has "walls" if it is not periodic. The last axes of every array here are those of the
    box.
    """

    box: tuple[tuple[float, float], ...]
    boundaries: tuple[str, ...]

    @classmethod
    def of(cls, problem: nkge.Problem) -> "Domain":
        box = tuple((a, b) for a, b in np.reshape(problem.domain, (-1, 2)).tolist())
        names = problem.boundary
        return cls(box, (names,) * len(box) if isinstance(names, str) else tuple(names))

    @property
    def walls(self) -> tuple[bool, ...]:
        """For each axis, whether it ends at walls."""
        return tuple(name != "periodic" for name in self.boundaries)

    @property
    def lengths(self) -> list[float]:
        return [b - a for a, b in self.box]

    @property
    def volume(self) -> float:
        return math.prod(self.lengths)

    def mesh(self, points: Points, steps: int) -> Mesh:
        return Mesh(points, steps, self.walls)

    def spacing(self, points: Points) -> list[float]:
        intervals = self.mesh(points, 1).intervals
        return [length / count for length, count in zip(self.lengths, intervals, strict=True)]

    def axes(self, points: Points) -> list[Array]:
        """The equally spaced points along each axis."""
        each = zip(self.box, points, self.walls, strict=True)
        return [np.linspace(a, b, count, endpoint=wall) for (a, b), count, wall in each]

    def chebyshev_axes(self, points: Points) -> list[Array]:
        return list(map(chebyshev.nodes, self.box, points, self.boundaries))

    def resample(self, values: Array, points: Points) -> Array:
        """Interpolate ``values`` from one equally spaced grid to another, which has ``points``."""
        return self.interpolate(values, self.axes(points))

    def interpolate(self, values: Array, axes: Sequence[Array]) -> Array:
        """Interpolate ``values`` from an equally spaced grid to the coordinates ``axes``.

        Along a periodic axis, the new coordinates must be equally spaced too.
        """
        values = self._along_periodic_axes(values, [len(x) for x in axes])
        own = self.axes(values.shape[-len(axes) :])
        for axis in range(-len(axes), 0):
            if self.walls[axis] and not np.array_equal(own[axis], axes[axis]):
                # The degree must be odd, and less than the number of points.
                degree = min(SPLINE_DEGREE, len(own[axis]) // 2 * 2 - 1)
                spline = make_interp_spline(
                    own[axis], values, degree, axis=axis, check_finite=False
                )
                values = spline(axes[axis])
        return values

    def from_chebyshev(self, values: Array, points: Points) -> Array:
        """Interpolate ``values`` from the `chebyshev_axes` to an equally spaced grid."""
        for axis in range(-len(points), 0):
            if self.walls[axis]:
                values = chebyshev.interpolate(values, axis, np.linspace(0, 1, points[axis]))
        return self._along_periodic_axes(values, points)

    def _along_periodic_axes(self, values: Array, points: Sequence[int]) -> Array:
        shape = list(values.shape)
        for axis in range(-len(points), 0):
            if not self.walls[axis]:
                shape[axis] = points[axis]
        return grid.resample(values, shape)
