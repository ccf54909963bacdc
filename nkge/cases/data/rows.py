"""Split a text file into rows of cells, after finding its encoding, comments and delimiter."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from nkge.cases.document import decode

# A spreadsheet's errors, such as #N/A and #DIV/0!, are no comments.
_COMMENT_MARK = re.compile(r"\s*(?!#[A-Z/0]+[!?]|#N/A)[#%]+")
_QUOTED = r'"[^"]*"'
# Such as "1,5 2,5 3,5", where the commas are decimal marks.
_SPACED_NUMBERS = re.compile(r"\s*([-+\d,eE]*\d\s+)+[-+\d][-+\d,eE]*\s*")
#: All that a spreadsheet writes for an empty row, and DOS's end-of-file mark.
_FILLERS = ' \t,;|"\x1a'
#: The delimiter is found from this many lines, from the middle of the file on.
SAMPLED_LINES = 100


class Row(NamedTuple):
    """A line of the file that is not blank. A comment has cells too, as it may hold the headings."""

    line: int
    cells: list[str]
    is_comment: bool


def read_rows(path: Path, decimal: str | None) -> tuple[list[Row], str | None]:
    """The file's rows, and its delimiter. None stands for runs of white space."""
    text = _decode(path.read_bytes()).replace("\N{MINUS SIGN}", "-")
    numbered = enumerate(text.split("\n"), start=1)
    lines = {number: line for number, line in numbered if not _is_blank(line)}
    body = [line for line in lines.values() if not _COMMENT_MARK.match(line)]
    if not body or "\0" in text:
        raise ValueError("it holds no text with numbers. Save it as CSV")
    # The top of the file may hold titles with any punctuation, so the sample starts at the middle.
    delimiter = _find_delimiter(body[len(body) // 2 :][:SAMPLED_LINES], decimal)
    rows = []
    for number, line in lines.items():
        mark = _COMMENT_MARK.match(line)
        cells = _split(line[mark.end() :] if mark else line, delimiter)
        rows.append(Row(number, cells, is_comment=bool(mark)))
    return rows, delimiter


def _decode(raw: bytes) -> str:
    try:
        return decode(raw)
    except ValueError:
        # The file is not Unicode, so it is in some 8-bit encoding, and Windows-1252 is assumed. All such
        # encodings spell numbers in ASCII, so a wrong guess changes no value. At worst it garbles a
        # heading, and a column that is asked for by that heading is not found.
        return decode(raw.decode("cp1252", "replace").encode())


def _is_blank(line: str) -> bool:
    """Whether the line holds neither data nor headings."""
    is_empty_cell = line == '""'  # This is how pandas writes a missing value in a single column.
    is_excel_hint = line.strip(_FILLERS).lower() == "sep="  # It names the delimiter.
    return is_excel_hint or (not line.strip(_FILLERS) and not is_empty_cell)


def _find_delimiter(lines: list[str], decimal: str | None) -> str | None:
    unquoted = [re.sub(_QUOTED, '""', line) for line in lines]
    for delimiter in ";|\t":
        if sum(delimiter in line for line in unquoted) > len(unquoted) / 2:
            return delimiter
    if decimal == "," or all(_SPACED_NUMBERS.fullmatch(line) for line in unquoted):
        return None
    return "," if any("," in line for line in unquoted) else None


def _split(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip('"') for cell in re.findall(rf"{_QUOTED}|\S+", line)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]
