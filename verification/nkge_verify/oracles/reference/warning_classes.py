"""The warnings that a solver must give, and those that it may give."""

import warnings
from typing import Any

import numpy as np

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.reference.grid import Grid

# nkge must warn of a jump at a periodic boundary that exceeds VISIBLE_JUMP times the data's range.
# Within the relative distance MARGIN of that threshold, it may warn or not.
VISIBLE_JUMP = 1e-3
MARGIN = 0.1
# For data in an array, the jump is also divided by the largest difference between neighbours. nkge
# may warn if that ratio exceeds MAY_STAND_OUT, and must warn if it exceeds STANDS_OUT.
MAY_STAND_OUT = 1.5
STANDS_OUT = 6
# If that ratio is below this, the last value may be taken for a repetition of the first.
MAY_BE_REPEATED = 0.1
# A jump below this share of the data's size, or of 1, may be taken for rounding.
ROUNDING = 1e-9


class StepSizeWarning(UserWarning):
    """τ does not divide t_end."""


class StabilityWarning(UserWarning):
    """τ is past the stability limit."""


class BoundaryWarning(UserWarning):
    """The data jumps at a periodic boundary."""


class EndPointWarning(UserWarning):
    """An array repeats its first point at the end."""


class OptionalWarning(UserWarning):
    """A solver may give the warning whose class is named in the message, but need not."""


def warn(category: type[Warning], surely: bool = True) -> None:
    warnings.warn(category.__name__, category if surely else OptionalWarning, stacklevel=2)


def warn_of_boundaries(grid: Grid, data: Any, values: Array) -> None:
    """Warn once for each axis along which the data is not periodic.

    On an axis with walls the warning is always optional. properties/test_interface.py tests it on
    data that clearly meets or contradicts a wall.
    """
    visible = VISIBLE_JUMP * np.ptp(values)
    rounding = ROUNDING * max(1, np.abs(values).max())
    for axis, (_, end) in enumerate(grid.box):
        if axis in grid.walled:
            warn(BoundaryWarning, surely=False)
            continue
        first = values.take([0], axis)
        if callable(data):
            face = [x.take([0], axis) for x in grid.mesh]
            face[axis] = np.full_like(face[axis], end)
            beyond = grid.sample(data, mesh=face)
            if beyond.shape != first.shape:  # The function returns an array of the whole grid.
                continue
            jump = np.abs(beyond - first).max()
            neighbours = 0.0
        else:
            jump = np.abs(values.take([-1], axis) - first).max()
            neighbours = np.abs(np.diff(values, axis=axis)).max()
            if jump < MAY_BE_REPEATED * neighbours:
                warn(EndPointWarning, surely=False)
        if jump > max((1 - MARGIN) * visible, MAY_STAND_OUT * neighbours):
            surely = jump > max((1 + MARGIN) * visible, STANDS_OUT * neighbours, rounding)
            warn(BoundaryWarning, surely)
