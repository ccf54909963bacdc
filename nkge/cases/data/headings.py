"""Where a text file's titles, headings and units end, and its data begins.

Most of them are words. Two kinds look like data: units such as 1/s, and the headings 0, 1, 2, ...
that pandas gives to unnamed columns. A line that may be either data or a heading is refused.

In the functions below, ``first`` is the first row that looks like data, and ``below`` is the rows
after it.
"""

import re

from nkge.cases.data.numerals import is_integer, is_number, parse, stands_for_a_number
from nkge.cases.data.reading import Expected
from nkge.cases.data.rows import Row

# Matches a unit that could be mistaken for a number. The alternatives are, in order:
#   [1], [-] and (-), which mark a quantity with no unit;
#   text that starts with "1/" and a letter, or with "10^" or "10**", perhaps after an opening bracket,
#       such as 1/s, (1/s) and 10^-3 m;
#   text in brackets that holds a letter other than an exponent's e or E, such as (1000 m).
# The class [^\W\d] is a letter of any alphabet, or an underscore.
_UNIT = re.compile(r"\[(1|-)\]|\(-\)|[\[(]?(1 ?/ ?[^\W\d]|10(\^|\*\*)).*|[\[(].*[^\W\deE].*[\])]")
#: What a row of units holds for a quantity that has none.
_NO_UNIT = ("", "-", "1")
#: Data may well begin with "0" or "0,1". From this width on, 0, 1, 2, ... is hardly chance.
TELLING_WIDTH = 3
#: pandas writes most doubles with at least this many digits. Spreadsheets and %g write fewer.
FULL_DIGITS = 16
#: Two values count as equal if they differ by this share of the largest value, or less.
SAME_VALUE = 1e-6


