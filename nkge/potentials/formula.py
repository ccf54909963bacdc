"""A potential given by a formula, which SymPy differentiates."""

import functools
from typing import TYPE_CHECKING

import numpy as np
import sympy
from sympy.codegen.cfunctions import expm1, log1p

from nkge.formulas import symbolic
from nkge.formulas.expressions import Expression
from nkge.formulas.smoothness import require_derivative
from nkge.grid import Array
from nkge.potentials.base import Potential
from nkge.potentials.polynomial import Polynomial

if TYPE_CHECKING:
    from nkge.kernels.forces import Routine

U = symbolic.symbol("u")
# Multiplying out a product of higher degree, such as (u² − 1)^20, would lose digits to cancellation.
HIGHEST_EXPANDED_DEGREE = 8
# The degree p + 2 of the paper's potential at the largest p, which is `nkge.problem.MAX_P`.
HIGHEST_DEGREE = 1002
# A force that uses any other function is not compiled, and is evaluated with NumPy.
COMPILED_FUNCTIONS = (
    *(sympy.sin, sympy.cos, sympy.sinh, sympy.cosh, sympy.tanh, sympy.sech),
    *(sympy.exp, expm1, sympy.log, log1p, sympy.atan, sympy.asinh, sympy.erf, sympy.erfc),
    sympy.Piecewise,
)


@functools.lru_cache(maxsize=64)
def from_formula(text: str, eps: float, p: int) -> Potential:
    """V(u) in the grammar of case files. Raises ``ValueError`` if it is unclear or has no V′."""
    expression = Expression("potential", text, ["u"], {"eps": eps, "p": p})
    value = symbolic.to_sympy(expression)
    require_derivative(expression, value, U)
    if not _is_plain_polynomial(value):
        return FormulaPotential(expression, value)
    derivative = sympy.Poly(value.diff(U), U)
    coefficients = [float(each) for each in reversed(derivative.all_coeffs())]
    return Polynomial(coefficients, at_zero=float(value.subs(U, 0)))


def _is_plain_polynomial(value: sympy.Expr) -> bool:
    """Is V a polynomial of low degree, or one that is written as a sum of powers of u?"""
    if not value.is_polynomial(U):
        return False
    powers = [term.as_independent(U, as_Add=False)[1] for term in sympy.Add.make_args(value)]
    is_expanded = all(power.as_base_exp()[0] in (U, 1) for power in powers)
    return _degree(value) <= (HIGHEST_DEGREE if is_expanded else HIGHEST_EXPANDED_DEGREE)


def _degree(polynomial: sympy.Expr) -> int:
    """A bound on the degree, found without multiplying out."""
    if not polynomial.has(U):
        return 0
    if polynomial.is_Pow:
        return int(polynomial.exp) * _degree(polynomial.base)
    degrees = [_degree(each) for each in polynomial.args]
    return sum(degrees) if polynomial.is_Mul else max(degrees, default=1)


class FormulaPotential(Potential):
    """V is evaluated as the user wrote it, and V′ and V″ as SymPy derives them."""

    def __init__(self, expression: Expression, value: sympy.Expr) -> None:
        self.symbolic_derivative = value.diff(U)
        super().__init__(
            value=lambda u: np.broadcast_to(expression(u), u.shape),
            derivative=symbolic.to_numpy(self.symbolic_derivative, [U]),
        )
        self._curvature = symbolic.to_numpy(self.symbolic_derivative.diff(U), [U])
        self.defined_everywhere = bool(value.is_real)

    def curvature(self, u: Array) -> Array:
        return self._curvature(u)

    def routine(self) -> "Routine | None":
        return self._routine

    @functools.cached_property
    def _routine(self) -> "Routine | None":
        from nkge.kernels.formula import compile_force

        functions = self.symbolic_derivative.atoms(sympy.Function)
        known = all(isinstance(each, COMPILED_FUNCTIONS) for each in functions)
        if not (known and self.defined_everywhere):
            return None
        return compile_force(symbolic.number(self.mass_squared) * U - self.symbolic_derivative, U)
