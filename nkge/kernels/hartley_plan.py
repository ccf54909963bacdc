"""Factor the Hartley transform of a grid into products of sparse matrices, for `hartley` to run.

Along an axis of n points, the transform's matrix is cas(2πjk/n), where cas = cos + sin. It is real,
its square is n times the identity, and it diagonalises the Laplacian: coefficient k has the frequency
of the Fourier modes ±k. Like the Fourier matrix it is a product of sparse matrices, called passes. For
n = m·4^r, the first pass has m terms in a row, and r more passes have eight. An axis with walls takes
its own transform, as one dense pass.

A pass makes its results in groups of LANES that read the same terms. That leaves them out of order,
so fields and coefficients are both stored in the order of the last pass. Each axis is padded to a
multiple of LANES, and the whole is an array of vectors along the last axis.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nkge.axes import Array, Axis, WallAxis
from nkge.grid import Grid
from nkge.kernels.simd import LANES, aligned_zeros

SMALLEST_FACTORED = 32  # A shorter axis is quicker as one dense product.
LONGEST_AXIS = 512  # The factors are found from dense matrices.
# The measured cost of SciPy's FFT. The unit is the time of one multiplication in a pass.
FFT_COST_PER_POINT = 120
FFT_COST_PER_CALL = 300_000
# A panel is a block of the grid that goes through all the passes of one axis while it is in cache.
# Along any axis but the last, it is up to this many vectors wide.
PANEL_WIDTH = 8
# The kinds of task: a pass down the columns of an axis that is not the last; a pass along LANES lines
# of the last axis; a pass along the only line of a 1D grid; and a plain copy.
COLUMNS, LINES, ONLY_LINE, COPY = range(4)


class Task(NamedTuple):
    """One pass over one panel, which it reads at ``source`` and writes at ``target`` in the work array.

    Those two offsets, their strides and ``width`` are counted in vectors of LANES doubles.
    """

    kind: int
    first_group: int
    group_count: int  # For a copy, the number of rows
    width: int
    source: int
    source_stride: int
    target: int
    target_stride: int


class Factors(NamedTuple):
    """The passes of all axes, as sparse matrices whose rows come in groups."""

    tasks: Array  # A `Task` in each row
    group_starts: Array  # The first term of each group
    term_places: Array  # The value that each term reads
    term_weights: Array  # Each term's weight in the LANES results of its group


class Plan(NamedTuple):
    factors: Factors
    padded_shape: tuple[int, ...]
    modes: list[Array]  # For each axis: the point, or the mode, that each place holds
    grid_order: tuple[Array, ...]  # The index that takes the stored order to the grid's
    scale: int  # Applying the transform twice multiplies the values by this


def beats_fft(grid: Grid) -> bool:
    shape = grid.unknown_shape
    multiplications_per_point = 0
    for axis, points in zip(grid.axes, shape, strict=True):
        first, *others = [points] if isinstance(axis, WallAxis) else _radices(points)
        multiplications_per_point += first + LANES * len(others)
    cost = multiplications_per_point * math.prod(map(_padded, shape))
    if len(shape) == 1:  # A single line uses each weight once, and takes as long as LANES lines.
        cost *= LANES
    fft_cost = FFT_COST_PER_POINT * math.prod(shape) + FFT_COST_PER_CALL
    return max(shape) <= LONGEST_AXIS and cost <= fft_cost


def plan(grid: Grid) -> Plan:
    # The plan does not depend on the domain, so grids that differ only in that share one.
    return _plan(tuple(type(axis)(0.0, 1.0, axis.points) for axis in grid.axes))


@lru_cache(maxsize=8)
def _plan(axes: tuple[Axis, ...]) -> Plan:
    grid = Grid(axes)
    shape = grid.unknown_shape
    padded_shape = tuple(map(_padded, shape))
    tasks: list[Task] = []
    places: list[Array] = []  # One entry for each group, as in `weights`
    weights = []
    modes = []
    grid_order = []
    for axis, points in enumerate(shape):
        padding = padded_shape[axis] - points
        matrices, order = _passes(grid.axes[axis])
        first_groups = []
        for matrix in matrices:
            first_groups.append(len(places))
            for group in np.pad(matrix, [(0, padding), (0, 0)]).reshape(-1, LANES, points):
                used = np.flatnonzero(group.any(axis=0))
                places.append(used)
                weights.append(group[:, used].T)
        tasks += _tasks(padded_shape, axis, first_groups)
        modes.append(np.pad(order, (0, padding)))
        grid_order.append(np.argsort(order))
    group_starts = np.cumsum([0, *map(len, places)])
    factors = Factors(
        tasks=np.array(tasks),
        group_starts=group_starts,
        term_places=np.concatenate(places),
        term_weights=np.concatenate(weights, out=aligned_zeros(group_starts[-1])),
    )
    scale = math.prod(each.period for each in grid.axes)
    return Plan(factors, padded_shape, modes, np.ix_(*grid_order), scale)


def spare_rows(padded_shape: tuple[int, ...]) -> int:
    """The size of each of the two spaces, after the field, where a panel lies between passes."""
    return PANEL_WIDTH * max(padded_shape)


def _padded(points: int) -> int:
    return LANES * math.ceil(points / LANES)


def _radices(points: int) -> list[int]:
    if points % 4 or points < SMALLEST_FACTORED:
        return [points]
    return [*_radices(points // 4), 4]


def _passes(axis: Axis) -> tuple[list[Array], Array]:
    """The factors of one axis's matrix, and the order in which they read and leave the values."""
    points = axis.unknown_count
    if isinstance(axis, WallAxis):
        return [axis.transform(np.eye(points), 0)], np.arange(points)
    matrices = []
    orders = []
    length = 1
    for radix in _radices(points):
        # Join `radix` interleaved transforms of `part` points into one of `length` points, by
        # cas(a + b) = cos(b)·cas(a) + sin(b)·cas(−a).
        part = length
        length *= radix
        k, q = np.ogrid[:length, :radix]
        angle = 2 * np.pi / length * (k * q % length)
        matrix = np.zeros((length, length))
        matrix[k, q + radix * (k % part)] = np.cos(angle)
        matrix[k, q + radix * (-k % part)] += np.sin(angle)

        # The axis holds several such transforms. Within each, the results ±k modulo `part` read the
        # same terms, so they are sorted next to each other.
        transforms = points // length
        k, which_transform = np.divmod(np.arange(points), transforms)
        shared_terms = 2 * np.minimum(k % part, -k % part) % part
        order = np.lexsort((-shared_terms, which_transform))
        orders.append(order)
        matrices.append(np.kron(matrix, np.eye(transforms))[order])
    # Each pass reads in the order of the pass before it, and the first in that of the last.
    return [matrix[:, orders[i - 1]] for i, matrix in enumerate(matrices)], orders[-1]


