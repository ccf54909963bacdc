"""The numbers in a text file's cells, as programs and spreadsheets spell them."""

import re
from typing import NamedTuple

import numpy as np

from nkge.grid import Array

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)
# Fortran drops the letter from an exponent of three digits, as in 0.25-101.
_WITHOUT_EXPONENT_LETTER = re.compile(r"([-+]?\d*\.\d+)([-+][1-9]\d\d)", re.ASCII)
# Fortran's exponents of double and quadruple precision are D and Q.
_FROM_DECIMAL_POINT = str.maketrans("dq", "ee")
# Where the decimal mark is a comma, a point groups thousands. This table swaps the two marks, so such a
# point becomes a comma, and the cell is then refused as not a number.
_FROM_DECIMAL_COMMA = str.maketrans("dq,.", "ee.,")
_THOUSANDS_OR_DECIMALS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_STANDS_FOR_A_NUMBER = re.compile(
    r"""
      \W{0,2}\d                                    # starts like a number: 1.5, (1.5), 5%
    | [-+]?(nan|inf|infinity|n/?a|null|none|-)$    # a missing value
    | <na>$ | \#n/a$ | \#[\w/]+[!?]$               # the same from pandas or a spreadsheet
    """,
    re.IGNORECASE | re.VERBOSE,
)
SHOWN_CHARACTERS = 40


class Cell(NamedTuple):
    """A cell's text, with the number of its line for messages."""

    line: int
    text: str


def parse(text: str, decimal_mark: str | None = None) -> float | None:
    """The number in ``text``, or None. Without a ``decimal_mark``, either mark is taken."""
    has_decimal_comma = "," in text if decimal_mark is None else decimal_mark == ","
    text = text.lower().translate(_FROM_DECIMAL_COMMA if has_decimal_comma else _FROM_DECIMAL_POINT)
    if _NUMBER.fullmatch(text):
        return float(text)
    if match := _WITHOUT_EXPONENT_LETTER.fullmatch(text):
        return float("e".join(match.groups()))
    return None


def is_number(text: str) -> bool:
    return parse(text) is not None


def is_integer(text: str) -> bool:
    """Whether the text is spelled as an integer: true of 1, and not of 1.0."""
    return text.lstrip("+-").isdecimal()


def stands_for_a_number(text: str) -> bool:
    """Whether it is a number, a faulty one or the mark of a missing one, and so not a heading."""
    return bool(_STANDS_FOR_A_NUMBER.match(text))


def parse_all(cells: list[Cell], decimal_mark: str) -> Array:
    """The cells' numbers. Any cell that holds something else is refused."""
    values = np.empty(len(cells))
    for n, cell in enumerate(cells):
        value = parse(cell.text, decimal_mark)
        if value is None:
            raise ValueError(
                f"line {cell.line} has {cell.text[:SHOWN_CHARACTERS]!r}, which is not a number such "
                f"as -1{decimal_mark}5e-3. Give every value, with no units or thousands "
                "separators, and put # before notes"
            )
        values[n] = value
    return values


def find_decimal_mark(cells: list[Cell], delimiter: str | None) -> str:
    """The cells' decimal mark. It is refused if it could as well group thousands."""
    marks = {mark for cell in cells for mark in ".," if mark in cell.text}
    mark = "," if marks == {","} else "."
    marked = [cell for cell in cells if mark in cell.text]
    # Semicolons come from countries where a point groups thousands.
    may_group = mark == "," or delimiter == ";"
    if marked and may_group and all(_THOUSANDS_OR_DECIMALS.fullmatch(c.text) for c in marked):
        raise ValueError(
            f"{marked[0].text!r} on line {marked[0].line} may have decimals or thousands. Add "
            f'decimal = "{mark}", or save it with no thousands separators'
        )
    return mark
