"""Warn of initial data that contradicts its walls."""

import numpy as np

from nkge.axes import Array, NeumannAxis
from nkge.errors import BoundaryWarning, warn
from nkge.grid import Grid
from nkge.periodicity import is_visible
from nkge.problem import Data, Problem
from nkge.sampling import evaluate
from nkge.walls.closure import ends, lines_along
from nkge.walls.values import WallValues

# A slope is judged from so many equally spaced values.
SLOPE_POINTS = 5
# For a function they are this share of h apart.
SLOPE_SPACING = 2.0**-6
CONSEQUENCE = "so the orders of accuracy will not hold"


def warn_if_walls_are_contradicted(
    problem: Problem, phi: Array, gamma: Array, grid: Grid, values: WallValues | None
) -> None:
    """``phi`` and ``gamma`` are the problem's data on the grid."""
    if values is not None:
        _check_dirichlet_walls(problem, phi, gamma, grid, values)
    _check_neumann_walls(problem, phi, gamma, grid)


def _check_dirichlet_walls(
    problem: Problem, phi: Array, gamma: Array, grid: Grid, values: WallValues
) -> None:
    for i in values.axes:
        letter = "xyz"[i]
        g = np.moveaxis(values.table(i, 0, SLOPE_POINTS), 0, -1)
        mismatch = np.abs(ends(lines_along(phi, grid, i)) - g[..., 0]).max()
        if is_visible(mismatch, phi):
            warn(
                f"phi differs from boundary_values by {mismatch * problem.field_scale:.3g} on a "
                f"wall in {letter}, {CONSEQUENCE}. The wall takes boundary_values; change one of the two.",
                BoundaryWarning,
            )
        # If gamma is the time derivative of g on the wall, then g(t) − gamma·t has no slope at t = 0.
        motion = ends(lines_along(gamma, grid, i))[..., None] * values.tau * np.arange(SLOPE_POINTS)
        mismatch = _certain_slope(g - motion) / values.tau
        if is_visible(mismatch, gamma):
            own = mismatch * problem.field_scale / problem.time_scale
            warn(
                f"gamma differs from the time derivative of boundary_values by {own:.3g} on a wall "
                f"in {letter}, {CONSEQUENCE}. Change one of the two.",
                BoundaryWarning,
            )


def _check_neumann_walls(problem: Problem, phi: Array, gamma: Array, grid: Grid) -> None:
    for i, axis in enumerate(grid.axes):
        if not isinstance(axis, NeumannAxis):
            continue
        for name, data, field in [("phi", problem.phi, phi), ("gamma", problem.gamma, gamma)]:
            slope = _slope_at_walls(name, data, field, grid, i)
            if is_visible(slope * (axis.b - axis.a), field):
                warn(
                    f"{name} has a slope of {slope:.3g} at a Neumann wall in {'xyz'[i]}, {CONSEQUENCE}. "
                    "Change the data, the domain or boundary.",
                    BoundaryWarning,
                )


def _slope_at_walls(name: str, data: Data, field: Array, grid: Grid, i: int) -> float:
    axis = grid.axes[i]
    spacing = axis.h
    if callable(data):
        offsets = SLOPE_SPACING * axis.h * np.arange(SLOPE_POINTS)
        coordinates = list(grid.coordinates())
        coordinates[i] = np.concatenate([axis.a + offsets, axis.b - offsets[::-1]])
        try:
            field = evaluate(name, data, coordinates)
            spacing = offsets[1]
        except (ValueError, IndexError):  # The function is tied to the grid's own shape.
            pass
    lines = lines_along(field, grid, i)
    if lines.shape[-1] < SLOPE_POINTS:
        return 0.0  # There are too few points to judge a slope, so none is reported.
    inwards = [each[..., :SLOPE_POINTS] for each in (lines, lines[..., ::-1])]
    return _certain_slope(np.stack(inwards)) / spacing


def _certain_slope(samples: Array) -> float:
    """The largest slope per sample at the start of the last axis, among those beyond doubt.

    A slope counts if it exceeds the higher differences, and the rounding of the samples.
    """
    first, *higher = (np.diff(samples, order)[..., 0] for order in range(1, SLOPE_POINTS))
    slope = np.abs(first - higher[0] / 2)
    rounding = 2**SLOPE_POINTS * np.spacing(np.abs(samples).max())
    doubt = np.abs(higher).sum(axis=0) + rounding
    return float(np.where(slope > doubt, slope, 0.0).max())
