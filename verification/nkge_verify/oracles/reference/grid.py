"""A grid with any boundaries. Walls use dense matrices, and periodic axes the FFT."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.fft

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.matrices import DenseAxis
from nkge_verify.oracles.reference import rounding

# On a 1D grid with fewer points than this, NumPy's FFT is faster, because a call costs less. On
# larger grids SciPy's is faster, because it caches its plans.
SHORT_LINE = 256


def along(matrix: Array, u: Array, axis: int) -> Array:
    """Apply a matrix to each line of ``u`` along one axis."""
    return np.moveaxis(np.tensordot(matrix, u, axes=(1, axis)), 0, axis)


def dense_axes(boundary: Any, shape: Sequence[int], h: Sequence[float]) -> list[DenseAxis]:
    names = [str(name) for name in np.broadcast_to(boundary, len(shape))]
    return [
        DenseAxis(name, points if name == "periodic" else points - 1, spacing)
        for name, points, spacing in zip(names, shape, h, strict=True)
    ]


def mode_angles(axis: DenseAxis) -> Array:
    """Each mode's wavenumber times h; on a periodic axis in the order of the FFT."""
    index = np.arange(axis.points)[axis.unknowns]
    if axis.boundary == "periodic":
        return 2 * np.pi * np.minimum(index, axis.cells - index) / axis.cells
    return np.pi * index / axis.cells


def axis_eigenvalues(axis: DenseAxis, kind: str) -> Array:
    """Return the eigenvalues of −A⁻¹δ² ("compact"), −δ² ("central") or −∂² ("spectral").

    δ² is the second difference, and A is the compact scheme's average with weights (1, 10, 1)/12.
    """
    angle = mode_angles(axis)
    second = angle**2 if kind == "spectral" else (2 * np.sin(angle / 2)) ** 2
    average = (10 + 2 * np.cos(angle)) / 12 if kind == "compact" else 1
    return rounding.each(second / average / axis.h**2)


@functools.lru_cache(maxsize=16)
def wall_modes(boundary: str, cells: int) -> tuple[Array, Array]:
    """The cosines or sines between two walls as the columns of a matrix, and its inverse."""
    index = np.arange(cells + 1)[DenseAxis(boundary, cells, 1).unknowns]
    angles = np.pi * (np.outer(index, index) % (2 * cells)) / cells
    modes = np.cos(angles) if boundary == "neumann" else np.sin(angles)
    return modes, np.linalg.inv(modes)


class Grid:
    """A periodic axis leaves out its right end, and an axis with walls has both ends.

    ``coordinates`` and ``mesh`` are in the user's unit of length. The spacings in ``axes`` are
    divided by the wave speed, so that the speed is 1 in their unit.
    """

    def __init__(
        self, domain: Any, points: Any, boundary: Any = "periodic", speed: float = 1
    ) -> None:
        self.box = np.array(domain, dtype=float).reshape(-1, 2)
        self.shape = tuple(int(m) for m in np.broadcast_to(points, len(self.box)))
        cells = [axis.cells for axis in dense_axes(boundary, self.shape, [1] * len(self.shape))]
        h = [(b - a) / count for (a, b), count in zip(self.box, cells, strict=True)]
        self.axes = dense_axes(boundary, self.shape, [each / speed for each in h])
        self.coordinates = [
            rounding.each(a + spacing * np.arange(m))
            for (a, _), spacing, m in zip(self.box, h, self.shape, strict=True)
        ]
        self.mesh = np.meshgrid(*self.coordinates, indexing="ij")
        for coordinate in self.mesh:  # The user's functions must not change these.
            coordinate.setflags(write=False)
        self.walled = [i for i, axis in enumerate(self.axes) if axis.boundary != "periodic"]
        self.periodic = [i for i in range(len(self.axes)) if i not in self.walled]
        #: Indexes the points at which a method finds u: all but those on Dirichlet walls.
        self.unknowns = tuple(axis.unknowns for axis in self.axes)
        #: The weight of the trapezoidal rule at every point.
        self.weights = functools.reduce(np.multiply.outer, [axis.weights for axis in self.axes])

    def sample(self, data: Any, *time: float, mesh: Sequence[Array] = ()) -> Array:
        """The values of a function, an array or a number on this grid, or on another mesh."""
        mesh = mesh or self.mesh
        values = data(*mesh, *time) if callable(data) else data
        return rounding.field(np.zeros(mesh[0].shape) + np.asarray(values, dtype=float))

    def eigenvalues(self, kind: str) -> Array:
        """Return the eigenvalue of the discrete −Δ of this ``kind`` for each mode."""
        return functools.reduce(np.add.outer, [axis_eigenvalues(axis, kind) for axis in self.axes])

    def to_modes(self, u: Array) -> Array:
        for i in self.walled:
            u = along(wall_modes(self.axes[i].boundary, self.axes[i].cells)[1], u, i)
        return np.fft.fftn(u, axes=self.periodic)

    def from_modes(self, modes: Array) -> Array:
        """Invert `to_modes`. The result is a complex array."""
        u = np.fft.ifftn(modes, axes=self.periodic)
        for i in self.walled:
            u = along(wall_modes(self.axes[i].boundary, self.axes[i].cells)[0], u, i)
        return u

    def multiply(self, factors: Array, u: Array) -> Array:
        """Multiply each mode of the unknowns by its factor."""
        if self.walled:
            return self.from_modes(factors * self.to_modes(u)).real
        half = factors[..., : u.shape[-1] // 2 + 1]
        if u.ndim == 1 and u.size < SHORT_LINE:
            return np.fft.irfft(half * np.fft.rfft(u), u.size)
        return scipy.fft.irfftn(half * scipy.fft.rfftn(u), u.shape)

    def matrix(self, factors: Array) -> Array:
        """`multiply` as a dense matrix on the flattened unknowns."""
        if self.walled:
            units = np.eye(factors.size).reshape(-1, *factors.shape)
            return np.array([self.multiply(factors, unit).ravel() for unit in units]).T
        index = np.indices(factors.shape).reshape(factors.ndim, -1)
        return np.fft.ifftn(factors).real[tuple(index[:, :, None] - index[:, None, :])]

    def integral(self, values: Array) -> float:
        """Integrate by the trapezoidal rule.

        If ``values`` covers only the unknowns, it is taken as zero on the Dirichlet walls.
        """
        weights = self.weights if values.shape == self.shape else self.weights[self.unknowns]
        return rounding.each(np.sum(weights * values))
