"""A column, a row or a matrix of numbers from a text or CSV file."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np

from nkge.cases.data.headings import counts_from_zero, split_off_headings
from nkge.cases.data.numerals import Cell, find_decimal_mark, is_integer, parse, parse_all
from nkge.cases.data.reading import Expected, Reading
from nkge.cases.data.rows import read_rows
from nkge.grid import Array

#: The headings of an index column: from ``to_csv``, after ``read_csv``, and after ``reset_index``.
INDEX_HEADINGS = ("", "Unnamed: 0", "index")
#: A message shows at most this many headings of a row.
SHOWN_HEADINGS = 12
_DECIMAL_COMMA_HINT = 'If its commas are decimal marks, add decimal = ","'


def read_text(path: Path, expected: Expected, column: Any = None, decimal: Any = None) -> Reading:
    """The values of ``column``, or of the whole table without its index column."""
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal = {decimal!r} is not known; give "." or ","')
    table = Table(path, expected, decimal)
    index = table.index_column()
    if column is not None:
        chosen = table.choose(column)
        values = table.numbers([chosen])[:, 0]
        return Reading(values, table.coordinates(index, value_columns=[chosen]))

    columns = [n for n in table.filled_columns if n != index]
    if expected.dimensions > 1:
        return Reading(table.numbers(columns), table.coordinates(index, columns))
    if len(columns) == 1:
        return Reading(table.numbers(columns).ravel(), table.coordinates(index, columns))
    if len(table.rows) == 1:
        return Reading(table.numbers(columns).ravel(), {})
    raise ValueError(
        f"{table.describe()}. Choose one, as in "
        f'{{ file = "{path.name}", column = {columns[1] + 1} }}'
    )


class Table:
    """The rows of data, and the headings above them. Columns are numbered from 0."""

    def __init__(self, path: Path, expected: Expected, decimal: str | None) -> None:
        self.expected = expected
        self.decimal = decimal
        rows, self.delimiter = read_rows(path, decimal)
        self.headings, self.rows = split_off_headings(rows, expected)
        self.width = len(self.rows[len(self.rows) // 2].cells)
        self._refuse_ragged_rows()
        self.filled_columns = [n for n in range(self.width) if any(self._cells(n))]
        self._refuse_unclear_commas()

    def describe(self) -> str:
        """The columns and their headings, for a message."""
        # The last row above the data may hold the units, so the one before it is shown too.
        lined_up = [row for row in self.headings if len(row.cells) == self.width]
        shown = [str(row.cells[:SHOWN_HEADINGS]) for row in lined_up[-2:] or self.headings[-1:]]
        headings = f" under the heading {' and '.join(shown)}" if shown else ""
        return f"it has {self.width} column(s){headings}"

    def choose(self, column: Any) -> int:
        """The column that a case file means by a heading, or by a number from 1."""
        if type(column) is int:
            found = [column - 1] if 1 <= column <= self.width else []
        else:
            found = self._find(str(column).strip())
        if len(found) != 1:
            raise ValueError(
                f"column = {column!r} fits {len(found) or 'none'} of its columns; "
                f"{self.describe()}. Give a heading that stands once, or a number from 1"
            )
        return found[0]

    def numbers(self, columns: list[int]) -> Array:
        """The values in these columns, with one row for each row of data."""
        cells = [Cell(row.line, row.cells[n]) for row in self.rows for n in columns]
        mark = self.decimal or find_decimal_mark(cells, self.delimiter)
        return parse_all(cells, mark).reshape(len(self.rows), len(columns))

    def index_column(self) -> int | None:
        """0 if the first column labels the rows, as pandas' index does. Otherwise None."""
        if len(self.filled_columns) < 2 or self.filled_columns[0] != 0:
            return None
        is_counting = counts_from_zero(self._cells(0))
        points = self.expected.points
        if self.expected.dimensions == 2 and points is not None:
            if len(self.filled_columns) == points[1] and not is_counting:
                return None
            is_named = [0] in (self._find("x"), self._find("y"))
            if len(self.filled_columns) == points[1] + 1 and (is_counting or is_named):
                return 0
        headings = [row.cells for row in self.headings if not row.is_comment]
        return 0 if any(map(self._heads_an_index, headings)) else None

    def coordinates(self, index: int | None, value_columns: list[int]) -> dict[int, Array]:
        """The coordinates along x from a column x or from the index, and along y from the headings.

        A column that does not hold numbers is passed over, as only the values have to be numbers.
        """
        is_matrix = self.expected.dimensions == 2
        if is_matrix and index is not None and self._find("y") == [index]:
            raise ValueError("its rows run along y. Transpose it, so that each x has one row")
        columns = self._find("x")[:1]
        # An index of integers counts the rows, and says nothing about x.
        if not columns and index is not None and not all(map(is_integer, self._cells(index))):
            columns = [index]
        coordinates = {}
        if columns and columns[0] not in value_columns:
            with contextlib.suppress(ValueError):
                coordinates[0] = self.numbers(columns)[:, 0]
        if is_matrix and index is not None and len(value_columns) > 1 and self.headings:
            labels = [label for label in self.headings[-1].cells[1:] if label]
            y = [parse(label, self.decimal) for label in labels]
            if len(y) == len(value_columns) and None not in y and not all(map(is_integer, labels)):
                coordinates[1] = np.array(y)
        return coordinates

    def _cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def _heads_an_index(self, heading: list[str]) -> bool:
        if len(heading) == self.width - 1:  # The heading has no cell for the index.
            return counts_from_zero(heading) and counts_from_zero(self._cells(0))
        if len(heading) != self.width:
            return False
        labels = [heading[n] for n in self.filled_columns if n > 0]
        return all(labels) and (heading[0] in INDEX_HEADINGS or counts_from_zero(labels))

    def _find(self, name: str) -> list[int]:
        """The columns with this heading; in any letter case, if none has it exactly."""
        nearest_first = [row.cells for row in reversed(self.headings) if self._lines_up(row.cells)]
        for fold_case in (str, str.lower):
            for cells in nearest_first:
                found = [n for n, cell in enumerate(cells) if fold_case(cell) == fold_case(name)]
                if found:
                    return found
        return []

    def _lines_up(self, heading: list[str]) -> bool:
        """Whether a row above the data has a cell for each column. A title does not."""
        if self.delimiter is None:
            return len(heading) == self.width
        return self.filled_columns[-1] < len(heading) <= self.width

    def _refuse_ragged_rows(self) -> None:
        for row in self.rows:
            if len(row.cells) != self.width:
                hint = _DECIMAL_COMMA_HINT if self.delimiter == "," else ""
                raise ValueError(
                    f"line {row.line} has {len(row.cells)} cell(s) and others have {self.width}. "
                    f"Give all rows the same columns, and put # before notes. {hint}"
                )

    def _refuse_unclear_commas(self) -> None:
        """Refuse a file whose commas, taken for delimiters, may be decimal marks.

        That is possible only if no cell has a decimal point.
        """
        if self.delimiter != "," or self.decimal is not None:
            return
        if any("." in cell for row in self.rows for cell in row.cells):
            return
        heading = self.headings[-1].cells if self.headings else []
        if len(heading) > 1 and self._heads_an_index(heading):
            return
        heading_width = len(heading)
        if 1 < heading_width < self.width:
            raise ValueError(
                f"its heading has {heading_width} cell(s) and the rows have {self.width}. If commas "
                'stand for decimal marks too, save it with semicolons; if not, add decimal = "."'
            )
        if self.width != 2 or heading_width == 2:
            return
        may_be_decimals = all(cell and not cell.startswith("-") for cell in self._cells(1))
        if may_be_decimals:
            first = self.rows[0]
            raise ValueError(
                f"{','.join(first.cells)!r} on line {first.line} may be one number or two. "
                f'{_DECIMAL_COMMA_HINT}; if not, decimal = "."'
            )
