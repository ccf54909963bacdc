"""The splitting on a small 1D grid, with the transform as a matrix product.

The Hartley transform is real, symmetric and its own inverse, and it diagonalises the Laplacian.
Its coefficient k is Re û_k − Im û_k, and its coefficient M − k is Re û_k + Im û_k.
"""

import math
from functools import lru_cache

import numpy as np

from nkge.grid import Array
from nkge.kernels import compiled, inlined
from nkge.kernels.simd import LANES, load, splat, store

BLOCK = 2 * LANES  # Two sums at a time hide the latency of an addition.


@lru_cache(maxsize=4)
def _hartley(size: int, padded: int) -> Array:
    angle = 2 * np.pi / size * (np.outer(np.arange(size), np.arange(size)) % size)
    matrix = np.zeros((size, padded))
    matrix[:, :size] = np.cos(angle) + np.sin(angle)
    return np.ascontiguousarray(matrix.reshape(size, -1, BLOCK).swapaxes(0, 1)).reshape(-1, LANES)


def split(
    u: Array,
    velocity: Array,
    size: int,
    count: int,
    p: int,
    kicks: Array,
    omega: Array,
    cosines: Array,
    sines: Array,
) -> int:
    """Advance two ``rfft`` spectra by ``count`` steps; return how many came before an overflow."""
    padded = size + -size % BLOCK
    index = np.arange(size)
    mode = np.minimum(index, size - index)
    sign = np.where(index == mode, -1.0, 1.0)
    a, b = ((z.real[mode] + sign * z.imag[mode]) / size for z in (u, velocity))
    flow = [np.ascontiguousarray(t[:, mode]) for t in (cosines, sines / omega, sines * omega)]
    work = np.empty((2, padded))
    matrix = _hartley(size, padded)
    done = _steps(a, b, *work, *work.reshape(2, -1, LANES), matrix, kicks / size, *flow, p, count)
    half = index[: len(u)]
    for spectrum, h in ((u, a), (velocity, b)):
        spectrum[:] = size / 2 * ((h[half] + h[-half]) - 1j * (h[half] - h[-half]))
    return done


@inlined
def _multiply(matrix: Array, vector: Array, size: int, result: Array) -> None:
    for block in range(len(result) // 2):
        left = right = splat(0.0)
        for j in range(size):
            left = left + vector[j] * load(matrix, 2 * (block * size + j))
            right = right + vector[j] * load(matrix, 2 * (block * size + j) + 1)
        store(result, 2 * block, left)
        store(result, 2 * block + 1, right)


@compiled
def _steps(
    u: Array,
    velocity: Array,
    field: Array,
    force: Array,
    field_lanes: Array,
    force_lanes: Array,
    matrix: Array,
    kicks: Array,
    cosines: Array,
    forward: Array,
    backward: Array,
    p: int,
    count: int,
) -> int:
    size = len(u)
    for step in range(count):
        for stage in range(len(kicks)):
            if stage > 0 or step == 0:  # A step starts with the force that ended the last one.
                _multiply(matrix, u, size, field_lanes)
                for j in range(size):
                    value = field[j]
                    for _ in range(p):
                        field[j] *= value
                _multiply(matrix, field, size, force_lanes)
            for j in range(size):
                velocity[j] += kicks[stage] * force[j]
            if stage < len(cosines):
                for j in range(size):
                    moved = cosines[stage, j] * u[j] + forward[stage, j] * velocity[j]
                    velocity[j] = cosines[stage, j] * velocity[j] - backward[stage, j] * u[j]
                    u[j] = moved
        if not math.isfinite(velocity[0]):
            return step
    return count
