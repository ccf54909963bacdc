"""A parsed formula as a SymPy expression, and such an expression as a NumPy function.

The expression is built node by node from the checked tree, so SymPy never sees the user's text.
"""

import ast
import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy
from scipy import special
from sympy.codegen.cfunctions import expm1, log1p

from nkge.formulas.expressions import Expression, operands
from nkge.formulas.functions import FUNCTIONS
from nkge.grid import Array

# SymPy prints a number to its own precision, and a double needs 17 digits to survive that.
DIGITS = 20
# SymPy does exact arithmetic on integers, so only small ones are given to it as such.
LARGEST_INTEGER = 2**10


class _Jacobi(sympy.Function):
    """A Jacobi elliptic function of (z, m), with its derivative in z (DLMF 22.13)."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        if argindex != 1:
            raise ValueError("sn, cn and dn have no derivative in m here; give m as a constant")
        s, c, d = (function(*self.args) for function in (sn, cn, dn))
        m = self.args[1]
        return {sn: c * d, cn: -s * d, dn: -m * s * c}[self.func]


class sn(_Jacobi):
    """SymPy prints a function by its class's name, so these three are in lower case."""


class cn(_Jacobi):
    pass


class dn(_Jacobi):
    pass


def _where(condition: Any, if_true: sympy.Expr, if_false: sympy.Expr) -> sympy.Expr:
    return sympy.Piecewise((if_true, condition), (if_false, True))


def _abs(z: sympy.Expr) -> sympy.Expr:
    return _where(z >= 0, z, -z)


def _heaviside(z: sympy.Expr, at_zero: sympy.Expr = sympy.S.Half) -> sympy.Expr:
    return sympy.Piecewise((1, z > 0), (0, z < 0), (at_zero, True))


def _min(*values: sympy.Expr) -> sympy.Expr:
    return functools.reduce(lambda a, b: _where(a <= b, a, b), values)


def _max(*values: sympy.Expr) -> sympy.Expr:
    return functools.reduce(lambda a, b: _where(a >= b, a, b), values)


def _mod(a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    return a - b * sympy.floor(a / b)


_AS_IN_SYMPY = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "sech", "exp", "log", "sqrt")
# Functions with corners become `Piecewise`, whose derivative has no delta functions.
_FUNCTIONS: dict[str, Callable[..., sympy.Expr]] = {
    **{name: getattr(sympy, name) for name in (*_AS_IN_SYMPY, "erf", "erfc", "floor")},
    **{
        prefix + name: getattr(sympy, "a" + name)
        for prefix in ("a", "arc")
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")
    },
    **dict.fromkeys(("abs", "absolute", "fabs"), _abs),
    **dict.fromkeys(("min", "minimum"), _min),
    **dict.fromkeys(("max", "maximum"), _max),
    **dict.fromkeys(("pow", "power"), operator.pow),
    "ln": sympy.log,
    "log2": lambda z: sympy.log(z) / number(math.log(2)),
    "log10": lambda z: sympy.log(z) / number(math.log(10)),
    "log1p": log1p,
    "expm1": expm1,
    "square": lambda z: z**2,
    "cbrt": lambda z: _where(z >= 0, sympy.cbrt(z), -sympy.cbrt(-z)),
    "hypot": lambda a, b: sympy.sqrt(a**2 + b**2),
    "sign": lambda z: 2 * _heaviside(z) - 1,
    "heaviside": _heaviside,
    "ceil": sympy.ceiling,
    "mod": _mod,
    "where": lambda condition, a, b: _where(sympy.Ne(condition, 0), a, b),
    "ellipk": sympy.elliptic_k,
    "sn": sn,
    "cn": cn,
    "dn": dn,
}
_ARITHMETIC: dict[type, Callable[..., sympy.Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: _mod,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_COMPARISONS = {
    ast.Lt: sympy.Lt,
    ast.LtE: sympy.Le,
    ast.Gt: sympy.Gt,
    ast.GtE: sympy.Ge,
    ast.Eq: sympy.Eq,
    ast.NotEq: sympy.Ne,
}
_LOGIC = {
    **dict.fromkeys((ast.And, ast.BitAnd), sympy.And),
    **dict.fromkeys((ast.Or, ast.BitOr), sympy.Or),
    **dict.fromkeys((ast.Not, ast.Invert), sympy.Not),
}
_NOT_IN_NUMPY = {
    **{name: FUNCTIONS[name] for name in ("sn", "cn", "dn")},
    "elliptic_k": special.ellipk,
    "elliptic_e": special.ellipe,
}


def symbol(name: str) -> sympy.Symbol:
    return sympy.Symbol(name, real=True)


def number(value: float) -> sympy.Expr:
    """A double as SymPy's number of exactly that value."""
    if float(value).is_integer() and abs(value) <= LARGEST_INTEGER:
        return sympy.Integer(int(value))
    return sympy.Float(float(value), DIGITS)


def to_sympy(expression: Expression) -> sympy.Expr:
    """The formula in the `symbol` of each variable. Raises ``ValueError`` if it is not real."""
    try:
        result = _translate(expression, expression.tree)
    except (TypeError, OverflowError):  # SymPy refuses to compare what is not real.
        result = sympy.nan
    if result.has(sympy.I, sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
        raise expression.refusal("a part of it is not a finite real number. Correct that part")
    # SymPy itself turns the root of a square into an absolute value.
    return result.replace(sympy.Abs, _abs)


def to_numpy(expression: sympy.Expr, variables: Sequence[sympy.Symbol]) -> Callable[..., Array]:
    """A function of arrays, whose result has their common shape even if the formula is constant."""
    function = sympy.lambdify(variables, expression, [_NOT_IN_NUMPY, "scipy", "numpy"])

    def evaluate(*values: Any) -> Array:
        arrays = [np.asarray(each, dtype=float) for each in values]
        with np.errstate(all="ignore"):
            result = np.asarray(function(*arrays), dtype=float)
        return np.broadcast_to(result, np.broadcast_shapes(*(each.shape for each in arrays)))

    return evaluate


def _translate(expression: Expression, node: ast.expr) -> sympy.Expr:
    names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
    if names.isdisjoint(expression.variables):
        return number(expression.constant_value(node))
    match node:
        case ast.Name(id=name):
            return symbol(name)
        case ast.Call(func=ast.Name(id=name)):
            return _FUNCTIONS[name](*(_translate(expression, each) for each in node.args))
        case ast.UnaryOp() | ast.BinOp() if type(node.op) in _ARITHMETIC:
            sides = [_translate(expression, each) for each in operands(node)]
            return _ARITHMETIC[type(node.op)](*sides)
    return _where(_condition(expression, node), sympy.S.One, sympy.S.Zero)


def _condition(expression: Expression, node: Any) -> Any:
    if not isinstance(node, ast.Compare):
        return _LOGIC[type(node.op)](*(_condition(expression, each) for each in operands(node)))
    sides = [_translate(expression, each) for each in operands(node)]
    links = zip(node.ops, sides, sides[1:], strict=False)
    return sympy.And(*(_COMPARISONS[type(op)](left, right) for op, left, right in links))
