"""Warn of initial data that does not fit periodic boundaries."""

import numpy as np

from nkge.errors import BoundaryWarning, EndPointWarning, warn
from nkge.grid import Array, Grid
from nkge.problem import Data
from nkge.sampling import evaluate

# A jump below this share of the data's range would not show in a plot.
VISIBLE = 1e-3
# Constant data has no range, but its formula may round. A relative jump this small is ignored too.
ROUNDING = 1e-12
# Periodic data changes across the boundary much as it does between other neighbouring points. A change
# counts as a jump only if it is this many times larger, which allows for coarse grids.
BOUNDARY_RATIO = 3
# The two ends count as equal if they agree to this share of the range. That allows for data that was
# stored with six digits.
SAME_VALUE = 1e-5
# Differences of this order show a kink at the boundary, and hardly respond to resolved data.
KINK_ORDER = 6


def warn_if_not_periodic(name: str, data: Data, values: Array, grid: Grid) -> None:
    """Warn of a jump, or a repeated end point, on each periodic axis. ``values`` is ``data`` sampled."""
    for axis in grid.periodic_axes:
        letter = "xyz"[axis]
        if callable(data):
            jump = _jump_of_function(name, data, values, grid, axis)
        else:
            jump = _jump_of_array(values, axis)
            if _repeats_end_point(np.moveaxis(values, axis, 0)):
                warn(
                    f"{name} seems to repeat the end point in {letter}: its last value equals "
                    "its first, which shifts the data by up to one cell. Leave out the right end "
                    "point b, as linspace(a, b, M, endpoint=False) does.",
                    EndPointWarning,
                )
        if is_visible(jump, values):
            warn(
                f"{name} is not periodic in {letter}: it jumps by {jump:.3g} across the "
                "boundary, so the orders of accuracy will not hold. Change the data or the domain, "
                "or give the axis walls with boundary='neumann' or 'dirichlet'.",
                BoundaryWarning,
            )


def _jump_of_function(name: str, data: Data, values: Array, grid: Grid, axis: int) -> float:
    """The largest difference between the function's values at the two ends of the axis."""
    right_end = list(grid.coordinates())
    right_end[axis] = np.array([grid.axes[axis].b])
    try:
        return np.abs(evaluate(name, data, right_end) - values.take([0], axis)).max()
    except (ValueError, IndexError):  # The function is tied to the grid's own shape.
        return 0.0  # It cannot be evaluated at b, so no jump is reported.


def _jump_of_array(values: Array, axis: int) -> float:
    """The largest change from the last value to the first.

    Return 0 unless that is over BOUNDARY_RATIO times the largest change between other neighbours.
    """
    jump = np.abs(values.take([-1], axis) - values.take([0], axis)).max()
    elsewhere = np.abs(np.diff(values, axis=axis)).max()
    return jump if jump > BOUNDARY_RATIO * elsewhere else 0.0


def is_visible(jump: float, values: Array) -> bool:
    """Would a mismatch of this size show in a plot of the values?"""
    if not jump > ROUNDING:  # The usual case, which needs no pass over the field.
        return False
    return jump > VISIBLE * np.ptp(values) + ROUNDING * max(1, np.abs(values).max())


def _repeats_end_point(values: Array) -> bool:
    """Whether the last value along the first axis is the right end point b, which repeats the first.

    Equal ends do not prove that, since symmetric data can have them too. The last value is a repeat
    only if the data is much smoother across the boundary without it.
    """
    if len(values) < 2 + KINK_ORDER:
        return False
    if np.abs(values[-1] - values[0]).max() > SAME_VALUE * np.ptp(values):
        return False
    rounding = ROUNDING * np.abs(values).max()
    return bool(_kink(values) > BOUNDARY_RATIO * _kink(values[:-1]) + rounding)


def _kink(values: Array) -> float:
    """The largest difference of order KINK_ORDER across the boundary of the first axis."""
    across = np.concatenate([values[-KINK_ORDER:], values[:KINK_ORDER]])
    return np.abs(np.diff(across, KINK_ORDER, axis=0)).max()
