"""The splitting in one compiled loop, with Hartley transforms as products of sparse matrices.

Along an axis of n points, the transform's matrix is cos + sin of 2πjk/n. It is real, its square is
n, and it diagonalises the Laplacian: coefficient k has the frequency of the Fourier modes ±k. Like
the Fourier matrix it factors into passes: one of n/4^r terms a row, then r of eight terms.

A pass makes its results in groups of LANES that read the same terms. That leaves them out of order,
so fields and coefficients are both stored in the order of the last pass, padded with zeros.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nkge.grid import Array
from nkge.kernels import compiled, inlined
from nkge.kernels.pointwise import Arrays, flow, power
from nkge.kernels.simd import LANES, aligned, load, splat, store

SMALLEST_FACTORED = 32  # A shorter axis is quicker as one dense product.
LONGEST_AXIS = 512  # The factors are found from dense matrices.
# What SciPy's FFT costs, counted in terms of these products: for each point, and for the calls.
FFT_TERMS, CALL_TERMS = 120, 300_000
PANEL = 8  # Vectors that go through all the passes of an axis together, and so stay in cache.
# What a sweep works on: columns of an earlier axis, LANES lines of the last, or a 1D grid's line.
COLUMNS, LINES, LINE, COPY = range(4)


class Plan(NamedTuple):
    """The transform of a grid, which is stored as rows of LANES numbers along its last axis."""

    matrices: Arrays  # The sweeps; each group's first term; each term's place, and its weights.
    modes: Arrays  # Per axis: the point, or the mode, that each place holds.
    places: Arrays  # The index that takes the places to the grid's order.


def _radices(points: int) -> list[int]:
    if points % 4 or points < SMALLEST_FACTORED:
        return [points]
    return [*_radices(points // 4), 4]


def beats_fft(shape: tuple[int, ...]) -> bool:
    terms = sum(first + LANES * len(rest) for first, *rest in map(_radices, shape))
    # A lone line uses each weight once, so it is no quicker than LANES of them.
    padded = math.prod(n + -n % LANES for n in shape) * (LANES if len(shape) == 1 else 1)
    affordable = FFT_TERMS * math.prod(shape) + CALL_TERMS
    return max(shape) <= LONGEST_AXIS and padded * terms <= affordable


def _passes(points: int) -> tuple[list[Array], Array]:
    """The factors of one axis's matrix, and the order in which they read and leave the values."""
    matrices, orders, length = [], [], 1
    for radix in _radices(points):
        # Join `radix` interleaved transforms of `part` points, as
        # cas(a + b) = cos(b)·cas(a) + sin(b)·cas(−a). Results ±k mod `part` share their terms.
        part, length = length, length * radix
        k, q = np.ogrid[:length, :radix]
        angle = 2 * np.pi / length * (k * q % length)
        matrix = np.zeros((length, length))
        matrix[k, q + radix * (k % part)] = np.cos(angle)
        matrix[k, q + radix * (-k % part)] += np.sin(angle)
        k, copy = np.divmod(np.arange(points), points // length)
        orders.append(np.lexsort((-(2 * np.minimum(k % part, -k % part) % part), copy)))
        matrices.append(np.kron(matrix, np.eye(points // length))[orders[-1]])
    return [matrix[:, orders[i - 1]] for i, matrix in enumerate(matrices)], orders[-1]


def _sweeps(padded: list[int], axis: int, firsts: list[int]) -> Iterator[tuple[int, ...]]:
    """Take each panel of an axis through the passes that start at the groups ``firsts``."""
    rows, size, groups = math.prod(padded) // LANES, padded[axis], padded[axis] // LANES
    if pitch := math.prod(padded[axis + 1 :]) // LANES:
        kind, height = COLUMNS, size
        blocks, columns = range(0, rows, size * pitch), range(0, pitch, PANEL)
        panels = [(block + i, min(PANEL, pitch - i)) for block in blocks for i in columns]
    else:
        kind, height, pitch = (LINES, LANES, groups) if axis else (LINE, 1, groups)
        panels = [(block, groups) for block in range(0, rows, height * groups)]
    for home, width in panels:
        # A panel is its first row and its pitch. Between passes it lies in the room after the field.
        spare = [(rows + i % 2 * PANEL * max(padded), width) for i in range(len(firsts))]
        route = [(home, pitch), *spare[: max(1, len(firsts) - 1)], (home, pitch)]
        for i, first in enumerate(firsts):
            yield kind, first, groups, width, *route[i], *route[i + 1]
        if len(firsts) == 1:
            yield COPY, 0, height, width, *route[1], *route[2]


@lru_cache(maxsize=8)
def plan(shape: tuple[int, ...]) -> Plan:
    padded = [points + -points % LANES for points in shape]
    sweeps: list[tuple[int, ...]] = []
    sources: list[Array] = []
    weights, modes, places = [], [], []
    for axis, (points, size) in enumerate(zip(shape, padded, strict=True)):
        matrices, order = _passes(points)
        firsts = []
        for matrix in matrices:
            firsts.append(len(sources))
            for group in np.pad(matrix, [(0, size - points), (0, 0)]).reshape(-1, LANES, points):
                sources.append(np.flatnonzero(group.any(axis=0)))
                weights.append(group[:, sources[-1]].T)
        sweeps += _sweeps(padded, axis, firsts)
        modes.append(np.pad(order, (0, size - points)))
        places.append(np.argsort(order))
    starts = np.cumsum([0, *map(len, sources)])
    terms = np.concatenate(sources), np.concatenate(weights, out=aligned(starts[-1]))
    return Plan((np.array(sweeps), starts, *terms), tuple(modes), np.ix_(*places))


def to_modes(field: Array, layout: Plan) -> Array:
    """The coefficients of a field, with room for two panels after them."""
    shape, scale = [*map(len, layout.modes)], field.size
    rows = aligned(math.prod(shape) // LANES + 2 * PANEL * max(shape))
    rows[: math.prod(shape) // LANES].reshape(shape)[layout.places] = field
    transform(rows, layout.matrices)
    rows /= scale
    return rows


def to_field(rows: Array, layout: Plan) -> Array:
    shape = [*map(len, layout.modes)]
    transform(rows, layout.matrices)
    return rows[: math.prod(shape) // LANES].reshape(shape)[layout.places]


@inlined
def _group(work: Array, terms: tuple, read: tuple, write: tuple, across: bool) -> None:
    """Sum a group's terms for LANES rows of results.

    On the last axis (``across``) each row is one group of a line, and the weights are the vector.
    On the others each row is one result of the group, and the data are the vector.
    """
    (sources, weights, first, last), (origin, pitch), (target, step) = terms, read, write
    a = b = c = d = e = f = g = h = splat(0.0)
    numbers, gap = (work, LANES * pitch) if across else (weights, 1)
    for term in range(first, last):
        place = np.intp(sources[np.uintp(term)])
        vector = load(weights, term) if across else load(work, origin + place * pitch)
        at = LANES * origin + place if across else LANES * term
        a = a + numbers.flat[at] * vector
        b = b + numbers.flat[at + gap] * vector
        c = c + numbers.flat[at + 2 * gap] * vector
        d = d + numbers.flat[at + 3 * gap] * vector
        e = e + numbers.flat[at + 4 * gap] * vector
        f = f + numbers.flat[at + 5 * gap] * vector
        g = g + numbers.flat[at + 6 * gap] * vector
        h = h + numbers.flat[at + 7 * gap] * vector
    results = a, b, c, d, e, f, g, h
    for row in range(LANES):
        store(work, target + row * step, results[row])


@compiled
def transform(work: Array, matrices: Arrays) -> None:
    sweeps, starts, sources, weights = matrices
    for i in range(len(sweeps)):
        kind, group, count, width = sweeps[i, 0], sweeps[i, 1], sweeps[i, 2], sweeps[i, 3]
        origin, pitch, target, step = sweeps[i, 4], sweeps[i, 5], sweeps[i, 6], sweeps[i, 7]
        for g in range(count):
            if kind == COPY:
                for j in range(width):
                    store(work, target + g * step + j, load(work, origin + g * pitch + j))
                continue
            terms = sources, weights, starts[group + g], starts[group + g + 1]
            if kind == COLUMNS:
                for j in range(width):
                    write = target + LANES * g * step + j, step
                    _group(work, terms, (origin + j, pitch), write, kind == LINES)
            elif kind == LINES:
                _group(work, terms, (origin, pitch), (target + g, step), kind == LINES)
            else:
                total = splat(0.0)
                for term in range(terms[2], terms[3]):
                    number = work.flat[LANES * origin + sources[np.uintp(term)]]
                    total = total + number * load(weights, term)
                store(work, target + g, total)


@compiled
def split(arrays: Arrays, matrices: Arrays, tables: tuple, scheme: tuple, stages: int) -> int:
    """Take the coefficients through flows and the kicks before them; count the finite sources.

    ``work`` starts as a copy of u, and ends as the source for the kick that is still due.
    """
    (u, velocity, work), (rows, width, cosines, sincs, omega2) = arrays, tables
    flows, kicks, p, coefficient = scheme
    for half in range(2 * stages + 2):
        transform(work, matrices)  # To the field and back, in turn; one call compiles quicker.
        stage = half // 2
        if half % 2 == 0:
            for j in range(len(rows) * width):
                value = load(work, j)
                store(work, j, -coefficient * (power(value, p) * value))
        elif not math.isfinite(work[0, 0]):  # Each coefficient depends on every value.
            return stage
        elif stage < stages:
            turn = stage % len(flows)
            kick, first = kicks[turn] * (2 if stage and not turn else 1), flows[turn] * len(omega2)
            for line in range(len(rows)):
                for i in range(width):
                    j, k = line * width + i, rows[line] * width + i
                    cos, sinc = load(cosines, first + k), load(sincs, first + k)
                    kicked = load(velocity, j) + kick * load(work, j)
                    moved, kicked = flow(load(u, j), kicked, cos, sinc, load(omega2, k))
                    store(u, j, moved)
                    store(work, j, moved)
                    store(velocity, j, kicked)
    return stages + 1
