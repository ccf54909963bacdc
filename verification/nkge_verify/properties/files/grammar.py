"""A strategy for formulas, with as few brackets as precedence allows.

Each formula carries its own values at `POINTS`. All numbers are small binary fractions, so that the
arithmetic is exact and comparisons often tie.
"""

import itertools
import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from hypothesis import strategies as st

AXIS = [-2.0, -0.5, 0.0, 0.75, 2.0, 3.0]
POINTS = list(itertools.product(AXIS, repeat=2))
# The levels of precedence, from the loosest binding to the tightest.
OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(9)


@dataclass(frozen=True)
class Term:
    """A formula, its values at `POINTS`, and the precedence of its outermost operator."""

    text: str
    values: tuple[float, ...] = field(repr=False)
    binding: int = ATOM

    def within(self, binding: int) -> str:
        """Return the text as an operand of an operator of precedence ``binding``, in brackets if
        needed.
        """
        return self.text if self.binding >= binding else f"({self.text})"


def constant(text: str, value: float) -> Term:
    return Term(text, (value,) * len(POINTS))


def pointwise(function: Callable[..., Any], *terms: Term) -> tuple[float, ...]:
    return tuple(float(value) for value in map(function, *(term.values for term in terms)))


VARIABLES = [Term("x", tuple(x for x, _ in POINTS)), Term("y", tuple(y for _, y in POINTS))]
#: The values of eps and p are those that `cases.small_case` sets.
CONSTANTS = {"2": 2.0, "0.75": 0.75, "25e-2": 0.25, "eps": 0.5, "ε": 0.5, "p": 3.0}
#: The right operands of / and %. They are powers of two, so that quotients are exact.
DIVISORS = {"2": 2.0, "(-4)": -4.0, "0.5": 0.5}
EXPONENTS = {"^2": 2, "**3": 3, "²": 2, "³": 3, "^2^1": 2, "^p": 3}
SUMS = {"+": operator.add, "-": operator.sub, "−": operator.sub}
PRODUCTS = {"*": operator.mul, "×": operator.mul, "/": operator.truediv, "%": operator.mod}
COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
atoms = st.sampled_from([*VARIABLES * 3, *itertools.starmap(constant, CONSTANTS.items())])
divisors = st.sampled_from(list(itertools.starmap(constant, DIVISORS.items())))


def numbers(depth: int) -> st.SearchStrategy[Term]:
    """Formulas whose operations nest at most ``depth`` deep."""
    if depth == 0:
        return atoms
    kinds = (sums, products, negations, powers, extremes, choices, conditions)
    return st.one_of(atoms, *(kind(depth - 1) for kind in kinds))


@st.composite
def sums(draw: st.DrawFn, depth: int) -> Term:
    left, right = draw(numbers(depth)), draw(numbers(depth))
    sign = draw(st.sampled_from(list(SUMS)))
    text = f"{left.within(SUM)} {sign} {right.within(PRODUCT)}"
    return Term(text, pointwise(SUMS[sign], left, right), SUM)


@st.composite
def products(draw: st.DrawFn, depth: int) -> Term:
    left = draw(numbers(depth))
    sign = draw(st.sampled_from(list(PRODUCTS)))
    right = draw(divisors if sign in "/%" else numbers(depth))
    text = f"{left.within(PRODUCT)} {sign} {right.within(SIGN)}"
    return Term(text, pointwise(PRODUCTS[sign], left, right), PRODUCT)


@st.composite
def negations(draw: st.DrawFn, depth: int) -> Term:
    term = draw(numbers(depth))
    return Term(f"-{term.within(SIGN)}", pointwise(operator.neg, term), SIGN)


@st.composite
def powers(draw: st.DrawFn, depth: int) -> Term:
    base = draw(numbers(min(depth, 1)))  # The power of a deeper base might not be exact.
    text, exponent = draw(st.sampled_from(list(EXPONENTS.items())))
    return Term(base.within(ATOM) + text, pointwise(lambda x: x**exponent, base), POWER)


@st.composite
def extremes(draw: st.DrawFn, depth: int) -> Term:
    name, function = draw(st.sampled_from([("min", min), ("max", max), ("np.max", max)]))
    terms = [draw(numbers(depth)), *draw(st.lists(atoms, min_size=1, max_size=3))]
    return Term(f"{name}({', '.join(term.text for term in terms)})", pointwise(function, *terms))


@st.composite
def choices(draw: st.DrawFn, depth: int) -> Term:
    terms = [draw(conditions(min(depth, 1))), draw(numbers(depth)), draw(atoms)]
    values = pointwise(lambda condition, a, b: a if condition else b, *terms)
    return Term(f"where({', '.join(term.text for term in terms)})", values)


def conditions(depth: int) -> st.SearchStrategy[Term]:
    """Formulas that are true or false, which is 1 or 0."""
    if depth == 0:
        return comparisons(0)
    return connectives(depth - 1) | comparisons(1) | denials(depth - 1)


@st.composite
def comparisons(draw: st.DrawFn, depth: int) -> Term:
    """A chain such as a < b <= c."""
    left = draw(numbers(depth) if depth else st.sampled_from(VARIABLES))
    text = left.within(SUM)
    holds = constant("true", 1.0)
    for _ in range(draw(st.sampled_from([1, 1, 1, 2, 3]))):  # Long chains are seldom true.
        right = draw(atoms)
        sign = draw(st.sampled_from(list(COMPARISONS)))
        text += f" {sign} {right.text}"
        link = Term(sign, pointwise(COMPARISONS[sign], left, right))
        holds = Term(text, pointwise(min, holds, link), COMPARISON)
        left = right
    return holds


@st.composite
def connectives(draw: st.DrawFn, depth: int) -> Term:
    word, symbol, binding, function = draw(
        st.sampled_from([("and", "&", AND, min), ("or", "|", OR, max)])
    )
    terms = [draw(conditions(depth)) for _ in range(draw(st.sampled_from([3, 2, 4])))]
    values = pointwise(function, *terms)
    if draw(st.booleans()):
        return Term("(" + f" {symbol} ".join(f"({term.text})" for term in terms) + ")", values)
    return Term(f" {word} ".join(term.within(binding + 1) for term in terms), values, binding)


@st.composite
def denials(draw: st.DrawFn, depth: int) -> Term:
    term = draw(conditions(depth))
    values = pointwise(operator.not_, term)
    if draw(st.booleans()):
        return Term(f"(~({term.text}))", values)
    return Term(f"not {term.within(NOT)}", values, NOT)
