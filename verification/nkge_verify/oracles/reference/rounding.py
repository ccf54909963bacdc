"""Model the effects of floating point: how far rounding can move a result, and when it overflows.

The reference implementation passes its intermediate results through `each` and `field`. These
return their argument unchanged, except within `random_roundings`.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from nkge_verify.oracles.grid import Array

# The standard deviation of one simulated relative rounding error.
UNIT = 2 * np.finfo(float).eps
# These are decimal exponents. Doubles end near 1e308, but sums and factors such as τ² shift the point
# at which a solver overflows. A term below 1e280 is finite in any solver, and one above 1e330 in none.
SURELY_FINITE = 280
SURELY_OVERFLOWS = 330
_noise: np.random.Generator | None = None


class Undecided(Exception):
    """Correct solvers may differ on this call, so it shows nothing."""


@contextlib.contextmanager
def random_roundings(seed: int) -> Iterator[None]:
    """Within the block, `each` and `field` add random errors of the size of a rounding.

    The scatter of the results over several seeds then shows how sensitive a call is to rounding.
    """
    global _noise
    _noise = np.random.default_rng(seed)
    try:
        yield
    finally:
        _noise = None


def each(values: Any) -> Any:
    """Perturb each value by a rounding error relative to that value."""
    if _noise is None:
        return values
    return values * (1 + UNIT * _noise.standard_normal(np.shape(values)))


def field(values: Array) -> Array:
    """Perturb each value by a rounding error relative to the largest value, as an FFT would."""
    if _noise is None:
        return values
    return values + UNIT * np.abs(values).max() * _noise.standard_normal(values.shape)


def overflows(u: Array, exponent: int, coefficient: float) -> bool:
    """Return whether coefficient·u^exponent overflows, in whatever order it is computed.

    Raise `Undecided` if that depends on the order, or if the value is near the largest double.
    """
    peak = float(np.abs(u).max())
    if not math.isfinite(peak):
        return True
    power = exponent * math.log10(peak or 1.0)
    # With no coefficient, a solver may leave the term out, or form 0·∞.
    with_coefficient = power + math.log10(abs(coefficient)) if coefficient else 0
    digits = (power, with_coefficient)
    if max(digits) > SURELY_FINITE and min(digits) < SURELY_OVERFLOWS:
        raise Undecided
    return min(digits) >= SURELY_OVERFLOWS
