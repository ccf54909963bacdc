"""Read and edit solution files and checkpoints, as docs/formats.md describes them."""

import contextlib
import json
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import h5netcdf
import h5py
import numpy as np

import nkge
from nkge_verify.core.tolerances import SAME_SCHEME
from nkge_verify.oracles.grid import mismatch
from nkge_verify.properties.files.folders import Folder

CHECKPOINT = "u.nc.checkpoint"
#: The folder in which `nkge solve` keeps the unfinished solution file (the "draft").
DRAFT_FOLDER = "u.nc.nkge-draft"


def read_solution(folder: Folder, name: str = "u.nc") -> dict[str, Any]:
    """The file's attributes and variables, and the names of the dimensions of u as "axes"."""
    with h5py.File(folder / name) as file:
        content = {
            key: value.decode() if isinstance(value, bytes) else np.squeeze(value).tolist()
            for key, value in file.attrs.items()
        }
        content["axes"] = [dimension[0].name.lstrip("/") for dimension in file["u"].dims]
        return content | {key: file[key][:] for key in file if key != "state"}


@contextlib.contextmanager
def edited_solution(folder: Folder, name: str, edit: str) -> Iterator[h5py.File]:
    folder.note(f"Edit {name}: {edit}.")
    with h5py.File(folder / name, "a") as file:
        yield file


@contextlib.contextmanager
def edited_checkpoint(folder: Folder, edit: str) -> Iterator[dict[str, Any]]:
    """Yield the checkpoint's arrays, with its "header" as a dictionary, and save them afterwards.

    ``edit`` describes the change, for a comment in the failure script.
    """
    folder.note(f"Edit {CHECKPOINT}: {edit}.")
    with np.load(folder / CHECKPOINT) as archive:
        content = dict(archive)
    content["header"] = json.loads(str(content["header"]))
    yield content
    content["header"] = json.dumps(content["header"])
    with (folder / CHECKPOINT).open("wb") as stream:
        np.savez(stream, **content)


class Stored(NamedTuple):
    """A variable of a NetCDF file."""

    dimensions: tuple[str, ...]
    values: np.ndarray
    attributes: dict[str, Any]


def save_again(
    folder: Folder, name: str, new_name: str, changes: dict[str, Callable[[Stored], Stored]]
) -> None:
    """Copy a solution file with lossless compression, and with changes to the variables named."""

    def copy(old: Any, new: Any, changes: dict[str, Callable[[Stored], Stored]]) -> None:
        new.attrs.update(old.attrs)
        new.dimensions = {key: dimension.size for key, dimension in old.dimensions.items()}
        for key, variable in old.variables.items():
            stored = Stored(variable.dimensions, variable[:], dict(variable.attrs))
            if key in changes:
                stored = changes[key](stored)
            written = new.create_variable(
                key, stored.dimensions, data=stored.values, compression="gzip"
            )
            written.attrs.update(stored.attributes)

    with h5netcdf.File(folder / name, "r") as old, h5netcdf.File(folder / new_name, "w") as new:
        copy(old, new, changes)
        copy(old["state"], new.create_group("state"), {})


def assert_close(name: str, value: Any, truth: Any, tolerance: float = SAME_SCHEME) -> None:
    """Assert that max|value − truth| is at most ``tolerance`` times max|truth|."""
    shape, true_shape = np.shape(value), np.shape(truth)
    assert shape == true_shape, f"{name} has shape {shape}, not {true_shape}"
    if not np.array_equal(value, truth):
        error = mismatch(value, truth) if np.any(truth) else math.inf
        assert error <= tolerance, f"{name} is off by {error:.3g}, and {tolerance:.3g} is allowed"


def assert_same_bits(file: dict[str, Any], other: dict[str, Any]) -> None:
    assert file.keys() == other.keys(), f"only one file has {file.keys() ^ other.keys()}"
    unequal = [key for key in file if not np.array_equal(file[key], other[key])]
    assert not unequal, f"the two solution files differ in {', '.join(unequal)}"


def assert_holds(file: dict[str, Any], solution: nkge.Solution) -> None:
    """Assert that the file has the solution's values, grid, number of steps and backend."""
    axes = solution.x if isinstance(solution.x, tuple) else (solution.x,)
    coordinates = dict(zip("xyz", axes, strict=False))
    assert file["axes"] == ["t", *coordinates], f"u has the axes {file['axes']}"
    for name in ("t", "u", "energy", "tau"):
        assert_close(name, file[name], getattr(solution, name))
    assert ("u_t" in file) == (solution.u_t is not None), "u_t is in the file or the solution alone"
    if solution.u_t is not None:
        assert_close("u_t", file["u_t"], solution.u_t)
    for name, points in coordinates.items():
        assert_close(name, file[name], points)
    for name in ("steps", "backend"):
        assert file[name] == solution.stats[name], (
            f"{name} is {file[name]}, not {solution.stats[name]}"
        )


def assert_counts(file: dict[str, Any], solution: nkge.Solution) -> None:
    """Assert that the file has the solution's counters of work, such as its iterations.

    The counters depend on where the chunks of steps end, so both runs must use the same chunks.
    """
    for name in solution.stats.keys() - {"steps", "backend"}:
        count = int(solution.stats[name])
        # Rounding may now and then make a nonlinear solve take one more iteration, so the counts
        # may differ by up to 2.
        assert abs(file[name] - count) <= 2, f"{name} is {file[name]}, not {count}"
