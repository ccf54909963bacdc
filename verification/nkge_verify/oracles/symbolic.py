"""Manufactured solutions with their forcing, and the schemes' leading truncation terms, by SymPy."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

from nkge_verify.oracles.exact import box
from nkge_verify.oracles.grid import Array

t, tau, h = sp.symbols("t tau h")
# A function's Taylor coefficients about a point: J[k] stands for its k-th derivative there.
J = sp.symbols("J0:9")


def _taylor(offset: Any) -> Any:
    return sum(J[k] * offset**k / sp.factorial(k) for k in range(len(J)))


def _leading(expression: Any, small: Any, order: int) -> Any:
    """The coefficient of small^order in a polynomial, having checked that lower ones vanish."""
    polynomial = sp.expand(expression)
    if any(polynomial.coeff(small, k) != 0 for k in range(order)):
        raise ArithmeticError(f"a term of order below {order} survives")
    return polynomial.coeff(small, order)


@functools.cache
def space_term() -> Any:
    """The coefficient of h⁴ in u″ − A⁻¹δ²u.

    Since A = 1 + O(h²), the expression Au″ − δ²u has the same leading term, and needs no inverse.
    """
    z = sp.Symbol("z")
    u = _taylor(z)
    curvature = sp.diff(_taylor(z), z, 2)
    second = (u.subs(z, h) - 2 * u.subs(z, 0) + u.subs(z, -h)) / h**2
    averaged = (curvature.subs(z, h) + 10 * curvature.subs(z, 0) + curvature.subs(z, -h)) / 12
    return _leading(averaged - second, h, 4)


@functools.cache
def time_terms(p: int, implicit: bool) -> tuple[Any, Any, Any]:
    """The coefficients of τ² in the errors of δ_t²u, of (uⁿ⁺¹ + uⁿ⁻¹)/2, and of the nonlinear term."""
    new = _taylor(tau)
    old = _taylor(-tau)
    second = _leading((new - 2 * J[0] + old) / tau**2 - J[2], tau, 2)
    mean = _leading((new + old) / 2 - J[0], tau, 2)
    if not implicit:
        return second, mean, sp.Integer(0)
    v, w = sp.symbols("v w")
    quotient = sp.cancel((v ** (p + 2) - w ** (p + 2)) / (p + 2) / (v - w))  # (2.5)
    # Derivatives above the second do not reach the τ² term. Leaving them out saves time.
    high_to_zero = dict.fromkeys(J[3:], 0)
    nonlinear = quotient.subs({v: new.subs(high_to_zero), w: old.subs(high_to_zero)}) - J[0] ** (
        p + 1
    )
    return second, mean, _leading(nonlinear, tau, 2)


@functools.cache
def start_term(bounded: bool) -> Any:
    """The coefficient of τ² in the first step's truncation error (u(τ) − u¹)/τ.

    The paper's ``bounded`` first step multiplies the initial velocity by sin τ in place of τ, which
    adds to that coefficient. Its other sine, in the term of u_tt, is not modelled here: that one
    changes only higher orders.
    """
    linear = sp.sin(tau).series(tau, 0, 4).removeO() if bounded else tau
    return _leading((_taylor(tau) - J[0] - linear * J[1] - tau**2 / 2 * J[2]) / tau, tau, 2)


class Manufactured:
    """A chosen solution on unequal axes, and the forcing that makes it one."""

    def __init__(self, dims: int, p: int, coefficient: float, steady: bool = False) -> None:
        self.box = box(dims)
        self.p = p
        self.coefficient = coefficient
        self.x = sp.symbols("x y z")[:dims]
        angles = [2 * np.pi * x / (b - a) for x, (a, b) in zip(self.x, self.box, strict=True)]
        time = 0 if steady else t
        wave = 0.7 * sp.sin(sum(angles) - 1.3 * time + 0.4)
        self.u = (
            wave + 0.3 * sp.cos(angles[-1] + 1) * sp.cos(2 * time + 0.5) + 0.2 * sp.cos(time + 1)
        )
        forcing = (
            self.u.diff(t, 2) - self.laplacian(self.u) + self.u + coefficient * self.u ** (p + 1)
        )
        self.solution = self.function(self.u)
        self.velocity = self.function(self.u.diff(t))
        self.forcing = self.function(forcing)

    def laplacian(self, expression: Any) -> Any:
        return sum(expression.diff(x, 2) for x in self.x)

    def function(self, expression: Any) -> Callable[..., Array]:
        """The expression as f(x, ..., t), with the grid's shape even where it is constant."""
        compiled = sp.lambdify(
            [*self.x, t], expression, [{"sin": np.sin, "cos": np.cos}], cse=True, docstring_limit=0
        )
        return lambda *arguments: compiled(*arguments) + 0 * arguments[0]

    def _along(self, term: Any, variable: Any) -> Any:
        """Replace each symbol J[k] in ``term`` by the k-th derivative of u in ``variable``."""
        return term.subs({j: self.u.diff(variable, J.index(j)) for j in term.free_symbols})

    def space_error(self, spacings: list[float]) -> Callable[..., Array]:
        """The leading, O(h⁴), term of the truncation error in space, for these mesh sizes."""
        pairs = zip(spacings, self.x, strict=True)
        return self.function(sum(step**4 * self._along(space_term(), x) for step, x in pairs))

    def time_error(self, implicit: bool) -> Callable[..., Array]:
        """The coefficient of τ² in the truncation error ξⁿ."""
        second, mean, nonlinear = (self._along(term, t) for term in time_terms(self.p, implicit))
        return self.function(second + mean - self.laplacian(mean) + self.coefficient * nonlinear)

    def start_error(self, bounded: bool) -> Callable[..., Array]:
        """The coefficient of τ² in the first step's truncation error ξ⁰."""
        return self.function(self._along(start_term(bounded), t))
