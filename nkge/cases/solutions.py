"""The solution file, which fills as the run goes.

If the process is killed or the disk fills while the HDF5 library writes, the file is ruined. So HDF5
only lays the file out, with every variable contiguous. The output is then written at each variable's
byte offset by plain file writes. Until the run ends, the file is a draft (see `drafts`).
"""

import importlib.metadata
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from nkge.cases.case import Case, identify, squeezed
from nkge.cases.drafts import reserve
from nkge.cases.streaming import StreamedIntegration
from nkge.grid import Array

FORMAT = 1
OUTPUTS = ("u", "u_t", "energy")  # The variables with a row for each output time
DOUBLE = np.dtype("<f8")
# HDF5's own structures take about 25 kB.
HEADER_BYTES = 2**16
LONG_NAMES = {
    "t": "time",
    **{axis: f"position along {axis}" for axis in "xyz"},
    "u": "solution of the Klein-Gordon equation",
    "u_t": "time derivative of the solution",
    "energy": "energy",
}
DATA = ("phi", "gamma", "phi_laplacian", "forcing", "boundary_values")


def equation_and_scheme(run: StreamedIntegration) -> dict[str, Any]:
    """The settings that are attributes of the file. One that is None is left out of it."""
    problem = run.problem
    options = run.method.options
    has_potential = problem.potential is not None
    boundary = ", ".join(axis.boundary for axis in run.grid.axes)
    return {
        "form": problem.form,
        "eps": problem.eps,
        "p": problem.p,
        "nonlinearity": None if has_potential else problem.coefficient,
        "potential": squeezed(problem.potential) if has_potential else None,
        "speed": None if problem.speed == 1 else problem.speed,
        "boundary": None if run.grid.is_periodic else boundary,
        "domain": np.ravel(run.grid.domain).tolist(),
        "method": run.method.name,
        "laplacian": run.setup.laplacian if "laplacian" in options else None,
        "start": run.setup.start if "start" in options else None,
    }


def data_identity(run: StreamedIntegration) -> dict[str, str]:
    """What identifies each piece of data that the problem has."""
    data = {key: getattr(run.problem, key) for key in DATA}
    if not run.problem._has_wall_values:
        del data["boundary_values"]
    return {key: identify(each) for key, each in data.items() if each is not None}


def open_draft(path: Path, mode: str = "r") -> h5py.File:
    """Open a draft without HDF5's lock, which some file systems refuse. Its folder is locked already."""
    return h5py.File(path, mode, locking=False)


class SolutionFile:
    """A draft of the solution, which becomes the sink of ``run``. `lay_out` makes it first."""

    def __init__(self, path: Path, run: StreamedIntegration) -> None:
        self.path = path
        self.run = run
        names = ["t", *run.outputs, *(f"state/{name}" for name in run.method.state)]
        with open_draft(path) as file:
            self.offsets = {name: file[name].id.get_offset() for name in names}
        run.sink = self.write

    def write(self, first: int, **outputs: Array) -> None:
        """Store a batch of output times, from the one with the index ``first``."""
        schedule = self.run.schedule
        t = schedule.time(schedule.output_steps[first : first + len(outputs["u"])])
        self._put({"t": t, **outputs}, first)

    def finish(self) -> tuple[float, float]:
        """Add what only the end of the run knows. Return the first and the last energy."""
        run = self.run
        run.flush()
        self._put({f"state/{name}": _flat(array) for name, array in run.method.state.items()})
        with open_draft(self.path, "r+") as file:  # In place: this takes no new space.
            for name, count in run.method.counters.items():
                file.attrs.modify(name, [count])
            file["state"].attrs.modify("dead_end", [int(run.dead_end)])
            return file["energy"][0], file["energy"][-1]

    def _put(self, variables: Mapping[str, Array], first: int = 0) -> None:
        with self.path.open("r+b") as stream:
            for name, rows in variables.items():
                stream.seek(self.offsets[name] + first * rows[0].size * DOUBLE.itemsize)
                stream.write(np.ascontiguousarray(rows, DOUBLE).data)


def lay_out(path: Path, case: Case, run: StreamedIntegration) -> None:
    """Make the whole file but for its output and state, or refuse a disk that is too small."""
    axes = dict(zip("xyz", run.grid.coordinates(), strict=False))
    times = len(run.schedule.output_steps)
    state = run.method.state
    fields = [name for name in run.outputs if name != "energy"]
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
    values_per_time = len(fields) * run.grid.size + 2  # with t and the energy
    size = DOUBLE.itemsize * (times * values_per_time + sum(run.grid.shape)) + state_bytes
    header = HEADER_BYTES + 2 * len((case.title + case.settings).encode())
    # There must be room for the state twice more: a checkpoint and its successor exist side by side
    # for a moment.
    reserve(path, size + header, spare=2 * state_bytes)
    with h5netcdf.File(path, "w", locking=False) as file:
        _describe(file, attributes)
        file.dimensions = {"t": times, **{axis: len(points) for axis, points in axes.items()}}
        shapes: dict[str, tuple[str, ...]] = dict.fromkeys(fields, ("t", *axes))
        shapes["energy"] = ("t",)
        shapes |= {name: (name,) for name in ("t", *axes)}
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
    reserve(path, path.stat().st_size)  # Creating the HDF5 file released the space reserved above.


def _add_variable(group: Any, name: str, dimensions: tuple[str, ...], long_name: str) -> None:
    variable = group.create_variable(name, dimensions, DOUBLE)
    variable[tuple(length - 1 for length in variable.shape)] = 0  # HDF5 allots its space now.
    _describe(variable, {"long_name": long_name})


def _describe(target: Any, attributes: Mapping[str, Any]) -> None:
    for name, value in attributes.items():
        if value is None:
            continue
        if isinstance(value, str):
            # Fortran reads only text of fixed length. The length is at least 2, because h5netcdf
            # would take text of length 1 for a byte.
            raw = value.encode()
            value = np.array(raw, h5py.string_dtype("utf-8", max(2, len(raw))))
        target.attrs[name] = value


def _flat(array: Array) -> Array:
    """The array as flat doubles. NetCDF has no complex numbers, so each becomes a pair of doubles."""
    return np.ascontiguousarray(array).reshape(-1).view(float)
