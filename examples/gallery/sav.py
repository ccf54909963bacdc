"""A scalar auxiliary variable with the midpoint rule: linearly implicit, spectral, of order 2.

r = √(10 + the mean potential) takes the nonlinear energy's place, and the sum is conserved.
"""

from typing import Any

import numpy as np
from fourier import apply, march, nonlinear, symbol


def solve(case: Any) -> np.ndarray:
    tau = case.tau
    inverse = 1 / (1 + tau**2 / 4 * symbol(case))

    def root(u: np.ndarray) -> float:
        return np.sqrt(10 + np.mean(u * nonlinear(case, u)) / (case.p + 2))

    def step(u: np.ndarray, v: np.ndarray, r: float) -> tuple[np.ndarray, np.ndarray, float]:
        guess = u + tau / 2 * v
        b = nonlinear(case, guess) / root(guess)
        free = apply(inverse, guess)
        pushed = apply(inverse, tau**2 / 4 * b)
        r_half = (r + np.mean(b * (free - u)) / 2) / (1 + np.mean(b * pushed) / 2)
        half = free - r_half * pushed
        return 2 * half - u, 4 * (half - u) / tau - v, 2 * r_half - r

    return march(case, step, root(case.phi))
