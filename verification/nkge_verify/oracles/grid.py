"""Grids, norms and Fourier interpolation, written from their definitions."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Box = Sequence[tuple[float, float]]


def mesh(box: Box, shape: Sequence[int]) -> list[Array]:
    axes = [np.linspace(a, b, m, endpoint=False) for (a, b), m in zip(box, shape, strict=True)]
    return list(np.meshgrid(*axes, indexing="ij"))


def spacing(box: Box, shape: Sequence[int]) -> list[float]:
    return [(b - a) / m for (a, b), m in zip(box, shape, strict=True)]


def norms(e: Array, box: Box, wrap: bool = True) -> tuple[float, float]:
    """The discrete l² norms ‖e‖ and ‖δ⁺e‖, where δ⁺ is the forward difference quotient.

    With ``wrap``, δ⁺e includes the difference across the periodic boundary, from the last point to
    the first.
    """
    h = spacing(box, e.shape)
    slopes = 0.0
    for axis in range(e.ndim):
        closed = np.concatenate([e, e.take([0], axis)], axis) if wrap else e
        slopes += np.sum(np.diff(closed, axis=axis) ** 2) / h[axis] ** 2
    return math.sqrt(math.prod(h) * np.sum(e**2)), math.sqrt(math.prod(h) * slopes)


def error_norm(e: Array, box: Box, wrap: bool = True) -> float:
    """The paper's error measure (4.2)."""
    return math.hypot(*norms(e, box, wrap))


def mismatch(value: Any, truth: Any) -> float:
    """The largest difference, relative to the largest true value. A NaN in either array gives NaN."""
    value = np.asarray(value)
    truth = np.asarray(truth)
    if value.shape != truth.shape:
        raise ValueError(f"got shape {value.shape} where {truth.shape} is right")
    return float(np.max(np.abs(value - truth)) / np.max(np.abs(truth)))


def drift(values: Array) -> float:
    """The largest relative change from the first value."""
    return float(np.max(np.abs(values / values[0] - 1)))


def resample(u: Array, shape: Sequence[int]) -> Array:
    """The trigonometric interpolant of ``u`` at the points of another grid on the same box."""
    for axis, count in enumerate(shape):
        size = u.shape[axis]
        if count != size:
            modes = np.fft.fftfreq(size, 1 / size).round().astype(int)
            spectrum = np.zeros((count, *np.delete(u.shape, axis)), complex)
            np.add.at(spectrum, modes % count, np.moveaxis(np.fft.fft(u, axis=axis), axis, 0))
            u = np.moveaxis(np.fft.ifft(spectrum, axis=0).real, 0, axis) * (count / size)
    return u


def low_modes(u: Array, highest: int = 3) -> Array:
    """The Fourier coefficients of the modes −``highest`` to ``highest`` along each axis.

    They can be compared between grids of different sizes.
    """
    modes = np.arange(-highest, highest + 1)
    return np.fft.fftn(u)[np.ix_(*[modes] * u.ndim)] / u.size


def wavenumbers_squared(box: Box, shape: Sequence[int]) -> Array:
    each = [
        2 * np.pi * np.fft.fftfreq(m, h) for m, h in zip(shape, spacing(box, shape), strict=True)
    ]
    return np.sum(np.square(np.meshgrid(*each, indexing="ij")), axis=0)


def spectral_laplacian(u: Array, box: Box) -> Array:
    return np.fft.ifftn(-wavenumbers_squared(box, u.shape) * np.fft.fftn(u)).real
