"""The sine and cosine as plain arithmetic, which vectorises. The C library's take ten times as long.

Each is accurate to a few roundings of its result, or to one rounding of its argument if that is more.
"""

import math

import numpy as np

from nkge.kernels import inlined

PI_REMAINDER = math.sin(math.pi)  # π minus the double that is nearest to π
# Taylor's series of (sin r)/r in r², highest term first. For |r| ≤ π/2 it leaves out 1e-18.
SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))


@inlined
def _shifted_sine(x: float, shift: float) -> float:
    """sin(x + shift·π), which is (−1)^k·sin r for x + shift·π = kπ + r."""
    k = np.rint(x * (1 / math.pi) + shift)
    r = (x - (k - shift) * math.pi) - (k - shift) * PI_REMAINDER
    if abs(r) > math.pi:  # x is so large that its rounding exceeds a period.
        r = 0.0
    total = 0.0
    for term in SERIES:
        total = term + total * (r * r)
    sign = 1 - 2 * (k - 2 * np.floor(k / 2))
    return sign * r * total


@inlined
def sine(x: float) -> float:
    return _shifted_sine(x, 0.0)


@inlined
def cosine(x: float) -> float:
    return _shifted_sine(x, 0.5)
