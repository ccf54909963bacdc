"""Strategies for data files in every layout that the manual allows, each with its true values."""

import math
import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5netcdf.legacyapi
import numpy as np
import scipy.io
from hypothesis import strategies as st

from nkge_verify.properties.files.folders import Folder

#: The intervals of x, y and z. Data with fewer axes uses the first intervals.
BOX = [[-1, 2], [3, 4], [0, 8]]
#: Distances by which a file's coordinates miss the grid points, as fractions of the grid spacing.
SHIFTS = (0.0, 0.2, -0.2, 0.3, -0.3)
#: nkge must warn about a shift that is larger than this.
TOLERATED_SHIFT = 0.25


def inline_table(**options: str | int | None) -> str:
    pairs = [f"{key} = {value!r}" for key, value in options.items() if value is not None]
    return f"{{ {', '.join(pairs)} }}"


@st.composite
def coordinates(draw: st.DrawFn, axis: int, count: int, shift: float) -> list[float]:
    """The points of an axis of `BOX`, with one or all of them moved by ``shift`` cells."""
    a, b = BOX[axis]
    moved = draw(st.just(range(count)) | st.tuples(st.integers(0, count - 1)))
    return [a + (b - a) * (j + (shift if j in moved else 0)) / count for j in range(count)]


# Text


@dataclass(frozen=True)
class Dialect:
    """How a program or a spreadsheet prints a table."""

    separator: str
    decimal_mark: str
    notation: str  # A format such as "{:.6e}"
    quirk: str | None  # An unusual way to print numbers; `_number` lists them.

    def line(self, cells: list[Any]) -> str:
        return self.separator.join(c if isinstance(c, str) else self._number(c) for c in cells)

    def _number(self, value: float) -> str:
        text = self.notation.format(value)
        if self.quirk in ("D", "d"):  # Fortran's exponent
            text = re.sub("[eE]", self.quirk, text)
        elif self.quirk == "typeset minus":
            text = text.replace("-", "−")
        elif self.quirk == "no leading zero" and self.decimal_mark == ".":
            text = re.sub(r"^([-+]?)0\.", r"\1.", text)
        return text.replace(".", self.decimal_mark)


@st.composite
def dialects(draw: st.DrawFn) -> Dialect:
    separator = draw(st.sampled_from([",", ", ", ";", "\t", " ", "   "]))
    return Dialect(
        separator=separator,
        decimal_mark="." if "," in separator else draw(st.sampled_from(".,")),
        notation=draw(st.sampled_from(["{!r}", "{:.8e}", "{:+.8E}"])),
        quirk=draw(st.sampled_from([None, "D", "d", "typeset minus", "no leading zero"])),
    )


@dataclass(frozen=True)
class TextFile:
    name: str
    text: str
    encoding: str
    #: The options `column` and `decimal` that the case file gives for this file, if any.
    column: str | int | None
    decimal: str | None
    #: The values that nkge must read.
    values: list[Any]
    #: Whether the file's coordinates miss the grid by so much that nkge must warn.
    is_off_grid: bool

    def write(self, folder: Folder) -> str:
        """Write the file, and return the TOML value by which a case file refers to it."""
        folder.write(self.name, self.text, self.encoding)
        if self.column is None and self.decimal is None:
            return repr(self.name)
        return inline_table(file=self.name, column=self.column, decimal=self.decimal)


# No cell may have exactly three decimals, since the mark in 1.234 could also separate thousands.
# The last digit is always 1, so the exponent -4 gives four decimals, which no trailing zero shortens.
_digits = st.integers(-9999, 9999).map(lambda n: 10 * n + 1)
cell_values = st.builds(
    lambda digits, exponent: float(f"{digits}e{exponent}"),
    _digits,
    st.sampled_from([-4, 0, -12, 20]),
)