def _tasks(padded_shape: tuple[int, ...], axis: int, first_groups: list[int]) -> Iterator[Task]:
    """Take each panel of an axis through the passes that start at ``first_groups``."""
    rows = math.prod(padded_shape) // LANES
    group_count = padded_shape[axis] // LANES
    if axis < len(padded_shape) - 1:
        kind = COLUMNS
        height = padded_shape[axis]
        stride = math.prod(padded_shape[axis + 1 :]) // LANES
        panels = [
            (block + column, min(PANEL_WIDTH, stride - column))
            for block in range(0, rows, height * stride)
            for column in range(0, stride, PANEL_WIDTH)
        ]
    else:
        kind = LINES if axis > 0 else ONLY_LINE
        height = LANES if axis > 0 else 1
        stride = group_count
        panels = [(block, stride) for block in range(0, rows, height * stride)]

    # A pass cannot work in place. A panel goes from its home to the two spare spaces in turn, and
    # its last pass takes it home. If there is only one pass, a copy takes it home.
    needs_copy = len(first_groups) == 1
    stops_between = 1 if needs_copy else len(first_groups) - 1
    for home, width in panels:
        spares = [(rows + i % 2 * spare_rows(padded_shape), width) for i in range(stops_between)]
        route = [(home, stride), *spares, (home, stride)]
        for i, first_group in enumerate(first_groups):
            yield Task(kind, first_group, group_count, width, *route[i], *route[i + 1])
        if needs_copy:
            yield Task(COPY, 0, height, width, *route[1], *route[2])
