"""Potentials as SymPy expressions. All that an oracle needs of one is derived from its V(u)."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from nkge_verify.oracles.formulas import expression_of
from nkge_verify.oracles.grid import Array

U = sympy.Symbol("u", real=True)


def as_function(expression: sympy.Expr, variables: Sequence[sympy.Symbol]) -> Callable[..., Array]:
    """A NumPy function whose result has its arguments' shape, even if the expression is constant."""
    function = sympy.lambdify(
        variables, expression, ["scipy", "numpy"], cse=True, docstring_limit=0
    )
    return lambda *values: function(*values) + np.zeros(np.broadcast(*values).shape)


@dataclass(frozen=True)
class SymbolicPotential:
    expression: sympy.Expr  # V, in the symbol `U`

    @classmethod
    def parse(cls, formula: str, eps: float, p: int) -> "SymbolicPotential":
        """Read V from a user's formula in u, eps and p. Raises `ValueError` if that fails."""
        return cls(expression_of(formula, {"u": U, "eps": eps, "p": p}))

    @property
    def is_smooth(self) -> bool:
        """Is V free of the functions that have a kink or a jump?"""
        kinks = (sympy.Abs, sympy.Min, sympy.Max, sympy.Piecewise, sympy.Heaviside)
        jumps = (sympy.sign, sympy.floor, sympy.ceiling, sympy.Mod)
        return not self.expression.has(*kinks, *jumps)

    @property
    def formula(self) -> str:
        """V as a user would give it to nkge."""
        return str(self.expression)

    def derivative(self, order: int, at: sympy.Expr) -> sympy.Expr:
        return self.expression.diff(U, order).subs(U, at)

    def function(self, order: int = 0) -> Callable[[Array], Array]:
        """V, or its derivative of this order, in NumPy."""
        return _derivative_function(self.expression, order)

    @property
    def mass_squared(self) -> float:
        """m² = max(V″(0), 0). The schemes treat the part m²·u of V′(u) as their linear term."""
        return max(float(self.derivative(2, sympy.S.Zero)), 0.0)


@functools.cache
def _derivative_function(expression: sympy.Expr, order: int) -> Callable[[Array], Array]:
    return as_function(expression.diff(U, order), [U])


#: The potentials that checks/test_potentials.py covers. To cover another, add an entry here.
POTENTIALS = {
    "sine_gordon": SymbolicPotential(1 - sympy.cos(U)),
    "double_well": SymbolicPotential((U**2 - 1) ** 2 / 4),
    "focusing": SymbolicPotential(U**2 / 2 - U**4 / 4),
    "massless": SymbolicPotential(U**4 / 4),
}
