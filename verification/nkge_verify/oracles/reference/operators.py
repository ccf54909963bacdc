"""The operators and norms of Section 2.1, from their stencils."""

import math
from typing import Any

import numpy as np

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.reference import rounding
from nkge_verify.oracles.reference.equation import eigenvalues, multiply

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


def _spacing(h: Any, u: Any) -> list[float]:
    return [float(each) for each in np.broadcast_to(h, np.ndim(u))]


def _stencil(u: Any, axis: int, before: float, centre: float, after: float) -> Array:
    u = _field(u)
    j = np.arange(u.shape[axis])
    return before * u.take(j - 1, axis) + centre * u + after * u.take(j + 1, axis, mode="wrap")


def forward_difference(u: Any, h: Any, axis: int = 0) -> Array:
    return _stencil(u, axis, 0, -1, 1) / _spacing(h, u)[axis]


def backward_difference(u: Any, h: Any, axis: int = 0) -> Array:
    return _stencil(u, axis, -1, 1, 0) / _spacing(h, u)[axis]


def second_difference(u: Any, h: Any, axis: int = 0) -> Array:
    return _stencil(u, axis, 1, -2, 1) / _spacing(h, u)[axis] ** 2


def average(u: Any, axis: int = 0) -> Array:
    return _stencil(u, axis, 1, 10, 1) / 12


def inverse_average(u: Any, axis: int = 0) -> Array:
    shape = np.shape(u)
    angle = 2 * np.pi * np.indices(shape)[axis] / shape[axis]
    return multiply(12 / (10 + 2 * np.cos(angle)), _field(u))


def laplacian(u: Any, h: Any, kind: str = "compact") -> Array:
    return -multiply(eigenvalues(np.shape(u), _spacing(h, u), kind), _field(u))


def inner(u: Any, v: Any, h: Any) -> float:
    return math.prod(_spacing(h, u)) * float(np.sum(_field(u) * _field(v)))


def l2_norm(u: Any, h: Any) -> float:
    return math.sqrt(inner(u, u, h))


def star_norm(u: Any, h: Any, axis: int = 0) -> float:
    return math.sqrt(inner(inverse_average(u, axis), u, h))


def max_norm(u: Any) -> float:
    return float(np.abs(_field(u)).max())


def h1_norm(u: Any, h: Any) -> float:
    parts = [u, *(forward_difference(u, h, axis) for axis in range(np.ndim(u)))]
    return math.sqrt(sum(inner(part, part, h) for part in parts))
