"""Both compact schemes in plain NumPy, for `nkge-verify check`:

nkge-verify check examples/numpy_solver.py:implicit --as implicit --dims 2
"""

from typing import Any

import numpy as np


def semi_implicit(case: Any) -> np.ndarray:
    return _solve(case, iterations=0)


def implicit(case: Any) -> np.ndarray:
    return _solve(case, iterations=100)


def _solve(case: Any, iterations: int) -> np.ndarray:
    """The semi-implicit step, then up to so many fixed-point iterations of the implicit one."""
    p = case.p
    tau = case.tau
    strength = case.eps**case.p
    shape = case.phi.shape
    symbol = np.ones(shape)  # of 1 − Δ_h
    for index, m, (a, b) in zip(np.indices(shape), shape, case.domain, strict=True):
        sine2 = np.sin(np.pi * index / m) ** 2
        symbol += 4 * sine2 / (1 - sine2 / 3) * (m / (b - a)) ** 2

    def multiply(factor: np.ndarray, u: np.ndarray) -> np.ndarray:
        return np.fft.ifftn(factor * np.fft.fftn(u)).real

    old = case.phi
    inverse = 1 / (1 / tau**2 + symbol / 2)
    now = old + tau * case.gamma - tau**2 / 2 * (multiply(symbol, old) + strength * old ** (p + 1))
    saved = []
    for n in range(case.save[-1] + 1):
        if n in case.save:
            saved.append(old)
        new = multiply(inverse, 2 * now / tau**2 - strength * now ** (p + 1)) - old
        for _ in range(iterations if n + 2 <= case.save[-1] else 0):
            mean = sum(new**i * old ** (p + 1 - i) for i in range(p + 2)) / (p + 2)
            last = new
            new = multiply(inverse, 2 * now / tau**2 - strength * mean) - old
            if np.abs(new - last).max() < 1e-13:
                break
        old, now = now, new
    return np.array(saved)
