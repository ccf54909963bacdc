"""Three-point operators along one axis, which is the last axis of ``lines``."""

import numpy as np
import scipy.fft

from nkge.axes import Array, Axis, DirichletAxis, WallAxis
from nkge.grid import Grid, average_symbol


def extended(lines: Array, axis: Axis) -> Array:
    """The lines with one more value at each end, as the boundary condition continues them."""
    before, after = axis.ghosts(lines)
    return np.concatenate([before, lines, after], axis=-1)


def second_difference(lines: Array, axis: Axis) -> Array:
    """δ²u. It is 0 on a Dirichlet wall."""
    second = np.diff(extended(lines, axis))
    second = np.diff(second)
    second /= axis.h**2
    return second


def average(lines: Array, axis: Axis) -> Array:
    """Au. It is u on a Dirichlet wall."""
    values = extended(lines, axis)
    return (values[..., :-2] + 10 * lines + values[..., 2:]) / 12


def inverse_average(lines: Array, axis: Axis) -> Array:
    """A⁻¹u."""
    symbol = 1 / average_symbol(axis.angles(half=True))
    return multiply_modes(lines, axis, symbol, on_straight_line=1.0)


def multiply_modes(lines: Array, axis: Axis, symbol: Array, on_straight_line: float) -> Array:
    """Multiply each mode along the axis by ``symbol``.

    Between Dirichlet walls, the straight line through the walls' values is no sum of sines. It is
    multiplied by ``on_straight_line``.
    """
    if not isinstance(axis, DirichletAxis):
        return _multiply(lines, axis, symbol)
    straight = np.linspace(lines[..., 0], lines[..., -1], axis.points, axis=-1)
    result = on_straight_line * straight
    result[..., axis.unknowns] += _multiply((lines - straight)[..., axis.unknowns], axis, symbol)
    return result


def _multiply(unknowns: Array, axis: Axis, symbol: Array) -> Array:
    if isinstance(axis, WallAxis):
        return axis.transform(symbol * axis.transform(unknowns, -1), -1) / axis.period
    return scipy.fft.irfft(symbol * scipy.fft.rfft(unknowns), axis.points)


def star_squares(unknowns: Array, axis: Axis) -> Array:
    """(A⁻¹u, u) for each line, by Parseval's identity. ``unknowns`` may be overwritten."""
    if isinstance(axis, WallAxis):
        density = axis.transform(unknowns, -1, overwrite=True)
    else:
        density = np.abs(scipy.fft.rfft(unknowns))
    density *= density
    density *= axis.mode_weights(half=True) / average_symbol(axis.angles(half=True))
    return axis.h / axis.period * density.sum(axis=-1)


def squared_gradient_norm(field: Array, grid: Grid) -> float:
    """‖δ⁺u‖², summed over the axes, with one difference in each cell."""
    total = 0.0
    for i, axis in enumerate(grid.axes):
        slopes = np.diff(extended(np.moveaxis(field, i, -1), axis))[..., 1 : axis.cells + 1]
        slopes /= axis.h
        slopes *= slopes
        total += float(grid.face(i).integral(axis.h * slopes.sum(axis=-1)))
        del slopes  # This keeps the peak memory down.
    return total
