"""One variable of a NetCDF-4 or classic NetCDF file."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nkge.cases.data.netcdf_axes import (
    Dimension,
    axes_named,
    describe,
    in_xyz_order,
    sliced_dimension,
)
from nkge.cases.data.netcdf_values import damaged, load, refuse_missing, unpack
from nkge.cases.data.reading import Expected, Reading
from nkge.errors import suggestion

if TYPE_CHECKING:
    import xarray

#: The first four bytes of a file.
NETCDF4_SIGNATURE = b"\x89HDF"
CLASSIC_SIGNATURES = (b"CDF\1", b"CDF\2")


def read_netcdf(path: Path, expected: Expected, variable: Any = None, index: Any = None) -> Reading:
    """The values of ``variable``, or of its slice ``index`` along an extra dimension such as time."""
    with _open(path) as dataset:
        name = _choose_variable(dataset, variable)
        field = dataset.variables[name]
        if field.ndim != expected.dimensions + (0 if index is None else 1):
            raise ValueError(
                f"{name} has the axes {dict(field.sizes)} and the domain has "
                f"{expected.dimensions}. Add index = N to choose along a first, extra axis, and "
                "only then"
            )
        dimensions = describe(dataset, name)
        if index is not None:
            sliced = sliced_dimension(dimensions)
            field = _slice(field, sliced, index)
            dimensions.remove(sliced)
        dimensions = in_xyz_order(dimensions)
        # Older versions of xarray cannot transpose what they have not read yet.
        field = load(field).transpose(*(dimension.name for dimension in dimensions))
        refuse_missing(name, field)
        found = [dimension.coordinates for dimension in dimensions]
        coordinates = {axis: each for axis, each in enumerate(found) if each is not None}
        return Reading(unpack(field), coordinates)


@contextlib.contextmanager
def _open(path: Path) -> Iterator[xarray.Dataset]:
    """The file with its numbers as they are stored: still packed, and with their fill values."""
    import xarray  # It is slow to import, and most cases do without it.

    options: dict[str, Any] = {
        "mask_and_scale": False,
        "decode_times": False,
        "decode_timedelta": False,
    }
    with path.open("rb") as stream:
        signature = stream.read(len(NETCDF4_SIGNATURE))
        stream.seek(0)
        if signature not in (NETCDF4_SIGNATURE, *CLASSIC_SIGNATURES):
            raise ValueError("it is not NetCDF-4 or classic NetCDF. Convert it with nccopy -k nc4")
        try:
            if signature == NETCDF4_SIGNATURE:
                # Given a path, HDF5 would lock the file. That fails on some file systems, and when
                # the caller has the file open.
                dataset = xarray.open_dataset(stream, engine="h5netcdf", **options)
            else:
                # Given a path, SciPy maps the file, and so reads only the slice that is used.
                dataset = xarray.open_dataset(path, engine="scipy", **options)
        except Exception as error:  # The libraries raise many types on a damaged file.
            raise damaged(error) from None
        with dataset:
            yield dataset


def _choose_variable(dataset: xarray.Dataset, variable: Any) -> str:
    """The name that was given, or else that of the only variable that is not a coordinate."""
    names = [str(name) for name in dataset.data_vars]
    if variable is None:
        fields = [name for name in names if not axes_named(name, dataset[name].attrs)]
        for candidates in (names, fields):
            if len(candidates) == 1:
                return candidates[0]
    if not names:
        raise ValueError("it holds no variable, and may be cut short. Copy or write it again")
    if variable not in names:
        raise ValueError(f'give variable = "NAME". {suggestion(str(variable or ""), names)}')
    return str(variable)


def _slice(field: xarray.Variable, dimension: Dimension, index: Any) -> xarray.Variable:
    count = field.sizes[dimension.name]
    if type(index) is not int or not -count <= index < count:
        raise ValueError(f"index = {index!r}; give 0 to {count - 1}, or -1 for the last")
    return field.isel({dimension.name: index})
