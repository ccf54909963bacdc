"""The terms of u_tt − c²Δu + V′(u) = f as a user's solver receives them. They need NumPy alone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

#: A function of the coordinates and the time, called as ``f(x, ..., t)``.
SpaceTimeFunction = Callable[..., np.ndarray]


@dataclass(frozen=True)
class Potential:
    """V and V′ as NumPy functions of u. V includes the mass term."""

    value: Callable[[np.ndarray], np.ndarray]
    derivative: Callable[[np.ndarray], np.ndarray]
    formula: str = ""  # V as text; empty if it was given as functions

    @classmethod
    def power(cls, p: int, coefficient: float) -> "Potential":
        """The paper's potential, with V′ = u + coefficient·u^(p+1)."""
        return cls(
            value=lambda u: u**2 / 2 + coefficient * u ** (p + 2) / (p + 2),
            derivative=lambda u: u + coefficient * u ** (p + 1),
            formula=f"u^2/2 + {float(coefficient)!r}*u^{p + 2}/{p + 2}",
        )


def constant(value: float) -> SpaceTimeFunction:
    """The function with this value everywhere, in the shape of its arguments."""
    return lambda *x_and_t: np.full(np.broadcast(*x_and_t).shape, float(value))
