"""Users' formulas. They are parsed and interpreted as arithmetic on doubles, and never executed."""

import ast
import itertools
import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from nkge.errors import CaseFileWarning, suggestion
from nkge.formulas import notation
from nkge.formulas.functions import ARGUMENTS, FUNCTIONS

MAX_LENGTH, MAX_NESTING, MAX_CHAIN, MAX_POWER = 1000, 30, 200, 100

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
# A condition is 1 or 0, so that it can be a factor.
_LOGIC: dict[type, Callable[..., Any]] = {
    **dict.fromkeys((ast.And, ast.BitAnd), FUNCTIONS["min"]),
    **dict.fromkeys((ast.Or, ast.BitOr), FUNCTIONS["max"]),
    **dict.fromkeys((ast.Not, ast.Invert), lambda condition: 1 - condition),
}
_PRODUCTS = "write products with *, as in 2*pi or 2*(x + 1)"


class Expression:
    """A formula in ``variables``; call it with their values, in that order."""

    def __init__(
        self, key: str, text: str, variables: Sequence[str], constants: Mapping[str, float]
    ) -> None:
        self.key, self.text, self.variables = key, text, tuple(variables)
        self.constants = {"pi": math.pi, "e": math.e, **constants}
        if len(text) > MAX_LENGTH:
            raise self._refusal(f"it has {len(text)} characters, and the limit is {MAX_LENGTH}")
        try:
            self.plain = plain = notation.plain(text)
            capitals = notation.doubtful_capitals(text, [*variables, *self.constants])
        except ValueError as error:
            raise self._refusal(str(error)) from None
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
                f"it is not a formula. Check the brackets, and {_PRODUCTS}"
            ) from None
        self._check(self.tree, 0)
        for name in capitals:
            why = f"{name} is read as {name.lower()}, since letter case does not matter"
            remedy = f"Write {name.lower()}, or the value that you mean by {name}"
            warnings.warn(str(self._refusal(f"{why}. {remedy}")), CaseFileWarning, stacklevel=2)

    def __call__(self, *values: Any) -> Any:
        with np.errstate(all="ignore"):
            names = self.constants | dict(zip(self.variables, values, strict=True))
            return np.asarray(self._value(self.tree, names))[()]

    def _refusal(self, why: str) -> ValueError:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        return ValueError(f"{self.key} = {shown!r}: {why.rstrip('.')}.")

    def _check(self, node: ast.expr, depth: int) -> bool:
        """Refuse all but arithmetic. Return whether the node depends on a variable."""
        if depth > MAX_CHAIN:
            raise self._refusal(f"it chains more operations than the limit of {MAX_CHAIN}")
        known = [*self.variables, *self.constants]
        match node:
            case ast.Constant(value=int() | float() as number):
                if not abs(number) < 1e308:
                    raise self._refusal("a number in it is too large for a double")
                return False
            case ast.Name(id=name):
                if name in FUNCTIONS:
                    raise self._refusal(
                        f"{name} is a function; write {name}(...), and its square as {name}(x)^2"
                    )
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
            case ast.Compare(ops=ops) if all(type(op) in _COMPARISONS for op in ops):
                return sum(self._check(side, depth + 1) for side in _operands(node)) > 0
            case ast.BoolOp() | ast.BinOp() | ast.UnaryOp() if type(node.op) in _LOGIC:
                if not all(map(_is_condition, _operands(node))):
                    raise self._refusal(
                        "and, or, not, &, | and ~ need comparisons; write (x > 1) & (x < 2)"
                    )
                return sum(self._check(side, depth + 1) for side in _operands(node)) > 0
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name not in known:
                self._check_call(name, node)
                return sum(self._check(argument, depth + 1) for argument in node.args) > 0
            case ast.Call(keywords=[_, *_]):
                raise self._refusal("arguments have no names here. Compare with ==")
            case ast.Call(func=function) if not isinstance(function, ast.Attribute):
                raise self._refusal(
                    f"a bracket follows {ast.unparse(function)[:40]} with no operator; {_PRODUCTS}"
                )
            case ast.Tuple():
                raise self._refusal(
                    "a comma stands outside a function. Write decimals with a point"
                )
        raise self._refusal(f"{ast.unparse(node)[:40]!r} is not arithmetic on real numbers")

    def _check_call(self, name: str, node: ast.Call) -> None:
        if name not in FUNCTIONS:
            raise self._refusal(f"{name!r} is not a known function. {suggestion(name, FUNCTIONS)}")
        least, most = ARGUMENTS.get(name, (1, 1))
        if not least <= len(node.args) <= most:
            count = least if least == most else f"{least} to {most}"
            raise self._refusal(f"{name} takes {count} argument(s), not {len(node.args)}")
        call = self.plain[node.col_offset : node.end_col_offset]
        comma = re.search(r"(?<![\w.])\d+,0*[1-9]\d*(?![\d.])", call)
        if comma and len(node.args) > least:
            raise self._refusal(
                f"{comma[0]!r} may be a decimal or two arguments. Write decimals with a point, and "
                "a space after a comma"
            )

    def _value(self, node: Any, names: Mapping[str, Any]) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number):
                return np.float64(number)
            case ast.Name():
                return names[node.id]
            case ast.Compare():
                sides = [self._value(side, names) for side in _operands(node)]
                links = zip(node.ops, sides, sides[1:], strict=False)
                return math.prod((_COMPARISONS[type(op)](a, b) for op, a, b in links), start=1.0)
            case _ if _is_condition(node):
                return _LOGIC[type(node.op)](*(self._value(n, names) for n in _operands(node)))
            case ast.UnaryOp():
                return _OPERATORS[type(node.op)](self._value(node.operand, names))
            case ast.BinOp():
                return _OPERATORS[type(node.op)](
                    self._value(node.left, names), self._value(node.right, names)
                )
        return FUNCTIONS[node.func.id](*(self._value(argument, names) for argument in node.args))


def _operands(node: ast.expr) -> list[ast.expr]:
    return [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]


def _is_condition(node: ast.expr) -> bool:
    return isinstance(node, ast.Compare) or type(getattr(node, "op", None)) in _LOGIC
