"""Users' formulas. They are parsed and interpreted as arithmetic on doubles, and never executed."""

import ast
import itertools
import math
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from nkge.errors import CaseFileWarning, suggestion, warn
from nkge.formulas import notation
from nkge.formulas.functions import ARGUMENTS, FUNCTIONS

MAX_LENGTH = 1000  # Characters
MAX_NESTING = 30  # Brackets within brackets
MAX_CHAIN = 200  # Operations that each use the last one's result
MAX_POWER = 100  # The size of a constant exponent
QUOTED_LENGTH = 80  # Characters of a formula in a message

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
        self.key = key  # The formula's name in messages
        self.text = text
        self.variables = tuple(variables)
        self.constants = {"pi": math.pi, "e": math.e, **constants}
        if len(text) > MAX_LENGTH:
            raise self.refusal(f"it has {len(text)} characters, and the limit is {MAX_LENGTH}")
        try:
            self.plain = notation.plain(text)
            capitals = notation.doubtful_capitals(text, [*variables, *self.constants])
        except ValueError as error:
            raise self.refusal(str(error)) from None
        depths = itertools.accumulate({"(": 1, ")": -1}.get(each, 0) for each in self.plain)
        if max(depths, default=0) > MAX_NESTING:
            raise self.refusal(f"its brackets nest deeper than the limit of {MAX_NESTING}")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self.tree = ast.parse(self.plain, mode="eval").body
        except (SyntaxError, RecursionError, MemoryError):
            raise self.refusal(
                f"it is not a formula. Check the brackets, and {_PRODUCTS}"
            ) from None
        self._check(self.tree, 0)
        for name in capitals:
            why = f"{name} is read as {name.lower()}, since letter case does not matter"
            remedy = f"Write {name.lower()}, or the value that you mean by {name}"
            warn(str(self.refusal(f"{why}. {remedy}")), CaseFileWarning)

    def __call__(self, *values: Any) -> Any:
        with np.errstate(all="ignore"):
            names = self.constants | dict(zip(self.variables, values, strict=True))
            return np.asarray(self._value(self.tree, names))[()]

    def uses(self, variable: str) -> bool:
        return any(isinstance(n, ast.Name) and n.id == variable for n in ast.walk(self.tree))

    def constant_value(self, node: ast.expr) -> float:
        """The value of a part of ``tree`` that has no variable."""
        with np.errstate(all="ignore"):
            return float(self._value(node, self.constants))

    def refusal(self, why: str) -> ValueError:
        """An error that quotes the formula."""
        shown = self.text
        if len(shown) > QUOTED_LENGTH:
            shown = shown[: QUOTED_LENGTH - 3] + "..."
        return ValueError(f"{self.key} = {shown!r}: {why.rstrip('.')}.")

    def _check(self, node: ast.expr, depth: int) -> bool:
        """Refuse all but arithmetic. Return whether the node depends on a variable."""
        if depth > MAX_CHAIN:
            raise self.refusal(f"it chains more operations than the limit of {MAX_CHAIN}")
        known = [*self.variables, *self.constants]
        match node:
            case ast.Constant(value=int() | float() as number):
                if not abs(number) < 1e308:
                    raise self.refusal("a number in it is too large for a double")
                return False
            case ast.Name(id=name):
                if name in FUNCTIONS:
                    raise self.refusal(
                        f"{name} is a function; write {name}(...), and its square as {name}(x)^2"
                    )
                if name not in known:
                    raise self.refusal(f"{name!r} is not known here. {suggestion(name, known)}")
                return name in self.variables
            case ast.UnaryOp(op=op) if type(op) in _OPERATORS:
                return self._check(node.operand, depth + 1)
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                left, right = (self._check(side, depth + 1) for side in (node.left, node.right))
                if isinstance(op, ast.Pow) and not right:
                    exponent = self.constant_value(node.right)
                    if not abs(exponent) <= MAX_POWER:
                        raise self.refusal(
                            f"the exponent {exponent:g} is past the limit of ±{MAX_POWER}"
                        )
                return left or right
            case ast.Compare(ops=ops) if all(type(op) in _COMPARISONS for op in ops):
                return self._check_all(operands(node), depth + 1)
            case ast.BoolOp() | ast.BinOp() | ast.UnaryOp() if type(node.op) in _LOGIC:
                if not all(map(_is_condition, operands(node))):
                    raise self.refusal(
                        "and, or, not, &, | and ~ need comparisons; write (x > 1) & (x < 2)"
                    )
                return self._check_all(operands(node), depth + 1)
            case ast.Call(func=ast.Name(id=name), keywords=[]) if name not in known:
                self._check_call(name, node)
                return self._check_all(node.args, depth + 1)
            case ast.Call(keywords=[_, *_]):
                raise self.refusal("arguments have no names here. Compare with ==")
            case ast.Call(func=function) if not isinstance(function, ast.Attribute):
                raise self.refusal(
                    f"a bracket follows {ast.unparse(function)[:40]} with no operator; {_PRODUCTS}"
                )
            case ast.Tuple():
                raise self.refusal("a comma stands outside a function. Write decimals with a point")
        raise self.refusal(f"{ast.unparse(node)[:40]!r} is not arithmetic on real numbers")

    def _check_all(self, nodes: Sequence[ast.expr], depth: int) -> bool:
        depends = [self._check(node, depth) for node in nodes]
        return any(depends)

    def _check_call(self, name: str, node: ast.Call) -> None:
        if name not in FUNCTIONS:
            raise self.refusal(f"{name!r} is not a known function. {suggestion(name, FUNCTIONS)}")
        least, most = ARGUMENTS.get(name, (1, 1))
        if not least <= len(node.args) <= most:
            count = least if least == most else f"{least} to {most}"
            raise self.refusal(f"{name} takes {count} argument(s), not {len(node.args)}")
        call = self.plain[node.col_offset : node.end_col_offset]
        comma = re.search(r"(?<![\w.])\d+,0*[1-9]\d*(?![\d.])", call)
        if comma and len(node.args) > least:
            raise self.refusal(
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
                sides = [self._value(side, names) for side in operands(node)]
                links = zip(node.ops, sides, sides[1:], strict=False)
                return math.prod((_COMPARISONS[type(op)](a, b) for op, a, b in links), start=1.0)
            case _ if _is_condition(node):
                return _LOGIC[type(node.op)](*(self._value(n, names) for n in operands(node)))
            case ast.UnaryOp():
                return _OPERATORS[type(node.op)](self._value(node.operand, names))
            case ast.BinOp():
                return _OPERATORS[type(node.op)](
                    self._value(node.left, names), self._value(node.right, names)
                )
        return FUNCTIONS[node.func.id](*(self._value(argument, names) for argument in node.args))


def operands(node: ast.expr) -> list[ast.expr]:
    return [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]


def _is_condition(node: ast.expr) -> bool:
    return isinstance(node, ast.Compare) or type(getattr(node, "op", None)) in _LOGIC
