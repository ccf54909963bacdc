"""What walls add to the compact Laplacian and to the energy (docs/equations.md), by dense matrices."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.matrices import DenseAxis
from nkge_verify.oracles.reference import rounding
from nkge_verify.oracles.reference.grid import Grid, along

BOTH_ENDS = [0, -1]
# Beyond the edge of a wall, its Dirichlet values g are extrapolated from this many points.
EXTRAPOLATION_POINTS = 6
# The slope of f at a Neumann wall is that of the polynomial through this many values.
SLOPE_POINTS = 5
FIVE_POINT_DIFFERENCE = np.array([-1, 16, -30, 16, -1]) / 12


def lagrange_basis(count: int) -> list[np.polynomial.Polynomial]:
    """The polynomials that are 1 at one of the points 0, 1, …, count − 1, and 0 at the others."""
    basis = []
    for point in range(count):
        vanishing = np.polynomial.Polynomial.fromroots([j for j in range(count) if j != point])
        basis.append(vanishing / vanishing(point))
    return basis


def five_point_matrix(axis: DenseAxis) -> Array:
    """∂² to fourth order, at every point of an axis."""
    identity = np.eye(axis.points)
    if axis.boundary == "periodic":
        extended = identity.take(range(-2, axis.points + 2), axis=0, mode="wrap")
    else:
        basis = lagrange_basis(min(axis.points, EXTRAPOLATION_POINTS))
        before = np.array([[each(j) for each in basis] for j in (-2, -1)]) @ identity[: len(basis)]
        extended = np.vstack([before, identity, before[::-1, ::-1]])
    shifted = [extended[j : j + axis.points] for j in range(len(FIVE_POINT_DIFFERENCE))]
    return np.tensordot(FIVE_POINT_DIFFERENCE, shifted, axes=1) / axis.h**2


def laplacian_along_walls(grid: Grid, faces: Array, axis: int) -> Array:
    """Return the tangential Laplacian of ``faces``, the values on the two walls of ``axis``."""
    others = [i for i in range(len(grid.axes)) if i != axis]
    parts = [along(five_point_matrix(grid.axes[i]), rounding.field(faces), i) for i in others]
    return sum(parts, np.zeros_like(faces))


def end_rows(axis: DenseAxis) -> Array:
    """A matrix that adds two values to the first and the last unknown."""
    return np.eye(len(range(axis.points)[axis.unknowns]))[:, BOTH_ENDS]


@dataclass
class Walls:
    """``g(n)`` gives the Dirichlet values at level n on the whole grid; only its faces count."""

    grid: Grid
    kind: str  # The kind of Laplacian: "compact", "central" or "spectral"
    tau: float
    g: Callable[[int], Array]
    derivative: Callable[[Array], Array]  # V′

    def whole(self, unknowns: Array, faces: Array) -> Array:
        """The unknowns, with the values of ``faces`` on the Dirichlet walls."""
        whole = faces.copy()
        whole[self.grid.unknowns] = unknowns
        return whole

    def source(self, n: int, f: Array) -> Array:
        """What the walls add to Δ_h at level n, on the unknowns. ``f`` is on the whole grid."""
        total = np.zeros_like(f[self.grid.unknowns])
        for i in self.grid.walled:
            axis = self.grid.axes[i]
            rows = self._dirichlet(i, n, f) if axis.boundary == "dirichlet" else self._neumann(i, f)
            response = end_rows(axis)
            if self.kind == "compact":
                response = np.linalg.solve(axis.average, response)
            on_faces = (*self.grid.unknowns[:i], slice(None), *self.grid.unknowns[i + 1 :])
            total += along(response, rows[on_faces], i)
        return total

    def _dirichlet(self, i: int, n: int, f: Array) -> Array:
        """g/h² − W/12, where W = g_tt + V′(g) − f − (the Laplacian of g along the wall)."""
        first = max(n - 1, 0)
        before, middle, after = (self.g(first + k).take(BOTH_ENDS, i) for k in range(3))
        now = middle if n else before
        mean = (before + after) / 2 if n else now
        rows = mean / self.grid.axes[i].h ** 2
        if self.kind != "compact":
            return rows
        g_tt = (before - 2 * middle + after) / self.tau**2
        w = g_tt + self.derivative(now) - f.take(BOTH_ENDS, i)
        return rows - (w - laplacian_along_walls(self.grid, mean, i)) / 12

    def _neumann(self, i: int, f: Array) -> Array:
        """h/6 times the inward slope of f."""
        slope = np.zeros(self.grid.shape[i])
        if self.kind == "compact":
            basis = lagrange_basis(min(len(slope), SLOPE_POINTS))
            slope[: len(basis)] = [each.deriv()(0) for each in basis]
        return along(np.array([slope, slope[::-1]]), f, i) / 6

    def gradient_energy(self, u: Array) -> float:
        """(−Δ_h u, u) summed by parts, for a field on the whole grid."""
        return sum(self._gradient_energy_along(i, rounding.field(u)) for i in range(u.ndim))

    def _gradient_energy_along(self, i: int, u: Array) -> float:
        """Return ‖δ⁺u‖² + (h²/12)·(A⁻¹R, R) + (h/6)·Σ W·(u beside the wall − u on the wall).

        A is the compact scheme's average. On a Dirichlet wall, W is V′(u) minus the tangential
        Laplacian of u. R is δ²u, less W/12 at the points beside a Dirichlet wall.
        """
        axis = self.grid.axes[i]
        across = self.grid.weights.take([0], i) / axis.weights[0]  # The weights on a face
        closed = np.concatenate([u, u.take([0], i)], i) if axis.boundary == "periodic" else u
        energy = np.sum(across * np.diff(closed, axis=i) ** 2) / axis.h
        if self.kind != "compact":
            return energy
        if axis.boundary == "dirichlet":
            g = u.take(BOTH_ENDS, i)
            w = self.derivative(g) - laplacian_along_walls(self.grid, g, i)
            r = np.diff(u, 2, axis=i) / axis.h**2 - along(end_rows(axis), w, i) / 12
            energy += axis.h / 6 * np.sum(across * w * (u.take([1, -2], i) - g))
        else:
            r = along(axis.second_difference, u, i)
        weighted_inverse = axis.weights[axis.unknowns, None] * np.linalg.inv(axis.average)
        return energy + axis.h**2 / 12 * np.sum(across * r * along(weighted_inverse, r, i))
