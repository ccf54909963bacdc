"""The trapezoidal rule with central differences, iterated to 1e-12: orders 2 and 2."""

from typing import Any

import numpy as np
from fourier import apply, march, nonlinear, symbol


def solve(case: Any) -> np.ndarray:
    tau = case.tau
    inverse = 1 / (1 + tau**2 / 4 * symbol(case, order=2))

    def step(u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        known = 2 * u + tau * v - tau**2 / 4 * nonlinear(case, u)
        new = u + tau * v
        for _ in range(100):
            last = new
            new = apply(inverse, known - tau**2 / 4 * nonlinear(case, new)) - u
            if np.abs(new - last).max() < 1e-12:
                return new, 2 * (new - u) / tau - v
        raise ArithmeticError("the iteration does not converge")

    return march(case, step)
