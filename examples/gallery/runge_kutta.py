"""Explicit Runge-Kutta methods on central differences."""

from typing import Any

import numpy as np
from fourier import apply, march, nonlinear, symbol


def explicit(case: Any, order: int | None, rows: list[list[float]]) -> np.ndarray:
    """``rows`` is the Butcher tableau below its first row, with the weights last."""
    linear = symbol(case, order)

    def step(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        state = stage = np.array([u, v])
        slopes = []
        for row in rows:
            force = -apply(linear, stage[0]) - nonlinear(case, stage[0])
            slopes.append(np.array([stage[1], force]))
            stage = state + case.tau * sum(a * k for a, k in zip(row, slopes, strict=True) if a)
        return stage

    return march(case, step)


RK4 = [[1 / 2], [0, 1 / 2], [0, 0, 1], [1 / 6, 1 / 3, 1 / 3, 1 / 6]]


def rk4(case: Any) -> np.ndarray:
    """Orders 6 and 4. The energy decays slowly."""
    return explicit(case, order=6, rows=RK4)


def heun(case: Any) -> np.ndarray:
    """Orders 2 and 2. Every mode grows, at any step."""
    return explicit(case, order=2, rows=[[1], [1 / 2, 1 / 2]])
