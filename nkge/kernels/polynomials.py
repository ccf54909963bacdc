"""Polynomials by Horner's rule, for numbers or for vectors of them.

A cubic, which the paper's equation and φ⁴ both have, is written out so that the loops around it
vectorise. Any higher terms go through a loop first.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nkge.grid import Array
from nkge.kernels import compiled, inlined

Value = Any  # A number, or a vector of `simd`.


class Coefficients(NamedTuple):
    """c_k is the coefficient of u^k. The lowest are plain numbers, which a loop keeps in registers."""

    c0: float
    c1: float
    c2: float
    leading: float  # That of the highest power, which is u³ or above
    between: Array  # Those below the leading one, down to c₃


def coefficients_of(ascending: Sequence[float] | Array) -> Coefficients:
    """Pack a list that starts with the constant term. Zeros pad it to the four terms of a cubic."""
    c = np.zeros(max(len(ascending), 4))
    c[: len(ascending)] = ascending
    return Coefficients(c[0], c[1], c[2], leading=c[-1], between=c[-2:2:-1].copy())


@inlined
def polynomial(u: Value, c: Coefficients) -> Value:
    """Σ c_k·u^k."""
    if len(c.between) == 0:
        total = c.c2 + c.leading * u
    else:
        total = c.between[0] + c.leading * u
        for k in range(1, len(c.between)):
            total = c.between[k] + total * u
        total = c.c2 + total * u
    return c.c0 + (c.c1 + total * u) * u


@inlined
def divided_difference(v: Value, w: Value, c: Coefficients) -> Value:
    """(P(v) − P(w))/(v − w) for P(u) = Σ c_k·u^(k+1), with no division: that is 0/0 at v = w.

    Horner's rule at w gives each coefficient b of P(u)/(u − w), and that is evaluated at v.
    """
    if len(c.between) == 0:
        b = c.c2 + c.leading * w
        total = b + c.leading * v
    else:
        b = c.between[0] + c.leading * w
        total = b + c.leading * v
        for k in range(1, len(c.between)):
            b = c.between[k] + b * w
            total = b + total * v
        b = c.c2 + b * w
        total = b + total * v
    b = c.c1 + b * w
    total = b + total * v
    b = c.c0 + b * w
    return b + total * v


@compiled
def evaluate(u: Array, c: Coefficients, out: Array) -> None:
    """`polynomial` at each value of a flat array."""
    for j in range(len(u)):
        out[j] = polynomial(u[j], c)
