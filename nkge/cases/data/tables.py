"""Numbers from a text or CSV file, as programs and spreadsheets save them. Nothing is guessed."""

import csv
import re
from pathlib import Path

import numpy as np

from nkge.cases.document import decode
from nkge.grid import Array

Row = tuple[int, list[str]]  # A line's number and its cells.
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII)
# What stands in a number's place. Such a line is data with a fault, and never a heading.
_VALUE = re.compile(r"\W{0,2}\d|[-+]?(nan|inf|infinity|n/?a|null|none|-)$|#[\w/]+[!?]$|#n/a$", re.I)
_COMMENT = re.compile(r"\s*(?!#[A-Z/0]+[!?]|#N/A)[#%]+")


class Table:
    """The rows of data, and the lines above them."""

    def __init__(self, path: Path, decimal: str | None) -> None:
        raw = path.read_bytes()
        try:
            text = decode(raw)
        except ValueError:  # The old code pages agree on digits. A garbled heading is not found.
            text = decode(raw.decode("cp1252", "replace").encode())
        lines = {
            number: line.replace("−", "-")
            for number, line in enumerate(text.split("\n"), start=1)
            if line.strip(' \t,;|"\x1a') or line == '""'  # That is an empty cell, not a gap.
        }
        body = [number for number, line in lines.items() if not _COMMENT.match(line)]
        if not body or "\0" in text:
            raise ValueError("it holds no text with numbers. Save it as CSV")
        self.decimal = decimal
        self.delimiter = _delimiter([lines[n] for n in body[len(body) // 2 :]], decimal)
        rows = [(number, self._split(lines[number])) for number in body]
        width = len(rows[len(rows) // 2][1])
        start = next((n for n, (_, cells) in enumerate(rows) if _is_data(cells, width)), None)
        if start is None:
            raise ValueError("it holds no numbers. Save it as CSV, with one value a line")
        if (
            width == 1
            and start > 1
            and any(_NUMBER.fullmatch(rows[start - 1][1][n]) for n in (0, -1))
        ):
            start -= 1  # "about 1.5" or "1.5 m" under a heading is a faulty value, and no heading.
        self.rows = rows[start:]
        self.headings = [
            self._split(line[mark.end() :] if (mark := _COMMENT.match(line)) else line)
            for number, line in lines.items()
            if number < rows[start][0]
        ]
        self._check_shape(width)
        #: The columns that are not empty.
        self.used = [n for n in range(width) if any(cells[n] for _, cells in self.rows)]

    def find(self, name: str) -> list[int]:
        """The columns with this heading; in any letter case, if none has it exactly."""
        width = len(self.rows[0][1])
        for fold in (str, str.lower):
            for cells in reversed(self.headings):
                # A heading of another width is a title, or does not line up with the data.
                fits = len(cells) == width or (
                    self.delimiter and self.used[-1] < len(cells) < width
                )
                if fits and (found := [n for n, c in enumerate(cells) if fold(c) == fold(name)]):
                    return found
        return []

    def choices(self) -> str:
        names = f" under the heading {self.headings[-1][:12]}" if self.headings else ""
        return f"it has {len(self.rows[0][1])} column(s){names}"

    def numbers(self, columns: list[int]) -> Array:
        """One row of the result for each row of data."""
        cells = [(line, row[n]) for line, row in self.rows for n in columns]
        mark = self.decimal or self._decimal_mark(cells)
        swap = str.maketrans({"d": "e"} | ({",": ".", ".": ","} if mark == "," else {}))
        values = np.empty(len(cells))
        for n, (line, cell) in enumerate(cells):
            if not _NUMBER.fullmatch(text := cell.lower().translate(swap)):
                raise ValueError(
                    f"line {line} has {cell[:40]!r}, which is not a number such as -1{mark}5e-3. "
                    "Give every value, with no units or thousands separators, and put # before notes"
                )
            values[n] = float(text)
        return values.reshape(len(self.rows), len(columns))

    def _split(self, line: str) -> list[str]:
        if self.delimiter is None:
            return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
        cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True), [])
        return [cell.strip() for cell in cells]

    def _check_shape(self, width: int) -> None:
        hint = 'If its commas are decimal marks, add decimal = ","'
        for line, cells in self.rows:
            if len(cells) != width:
                raise ValueError(
                    f"line {line} has {len(cells)} cell(s) and others have {width}. Give all rows "
                    f"the same columns, and put # before notes. {hint * (self.delimiter == ',')}"
                )
        whole = not any("." in cell for _, cells in self.rows for cell in cells)
        named = len(self.headings[-1]) if self.headings else 0
        if self.delimiter == "," and self.decimal is None and whole and 1 < named < width:
            raise ValueError(
                f"its heading has {named} cell(s) and the rows have {width}. If commas stand for "
                'decimal marks too, save it with semicolons; if not, add decimal = "."'
            )
        pairs = (self.delimiter, width, self.decimal) == (",", 2, None)
        if pairs and whole and named != 2 and not any(b[:1] in "-" for _, (_, b) in self.rows):
            raise ValueError(
                f"{','.join(self.rows[0][1])!r} on line {self.rows[0][0]} may be one number or two. "
                f'{hint}; if not, decimal = "."'
            )

    def _decimal_mark(self, cells: list[tuple[int, str]]) -> str:
        marks = {mark for _, cell in cells for mark in ".," if mark in cell}
        mark = "," if marks == {","} else "."
        marked = [(line, cell) for line, cell in cells if mark in cell]
        # Semicolons come from countries where a point groups thousands.
        doubt = marked and (mark == "," or self.delimiter == ";")
        if doubt and all(re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", cell) for _, cell in marked):
            raise ValueError(
                f"{marked[0][1]!r} on line {marked[0][0]} may have decimals or thousands. Add "
                f'decimal = "{mark}", or save it with no thousands separators'
            )
        return mark


def _delimiter(lines: list[str], decimal: str | None) -> str | None:
    """None stands for runs of white space."""
    bare = [re.sub(r'"[^"]*"', '""', line) for line in lines[:100]]
    for mark in ";|\t":
        if 2 * sum(mark in line for line in bare) > len(bare):
            return mark
    spaced = all(re.fullmatch(r"\s*([-+\d,eE]*\d\s+)+[-+\d][-+\d,eE]*\s*", line) for line in bare)
    return "," if decimal != "," and not spaced and any("," in line for line in bare) else None


def _is_data(cells: list[str], width: int) -> bool:
    values = [bool(_VALUE.match(cell)) for cell in cells if cell]
    # A title such as "Run 3" has another width, or starts with a word and has empty cells.
    return all(values) or (any(values) and len(cells) == width and (values[0] or all(cells)))
