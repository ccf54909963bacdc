"""The discrete operators and norms of Section 2.1, on periodic arrays of M values per axis.

``h`` is the mesh size: one number, or one per axis.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from nkge.errors import choice, positive
from nkge.grid import LAPLACIANS, Array, apply_symbol, laplacian_symbol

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


def as_field(u: ArrayLike) -> Array:
    values = np.asarray(u)
    if values.dtype.kind not in "biuf":
        raise TypeError(f"The grid function has dtype {values.dtype}; give real numbers.")
    if values.ndim == 0 or values.size == 0:
        raise ValueError(f"The grid function has shape {values.shape}; give M values per axis.")
    return values.astype(float, copy=False)


def spacings(h: Spacing, ndim: int) -> tuple[float, ...]:
    """The mesh size of each axis."""
    is_list = isinstance(h, Sequence) or np.ndim(h) > 0
    each = list(h) if is_list else [h] * ndim  # type: ignore[arg-type]
    if len(each) != ndim:
        raise ValueError(f"h={h!r} does not fit {ndim} axes; give one number, or one per axis.")
    return tuple(positive("h", value) for value in each)


def forward_difference(u: ArrayLike, h: Spacing, axis: int = 0) -> Array:
    """δ⁺u_j = (u_{j+1} − u_j)/h."""
    u = as_field(u)
    return (np.roll(u, -1, axis) - u) / spacings(h, u.ndim)[axis]


def backward_difference(u: ArrayLike, h: Spacing, axis: int = 0) -> Array:
    """δ⁻u_j = (u_j − u_{j−1})/h."""
    return np.roll(forward_difference(u, h, axis), 1, axis)


def second_difference(u: ArrayLike, h: Spacing, axis: int = 0) -> Array:
    """δ²u = δ⁺δ⁻u."""
    return forward_difference(backward_difference(u, h, axis), h, axis)


def average(u: ArrayLike, axis: int = 0) -> Array:
    """Au_j = (u_{j−1} + 10u_j + u_{j+1})/12."""
    u = as_field(u)
    return (np.roll(u, 1, axis) + 10 * u + np.roll(u, -1, axis)) / 12


def inverse_average(u: ArrayLike, axis: int = 0) -> Array:
    """A⁻¹u."""
    lines = np.moveaxis(as_field(u), axis, -1)
    eigenvalues = (5 + np.cos(2 * np.pi * np.fft.rfftfreq(lines.shape[-1]))) / 6
    return np.moveaxis(apply_symbol(1 / eigenvalues, lines), -1, axis)


def laplacian(u: ArrayLike, h: Spacing, kind: str = "compact") -> Array:
    """The sum over axes of A⁻¹δ² (``"compact"``), δ² (``"central"``) or ∂² (``"spectral"``)."""
    u = as_field(u)
    choice("kind", kind, (*LAPLACIANS, "spectral"))
    return apply_symbol(-laplacian_symbol(u.shape, spacings(h, u.ndim), kind), u)


def inner(u: ArrayLike, v: ArrayLike, h: Spacing) -> float:
    """(u, v) = h Σ u_j v_j, with the cell's volume for h in 2D and 3D."""
    u = as_field(u)
    v = as_field(v)
    if u.shape != v.shape:
        raise ValueError(f"u has shape {u.shape} and v has {v.shape}; use one grid.")
    return math.prod(spacings(h, u.ndim)) * float(np.sum(u * v))


def l2_norm(u: ArrayLike, h: Spacing) -> float:
    """‖u‖ = √(u, u)."""
    return math.sqrt(inner(u, u, h))


def star_norm(u: ArrayLike, h: Spacing, axis: int = 0) -> float:
    """‖u‖_* = √(A⁻¹u, u), with A acting along ``axis``."""
    return math.sqrt(inner(inverse_average(u, axis), u, h))


def max_norm(u: ArrayLike) -> float:
    """‖u‖_∞."""
    return float(np.max(np.abs(as_field(u))))


def h1_norm(u: ArrayLike, h: Spacing) -> float:
    """√(‖u‖² + ‖δ⁺u‖²), summed over axes: the error measure (4.2)."""
    slopes = (l2_norm(forward_difference(u, h, axis), h) for axis in range(np.ndim(u)))
    return math.hypot(l2_norm(u, h), *slopes)
