"""A potential, and all that the methods ask of it."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from nkge.grid import Array
from nkge.potentials.quadrature import in_blocks, mean_value

if TYPE_CHECKING:
    from nkge.kernels.forces import Routine

# This step balances rounding against truncation in a difference of fourth order, at about 1e-12.
DIFFERENCE_STEP = 2.0**-12
SYMMETRY_SAMPLES = 61
# A relative difference between V′(u) and −V′(−u) that is only rounding.
ASYMMETRY = 1e-13


class Potential:
    """A potential V(u), given by two NumPy functions: its ``value`` V and its ``derivative`` V′.

    V includes the mass term. Each function takes an array, which it must not change, and returns an
    array of that shape. The other attributes are internal.

    Examples
    --------
    >>> sine_gordon = Potential(lambda u: 1 - np.cos(u), np.sin)
    """

    #: Whether V is known to be real for every u. If not, each step tests that.
    defined_everywhere = False
    is_polynomial = False
    #: The coefficients of `force` if V is a polynomial, starting with the constant term. Else zero.
    force_coefficients = np.zeros(2)

    def __init__(self, value: Callable[..., Array], derivative: Callable[..., Array]) -> None:
        for name, function in [("value", value), ("derivative", derivative)]:
            if not callable(function):
                raise TypeError(
                    f"The potential's {name}={function!r} is not callable; give a NumPy function "
                    "of u, or give the potential as a formula."
                )
        self.value = value
        self.derivative = derivative

    def curvature(self, u: Array) -> Array:
        """V″, by central differences."""
        step = DIFFERENCE_STEP * np.maximum(1, np.abs(u))
        near = self.derivative(u + step) - self.derivative(u - step)
        far = self.derivative(u + 2 * step) - self.derivative(u - 2 * step)
        return (8 * near - far) / (12 * step)

    @cached_property
    def mass_squared(self) -> float:
        """m² = V″(0) where that is positive, and otherwise 0. The methods treat m²u as linear."""
        with np.errstate(all="ignore"):
            at_zero = float(self.curvature(np.zeros(1))[0])
        return at_zero if 0 < at_zero < np.inf else 0.0

    def force(self, u: Array) -> Array:
        """The nonlinear force m²u − V′(u), as a new array. It is NaN outside V's domain."""
        force = self.mass_squared * u - self.derivative(u)
        if not self.defined_everywhere:  # V′ may exist where V does not, as for V = log u.
            force[~np.isfinite(self.value(u))] = np.nan
        return force

    def discrete_gradient(self, new: Array, old: Array) -> Array:
        """(V(new) − V(old))/(new − old), which is the mean of V′ between the two."""
        return in_blocks(self._mean_derivative, new, old)

    def discrete_gradient_slope(self, new: Array, old: Array) -> Array:
        """The derivative of `discrete_gradient` with respect to ``new``, for Newton's method."""
        slope = in_blocks(self._mean_derivative_slope, new, old)
        # V″ need not be finite at the edge of V's domain. Newton's method then does without it.
        return np.where(np.isfinite(slope), slope, 0.0)

    def frozen_term(self, u: Array) -> float:
        """The factor on u that stands for the nonlinear term in von Neumann's analysis.

        It is the largest V″ − m² at these values, leaving out any where V″ is NaN.
        """
        return float(np.fmax.reduce(self.curvature(u), axis=None)) - self.mass_squared

    def is_even(self) -> bool:
        """Is V(−u) = V(u)? V′ is compared with its mirror image at values of many sizes."""
        u = np.geomspace(1e-3, 1e3, SYMMETRY_SAMPLES)
        with np.errstate(all="ignore"):
            right = self.derivative(u) / u
            left = -self.derivative(-u) / u
        # A V′ such as u − sin u cancels, but keeps the rounding of its terms, which are of the size of u.
        # So the absolute tolerance applies to V′/u.
        return bool(np.allclose(left, right, rtol=ASYMMETRY, atol=ASYMMETRY, equal_nan=True))

    def routine(self) -> "Routine | None":
        """What a compiled loop needs besides `force_coefficients`; None if V cannot be compiled."""
        return None

    def _mean_derivative(self, new: Array, old: Array) -> Array:
        rise = self.value(new) - self.value(old)
        mean = mean_value(lambda s: self.derivative(old + s * (new - old)), rise / (new - old))
        mean[~np.isfinite(rise)] = np.nan
        return mean

    def _mean_derivative_slope(self, new: Array, old: Array) -> Array:
        """∫ s·V″(old + s·(new − old)) ds over [0, 1].

        Integration by parts gives the closed form ``quotient``, which cancels if new is near old.
        """
        quotient = (self.derivative(new) - self._mean_derivative(new, old)) / (new - old)
        return mean_value(lambda s: s * self.curvature(old + s * (new - old)), quotient)
