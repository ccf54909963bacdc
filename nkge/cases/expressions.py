"""Users' formulas. They are parsed and interpreted as arithmetic on doubles, and never executed."""

import ast
import itertools
import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from nkge.errors import suggestion

MAX_LENGTH, MAX_NESTING, MAX_CHAIN, MAX_POWER = 1000, 30, 200, 100

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: getattr(np, name) for name in ("exp", "log", "sqrt", "abs")},
    **{
        prefix + name: getattr(np, "arc" + name)
        for prefix in ("a", "arc")
        for name in ("sin", "cos", "tan")
    },
    "ln": np.log,
    "sech": lambda z: 1 / np.cosh(z),
    "erf": special.erf,
    "ellipk": special.ellipk,
    "sn": lambda z, m: special.ellipj(z, m)[0],
    "cn": lambda z, m: special.ellipj(z, m)[1],
    "dn": lambda z, m: special.ellipj(z, m)[2],
}
_TWO_ARGUMENTS = ("sn", "cn", "dn")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_SPELLINGS = str.maketrans(
    {
        "^": "**",
        "π": " pi ",
        "ε": " eps ",
        "−": "-",
        "–": "-",
        "×": "*",
        "·": "*",
        "²": "**2",
        "³": "**3",
    }
)


class Expression:
    """A formula in ``variables``; call it with their values, in that order."""

    def __init__(
        self, key: str, text: str, variables: Sequence[str], constants: Mapping[str, float]
    ) -> None:
        self.key, self.text, self.variables = key, text, tuple(variables)
        self.constants = {"pi": math.pi, "e": math.e, **constants}
        if len(text) > MAX_LENGTH:
            raise self._refusal(f"it has {len(text)} characters, and the limit is {MAX_LENGTH}")
        plain = " ".join(text.lower().translate(_SPELLINGS).split())
        if stray := re.search(r"[^a-z0-9_.+\-*/(), ]", plain):
            raise self._refusal(
                f"{stray[0]!r} has no meaning here. Use numbers, names, + - * / ^ and ( )"
            )
        if (
            max(itertools.accumulate((c == "(") - (c == ")") for c in plain), default=0)
            > MAX_NESTING
        ):
            raise self._refusal(f"its brackets nest deeper than the limit of {MAX_NESTING}")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self.tree = ast.parse(plain, mode="eval").body
        except (SyntaxError, RecursionError, MemoryError):
            raise self._refusal(
                "it is not a formula. Check the brackets, and write products with *, as in 2*pi"
            ) from None
        self._check(self.tree, 0)

    def __call__(self, *values: Any) -> Any:
        with np.errstate(all="ignore"):
            return self._value(
                self.tree, self.constants | dict(zip(self.variables, values, strict=True))
            )

    def _refusal(self, why: str) -> ValueError:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        return ValueError(f"{self.key} = {shown!r}: {why.rstrip('.')}.")

    def _check(self, node: ast.expr, depth: int) -> bool:
        """Refuse all but arithmetic. Return whether the node depends on a variable."""
        if depth > MAX_CHAIN:
            raise self._refusal(f"it chains more operations than the limit of {MAX_CHAIN}")
        match node:
            case ast.Constant(value=int() | float() as number):
                if not abs(number) < 1e308:
                    raise self._refusal("a number in it is too large for a double")
                return False
            case ast.Name(id=name):
                known = [*self.variables, *self.constants]
                if name in FUNCTIONS:
                    raise self._refusal(f"{name} is a function; write {name}(...)")
                if name not in known:
                    raise self._refusal(f"{name!r} is not known here. {suggestion(name, known)}")
                return name in self.variables
            case ast.UnaryOp(op=op) if type(op) in _OPERATORS:
                return self._check(node.operand, depth + 1)
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                left, right = (self._check(side, depth + 1) for side in (node.left, node.right))
                if isinstance(op, ast.Pow) and not right:
                    with np.errstate(all="ignore"):
                        exponent = self._value(node.right, self.constants)
                    if not abs(exponent) <= MAX_POWER:
                        raise self._refusal(
                            f"the exponent {exponent:g} is past the limit of ±{MAX_POWER}"
                        )
                return left or right
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                if name not in FUNCTIONS:
                    raise self._refusal(
                        f"{name!r} is not a known function. {suggestion(name, FUNCTIONS)}"
                    )
                if len(node.args) != (count := 1 + (name in _TWO_ARGUMENTS)):
                    raise self._refusal(f"{name} takes {count} argument(s), not {len(node.args)}")
                return sum(self._check(argument, depth + 1) for argument in node.args) > 0
            case ast.Tuple():
                raise self._refusal(
                    "a comma stands outside a function. Write decimals with a point"
                )
        raise self._refusal(f"{ast.unparse(node)[:40]!r} is not arithmetic on real numbers")

    def _value(self, node: Any, names: Mapping[str, Any]) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number):
                return np.float64(number)
            case ast.Name():
                return names[node.id]
            case ast.UnaryOp():
                return _OPERATORS[type(node.op)](self._value(node.operand, names))
            case ast.BinOp():
                return _OPERATORS[type(node.op)](
                    self._value(node.left, names), self._value(node.right, names)
                )
        return FUNCTIONS[node.func.id](*(self._value(argument, names) for argument in node.args))
