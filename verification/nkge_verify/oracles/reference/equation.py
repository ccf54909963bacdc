"""The weak form on a grid: its Laplacians, its force and its energies."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.reference import rounding


def eigenvalues(shape: Sequence[int], h: Sequence[float], kind: str) -> Array:
    """Of −Δ, in the order of ``fftn``."""
    total = np.zeros(shape)
    for index, m, spacing in zip(np.indices(shape, sparse=True), shape, h, strict=True):
        angle = 2 * np.pi * np.minimum(index, m - index) / m
        second = angle**2 if kind == "spectral" else (2 * np.sin(angle / 2)) ** 2
        average = (10 + 2 * np.cos(angle)) / 12 if kind == "compact" else 1
        total += rounding.each(second / average / spacing**2)
    return total


def multiply(factors: Array, u: Array) -> Array:
    """Multiply each Fourier mode by its factor; the factors are even in the wavenumber."""
    half = factors[..., : u.shape[-1] // 2 + 1]
    if u.ndim == 1 and u.size < 256:  # NumPy's calls are cheaper, but it keeps no plans.
        return np.fft.irfft(half * np.fft.rfft(u), u.size)
    return scipy.fft.irfftn(half * scipy.fft.rfftn(u), u.shape)


def power(u: Array, n: int) -> Array:
    """uⁿ. The library's power is many times slower for a negative base."""
    return np.copysign(np.abs(u) ** n, u if n % 2 else 1)


@dataclass
class Equation:
    """u_tt + S·u + u + c·u^(p+1) = f(t), where S has the eigenvalues ``symbol``."""

    h: Sequence[float]
    symbol: Array
    p: int
    c: float
    tau: float
    f: Callable[[float], Array | float] = lambda t: 0.0

    def force(self, u: Array, t: float) -> Array:
        return rounding.field(self.f(t) - self.c * power(u, self.p + 1))

    def potential(self, u: Array) -> float:
        if rounding.overflows(u, self.p + 2, self.c):
            return math.inf
        top = 2 * self.c / (self.p + 2) * power(u, self.p + 2)
        terms = [u * multiply(self.symbol, u), u**2, top]
        return math.prod(self.h) * sum(rounding.each(term.sum()) for term in terms)

    def energy(self, u: Array, velocity: Array) -> float:
        """(1.2)."""
        return math.prod(self.h) * np.sum(velocity**2) + self.potential(u)

    def two_level_energy(self, u: Array, step: Array) -> float:
        """Lemma 2.5's Eⁿ, of the levels u and u + step."""
        velocity = step / self.tau
        return (self.energy(u, velocity) + self.energy(rounding.field(u + step), velocity)) / 2
