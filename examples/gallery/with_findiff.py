"""findiff's periodic fourth-order differences with the Störmer-Verlet method: orders 4 and 2."""

import functools
from typing import Any

import numpy as np
from findiff import Diff
from fourier import march, nonlinear


@functools.cache
def laplacian(shape: tuple[int, ...], domain: tuple[tuple[float, float], ...]) -> Any:
    axes = enumerate(zip(shape, domain, strict=True))
    parts = [Diff(axis, (b - a) / m, periodic=True, acc=4) ** 2 for axis, (m, (a, b)) in axes]
    return sum(part.matrix(shape) for part in parts).tocsr()


def solve(case: Any) -> np.ndarray:
    matrix = laplacian(case.phi.shape, case.domain)
    tau = case.tau

    def force(u: np.ndarray) -> np.ndarray:
        return (matrix @ u.ravel()).reshape(u.shape) - u - nonlinear(case, u)

    def step(u: np.ndarray, v: np.ndarray, old: np.ndarray) -> tuple[np.ndarray, ...]:
        u = u + tau * v + tau**2 / 2 * old
        return u, v + tau / 2 * (old + (new := force(u))), new

    return march(case, step, force(case.phi))
