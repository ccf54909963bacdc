"""The discrete operators and norms of Section 2.1, on arrays of M values per axis.

``h`` is the mesh size: one number, or one per axis. ``boundary`` is as for `nkge.Problem`.

On an axis with walls the array holds both ends, and sums use the trapezoidal rule. Past a Neumann wall
u continues as its mirror image. Past a Dirichlet wall it continues as its odd mirror image about the
wall's value, so that δ²u = 0 and Au = u on the wall. These are the schemes' own matrices. The schemes
add what the data gives at a wall as a source, and without that `laplacian` is of fourth order next to
a wall only if the mirror image is smooth.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from nkge import stencils
from nkge.axes import BOUNDARIES, Array, Axis, WallAxis
from nkge.errors import choice, positive
from nkge.grid import LAPLACIANS, Grid, axis_symbol
from nkge.problem import Boundary, as_boundaries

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

Spacing = float | Sequence[float]


def as_field(u: ArrayLike, name: str = "u") -> Array:
    values = np.asarray(u)
    if values.dtype.kind not in "biuf":
        raise TypeError(f"The grid function {name} has dtype {values.dtype}; give real numbers.")
    if values.ndim == 0 or values.size == 0:
        raise ValueError(
            f"The grid function {name} has shape {values.shape}; give M values per axis."
        )
    return values.astype(float, copy=False)


def _grid(u: Array, h: Spacing, boundary: Boundary) -> Grid:
    """A grid with the shape of ``u`` and these mesh sizes."""
    is_list = isinstance(h, Sequence) or np.ndim(h) > 0
    sizes = list(h) if is_list else [h] * u.ndim  # type: ignore[arg-type]
    if len(sizes) != u.ndim:
        raise ValueError(f"h={h!r} does not fit {u.ndim} axes; give one number, or one per axis.")
    axes = []
    for name, size, points in zip(as_boundaries(boundary, u.ndim), sizes, u.shape, strict=True):
        kind = BOUNDARIES[name]
        if issubclass(kind, WallAxis) and points < kind.fewest_points:
            raise ValueError(
                f"u has shape {u.shape}, and boundary={name!r} needs {kind.fewest_points} points "
                "on its axis; give the values at both ends and between them."
            )
        cells = kind(0.0, 1.0, points).cells
        axes.append(kind(0.0, positive("h", size) * cells, points))
    return Grid(tuple(axes))


def _lines(u: ArrayLike, h: Spacing, axis: int, boundary: Boundary) -> tuple[Array, Axis]:
    """The field with ``axis`` moved to the end, and that axis of its grid."""
    field = as_field(u)
    return np.moveaxis(field, axis, -1), _grid(field, h, boundary).axes[axis]


def forward_difference(
    u: ArrayLike, h: Spacing, axis: int = 0, *, boundary: Boundary = "periodic"
) -> Array:
    """δ⁺u_j = (u_{j+1} − u_j)/h."""
    lines, along = _lines(u, h, axis, boundary)
    return np.moveaxis(np.diff(stencils.extended(lines, along))[..., 1:] / along.h, -1, axis)


def backward_difference(
    u: ArrayLike, h: Spacing, axis: int = 0, *, boundary: Boundary = "periodic"
) -> Array:
    """δ⁻u_j = (u_j − u_{j−1})/h."""
    lines, along = _lines(u, h, axis, boundary)
    return np.moveaxis(np.diff(stencils.extended(lines, along))[..., :-1] / along.h, -1, axis)


def second_difference(
    u: ArrayLike, h: Spacing, axis: int = 0, *, boundary: Boundary = "periodic"
) -> Array:
    """δ²u_j = (u_{j+1} − 2u_j + u_{j−1})/h²."""
    return np.moveaxis(stencils.second_difference(*_lines(u, h, axis, boundary)), -1, axis)


def average(u: ArrayLike, axis: int = 0, *, boundary: Boundary = "periodic") -> Array:
    """Au_j = (u_{j−1} + 10u_j + u_{j+1})/12."""
    return np.moveaxis(stencils.average(*_lines(u, 1, axis, boundary)), -1, axis)


def inverse_average(u: ArrayLike, axis: int = 0, *, boundary: Boundary = "periodic") -> Array:
    """A⁻¹u."""
    return np.moveaxis(stencils.inverse_average(*_lines(u, 1, axis, boundary)), -1, axis)


def laplacian(
    u: ArrayLike, h: Spacing, kind: str = "compact", *, boundary: Boundary = "periodic"
) -> Array:
    """The sum over axes of A⁻¹δ² (``"compact"``), δ² (``"central"``) or ∂² (``"spectral"``)."""
    field = as_field(u)
    choice("kind", kind, (*LAPLACIANS, "spectral"))
    total = np.zeros(field.shape)
    for i, axis in enumerate(_grid(field, h, boundary).axes):
        symbol = -axis_symbol(axis.angles(half=True), axis.h, kind)
        lines = stencils.multiply_modes(np.moveaxis(field, i, -1), axis, symbol, on_straight_line=0)
        total += np.moveaxis(lines, -1, i)
    return total


def inner(u: ArrayLike, v: ArrayLike, h: Spacing, *, boundary: Boundary = "periodic") -> float:
    """(u, v) = h Σ u_j v_j, with the cell's volume for h in 2D and 3D."""
    u = as_field(u)
    v = as_field(v, "v")
    if u.shape != v.shape:
        raise ValueError(f"u has shape {u.shape} and v has {v.shape}; use one grid.")
    return float(_grid(u, h, boundary).integral(u * v))


def l2_norm(u: ArrayLike, h: Spacing, *, boundary: Boundary = "periodic") -> float:
    """‖u‖ = √(u, u)."""
    return math.sqrt(inner(u, u, h, boundary=boundary))


def star_norm(u: ArrayLike, h: Spacing, axis: int = 0, *, boundary: Boundary = "periodic") -> float:
    """‖u‖_* = √(A⁻¹u, u), with A acting along ``axis``."""
    return math.sqrt(inner(inverse_average(u, axis, boundary=boundary), u, h, boundary=boundary))


def max_norm(u: ArrayLike) -> float:
    """‖u‖_∞."""
    return float(np.max(np.abs(as_field(u))))


def h1_norm(u: ArrayLike, h: Spacing, *, boundary: Boundary = "periodic") -> float:
    """√(‖u‖² + ‖δ⁺u‖²), summed over axes: the error measure (4.2). δ⁺u has one value in each cell."""
    field = as_field(u)
    grid = _grid(field, h, boundary)
    return math.sqrt(grid.integral(field * field) + stencils.squared_gradient_norm(field, grid))
