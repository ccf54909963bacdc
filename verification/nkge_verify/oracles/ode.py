"""The equation as a system of ODEs, Fourier in space, handed to SciPy's DOP853."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.integrate import solve_ivp

from nkge_verify.oracles.grid import Array, Box, spacing, spectral_laplacian, wavenumbers_squared

TOLERANCE = 1e-13  # Just above the least that solve_ivp accepts.


def integrate(
    phi: Array,
    gamma: Array,
    box: Box,
    p: int,
    coefficient: float,
    times: Sequence[float],
    tolerance: float = TOLERANCE,
) -> tuple[Array, Array]:
    """u and u_t of the weak form at ``times``."""
    symbol = 1 + wavenumbers_squared(box, phi.shape)

    def rate(t: float, state: Array) -> Array:
        u, velocity = state.reshape(2, *phi.shape)
        force = -np.fft.ifftn(symbol * np.fft.fftn(u)).real - coefficient * u ** (p + 1)
        return np.ravel([velocity, force])

    start = np.ravel([phi, gamma])
    result = solve_ivp(rate, (0, times[-1]), start, "DOP853", times, rtol=tolerance, atol=tolerance)
    states = result.y.T.reshape(len(times), 2, *phi.shape)
    return states[:, 0], states[:, 1]


def energy(
    u: Array, velocity: Array, box: Box, p: int, coefficient: float, signed: bool = True
) -> float:
    """The integral (1.2), by the trapezoidal rule; with |u|^(p+2) unless ``signed``."""
    potential = 2 * coefficient / (p + 2) * (u if signed else np.abs(u)) ** (p + 2)
    density = velocity**2 - u * spectral_laplacian(u, box) + u**2 + potential
    return float(math.prod(spacing(box, u.shape)) * density.sum())
