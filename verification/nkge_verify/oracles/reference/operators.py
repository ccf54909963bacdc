"""The operators and norms of the paper's Section 2.1, from their stencils."""

import math
from typing import Any

import numpy as np

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.matrices import DenseAxis
from nkge_verify.oracles.reference import rounding
from nkge_verify.oracles.reference.grid import (
    along,
    axis_eigenvalues,
    dense_axes,
    mode_angles,
    wall_modes,
)

__all__ = [
    "average",
    "backward_difference",
    "forward_difference",
    "h1_norm",
    "inner",
    "inverse_average",
    "l2_norm",
    "laplacian",
    "max_norm",
    "second_difference",
    "star_norm",
]


def _field(u: Any) -> Array:
    return rounding.field(np.array(u, dtype=float))


def _axes(u: Any, h: Any, boundary: Any) -> list[DenseAxis]:
    spacings = [float(each) for each in np.broadcast_to(h, np.ndim(u))]
    return dense_axes(boundary, np.shape(u), spacings)


def _stencil(u: Any, axis: int, boundary: Any, before: float, centre: float, after: float) -> Array:
    """Apply the three-point stencil with the weights ``before``, ``centre`` and ``after``.

    Beyond a Neumann wall u is reflected evenly. Beyond a Dirichlet wall it is reflected oddly about
    its value on the wall.
    """
    kind = _axes(u, 1, boundary)[axis].boundary
    lines = np.moveaxis(_field(u), axis, -1)
    widths = [(0, 0)] * (lines.ndim - 1) + [(1, 1)]
    if kind == "periodic":
        padded = np.pad(lines, widths, "wrap")
    else:
        padded = np.pad(
            lines, widths, "reflect", reflect_type="even" if kind == "neumann" else "odd"
        )
    return np.moveaxis(
        before * padded[..., :-2] + centre * lines + after * padded[..., 2:], -1, axis
    )


def _on_modes(
    u: Array, index: int, axis: DenseAxis, factors: Array, on_straight_line: float
) -> Array:
    """Multiply the modes of ``u`` along the axis number ``index`` by ``factors``.

    Between Dirichlet walls, u is split into the linear function through its two wall values and a
    sum of sines. The linear function is multiplied by ``on_straight_line``.
    """
    lines = np.moveaxis(u, index, -1)
    if axis.boundary == "periodic":
        return np.moveaxis(np.fft.ifft(factors * np.fft.fft(lines)).real, -1, index)
    straight = np.zeros_like(lines)
    if axis.boundary == "dirichlet":
        straight = np.linspace(lines[..., 0], lines[..., -1], axis.points, axis=-1)
    modes, inverse = wall_modes(axis.boundary, axis.cells)
    result = on_straight_line * straight
    rest = (lines - straight)[..., axis.unknowns]
    result[..., axis.unknowns] += along(modes * factors @ inverse, rest, rest.ndim - 1)
    return np.moveaxis(result, -1, index)


def forward_difference(u: Any, h: Any, axis: int = 0, *, boundary: Any = "periodic") -> Array:
    return _stencil(u, axis, boundary, 0, -1, 1) / _axes(u, h, boundary)[axis].h


def backward_difference(u: Any, h: Any, axis: int = 0, *, boundary: Any = "periodic") -> Array:
    return _stencil(u, axis, boundary, -1, 1, 0) / _axes(u, h, boundary)[axis].h


def second_difference(u: Any, h: Any, axis: int = 0, *, boundary: Any = "periodic") -> Array:
    return _stencil(u, axis, boundary, 1, -2, 1) / _axes(u, h, boundary)[axis].h ** 2


def average(u: Any, axis: int = 0, *, boundary: Any = "periodic") -> Array:
    return _stencil(u, axis, boundary, 1, 10, 1) / 12


def inverse_average(u: Any, axis: int = 0, *, boundary: Any = "periodic") -> Array:
    dense = _axes(u, 1, boundary)[axis]
    factors = 12 / (10 + 2 * np.cos(mode_angles(dense)))
    return _on_modes(_field(u), axis, dense, factors, on_straight_line=1)


def laplacian(u: Any, h: Any, kind: str = "compact", *, boundary: Any = "periodic") -> Array:
    total = np.zeros(np.shape(u))
    for index, axis in enumerate(_axes(u, h, boundary)):
        total -= _on_modes(_field(u), index, axis, axis_eigenvalues(axis, kind), on_straight_line=0)
    return total


def _integral(values: Array, weights: list[Array]) -> float:
    return float(np.sum(math.prod(np.ix_(*weights)) * values))


def inner(u: Any, v: Any, h: Any, *, boundary: Any = "periodic") -> float:
    return _integral(_field(u) * _field(v), [axis.weights for axis in _axes(u, h, boundary)])


def l2_norm(u: Any, h: Any, *, boundary: Any = "periodic") -> float:
    return math.sqrt(inner(u, u, h, boundary=boundary))


def star_norm(u: Any, h: Any, axis: int = 0, *, boundary: Any = "periodic") -> float:
    return math.sqrt(inner(inverse_average(u, axis, boundary=boundary), u, h, boundary=boundary))


def max_norm(u: Any) -> float:
    return float(np.abs(_field(u)).max())


def h1_norm(u: Any, h: Any, *, boundary: Any = "periodic") -> float:
    """Return √(‖u‖² + ‖δ⁺u‖²). δ⁺u has one value in each cell, with weight h along its axis."""
    axes = _axes(u, h, boundary)
    square = inner(u, u, h, boundary=boundary)
    for index, axis in enumerate(axes):
        slopes = forward_difference(u, h, index, boundary=boundary).take(range(axis.cells), index)
        weights = [each.weights for each in axes]
        weights[index] = np.full(axis.cells, axis.h)
        square += _integral(slopes**2, weights)
    return math.sqrt(square)