def split_off_headings(rows: list[Row], expected: Expected) -> tuple[list[Row], list[Row]]:
    """The rows above the data, comments included, and the rows of data."""
    body = [row for row in rows if not row.is_comment]
    width = len(body[len(body) // 2].cells)
    start = _first_row_with_values(body, width)
    below = body[start + 1 :]
    if below and all(len(row.cells) == width for row in below):
        first, *below = _without_empty_columns(body[start:], width)
        above = [row for row in rows if row.line < first.line]
        is_units = bool(above) and _is_units(first, below, expected)
        is_headed = _has_headings(above, len(below[0].cells))
        if is_units or (not is_headed and _is_numeric_heading(first, below, expected)):
            start += 1
    return [row for row in rows if row.line < body[start].line], body[start:]


def counts_from_zero(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2, ..., as pandas labels rows and columns by default."""
    return bool(cells) and all(cell == str(n) for n, cell in enumerate(cells))


def _first_row_with_values(body: list[Row], width: int) -> int:
    start = next((n for n, row in enumerate(body) if _has_values(row.cells, width)), None)
    if start is None:
        raise ValueError("it holds no numbers. Save it as CSV, with one value a line")
    if width == 1 and start > 1:
        # In a file of one column, the row just above the first number may be a faulty first value, such
        # as "about 1.5" or "1.5 m". Skipping it as a heading would lose a value silently. So if it starts
        # or ends with a number, and another row above it can be the heading, it counts as data. It is
        # then refused when the data is read.
        words = body[start - 1].cells
        if is_number(words[0]) or is_number(words[-1]):
            return start - 1
    return start


def _has_values(cells: list[str], width: int) -> bool:
    """Whether a row looks like data, in which some columns may hold words."""
    is_value = [stands_for_a_number(cell) for cell in cells if cell]
    if all(is_value):
        return True
    # A title such as "Run 3" has another width, or starts with a word and has empty cells.
    return any(is_value) and len(cells) == width and (is_value[0] or all(cells))


def _without_empty_columns(rows: list[Row], width: int) -> list[Row]:
    """Spreadsheets leave such columns, and so does a delimiter at the end of each line."""
    if len(rows[0].cells) != width:
        return rows
    filled = [n for n in range(width) if any(row.cells[n] for row in rows)]
    if len(filled) in (0, width):
        return rows
    return [row._replace(cells=[row.cells[n] for n in filled]) for row in rows]


def _has_headings(above: list[Row], width: int) -> bool:
    """Whether a row above has a word for each of the ``width`` columns."""
    return any(not row.is_comment and sum(map(bool, row.cells)) == width for row in above)


def _has_grid_length(rows: list[Row], expected: Expected) -> bool:
    """Whether these rows alone are as many as the grid needs."""
    if expected.points is None:
        return False
    is_one_long_row = expected.dimensions == 1 and len(rows) == 1
    count = len(rows[0].cells) if is_one_long_row else len(rows)
    return count == expected.points[0]


def _is_units(first: Row, below: list[Row], expected: Expected) -> bool:
    """Whether ``first``, which stands under a heading and looks like data, is a row of units."""
    if _has_grid_length([first, *below], expected):
        return False
    if len(first.cells) != len(below[0].cells):  # Spaces have split a unit such as "1 / s".
        return bool(_UNIT.fullmatch(" ".join(first.cells)))
    if all(cell in _NO_UNIT for cell in first.cells):
        if not _has_grid_length(below, expected):
            return False
        if "1" in first.cells:
            raise _ambiguous(first, "a row of units", "1.0")
        return True
    # Words above words are data, as in a column of names.
    above_numbers = [
        cell for cell, under in zip(first.cells, below[0].cells, strict=True) if is_number(under)
    ]
    units = [cell for cell in above_numbers if cell not in (*_NO_UNIT, "(1)")]
    return bool(units) and all(_UNIT.fullmatch(c) or not stands_for_a_number(c) for c in units)


def _is_numeric_heading(first: Row, below: list[Row], expected: Expected) -> bool:
    """Whether ``first`` labels the columns with numbers, as pandas does."""
    corner, *labels = first.cells
    first_column = [row.cells[0] for row in below]
    if len(first.cells) == len(below[0].cells) - 1:
        # Between spaces, the empty cell above the index column cannot be seen.
        return counts_from_zero(first.cells) and counts_from_zero(first_column)
    if len(first.cells) != len(below[0].cells):
        return False
    if counts_from_zero(first.cells):
        return _is_default_heading(first, below, expected)

    # An index column has an empty heading or a name. The labels may be the coordinates along y.
    if stands_for_a_number(corner) or (corner and not all(map(is_number, first_column))):
        return False
    if counts_from_zero(labels):
        return True
    return (
        expected.points is not None
        and tuple(expected.points) == (len(below), len(labels))
        and all(map(is_number, labels))
    )


def _is_default_heading(first: Row, below: list[Row], expected: Expected) -> bool:
    """Whether a first row of 0, 1, 2, ... with no index column is a heading. It may be data."""
    is_wide = len(first.cells) >= TELLING_WIDTH
    cells = [cell for row in below for cell in row.cells]
    # pandas gives every float a decimal mark or an exponent, so its heading stands out.
    stands_out = not any(map(is_integer, cells))
    if _has_grid_length(below, expected):
        # The rows below `first` fill the grid, so the file has one row too many. Either `first` is a
        # heading, or it is data that starts with 0 and the last row is the right end point b, which a
        # periodic grid leaves out. So `first` is taken as a heading only on further evidence.
        if is_wide or (stands_out and _is_spelled_by_pandas(first, below)):
            return True
    elif _has_grid_length([first, *below], expected):
        if not (is_wide and stands_out and _has_whole_float(cells)):
            return False
    elif not stands_out:
        return False
    raise _ambiguous(first, "the heading that pandas gives to unnamed columns", "0.0")


def _is_spelled_by_pandas(first: Row, below: list[Row]) -> bool:
    """Whether the spelling of the floats ``below`` shows that ``first`` is a heading and not data.

    ``first`` holds bare integers such as 0. Had it been data, pandas would have written 0.0. Either of
    two signs shows such a writer: a whole number below is spelled like 1.0; or the values are spelled
    as Python's repr spells them, some in full precision, and the last row does not repeat ``first``.
    """
    cells = [cell.replace(",", ".") for row in below for cell in row.cells]
    if _has_whole_float(cells):
        return True
    is_python_repr = all(repr(parse(cell)) == cell for cell in cells)
    digits = max(len(re.sub(r"e.*|\D", "", cell).lstrip("0")) for cell in cells)
    return is_python_repr and digits >= FULL_DIGITS and not _ends_as_it_starts(first, below)


def _has_whole_float(cells: list[str]) -> bool:
    """Whether a whole number is spelled like 1.0, so that a value of zero would be 0.0."""
    return any(re.fullmatch(r"[-+]?\d+[.,]0+", cell) for cell in cells)


def _ends_as_it_starts(first: Row, below: list[Row]) -> bool:
    """Whether the last column returns to its value in ``first``, as at a right end point."""
    start = float(first.cells[-1])
    distances = [abs(float(row.cells[-1].replace(",", ".")) - start) for row in below]
    is_close = distances[-1] <= SAME_VALUE * max(distances)
    # A pulse under a heading "0" also ends close to 0, because both its tails are nearly zero. But a
    # true end point repeats the value in `first`. So the last row must also be at least as close to
    # that value as the row just under `first` is.
    return is_close and distances[-1] <= distances[0]


def _ambiguous(row: Row, other_meaning: str, as_float: str) -> ValueError:
    shown = ", ".join(row.cells[:TELLING_WIDTH]) + (", ..." if row.cells[TELLING_WIDTH:] else "")
    return ValueError(
        f"line {row.line} ({shown}) may be data or {other_meaning}. If it is not data, put # before "
        f"it. If it is, write {as_float} for {as_float[0]}, and give one row for each grid point"
    )
