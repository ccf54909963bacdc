"""What doubles leave open: how far rounding can move a result, and when a number overflows."""

import contextlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from nkge_verify.oracles.grid import Array

UNIT = 2 * np.finfo(float).eps
# Doubles end at 1e308. Sums, and factors such as τ², can move an overflow by this many digits.
SURELY_FINITE = 280
SURELY_NOT = 330
_noise: np.random.Generator | None = None


class Undecided(Exception):
    """Correct solvers may differ on this call, so it shows nothing."""


@contextlib.contextmanager
def random_roundings(seed: int) -> Iterator[None]:
    """Commit random errors of a rounding's size. The scatter of results is then their condition."""
    global _noise
    _noise = np.random.default_rng(seed)
    try:
        yield
    finally:
        _noise = None


def each(values: Any) -> Any:
    """Every value is off by a rounding of itself."""
    if _noise is None:
        return values
    return values * (1 + UNIT * _noise.standard_normal(np.shape(values)))


def field(values: Array) -> Array:
    """Every value is off by a rounding of the largest, as after a transform."""
    if _noise is None:
        return values
    return values + UNIT * np.abs(values).max() * _noise.standard_normal(values.shape)


def overflows(u: Array, exponent: int, coefficient: float) -> bool:
    """Is coefficient·u^exponent past the doubles, in whatever order it is formed?"""
    peak = float(np.abs(u).max())
    if not math.isfinite(peak):
        return True
    power = exponent * math.log10(peak or 1.0)
    # With no coefficient, a solver may leave the term out, or form 0·∞.
    with_coefficient = power + math.log10(abs(coefficient)) if coefficient else 0
    digits = (power, with_coefficient)
    if max(digits) > SURELY_FINITE and min(digits) < SURELY_NOT:
        raise Undecided
    return min(digits) >= SURELY_NOT
