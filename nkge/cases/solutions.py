"""The solution file, which fills as the run goes.

HDF5 survives neither a kill nor a full disk in the middle of a write. So it only lays the file out,
with every variable contiguous, and the levels then go to their places by plain writes.
"""

import importlib.metadata
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from nkge.cases.case import Case, identify
from nkge.cases.drafts import reserve
from nkge.cases.streaming import StreamedIntegration
from nkge.grid import Array

FORMAT = 1
DOUBLE = np.dtype("<f8")
# HDF5's own structures take about 25 kB.
HEADER_BYTES = 2**16
LONG_NAMES = {
    "t": "time",
    **{axis: f"position along {axis}" for axis in "xyz"},
    "u": "solution of the Klein-Gordon equation",
    "energy": "energy",
}
DATA = ("phi", "gamma", "phi_laplacian", "forcing")


def equation_and_scheme(run: StreamedIntegration) -> dict[str, Any]:
    problem, setup = run.problem, run.method.setup
    return {
        "form": problem.form,
        "eps": problem.eps,
        "p": problem.p,
        "nonlinearity": problem.coefficient,
        "domain": np.ravel(run.grid.domain).tolist(),
        "method": run.method.name,
        **({"laplacian": setup.laplacian, "start": setup.start} if run.method.space_order else {}),
    }


def data_identity(run: StreamedIntegration) -> dict[str, str]:
    return {key: identify(data) for key in DATA if (data := getattr(run.problem, key)) is not None}


class SolutionFile:
    """A draft for the levels of ``run``, which it becomes the sink of. `lay_out` makes it first."""

    def __init__(self, path: Path, run: StreamedIntegration) -> None:
        self.path, self.run = path, run
        names = ["t", "u", "energy", *(f"state/{name}" for name in run.method.state)]
        with h5py.File(path, "r") as file:
            self.offsets = {name: file[name].id.get_offset() for name in names}
        run.sink = self.write

    def write(self, first: int, u: Array, energy: Array) -> None:
        schedule = self.run.schedule
        t = schedule.time(schedule.output_steps[first : first + len(u)])
        self._put({"t": t, "u": u, "energy": energy}, first)

    def finish(self) -> tuple[float, float]:
        """Add what only the end of the run knows. Return the first and the last energy."""
        run = self.run
        run.flush()
        self._put({f"state/{name}": _flat(array) for name, array in run.method.state.items()})
        with h5py.File(self.path, "r+") as file:  # In place: this takes no new space.
            for name, count in run.method.counters.items():
                file.attrs.modify(name, [count])
            file["state"].attrs.modify("dead_end", [int(run.dead_end)])
            return file["energy"][0], file["energy"][-1]

    def _put(self, variables: Mapping[str, Array], first: int = 0) -> None:
        with self.path.open("r+b") as stream:
            for name, rows in variables.items():
                stream.seek(self.offsets[name] + first * rows[0].nbytes)
                stream.write(np.ascontiguousarray(rows, DOUBLE).data)


def lay_out(path: Path, case: Case, run: StreamedIntegration) -> None:
    """Make the whole file but for its levels and state, or refuse a disk that is too small."""
    axes = dict(zip("xyz", run.grid.coordinates(), strict=False))
    levels, state = len(run.schedule.output_steps), run.method.state
    attributes = {
        "format": FORMAT,
        "nkge_version": importlib.metadata.version("nkge"),
        "title": case.title.replace("\0", ""),
        "settings": case.settings,
        **equation_and_scheme(run),
        "tau": run.schedule.tau,
        "t_end": run.schedule.t_end,
        "steps": run.schedule.steps,
        "backend": run.method.backend,
        **run.method.counters,
    }
    state_bytes = sum(array.nbytes for array in state.values())
    size = DOUBLE.itemsize * (levels * (run.grid.size + 2) + sum(run.grid.shape)) + state_bytes
    header = HEADER_BYTES + 2 * len((case.title + case.settings).encode())
    # A checkpoint and its successor exist side by side for a moment.
    reserve(path, size + header, spare=2 * state_bytes)
    with h5netcdf.File(path, "w") as file:
        _describe(file, attributes)
        file.dimensions = {"t": levels, **{axis: len(points) for axis, points in axes.items()}}
        shapes = {"u": ("t", *axes), "energy": ("t",), **{name: (name,) for name in ("t", *axes)}}
        for name, dimensions in shapes.items():
            _add_variable(file, name, dimensions, LONG_NAMES[name])
        for axis, points in axes.items():
            file[axis][:] = points
        group = file.create_group("state")
        data = json.dumps(data_identity(run))
        _describe(group, {"case": case.fingerprint, "data": data, "dead_end": 0})
        for name, array in state.items():
            group.dimensions[f"{name}_values"] = _flat(array).size
            _add_variable(group, name, (f"{name}_values",), f"the method's {name} at t_end")
    reserve(path, path.stat().st_size)  # HDF5 gave the space back when it began.


def _add_variable(group: Any, name: str, dimensions: tuple[str, ...], long_name: str) -> None:
    variable = group.create_variable(name, dimensions, DOUBLE)
    variable[tuple(length - 1 for length in variable.shape)] = 0  # This gives it its place.
    _describe(variable, {"long_name": long_name})


def _describe(target: Any, attributes: Mapping[str, Any]) -> None:
    for name, value in attributes.items():
        if isinstance(value, str):
            # Fortran reads only text of fixed length. h5netcdf takes length 1 for a byte.
            raw = value.encode()
            value = np.array(raw, h5py.string_dtype("utf-8", max(2, len(raw))))
        target.attrs[name] = value


def _flat(array: Array) -> Array:
    """NetCDF has no complex numbers, so a spectrum is stored as pairs."""
    return np.ascontiguousarray(array).reshape(-1).view(float)