@st.composite
def text_files(draw: st.DrawFn, layout: str) -> TextFile:
    """``layout`` is "column", "row", "matrix", or "table" for one column among several."""
    dialect = draw(dialects())
    width = draw(st.integers(3, 5))
    row = st.lists(cell_values, min_size=width, max_size=width)
    rows: list[list[Any]] = draw(st.lists(row, min_size=2, max_size=4))
    # Some files repeat their rows 60 times, since a reader may inspect only part of a long file.
    rows *= draw(st.sampled_from([1, 1, 1, 60]))
    rows[0] = [0.25, *rows[0][1:]]  # The decimal mark shows at least once.
    values: list[Any] = [row[0] for row in rows]
    headings: list[str] = []
    column: str | int | None = None
    shift = 0.0
    if layout == "matrix":
        values = rows
    elif layout == "row":
        rows = [values]
    elif layout == "column":
        rows = [[value] for value in values]
        headings = draw(st.sampled_from([[], ["phi"]]))
    else:
        shift = draw(st.sampled_from(SHIFTS))
        points = draw(coordinates(0, len(rows), shift))
        # Adding 1e-6 gives each coordinate six decimals, and so never the ambiguous three.
        rows = [[round(x, 5) + 1e-6, *row[1:]] for x, row in zip(points, rows, strict=True)]
        names = ["x", "U", "u", "phi", "w"][:width]
        name = draw(st.sampled_from(names[1:]))
        if dialect.separator.strip(" ") and draw(st.booleans()):  # A spreadsheet's empty column
            place = draw(st.integers(0, width))
            names, *rows = ([*row[:place], "", *row[place:]] for row in (names, *rows))
        values = [row[names.index(name)] for row in rows]
        column = names.index(name) + 1
        headings = draw(st.just([]) | heading_lines(names, dialect))
        by_name = draw(st.booleans())
        if headings and by_name:  # Letter case counts only where two headings share a name.
            column = name if name in ("u", "U") else name.upper()

    lines = [dialect.line(row) for row in rows]
    if remark := draw(st.sampled_from([None, "# a note", "% 1 2 3", " "])):
        lines.insert(draw(st.integers(0, len(lines))), remark)
    title = draw(st.sampled_from([[], ["Measurements"], ["# made by a program", ""]]))
    line_end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    comma_is_unambiguous = dialect.separator in (";", "\t") and layout != "column"
    needs_decimal_option = dialect.decimal_mark == "," and (
        not comma_is_unambiguous or draw(st.booleans())
    )
    return TextFile(
        name="data/A." + draw(st.sampled_from(["csv", "txt", "tsv", "dat", "CSV"])),
        text=line_end.join(title + headings + lines) + line_end * draw(st.integers(0, 2)),
        encoding=draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])),
        column=column,
        decimal="," if needs_decimal_option else None,
        values=values,
        is_off_grid=bool(headings) and abs(shift) > TOLERATED_SHIFT,
    )


@st.composite
def heading_lines(draw: st.DrawFn, names: list[str], dialect: Dialect) -> list[str]:
    quote = draw(st.sampled_from(["", '"']))
    heading = dialect.line([f"{quote}{name}{quote}" if name else "" for name in names])
    heading = draw(st.sampled_from(["", "# "])) + heading
    # The decoy is an earlier comment with the names in another order. nkge must not use it.
    decoy = "# " + dialect.line([name or "-" for name in names[1:] + names[:1]])
    return draw(st.sampled_from([[heading], [decoy, heading]]))


# Arrays


def distinct_values(shape: tuple[int, ...], dtype: str) -> np.ndarray:
    """An array that every swap of its axes changes."""
    return (np.arange(math.prod(shape)) ** 2 / 0.7 - 9).reshape(shape).astype(dtype)


shapes = st.sampled_from([(3, 3, 3), (2, 3, 4), (4, 2, 3), (3, 3), (4, 2), (4,)])


