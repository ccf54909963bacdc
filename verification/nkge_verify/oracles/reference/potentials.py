"""The paper's potential, and any other. N(u) = V′(u) − m²u is the nonlinear term."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.reference import rounding

# V″ is the imaginary part of V′(u + i·step)/step, which has no cancellation.
COMPLEX_STEP = 1e-30
# Without a formula, a solver must find V″ by differences of V′. That divides the rounding of V′ by the
# step, which at fourth order is best at about this size.
DIFFERENCE_STEP = 2.0**-12
# If |new − old| is below this, the quotient (V(new) − V(old))/(new − old) loses digits.
CLOSE = 0.1
# For such close levels, the mean of V′ is found by Gauss's rule with this many points. That is exact
# to round-off unless V has a singularity very near the interval.
GAUSS_POINTS = 30
# Above this, the order in which a solver forms V or V′ may decide whether it overflows.
LARGEST_VALUE = 1e100
# nkge's documentation defines the largest V″ on an interval by this many evenly spaced samples.
CURVATURE_SAMPLES = 4097

_nodes, _weights = np.polynomial.legendre.leggauss(GAUSS_POINTS)


def power(u: Array, n: int) -> Array:
    """Return uⁿ. This takes the power of |u|, since NumPy is far slower for a negative base."""
    return np.copysign(np.abs(u) ** n, u if n % 2 else 1)


@dataclass
class Power:
    """V = u²/2 + c·u^(p+2)/(p + 2)."""

    p: int
    c: float
    mass_squared = 1.0

    def nonlinear(self, u: Array) -> Array:
        return self.c * power(u, self.p + 1)

    def terms(self, u: Array) -> list[Array]:
        """Return the terms of V separately, so that each gets its own rounding error."""
        if rounding.overflows(u, self.p + 2, self.c):
            return [np.full_like(u, math.inf)]
        return [u**2 / 2, self.c / (self.p + 2) * power(u, self.p + 2)]

    def mean_nonlinear(self, new: Array, old: Array) -> tuple[Array, Array]:
        """The mean of N between two levels, and its slope in the new one, by Horner's rule."""
        value = np.ones_like(new)
        slope = np.zeros_like(new)
        power_of_old = np.ones_like(new)
        for _ in range(self.p + 1):
            power_of_old = power_of_old * old
            slope = slope * new + value
            value = value * new + power_of_old
        return self.c / (self.p + 2) * value, self.c / (self.p + 2) * slope

    def fails_at(self, u: Array) -> bool:
        return rounding.overflows(u, self.p + 1, self.c)

    def frozen_term(self, u: Array) -> float:
        """Return the constant k for which von Neumann's analysis replaces N(u) by k·u."""
        return self.frozen_term_up_to(np.abs(u).max() ** self.p, self.p)

    def frozen_term_up_to(self, sigma: float, p: int) -> float:
        """Return `frozen_term` for any field with max|u|^p = σ."""
        return self.c * sigma


@dataclass
class Potential:
    """V and V′ as NumPy functions. The derivative must be analytic."""

    value: Callable[[Array], Array]
    derivative: Callable[[Array], Array]
    is_formula: bool = False

    def curvature(self, u: Array) -> Array:
        return np.imag(self.derivative(u + 1j * COMPLEX_STEP)) / COMPLEX_STEP

    @property
    def mass_squared(self) -> float:
        return max(float(self.curvature(np.zeros(1))[0]), 0.0)

    def nonlinear(self, u: Array) -> Array:
        """Return N(u). The term 0·V(u) makes it NaN where V is undefined, even if V′ is defined."""
        self._require_moderate(u)
        return _as_evaluated(self.derivative(u)) - self.mass_squared * u + 0 * self.value(u)

    def terms(self, u: Array) -> list[Array]:
        return [_as_evaluated(self.value(u))]

    def mean_nonlinear(self, new: Array, old: Array) -> tuple[Array, Array]:
        """The mean of N between two levels, and its slope in the new one."""
        shares = (1 + _nodes) / 2
        between = old[..., None] + (new - old)[..., None] * shares
        rise = self.value(new) - self.value(old)
        by_gauss = self.derivative(between) @ _weights / 2
        mean = np.where(np.abs(new - old) < CLOSE, by_gauss, rise / (new - old)) + 0 * rise
        slope = (shares * self.curvature(between)) @ _weights / 2
        return _as_evaluated(mean) - self.mass_squared * (
            new + old
        ) / 2, slope - self.mass_squared / 2

    def fails_at(self, u: Array) -> bool:
        self._require_moderate(u)
        return not np.isfinite(self.value(u)).all()

    def frozen_term(self, u: Array) -> float:
        curvature = self.curvature(u)
        if not self.is_formula:
            derivative = self.derivative(u)
            curvature = curvature + (rounding.each(derivative) - derivative) / DIFFERENCE_STEP
        return float(curvature.max()) - self.mass_squared

    def frozen_term_up_to(self, sigma: float, p: int) -> float:
        return self.frozen_term(sigma ** (1 / p) * np.linspace(-1, 1, CURVATURE_SAMPLES))

    def _require_moderate(self, u: Array) -> None:
        if (np.abs(u) > LARGEST_VALUE).any() or (np.abs(self.value(u)) > LARGEST_VALUE).any():
            raise rounding.Undecided


def _as_evaluated(values: Array) -> Array:
    """Add the errors of evaluating a formula: one relative rounding, and one absolute.

    A formula such as 1 − cos u has an absolute error of about one rounding of 1, however small its
    value is. Outside `rounding.random_roundings`, the values are returned unchanged.
    """
    return rounding.each(values) + (rounding.each(np.ones_like(values)) - 1)


@functools.cache
def from_formula(formula: str, eps: float, p: int) -> Potential:
    """Build a potential from its formula, with V′ derived by SymPy.

    `sympify` evaluates its text. That is safe here, since the formulas come only from these checks.
    """
    import sympy

    from nkge_verify.oracles.potentials import SymbolicPotential, U

    symbolic = SymbolicPotential(sympy.sympify(formula, locals={"u": U, "eps": eps, "p": p}))
    return Potential(symbolic.function(0), symbolic.function(1), is_formula=True)
