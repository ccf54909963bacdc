"""Gautschi's two-step wave integrator: spectral, and of order 2 in time."""

from typing import Any

import numpy as np
from fourier import apply, march, nonlinear, symbol


def solve(case: Any) -> np.ndarray:
    squared = symbol(case)
    angle = case.tau * np.sqrt(squared)
    weight = 4 * np.sin(angle / 2) ** 2  # 2 − 2·cos(ωτ), without the cancellation

    def pull(u: np.ndarray) -> np.ndarray:
        return apply(weight, u) + apply(weight / squared, nonlinear(case, u))

    def step(u: np.ndarray, _: np.ndarray, increment: np.ndarray) -> tuple[np.ndarray, ...]:
        return u + increment, _, increment - pull(u + increment)

    first = apply(case.tau * np.sin(angle) / angle, case.gamma) - pull(case.phi) / 2
    return march(case, step, first)
