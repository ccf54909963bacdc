"""A user's formula as a SymPy expression. The text is parsed and never executed.

This shares no code with nkge's reader, so that a formula which nkge misreads shows as an error.
A caller should give a formula to nkge first: nkge's error messages are better, and nkge limits the
size of a formula.
"""

import ast
import operator
import re
from collections.abc import Callable, Mapping

import sympy

SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
DIGITS_OF_A_DOUBLE = 17
# Up to this size, a double holds every integer exactly.
EXACT_INTEGER_LIMIT = 2**53

SPELLINGS = {
    "^": "**",
    "π": " pi ",
    "ε": " eps ",
    "ϵ": " eps ",
    "÷": "/",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    **dict.fromkeys("−–", "-"),
    **dict.fromkeys("×·⋅∙", "*"),
}
OPERATORS: dict[type, Callable[..., sympy.Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Mod: sympy.Mod,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    # A condition is the number 1 or 0.
    **dict.fromkeys((ast.And, ast.BitAnd), sympy.Min),
    **dict.fromkeys((ast.Or, ast.BitOr), sympy.Max),
    **dict.fromkeys((ast.Not, ast.Invert), lambda condition: 1 - condition),
}
COMPARISONS = {
    ast.Lt: sympy.Lt,
    ast.LtE: sympy.Le,
    ast.Gt: sympy.Gt,
    ast.GtE: sympy.Ge,
    ast.Eq: sympy.Eq,
    ast.NotEq: sympy.Ne,
}
TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
FUNCTIONS: dict[str, Callable[..., sympy.Expr]] = {
    **{
        name: getattr(sympy, name)
        for name in (*TRIGONOMETRIC, "exp", "log", "sqrt", "sign", "floor", "erf", "erfc")
    },
    **{
        prefix + name: getattr(sympy, "a" + name)
        for prefix in ("a", "arc")
        for name in (*TRIGONOMETRIC, "tan2")
    },
    **dict.fromkeys(("abs", "absolute", "fabs"), sympy.Abs),
    **dict.fromkeys(("min", "minimum"), sympy.Min),
    **dict.fromkeys(("max", "maximum"), sympy.Max),
    **dict.fromkeys(("pow", "power"), operator.pow),
    "ln": sympy.log,
    "ceil": sympy.ceiling,
    "mod": sympy.Mod,
    "ellipk": sympy.elliptic_k,
    "heaviside": sympy.Heaviside,
    "sech": lambda z: 1 / sympy.cosh(z),
    "expm1": lambda z: sympy.exp(z) - 1,
    "log1p": lambda z: sympy.log(1 + z),
    "log2": lambda z: sympy.log(z, 2),
    "log10": lambda z: sympy.log(z, 10),
    "cbrt": lambda z: sympy.real_root(z, 3),
    "square": lambda z: z**2,
    "hypot": lambda a, b: sympy.sqrt(a**2 + b**2),
    "where": lambda condition, a, b: sympy.Piecewise((a, sympy.Ne(condition, 0)), (b, True)),
}


def _python_syntax(text: str) -> str:
    text = re.sub(r"\b(np|numpy|math)\.", "", text.lower())
    lowered = str.maketrans(SUPERSCRIPTS, "0123456789+-")
    text = re.sub(f"[{SUPERSCRIPTS}]+", lambda power: f"**({power[0].translate(lowered)})", text)
    return " ".join(text.translate(str.maketrans(SPELLINGS)).split())


def _number(value: float) -> sympy.Expr:
    """Whole numbers stay exact, so that u^2.0 is a polynomial."""
    if float(value).is_integer() and abs(value) < EXACT_INTEGER_LIMIT:
        return sympy.Integer(int(value))
    return sympy.Float(value, DIGITS_OF_A_DOUBLE)


def expression_of(text: str, names: Mapping[str, sympy.Expr | float]) -> sympy.Expr:
    """Translate the formula ``text`` into a SymPy expression.

    ``names`` gives each variable's symbol or value. Raises `ValueError` for anything unknown.
    """
    known = {"pi": sympy.pi, "e": sympy.E}
    for name, value in names.items():
        known[name] = value if isinstance(value, sympy.Expr) else _number(value)

    def translate(node: ast.expr) -> sympy.Expr:
        match node:
            case ast.Constant(value=int() | float() as number):
                return _number(number)
            case ast.Name(id=name) if name in known:
                return known[name]
            case ast.UnaryOp(op=op, operand=operand):
                return OPERATORS[type(op)](translate(operand))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
                return OPERATORS[type(op)](translate(left), translate(right))
            case ast.BoolOp(op=op, values=values):
                return OPERATORS[type(op)](*map(translate, values))
            case ast.Compare(ops=ops) if all(type(op) in COMPARISONS for op in ops):
                sides = [translate(side) for side in (node.left, *node.comparators)]
                links = [COMPARISONS[type(op)](*sides[i : i + 2]) for i, op in enumerate(ops)]
                return sympy.Piecewise((1, sympy.And(*links)), (0, True))
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]) if name in FUNCTIONS:
                return FUNCTIONS[name](*map(translate, args))
        raise ValueError(f"{ast.unparse(node)!r} in {text!r} has no symbolic form.")

    try:
        return translate(ast.parse(_python_syntax(text), mode="eval").body)
    except (SyntaxError, TypeError) as error:
        raise ValueError(f"{text!r} is not a formula: {error}") from None
