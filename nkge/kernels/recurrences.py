"""The schemes' linear solve along one axis, as two first-order recurrences.

Let D = E − 2 + E⁻¹, with E the shift along that axis, and let σ be the eigenvalue of S on the other
axes. With m′ = m + σ/2, multiplying by A leaves a cyclic tridiagonal matrix that factors:

    −S/(m + S/2) = −σ/m′ + gain·D/((1 − ρE)(1 − ρE⁻¹)),      |ρ| < 1.
"""

import math

import numpy as np

from nkge.grid import Array, Grid, laplacian_symbol
from nkge.kernels import compiled
from nkge.kernels.pointwise import Value, power
from nkge.kernels.simd import LANES, aligned, load, splat, store
from nkge.slabs import cut
from nkge.tuning import Tuning

NEGLIGIBLE = 2.0**-56  # A weight this small changes no double.


def factor(h: float, laplacian: str, mass: float, shifted: Value) -> tuple[Value, Value]:
    """ρ and the gain, for m′ = ``shifted``."""
    coupling = (1 / 12 if laplacian == "compact" else 0.0) - 1 / (2 * shifted * h**2)
    root = np.sqrt(1 - 4 * coupling)
    gap = 2 / (root + 1)  # 1 − ρ, which as a difference would lose τ/h roundings.
    return (root - 1) / (root + 1), gap**2 / (shifted * h**2) * (mass / shifted)


def reach_of(rho: float) -> int:
    """How many points away a recurrence can still be felt."""
    return 2 + int(math.log(NEGLIGIBLE) / math.log(min(max(abs(rho), 1e-3), 1 - 1e-16)))


class Columns:
    """The solve along the first axis of ``spectrum``, whose other axes are transformed."""

    def __init__(self, grid: Grid, laplacian: str, mass: float, tuning: Tuning) -> None:
        points, sigma = grid.shape[0], laplacian_symbol(grid.shape[1:], grid.h[1:], laplacian)
        pitch = -(-2 * sigma.size // LANES)
        self.vectors = aligned((1 + points) * pitch)  # The first row is for s at the seam.
        modes = self.vectors.reshape(1 + points, -1).view(complex)[1:, : sigma.size]
        self.spectrum = modes.reshape(points, *sigma.shape)
        sigma = np.resize(sigma.repeat(2), (pitch, LANES))
        rho, gain = factor(grid.h[0], laplacian, mass, mass + sigma / 2)
        self.tables = np.vstack([rho, gain, -sigma / (mass + sigma / 2), 1 / (1 - rho**points)])
        self.reach = min(points, reach_of(np.abs(rho).max()))
        self.panels = cut((pitch, points * LANES), tuning)

    def solve(self, panel: slice) -> None:
        _solve(self.vectors, self.tables, panel.start, panel.stop, self.reach)


@compiled
def _solve(w: Array, tables: Array, first: int, last: int, reach: int) -> None:
    """Down a column, s_i = ρ·s_{i−1} + w_i takes w's place; up it, z_i = ρ·z_{i+1} + s_i − s_{i−1}.

    Each starts ``reach`` rows early, around the seam; ``laps`` adds all further turns of the axis.
    """
    pitch = len(tables) // 4
    for top in range(first, last):
        rho, gain = load(tables, top), load(tables, pitch + top)
        direct, laps = load(tables, 2 * pitch + top), load(tables, 3 * pitch + top)
        bottom, s, z = len(w) - pitch + top, splat(0.0), splat(0.0)
        for row in range(bottom - (reach - 1) * pitch, len(w), pitch):
            s = rho * s + laps * load(w, row)
        store(w, top, s)
        for row in range(top + pitch, len(w), pitch):
            s = rho * s + load(w, row)
            store(w, row, s)
        for row in range(top + reach * pitch, top, -pitch):
            z = rho * z + laps * (load(w, row) - load(w, row - pitch))
        for row in range(bottom, top, -pitch):
            above = load(w, row - pitch)
            new = rho * z + (s - above)
            store(w, row, direct * (s - rho * above) + gain * (z - new))
            s, z = above, new


def energies(states: Array, tau: float, h: float, laplacian: str, p: int, c: float) -> Array:
    """Lemma 2.5's Eⁿ for rows of uⁿ and of increments, which are overwritten; c is the coefficient.

    A factors too, so ‖v‖_* = (1 − ρ)‖v/(1 − ρE⁻¹)‖ needs one recurrence and no transform.
    """
    rho = factor(h, laplacian, 1.0, math.inf)[0]
    _densities(states, (1 / tau, (1 - rho) / h, rho, reach_of(rho)), p, 2 * c / (p + 2))
    return h * states[1].sum(axis=1)


@compiled
def _densities(states: Array, constants: tuple, p: int, strength: float) -> None:
    (rate, steepness, rho, reach), size = constants, states.shape[2]
    for level in range(states.shape[1]):
        a = b = slope_a = slope_b = 0.0
        for point in range(-reach - 1, size):
            j = point % size if point < 0 else point
            now, increment = states[0, level, j], states[1, level, j]
            slope_a = rho * slope_a + steepness * (now - a)
            slope_b = rho * slope_b + steepness * (now + increment - b)
            a, b = now, now + increment
            total = (slope_a * slope_a + a * a) + (slope_b * slope_b + b * b)
            if strength:
                total += strength * (power(a, p) * a) * a + strength * (power(b, p) * b) * b
            if point >= 0:
                states[1, level, j] = (rate * increment) * (rate * increment) + total / 2
