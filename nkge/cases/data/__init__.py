"""Initial data from a file: a NumPy array, a table of text, or a NetCDF variable."""

import csv
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from nkge.axes import BOUNDARIES, Axis
from nkge.cases.data.netcdf import read_netcdf
from nkge.cases.data.reading import Expected, Reading
from nkge.cases.data.tables import read_text
from nkge.cases.document import known_keys
from nkge.errors import CaseFileWarning, warn
from nkge.grid import Array

#: Coordinates may be this share of a cell off the grid, which allows for few printed digits.
OFF_GRID = 0.25


class FileFormat(NamedTuple):
    """A reader, and the keys that a case file may give it besides ``file``."""

    read: Callable[..., Reading]
    keys: tuple[str, ...]


def _read_npy(path: Path, expected: Expected) -> Reading:
    try:
        # Mapping checks the header against the file's size before any memory is claimed.
        return Reading(np.lib.format.open_memmap(path, mode="r"), {})
    except (ValueError, EOFError) as error:
        raise ValueError(f"it is not an array ({error}). Use numpy.save") from None


_TEXT = FileFormat(read_text, ("column", "decimal"))
_NETCDF = FileFormat(read_netcdf, ("variable", "index"))
FORMATS = {
    ".npy": FileFormat(_read_npy, ()),
    ".txt": _TEXT,
    ".csv": _TEXT,
    ".tsv": _TEXT,
    ".dat": _TEXT,
    ".nc": _NETCDF,
    ".nc4": _NETCDF,
}


def names_a_file(value: object) -> bool:
    """Whether a case file's value is "a.csv" or { file = "a.csv", ... }, and not a formula."""
    return isinstance(value, dict) or str(value).strip().lower().endswith(tuple(FORMATS))


def read_data(
    key: str,
    value: Any,
    folder: Path,
    box: Sequence[tuple[float, float]],
    boundaries: Sequence[str] | None = None,
    points: Sequence[int] | None = None,
) -> tuple[Path, Array]:
    """The file that the case file's line ``key = value`` names, and its values.

    ``boundaries`` names each axis's boundary condition; all are periodic by default. ``points`` is
    the grid's count on each axis, if it is known. It helps to tell a text file's headings from its
    values, and the result is not checked against it.
    """
    given = value if isinstance(value, dict) else {"file": value}
    name = _file_name(given)
    suffix = "." + name.lower().rpartition(".")[2]
    if suffix not in FORMATS:
        raise ValueError(
            f'{key} needs file = "NAME", with a name that ends in {", ".join(FORMATS)}.'
        )
    file_format = FORMATS[suffix]
    options = known_keys(given, ("file", *file_format.keys), f"in {key}, for a {suffix} file")
    del options["file"]

    path = folder / name
    source = f"{key} names {path}"
    try:
        values, coordinates = file_format.read(path, Expected(len(box), points), **options)
        if values.dtype.kind not in "biuf":
            raise ValueError(f"it holds {values.dtype}; save real numbers")
    except OSError as error:
        raise ValueError(f"{source}, which cannot be read ({error.strerror or error}).") from None
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{source}: {str(error).rstrip('. ')}.") from None

    for number, stored in coordinates.items():
        if _is_descending(stored):
            values = np.flip(values, axis=number)
            stored = stored[::-1]
        axis_kind = BOUNDARIES[boundaries[number] if boundaries else "periodic"]
        if len(stored) >= axis_kind.fewest_points:
            axis = axis_kind(*box[number], len(stored))
            _warn_if_off_grid(source, "xyz"[number], stored, axis)
    return path, np.array(values, dtype=float, order="C")


def _file_name(given: dict[str, Any]) -> str:
    """The value of the key ``file``, in any letter case, or "" if there is none."""
    name = next((str(value).strip() for key, value in given.items() if key.lower() == "file"), "")
    if sys.getfilesystemencoding() == "ascii":  # Names on disk are UTF-8 all the same.
        return os.fsdecode(name.encode())
    return name


def _is_descending(coordinates: Array) -> bool:
    return bool(np.all(coordinates[1:] < coordinates[:-1]))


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
