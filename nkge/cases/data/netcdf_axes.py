"""Which dimension of a NetCDF variable runs along x, y, z or time.

Many files store u(y, x), and on a square grid a wrong order gives no error. So every sign in the
file counts: a dimension's name, and the names and attributes of its coordinate variables.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from nkge.cases.data.netcdf_values import load, unpack
from nkge.grid import Array

if TYPE_CHECKING:
    import xarray

TIME = "t"
AXIS_LETTERS = ("x", "y", "z", TIME)
#: Matches x, nx, x_dim, dim_x, xcoord, projection_x_coordinate and the like.
_AXIS_NAME = re.compile(
    r"(?:n|i|num|dim|grid|coord|projection)?_?(?P<axis>[xyzt])"
    r"_?(?:c|s|dim|grid|axis|index|pos|points|coords?|coordinates?)?"
)
_AXIS_WORDS = {"lon": "x", "longitude": "x", "lat": "y", "latitude": "y", "time": TIME}
_REMEDY = (
    "Name the dimensions and their coordinates x, y and z, in agreement with any axis attribute"
)


@dataclass(eq=False)
class Dimension:
    """A dimension of the variable, and what the file says about it."""

    name: str
    #: The letters of the axes that the file gives it. More than one is a contradiction.
    axes: set[str] = field(default_factory=set)
    coordinates: Array | None = None


def axes_named(name: str, attributes: Mapping[Any, Any]) -> set[str]:
    """The letters of the axes that a name, or the attribute axis or standard_name, stands for."""
    axes = set()
    for text in (name, attributes.get("axis", ""), attributes.get("standard_name", "")):
        word = str(text).strip().lower()
        if word in _AXIS_WORDS:
            axes.add(_AXIS_WORDS[word])
        elif match := _AXIS_NAME.fullmatch(word):
            axes.add(match["axis"])
    return axes


def describe(dataset: xarray.Dataset, variable: str) -> list[Dimension]:
    """The variable's dimensions, in their stored order."""
    names = [str(name) for name in dataset.variables[variable].dims]
    if len(set(names)) < len(names):
        raise ValueError(f"{variable} has the dimensions {names}, one of them twice. {_REMEDY}")
    dimensions = {name: Dimension(name, axes_named(name, {})) for name in names}

    # Of several coordinates along one dimension the first is used, so x comes before all others.
    others = [str(name) for name in dataset.variables if name != variable]
    for name in sorted(others, key=lambda name: (name.lower() not in AXIS_LETTERS, name.lower())):
        other = dataset.variables[name]
        axes = axes_named(name, other.attrs)
        is_coordinate = bool(axes) or name in dimensions
        if not is_coordinate or not set(other.dims) <= set(names):
            continue
        line = _along_one_dimension(other)
        if line is None:
            continue
        dimension = dimensions[str(line.dims[0])]
        is_plainly_named = dimension.name.lower() in (*AXIS_LETTERS, "time")
        if is_plainly_named and name != dimension.name and axes != dimension.axes:
            continue  # It is a function along that axis, such as y(x) or x(time).
        dimension.axes |= axes
        if dimension.coordinates is None and line.dtype.kind in "iuf":
            dimension.coordinates = unpack(load(line))
    return list(dimensions.values())


def _along_one_dimension(variable: xarray.Variable) -> xarray.Variable | None:
    """The variable as a line, if it varies along just one dimension, as those of a meshgrid do."""
    if variable.ndim == 1:
        return variable
    variable = load(variable)
    if variable.size == 0:
        return None
    varying = [dim for dim in variable.dims if (variable != variable.isel({dim: 0})).any()]
    if len(varying) != 1:
        return None
    return variable.isel({dim: 0 for dim in variable.dims if dim not in varying})


def sliced_dimension(dimensions: list[Dimension]) -> Dimension:
    """The dimension along which ``index`` chooses: time, or else the one that the domain lacks."""
    times = [each for each in dimensions if each.axes == {TIME}]
    if len(times) == 1:
        return times[0]
    domain_axes = set(AXIS_LETTERS[: len(dimensions) - 1])
    extra = [each for each in dimensions if not each.axes & domain_axes]
    if len(extra) == 1:
        return extra[0]
    first, *rest = dimensions
    if first in extra and (not first.axes or not any(each.axes for each in rest)):
        return first
    raise ValueError(
        f"index may choose along more than one of {_listed(dimensions)}. Name that dimension t"
    )


def in_xyz_order(dimensions: list[Dimension]) -> list[Dimension]:
    """The dimensions in the order of the domain's axes; in stored order if the file names no axis."""
    if len(dimensions) == 1:
        return dimensions
    named = [each for each in dimensions if each.axes]
    letters = [letter for each in named for letter in each.axes]
    if len(letters) > len(named) or len(set(letters)) < len(letters):
        raise ValueError(f"its axes contradict each other: {_listed(dimensions)}. {_REMEDY}")
    if TIME in letters:
        raise ValueError(
            f"one of its axes is time: {_listed(dimensions)}. Choose a time with index = N on a "
            "domain with one axis fewer, or rename that dimension"
        )
    named.sort(key=lambda each: min(each.axes))
    if len(named) == len(dimensions):
        return named  # In 2D, these may also be x and z, or y and z.

    # Each named dimension goes to its own place, and the others fill the places that are left.
    ordered = [each for each in dimensions if not each.axes]
    for each in named:
        ordered.insert(AXIS_LETTERS.index(min(each.axes)), each)
    if len(dimensions) - len(named) > 1 and ordered != dimensions:
        raise ValueError(f"the order of its axes is not clear: {_listed(dimensions)}. {_REMEDY}")
    return ordered


def _listed(dimensions: list[Dimension]) -> str:
    """For example "nx (along x), n (along no named axis)"."""
    return ", ".join(
        f"{each.name} (along {' and '.join(sorted(each.axes)) or 'no named axis'})"
        for each in dimensions
    )
