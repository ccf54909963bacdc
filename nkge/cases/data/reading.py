"""What the reader of each kind of data file is told, and what it returns."""

from collections.abc import Sequence
from typing import NamedTuple

from nkge.grid import Array


class Expected(NamedTuple):
    """What the case file says about the grid."""

    dimensions: int
    #: The number of points on each axis, or None if it is not known.
    points: Sequence[int] | None


class Reading(NamedTuple):
    """A file's values, with their axes in the order x, y, z."""

    values: Array
    #: The file's own coordinates, by the axis's number from 0, for the axes that have them.
    coordinates: dict[int, Array]
