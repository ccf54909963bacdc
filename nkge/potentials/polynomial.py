"""Polynomial potentials, among them the paper's. The compiled loops evaluate them directly."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial.polynomial import polyder

from nkge.grid import Array
from nkge.potentials.base import Potential

if TYPE_CHECKING:
    from nkge.kernels.forces import Routine


def as_function(ascending: Array) -> Callable[[Array], Array]:
    """The polynomial with these coefficients, as a function that returns a new array."""
    from nkge.kernels import polynomials

    coefficients = polynomials.coefficients_of(ascending)

    def evaluate(u: Array) -> Array:
        values = u.ravel()
        if not values.flags.writeable:  # Numba would compile the loop again for a read-only array.
            values = values.copy()
        result = np.empty(u.shape)
        polynomials.evaluate(values, coefficients, result.ravel())
        return result

    return evaluate


class Polynomial(Potential):
    """V(u) = V(0) + ∫ V′, given the coefficients of V′, starting with the constant term."""

    defined_everywhere = True
    is_polynomial = True

    def __init__(self, derivative_coefficients: Sequence[float] | Array, at_zero: float) -> None:
        super().__init__(self._value, self._derivative)
        self.at_zero = at_zero
        self.derivative_coefficients = np.zeros(max(len(derivative_coefficients), 2))
        self.derivative_coefficients[: len(derivative_coefficients)] = derivative_coefficients
        self.mass_squared = max(float(self.derivative_coefficients[1]), 0.0)
        self.force_coefficients = -self.derivative_coefficients
        self.force_coefficients[1] += self.mass_squared

    @cached_property
    def _value_over_u(self) -> Callable[[Array], Array]:
        """(V(u) − V(0))/u. For a quartic V this is a cubic, which is the quickest to evaluate."""
        return as_function(integrated(self.derivative_coefficients))

    @cached_property
    def _force(self) -> Callable[[Array], Array]:
        return as_function(self.force_coefficients)

    def _value(self, u: Array) -> Array:
        value = self._value_over_u(u)
        value *= u
        if self.at_zero:
            value += self.at_zero
        return value

    def _derivative(self, u: Array) -> Array:
        return as_function(self.derivative_coefficients)(u)

    def curvature(self, u: Array) -> Array:
        return as_function(polyder(self.derivative_coefficients))(u)

    def force(self, u: Array) -> Array:
        return self._force(u)

    def is_even(self) -> bool:
        return not self.derivative_coefficients[::2].any()

    def routine(self) -> "Routine":
        from nkge.kernels.forces import NO_ROUTINE

        return NO_ROUTINE

    def discrete_gradient_slope(self, new: Array, old: Array) -> Array:
        # Horner's rule as in `kernels.polynomials.divided_difference`, with its derivative in `new`.
        b = mean = slope = np.zeros(new.shape)
        for coefficient in integrated(self.derivative_coefficients)[::-1]:
            slope = mean + slope * new
            b = coefficient + b * old
            mean = b + mean * new
        return slope


def integrated(ascending: Array) -> Array:
    """The coefficients of u, u², … in a polynomial's integral."""
    return ascending / np.arange(1, len(ascending) + 1)


class Power(Polynomial):
    """The paper's potential, V = u²/2 + coefficient·u^(p+2)/(p+2)."""

    def __init__(self, p: int, coefficient: float) -> None:
        derivative_coefficients = np.zeros(p + 2 if coefficient else 2)
        derivative_coefficients[1] = 1
        derivative_coefficients[-1] += coefficient
        super().__init__(derivative_coefficients, at_zero=0.0)
        self.p = p
        self.coefficient = coefficient

    def frozen_term(self, u: Array) -> float:
        """Lemma 2.4 freezes u^p at max|u|^p, without the factor p + 1 that V″ has."""
        peak = max(u.max(), -u.min())
        return self.coefficient * float(peak**self.p)
