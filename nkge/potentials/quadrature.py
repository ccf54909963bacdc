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


def integrate(integrand: Callable[[float], Array]) -> tuple[Array, Array]:
    """The integral over [0, 1], and a bound on its error."""
    # Summing departures from the first sample keeps a constant exact, whatever the weights' roundings.
    first = integrand(0.0)
    kronrod = np.zeros(first.shape)
    lobatto = np.zeros(first.shape)
    for i in range(1, len(NODES)):
        departure = integrand(NODES[i]) - first
        kronrod += KRONROD_WEIGHTS[i] * departure
        lobatto += LOBATTO_WEIGHTS[i] * departure
    return first + kronrod, SAFETY * np.abs(kronrod - lobatto)


def mean_value(integrand: Callable[[float], Array], quotient: Array) -> Array:
    """The integral over [0, 1], given also its closed form as a ``quotient`` that may have cancelled.

    The quotient is taken unless it is further from the quadrature than that can be in error.
    """
    integral, error = integrate(integrand)
    return np.where(np.abs(quotient - integral) <= error, quotient, integral)
