"""What the gallery's schemes share: a Laplacian as a Fourier symbol, and the loop over the steps."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np


def symbol(case: Any, order: int | None = None) -> np.ndarray:
    """The Fourier symbol of 1 − Δ: spectral, or with central differences of that even order."""
    total = np.ones(case.phi.shape)
    for index, m, (a, b) in zip(np.indices(total.shape), total.shape, case.domain, strict=True):
        angle = 2 * np.pi * np.fft.fftfreq(m)[index]
        if order is None:
            squared = angle**2
        else:  # The series of (2·arcsin s)², cut off
            terms = range(1, order // 2 + 1)
            sine2 = 4 * np.sin(angle / 2) ** 2
            squared = sum(2 * sine2**n / (n * n * math.comb(2 * n, n)) for n in terms)
        total += squared * (m / (b - a)) ** 2
    return total


def apply(factor: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Multiply each Fourier mode of u by its factor."""
    if u.ndim == 1:  # Twice as fast on short lines
        return np.fft.ifft(factor * np.fft.fft(u)).real
    return np.fft.ifftn(factor * np.fft.fftn(u)).real


def nonlinear(case: Any, u: np.ndarray) -> np.ndarray:
    return case.eps**case.p * u ** (case.p + 1)


def march(case: Any, step: Callable[..., Any], *extra: Any) -> np.ndarray:
    """``step`` takes the state (u, u_t, *extra) to the next one."""
    state = (case.phi, case.gamma, *extra)
    done = 0
    levels = []
    for wanted in case.save:
        for _ in range(wanted - done):
            state = step(*state)
        levels.append(state[0])
        done = wanted
    return np.array(levels)
