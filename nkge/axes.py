"""One axis of a grid under each boundary condition: its points, modes, transform and quadrature.

On every axis the paper's A and δ² are diagonal in the same modes: Fourier modes on a periodic axis,
cosines between Neumann walls, and sines between Dirichlet walls.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import scipy.fft
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True)
class Axis(ABC):
    """``points`` equally spaced points from ``a`` towards ``b``."""

    a: float
    b: float
    points: int

    boundary: ClassVar[str]
    fewest_points: ClassVar[int]
    #: The points at which a method finds u. On a Dirichlet wall it is given.
    unknowns: ClassVar[slice] = slice(None)

    @property
    @abstractmethod
    def cells(self) -> int:
        """The number of intervals of length h."""

    @property
    def h(self) -> float:
        return (self.b - self.a) / self.cells

    @property
    def unknown_count(self) -> int:
        return len(range(self.points)[self.unknowns])

    @property
    @abstractmethod
    def period(self) -> int:
        """The number of cells after which the modes repeat.

        An unscaled transform to the modes and back multiplies the values by this number.
        """

    @abstractmethod
    def coordinates(self) -> Array: ...

    @abstractmethod
    def angles(self, half: bool = False) -> Array:
        """Each mode's wavenumber times h. ``half`` asks for the layout of a real FFT."""

    @abstractmethod
    def mode_weights(self, half: bool = False) -> Array:
        """The modes' weights in Parseval's identity: Σ u² is Σ weight·|û|²/period."""

    @abstractmethod
    def sum(self, values: Array) -> Array:
        """Sum over the last axis of ``values``, with the trapezoidal rule's weights divided by h."""

    @abstractmethod
    def ghosts(self, lines: Array) -> tuple[Array, Array]:
        """The values one point beyond each end of the last axis of ``lines``."""


class PeriodicAxis(Axis):
    """x_j = a + jh for j < M. The right end point b is left out, as it is the left one again."""

    boundary = "periodic"
    fewest_points = 2

    @property
    def cells(self) -> int:
        return self.points

    @property
    def period(self) -> int:
        return self.points

    def coordinates(self) -> Array:
        return self.a + self.h * np.arange(self.points)

    def angles(self, half: bool = False) -> Array:
        return 2 * np.pi * (np.fft.rfftfreq if half else np.fft.fftfreq)(self.points)

    def mode_weights(self, half: bool = False) -> Array:
        if not half:
            return np.ones(self.points)
        # A coefficient stands for its conjugate too, unless it is its own conjugate.
        weights = np.ones(self.points // 2 + 1)
        weights[1 : (self.points + 1) // 2] = 2
        return weights

    def sum(self, values: Array) -> Array:
        return values.sum(axis=-1)

    def ghosts(self, lines: Array) -> tuple[Array, Array]:
        return lines[..., -1:], lines[..., :1]


class WallAxis(Axis):
    """Both ends are grid points, as from ``numpy.linspace``."""

    fewest_points = 3

    @property
    def cells(self) -> int:
        return self.points - 1

    @property
    def period(self) -> int:
        return 2 * self.cells  # The axis and its mirror image

    def coordinates(self) -> Array:
        return np.linspace(self.a, self.b, self.points)

    def angles(self, half: bool = False) -> Array:
        return np.pi / self.cells * np.arange(self.points)[self.unknowns]

    def mode_weights(self, half: bool = False) -> Array:
        weights = np.ones(self.points)
        weights[[0, -1]] = 1 / 2
        return weights[self.unknowns]

    def sum(self, values: Array) -> Array:
        """``values`` may be at the unknowns alone. They then count as zero on Dirichlet walls."""
        if values.shape[-1] < self.points:
            return values.sum(axis=-1)
        return values[..., 1:-1].sum(axis=-1) + (values[..., 0] + values[..., -1]) / 2

    @abstractmethod
    def transform(self, values: Array, axis: int, overwrite: bool = False) -> Array:
        """Transform the unknowns along ``axis`` to their modes.

        The same call transforms back: applied twice, it multiplies the values by `period`.
        """


class NeumannAxis(WallAxis):
    """u_x = 0 at both ends, so u continues as its mirror image."""

    boundary = "neumann"

    def transform(self, values: Array, axis: int, overwrite: bool = False) -> Array:
        return scipy.fft.dct(values, type=1, axis=axis, overwrite_x=overwrite)

    def ghosts(self, lines: Array) -> tuple[Array, Array]:
        return lines[..., 1:2], lines[..., -2:-1]


class DirichletAxis(WallAxis):
    """u is given at both ends. Its departure from that value continues as an odd mirror image."""

    boundary = "dirichlet"
    unknowns = slice(1, -1)

    def transform(self, values: Array, axis: int, overwrite: bool = False) -> Array:
        return scipy.fft.dst(values, type=1, axis=axis, overwrite_x=overwrite)

    def ghosts(self, lines: Array) -> tuple[Array, Array]:
        return 2 * lines[..., :1] - lines[..., 1:2], 2 * lines[..., -1:] - lines[..., -2:-1]


#: The kinds of axis, by the name of their boundary condition.
BOUNDARIES: dict[str, type[Axis]] = {
    kind.boundary: kind for kind in (PeriodicAxis, NeumannAxis, DirichletAxis)
}
