"""The equation as a system of ODEs, Fourier in space, handed to SciPy's DOP853."""

import math
from collections.abc import Callable, Sequence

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
    derivative: Callable[[Array], Array] | None = None,
) -> tuple[Array, Array]:
    """u and u_t at ``times``, from u = ``phi`` and u_t = ``gamma`` at t = 0.

    The equation is u_tt − Δu + V′(u) = 0. V′ is ``derivative``, or else the paper's
    u + coefficient·u^(p+1).
    """
    symbol = 1 + wavenumbers_squared(box, phi.shape)  # The Fourier symbol of 1 − Δ

    def nonlinear(u: Array) -> Array:
        """V′(u) − u. The term u is in the symbol."""
        return coefficient * u ** (p + 1) if derivative is None else derivative(u) - u

    def time_derivative(t: float, state: Array) -> Array:
        u, velocity = state.reshape(2, *phi.shape)
        force = -np.fft.ifftn(symbol * np.fft.fftn(u)).real - nonlinear(u)
        return np.ravel([velocity, force])

    start = np.ravel([phi, gamma])
    result = solve_ivp(
        time_derivative, (0, times[-1]), start, "DOP853", times, rtol=tolerance, atol=tolerance
    )
    states = result.y.T.reshape(len(times), 2, *phi.shape)
    return states[:, 0], states[:, 1]


def energy(
    u: Array,
    velocity: Array,
    box: Box,
    p: int,
    coefficient: float,
    signed: bool = True,
    value: Callable[[Array], Array] | None = None,
) -> float:
    """The energy of the paper's equation (1.2), by the trapezoidal rule.

    Unless ``signed``, it has |u|^(p+2) in place of u^(p+2). The two differ for odd p.
    ``value`` is V, if that is not the paper's.
    """
    density = velocity**2 - u * spectral_laplacian(u, box)
    if value is None:
        nonlinear = 2 * coefficient / (p + 2) * (u if signed else np.abs(u)) ** (p + 2)
        density = density + u**2 + nonlinear
    else:
        density = density + 2 * value(u)
    return float(math.prod(spacing(box, u.shape)) * density.sum())