@dataclass(frozen=True)
class NetcdfFile:
    """A variable v. Files of kind 1 and 2 are classic NetCDF, and those of kind 4 are NetCDF-4."""

    kind: int
    #: The shape of the data at one time, in the order x, y, z.
    shape: tuple[int, ...]
    dtype: str
    #: The names of the domain's axes, in the order x, y, z.
    names: str
    #: The stored order of those names, with "t" among them if the file has several times.
    order: str
    #: The index of the time that holds the data, or None if the file has no time axis.
    index: int | None = None
    #: Coordinate variables, by the axis's name.
    points: tuple[tuple[str, list[float]], ...] = ()
    #: Whether those coordinates miss the grid by so much that nkge must warn.
    is_off_grid: bool = False
    has_other_variable: bool = False

    TIMES = 4  # The length of the time axis, if there is one.
    SCALE_FACTOR = 0.25  # Integers are packed, as in many climate files.

    @property
    def values(self) -> np.ndarray:
        values = distinct_values(self.shape, self.dtype)
        return values * self.SCALE_FACTOR if self.dtype == "int16" else values

    def write(self, folder: Folder) -> str:
        """Write the file, and return the TOML value by which a case file refers to it."""
        stored = distinct_values(self.shape, self.dtype)
        axes = self.names
        if self.index is not None:
            slices = np.zeros((self.TIMES, *self.shape), self.dtype)
            slices[self.index] = stored
            stored = slices
            axes = "t" + axes
        stored = stored.transpose([axes.index(name) for name in self.order])
        attributes = (
            {"scale_factor": np.float64(self.SCALE_FACTOR)} if self.dtype == "int16" else {}
        )
        variables = {"v": Variable(self.order, stored, attributes)}
        variables |= {name: Variable(name, np.array(points)) for name, points in self.points}
        if self.has_other_variable:
            variables["other"] = Variable(self.order, np.ones(stored.shape))
        name = "data/A.b.NC4" if self.kind == 4 else "data/a.nc"
        write_netcdf(folder, name, variables, self.kind)
        variable = "v" if self.has_other_variable else None
        return inline_table(file=name, variable=variable, index=self.index)


@st.composite
def netcdf_files(draw: st.DrawFn) -> NetcdfFile:
    shape = draw(shapes)
    names = draw(st.sampled_from(["xyz", "XYZ", "cba"]))[: len(shape)]
    index = draw(st.none() | st.integers(-NetcdfFile.TIMES, NetcdfFile.TIMES - 1))
    order = names if index is None else "t" + names
    if names[0] != "c":  # Only axes named x, y and z may have any order.
        order = "".join(draw(st.permutations(order)))
    axis = draw(st.integers(0, len(shape) - 1))
    shift = draw(st.none() | st.sampled_from(SHIFTS))
    points = [] if shift is None else [(names[axis], draw(coordinates(axis, shape[axis], shift)))]
    return NetcdfFile(
        kind=draw(st.sampled_from([1, 2, 4])),
        shape=shape,
        dtype=draw(st.sampled_from(["float64", "float32", "int16"])),
        names=names,
        order=order,
        index=index,
        points=tuple(points),
        is_off_grid=abs(shift or 0) > TOLERATED_SHIFT,
        has_other_variable=draw(st.booleans()),
    )


@dataclass(frozen=True)
class Variable:
    axes: str  # The names of the variable's dimensions, one letter for each.
    values: np.ndarray
    attributes: dict[str, Any] | None = None


def write_netcdf(folder: Folder, name: str, variables: dict[str, Variable], kind: int = 1) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "file.nc"
        if kind == 4:
            file = h5netcdf.legacyapi.Dataset(path, "w")
        else:
            file = scipy.io.netcdf_file(path, "w", version=kind)
        with file:
            for key, variable in variables.items():
                for axis, count in zip(variable.axes, variable.values.shape, strict=True):
                    if axis not in file.dimensions:
                        file.createDimension(axis, count)
                stored = file.createVariable(key, variable.values.dtype, tuple(variable.axes))
                stored[:] = variable.values
                for attribute, value in (variable.attributes or {}).items():
                    setattr(stored, attribute, value)
        folder.write(name, path.read_bytes())
