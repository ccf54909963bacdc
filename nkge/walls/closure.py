"""The terms that keep the compact Laplacian of fourth order next to a wall.

Along each axis the schemes find W ≈ u_xx from AW = δ²u. The transforms solve this for mirror images:
u = W = 0 on a Dirichlet wall, and an even u and W at a Neumann wall. What the true solution adds to
the right-hand side is known from the data. It stands in the first and the last row only:

    Dirichlet:  g/h² − W/12,   with W = g_tt + V′(g) − f − (the Laplacian of g along the wall);
    Neumann:    (h/6)·(the inward slope of f),   since u_xxx = −f_x there.

The central Laplacian has A = 1, and needs only g/h².

Here a *face* array holds one axis's two walls. Its last index is 0 for the left wall and 1 for the
right. Before that come the other axes in their order, and before those any others, such as time.
"""

import numpy as np

from nkge import stencils
from nkge.axes import Array, Axis, WallAxis
from nkge.grid import Grid

# The entries of A⁻¹ fall about tenfold with each point away from the diagonal. So `row_response` is
# the same, to round-off, on any axis with more points than this.
RESPONSE_POINTS = 20
# The polynomial through so many values gives their second derivative to fourth order.
EXTRAPOLATION_POINTS = 6
# One-sided differences for h times a slope, by the number of points that they use.
ONE_SIDED_SLOPE = {
    3: np.array([-3, 4, -1]) / 2,
    4: np.array([-11, 18, -9, 2]) / 6,
    5: np.array([-25, 48, -36, 16, -3]) / 12,
}


def lines_along(fields: Array, grid: Grid, axis: int) -> Array:
    """A view of arrays on the grid with this axis last."""
    return np.moveaxis(fields, axis - len(grid.axes), -1)


def ends(lines: Array) -> Array:
    """A view of the first and last value of each line, which for a whole axis is a face array."""
    return lines[..., :: lines.shape[-1] - 1]


def inward_differences(lines: Array) -> Array:
    """h times the inward slope at both walls, to fourth order if there are five points."""
    weights = ONE_SIDED_SLOPE[min(lines.shape[-1], max(ONE_SIDED_SLOPE))]
    at_both_ends = [each[..., : len(weights)] for each in (lines, lines[..., ::-1])]
    return (np.stack(at_both_ends, axis=-2) * weights).sum(axis=-1)


def laplacian_along_wall(values: Array, face: Grid) -> Array:
    """The Laplacian of a face array within its walls, to fourth order if an axis has six points."""
    total = np.zeros(values.shape)
    for i, axis in enumerate(face.axes):
        place = i - len(face.axes) - 1
        total += np.moveaxis(_second_derivative(np.moveaxis(values, place, -1), axis), -1, place)
    return total


def _second_derivative(lines: Array, axis: Axis) -> Array:
    """The five-point difference. Past an edge g is extrapolated, as its mirror image is not smooth."""
    if isinstance(axis, WallAxis):
        for _ in range(2):
            before = _extrapolated(lines, axis)
            after = _extrapolated(lines[..., ::-1], axis)
            lines = np.concatenate([before, lines, after], axis=-1)
    else:
        lines = lines.take(range(-2, axis.points + 2), axis=-1, mode="wrap")
    second = np.diff(lines, 2)
    return (second[..., 1:-1] - np.diff(second, 2) / 12) / axis.h**2


def _extrapolated(lines: Array, axis: Axis) -> Array:
    """The value before each line's first, from the polynomial through its first few."""
    first_few = lines[..., : min(axis.points, EXTRAPOLATION_POINTS)]
    # Newton's forward formula, one point backwards.
    value = first_few[..., :1].copy()
    for order in range(1, first_few.shape[-1]):
        value += (-1) ** order * np.diff(first_few, order)[..., :1]
    return value


def row_response(axis: Axis, laplacian: str) -> Array:
    """A⁻¹ applied to a 1 in the first row of the unknowns, up to where it falls below round-off."""
    if laplacian == "central":
        return np.ones(1)
    short = type(axis)(0.0, 1.0, min(axis.points, RESPONSE_POINTS))
    impulse = np.zeros(short.points)
    impulse[short.unknowns][0] = 1
    return stencils.inverse_average(impulse, short)[short.unknowns]
