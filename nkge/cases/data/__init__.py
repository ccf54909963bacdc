"""Initial data from a file: a NumPy array, a column of text, or a NetCDF variable."""

import csv
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nkge.axes import BOUNDARIES, Axis
from nkge.cases.data.tables import Table
from nkge.cases.document import known_keys
from nkge.errors import CaseFileWarning, suggestion, warn
from nkge.grid import Array

# The keys that go with each kind of file, besides ``file``.
KEYS = {
    ".npy": (),
    **dict.fromkeys((".txt", ".csv", ".tsv", ".dat"), ("column", "decimal")),
    **dict.fromkeys((".nc", ".nc4"), ("variable", "index")),
}
# Coordinates may be this share of a cell off the grid, which allows for few printed digits.
OFF_GRID = 0.25


def names_a_file(value: object) -> bool:
    return isinstance(value, dict) or str(value).strip().lower().endswith(tuple(KEYS))


def read_data(
    key: str,
    value: Any,
    folder: Path,
    box: Sequence[tuple[float, float]],
    boundaries: Sequence[str] | None = None,
    points: Sequence[int] | None = None,
) -> tuple[Path, Array]:
    """The file that ``value`` names, and its values.

    ``boundaries`` names each axis' boundary condition; all are periodic by default. ``points`` is
    the grid's count on each axis, if it is known.
    """
    given = value if isinstance(value, dict) else {"file": value}
    name = next((str(each).strip() for k, each in given.items() if k.lower() == "file"), "")
    if sys.getfilesystemencoding() == "ascii":  # Names on disk are UTF-8 all the same.
        name = os.fsdecode(name.encode())
    path, suffix = folder / name, "." + name.lower().rpartition(".")[2]
    if suffix not in KEYS:
        raise ValueError(f'{key} needs file = "NAME", with a name that ends in {", ".join(KEYS)}.')
    options = known_keys(given, ("file", *KEYS[suffix]), f"in {key}, for a {suffix} file")
    del options["file"]
    reader: Any = {".npy": _array, ".nc": _variable, ".nc4": _variable}.get(suffix, _column)
    try:
        values, coordinates = reader(path, len(box), **options)
        if values.dtype.kind not in "biuf":
            raise ValueError(f"it holds {values.dtype}; save real numbers")
    except OSError as error:
        cause = error.strerror or error
        raise ValueError(f"{key} names {path}, which cannot be read ({cause}).") from None
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{key} names {path}: {str(error).rstrip('. ')}.") from None
    boundaries = boundaries or ["periodic"] * len(box)
    for name, (a, b), boundary, stored in zip("xyz", box, boundaries, coordinates, strict=False):
        if stored is not None and len(stored) >= BOUNDARIES[boundary].fewest_points:
            _warn_if_off_grid(
                f"{key} names {path}", name, stored, BOUNDARIES[boundary](a, b, len(stored))
            )
    return path, np.array(values, dtype=float, order="C")


def _warn_if_off_grid(source: str, name: str, stored: Array, axis: Axis) -> None:
    """Compare the file's own coordinates along the axis ``name`` with the grid's."""
    grid = axis.coordinates()
    distances = abs(stored - grid)
    worst = np.argmax(distances)
    if distances[worst] <= OFF_GRID * axis.h:
        return
    if axis.boundary == "periodic":
        wanted = "a + j(b - a)/M, in order and without b"
    else:
        wanted = "a + j(b - a)/(M - 1), in order and with both walls"
    warn(
        f"{source}, whose value for {name} = {stored[worst]:g} is put at {name} = {grid[worst]:g}. "
        f"Give values at {wanted}, or change the domain.",
        CaseFileWarning,
    )


# Each reader gives the values, and for each axis the file's own coordinates if it has them.
Reading = tuple[Array, list[Array | None]]


def _array(path: Path, dims: int) -> Reading:
    try:
        # Mapping checks the header against the file's size before any memory is claimed.
        return np.lib.format.open_memmap(path, mode="r"), []
    except (ValueError, EOFError) as error:
        raise ValueError(f"it is not an array ({error}). Use numpy.save") from None


def _column(path: Path, dims: int, column: Any = None, decimal: Any = None) -> Reading:
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal = {decimal!r} is not known; give "." or ","')
    table = Table(path, decimal)
    if column is None:
        if dims == 1 and min(len(table.used), len(table.rows)) > 1:
            raise ValueError(
                f'{table.choices()}. Choose one, as in {{ file = "{path.name}", column = 2 }}'
            )
        values = table.numbers(table.used)
        return values.ravel() if dims == 1 else values, []
    if type(column) is int:
        found = [column - 1] if 1 <= column <= len(table.rows[0][1]) else []
    else:
        found = table.find(str(column).strip())
    if len(found) != 1:
        raise ValueError(
            f"column = {column!r} fits {len(found) or 'none'} of its columns; {table.choices()}. "
            "Give a heading that stands once, or a number from 1"
        )
    values = table.numbers(found)[:, 0]
    try:
        return values, [table.numbers([n])[:, 0] for n in table.find("x")[:1] if [n] != found]
    except ValueError:  # Only the chosen column has to be numbers.
        return values, []


def _variable(path: Path, dims: int, variable: Any = None, index: Any = None) -> Reading:
    import xarray

    with path.open("rb") as stream:
        engine = {b"\x89HDF": "h5netcdf", b"CDF\1": "scipy", b"CDF\2": "scipy"}.get(stream.read(4))
    if engine is None:
        raise ValueError("it is not NetCDF-4 or classic NetCDF. Convert it with nccopy -k nc4")
    with xarray.open_dataset(path, engine=engine, decode_times=False) as stored:
        names = [str(name) for name in stored.data_vars]
        if variable is None and len(names) == 1:
            variable = names[0]
        if variable not in names:
            raise ValueError(f'give variable = "NAME". {suggestion(str(variable or ""), names)}')
        field = stored[variable]
        if field.ndim != dims + (index is not None):
            raise ValueError(
                f"{variable} has the axes {dict(field.sizes)} and the domain has {dims}. "
                "Add index = N to choose along a first, extra axis, and only then"
            )
        axes = {str(name).lower(): name for name in field.dims}
        named = [axes[axis] for axis in "xyz"[:dims] if axis in axes]
        # Many files store (y, x).
        order = field.transpose(..., *named).dims if len(named) == dims else field.dims
        if index is not None:
            count = field.sizes[order[0]]
            if type(index) is not int or not -count <= index < count:
                raise ValueError(f"index = {index!r}; give 0 to {count - 1}, or -1 for the last")
            field = field.isel({order[0]: index})
        # Older versions of xarray cannot transpose what they have not read yet.
        field = field.load().transpose(*order[-dims:])
        # With no _FillValue, NetCDF marks what was never written by a default just below 1e37.
        values = field.to_numpy()
        if values.dtype.kind == "f" and not (abs(values) < 9.9e36).all():
            raise ValueError(f"{variable} has missing or infinite values; give one at every point")
        placed = {name: c.to_numpy() for name, c in field.coords.items() if c.dtype.kind in "iuf"}
        return values, [placed.get(name) for name in field.dims]
