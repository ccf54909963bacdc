"""The power nonlinearity and the slope of its divided difference."""

from nkge.grid import Array


def power(u: Array, exponent: int) -> Array:
    """u**exponent, as a new array, by products: NumPy's general power is many times slower."""
    result = u.copy()
    for _ in range(exponent - 1):
        result *= u
    return result


def divided_difference_slope(v: Array, w: Array, p: int) -> Array:
    """∂G/∂v for G(v, w) of (2.5)."""
    total = (p + 1) * v + p * w
    for i in range(p - 1, 0, -1):
        total = total * v + i * power(w, p + 1 - i)
    return total / (p + 2)
