"""A mean value such as (V(v) − V(w))/(v − w), to round-off whether v is near w or far from it.

The quotient cancels when v is near w, as it is at every small step. Quadrature of V′ is accurate
there, but not over a long interval or across a kink. Which of the two is better depends on V's own
scales, so the quadrature's error estimate decides.
"""

import math
from collections.abc import Callable

import numpy as np

from nkge.grid import Array

# The four-point Gauss-Lobatto rule on [−1, 1] and its Kronrod extension, which is exact to degree 9
# (W. Gander and W. Gautschi, BIT 40 (2000) 84-101). They include the ends, so no kink escapes them.
_NODES = np.array([-1, -math.sqrt(2 / 3), -math.sqrt(0.2), 0, math.sqrt(0.2), math.sqrt(2 / 3), 1])
#: The same on [0, 1].
NODES = (1 + _NODES) / 2
KRONROD_WEIGHTS = np.array([77, 432, 625, 672, 625, 432, 77]) / 2940
LOBATTO_WEIGHTS = np.array([1, 0, 5, 0, 5, 0, 1]) / 12
# Where neither rule resolves the integrand, they can agree by chance. This factor allows for that.
SAFETY = 100
# For some places of a kink they agree even so. These odd weights give 0 for polynomials up to degree 4,
# and not at those places. They are scaled to cover the error at any one kink, up to that of |u|^0.1.
ODD_WEIGHTS = np.array([7, -12, 5, 0, 5, -12, 7]) / np.where(_NODES == 0, 1, 20 * _NODES)
# The integrand's samples for this many grid points fit the cache.
BLOCK_POINTS = 2**12


def integrate(integrand: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Integrals over [0, 1], and bounds on their errors.

    ``integrand`` takes the column of nodes, and returns a row of samples for each.
    """
    samples = integrand(NODES[:, None])
    # Summing departures from the first sample keeps a constant exact, whatever the weights' roundings.
    departures = samples - samples[0]
    kronrod = np.einsum("i,ij", KRONROD_WEIGHTS, departures)
    lobatto = np.einsum("i,ij", LOBATTO_WEIGHTS, departures)
    odd = np.einsum("i,ij", ODD_WEIGHTS, departures)
    return samples[0] + kronrod, SAFETY * np.abs(kronrod - lobatto) + np.abs(odd)


def mean_value(integrand: Callable[[Array], Array], quotient: Array) -> Array:
    """The integral over [0, 1], given also its closed form as a ``quotient`` that may have cancelled.

    The quotient is returned where it lies within the quadrature's error bound. Elsewhere it has lost
    digits to cancellation, and the quadrature's value is returned.
    """
    integral, error = integrate(integrand)
    return np.where(np.abs(quotient - integral) <= error, quotient, integral)


def in_blocks(function: Callable[[Array, Array], Array], new: Array, old: Array) -> Array:
    """Apply a pointwise function of two flat arrays block by block, to bound its memory."""
    result = np.empty(new.shape)
    for start in range(0, new.size, BLOCK_POINTS):
        block = slice(start, start + BLOCK_POINTS)
        result.ravel()[block] = function(new.ravel()[block], old.ravel()[block])
    return result
