"""Turn a NetCDF variable's stored numbers into values, by the Climate and Forecast (CF) conventions.

A packed variable stores (value - add_offset)/scale_factor, usually as a short integer. A stored
number is missing if it is a fill value, a ``missing_value``, or outside the valid range.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from nkge.grid import Array

if TYPE_CHECKING:
    import xarray

PACKING_ATTRIBUTES = ("scale_factor", "add_offset", "_Unsigned")
#: What NetCDF leaves where no integer was written, if the variable has no _FillValue.
DEFAULT_INTEGER_FILL = {
    "int8": -127,
    "uint8": 255,
    "int16": -32767,
    "uint16": 65535,
    "int32": -2147483647,
    "uint32": 4294967295,
    "int64": -9223372036854775806,
    "uint64": 18446744073709551614,
}
#: Where no float was written, NetCDF leaves 9.969e36.
BELOW_DEFAULT_FLOAT_FILL = 9.9e36


def damaged(error: Exception) -> ValueError:
    """The refusal of a file on which a library has raised ``error``."""
    return ValueError(
        f"it is cut short or damaged ({type(error).__name__}: {error}). Copy or write it again"
    )


def load(variable: xarray.Variable) -> xarray.Variable:
    """Read the stored numbers into memory."""
    try:
        return variable.compute()
    except Exception as error:  # The libraries raise many types on a damaged file.
        raise damaged(error) from None


def unpack(variable: xarray.Variable) -> Array:
    """The values that a loaded variable's stored numbers stand for."""
    import xarray

    packing = {key: variable.attrs[key] for key in PACKING_ATTRIBUTES if key in variable.attrs}
    for key in ("scale_factor", "add_offset"):
        if key in packing and (isinstance(packing[key], str) or np.size(packing[key]) != 1):
            raise ValueError(f"its attribute {key} is {packing[key]!r}. Store it as one number")
    packed = xarray.Dataset({"packed": (variable.dims, variable.to_numpy(), packing)})
    return xarray.decode_cf(packed)["packed"].to_numpy()


def refuse_missing(name: str, variable: xarray.Variable) -> None:
    """Raise a ValueError that names the first missing value of a loaded variable, if it has one."""
    if variable.dtype.kind not in "iuf":
        return
    for reason, is_missing in _missing_values(variable):
        if is_missing.any():
            first = tuple(np.argwhere(is_missing)[0])
            place = ", ".join(f"{dim}[{j}]" for dim, j in zip(variable.dims, first, strict=True))
            raise ValueError(
                f"{name} has {is_missing.sum()} missing value(s): at {place} it stores "
                f"{variable.to_numpy()[first]}, which is {reason}. Give a value at every point"
            )


def _missing_values(variable: xarray.Variable) -> Iterator[tuple[str, Array]]:
    """Each reason for which a number may be missing, with the points at which it holds."""
    stored = variable.to_numpy()
    if stored.dtype.kind == "f":
        yield "not finite", ~np.isfinite(stored)
        # The default fill value counts as missing even if the variable has a _FillValue of its own,
        # because xarray adds that attribute to any file that it saves again.
        yield "NetCDF's default fill value", abs(stored) > BELOW_DEFAULT_FLOAT_FILL
    elif "_FillValue" not in variable.attrs:
        reason = "NetCDF's default fill value (if it is data, set a _FillValue that is not)"
        yield reason, stored == DEFAULT_INTEGER_FILL[stored.dtype.name]

    for key in ("_FillValue", "missing_value"):
        for mark in _attribute(variable, key):
            yield f"its {key}", _comparable(variable, key) == mark
            if _may_be_unpacked(mark, variable):
                yield f"its {key}", abs(unpack(variable) - mark) < _rounding(variable)

    for key, low, high in _valid_ranges(variable):
        reason = f"outside its {key} of {variable.attrs[key]}"
        numbers = _comparable(variable, key)
        is_outside = (numbers < low) | (numbers > high)
        if _may_be_unpacked(_attribute(variable, key), variable):
            values = unpack(variable)
            rounding = _rounding(variable)
            yield reason, (values < low - rounding) | (values > high + rounding)
            # If half or more of the stored numbers break the limits, then the limits are meant for the
            # unpacked values alone, which were tested just above.
            if is_outside.mean() >= 1 / 2:
                continue
        yield reason, is_outside


def _valid_ranges(variable: xarray.Variable) -> Iterator[tuple[str, float, float]]:
    """Each attribute that limits the valid numbers, with its lower and upper limit."""
    if len(limits := _attribute(variable, "valid_range")):
        yield "valid_range", limits.min(), limits.max()
    for low in _attribute(variable, "valid_min"):
        yield "valid_min", low, np.inf
    for high in _attribute(variable, "valid_max"):
        yield "valid_max", -np.inf, high


def _attribute(variable: xarray.Variable, key: str) -> Array:
    """The attribute's numbers, in a form to compare with the stored ones. Empty if it is absent."""
    numbers = np.atleast_1d(variable.attrs.get(key, []))
    if numbers.dtype.kind not in "iuf":  # Some programs write numbers as text.
        try:
            numbers = np.array(" ".join(numbers.astype(str)).replace(",", " ").split(), float)
        except ValueError:
            raise ValueError(
                f"its attribute {key} is {variable.attrs[key]!r}. Store it as a number"
            ) from None
    if variable.dtype.kind == "f":
        # A mark of -999.9 in double precision has to match data in single precision.
        with np.errstate(over="ignore"):
            return numbers.astype(variable.dtype)
    return _with_true_sign(numbers, variable)


def _comparable(variable: xarray.Variable, key: str) -> Array:
    """The stored numbers, in single precision if that is all that the attribute ``key`` has."""
    stored = variable.to_numpy()
    if stored.dtype.kind == "f" and np.asarray(variable.attrs[key]).dtype.name == "float32":
        return stored.astype(np.float32)
    return _with_true_sign(stored, variable)


def _with_true_sign(numbers: Array, variable: xarray.Variable) -> Array:
    """Classic NetCDF has no unsigned types. It stores them as signed, with _Unsigned = "true"."""
    is_unsigned = str(variable.attrs.get("_Unsigned")).lower() == "true"
    if is_unsigned and numbers.dtype.kind == "i":
        return numbers.astype(f"u{variable.dtype.itemsize}")
    return numbers


def _may_be_unpacked(attribute: Array, variable: xarray.Variable) -> bool:
    """Whether a missing-value mark or a limit may be meant for the values, not the stored integers.

    CF wants such attributes packed like the data, but many files give them as floats in true units.
    """
    is_packed = "scale_factor" in variable.attrs or "add_offset" in variable.attrs
    return is_packed and variable.dtype.kind in "iu" and attribute.dtype.kind == "f"


def _rounding(variable: xarray.Variable) -> float:
    """The most by which packing into integers changes a value."""
    return abs(np.asarray(variable.attrs.get("scale_factor", 1)).item()) / 2
