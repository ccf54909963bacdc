"""SciPy's `solve_ivp` on the Fourier system: spectral and adaptive."""

from typing import Any

import numpy as np
from fourier import apply, nonlinear, symbol
from scipy.integrate import solve_ivp


def solve(case: Any, method: str = "DOP853", tolerance: float = 1e-10, order: Any = None) -> Any:
    linear = symbol(case, order)
    shape = case.phi.shape
    times = case.tau * np.array(case.save)

    def rate(t: float, state: np.ndarray) -> np.ndarray:
        u, v = state.reshape(2, *shape)
        return np.ravel([v, -apply(linear, u) - nonlinear(case, u)])

    start = np.ravel([case.phi, case.gamma])
    result = solve_ivp(rate, (0, times[-1]), start, method, times, rtol=tolerance, atol=tolerance)
    return result.y.T.reshape(-1, 2, *shape)[:, 0]
