"""Bugs that leave a scheme's orders as they were. Each must fail."""

import copy
from typing import Any

import leapfrog
import numpy as np
from fourier import apply, march, nonlinear, symbol


def coefficient(case: Any) -> Any:
    """The nonlinear term is too large by 1e-6 of itself."""
    case.eps *= (1 + 1e-6) ** (1 / case.p)
    return leapfrog.solve(case)


def damped(case: Any) -> np.ndarray:
    """A term 1e-5·u_t has crept in."""
    linear = symbol(case, order=2)
    tau = case.tau

    def step(u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        u = u + tau / 2 * v
        force = -apply(linear, u) - nonlinear(case, u)
        v = (v * (1 - 1e-5 * tau / 2) + tau * force) / (1 + 1e-5 * tau / 2)
        return u + tau / 2 * v, v

    return march(case, step)


def late(case: Any) -> Any:
    """Every saved level but the last is one step late."""
    shifted = copy.copy(case)
    shifted.save = [n + 1 for n in case.save[:-1]] + case.save[-1:]
    return leapfrog.solve(shifted)
