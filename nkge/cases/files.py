"""Solution files and checkpoints. Each is written whole or not at all, and carries a version."""

import contextlib
import importlib.metadata
import json
import os
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from nkge.cases.case import Case
from nkge.driver import Run, Solution

SOLUTION_FORMAT = CHECKPOINT_FORMAT = 1


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft's path, and move the finished draft over ``path``."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        yield draft
        with draft.open("r+b") as stream:
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_solution(path: Path, case: Case, run: Run) -> Solution:
    import xarray

    solution, problem, setup = run.solution(), case.problem, run.method.setup
    axes = dict(zip("xyz", run.grid.axes(), strict=False))
    attributes = {
        "format": SOLUTION_FORMAT,
        "nkge_version": importlib.metadata.version("nkge"),
        "title": case.title.replace("\0", ""),
        "settings": case.settings,
        "form": problem.form,
        "eps": problem.eps,
        "p": problem.p,
        "nonlinearity": problem.coefficient,
        "domain": np.ravel(run.grid.domain),
        "method": run.method.name,
        "tau": solution.tau,
        "t_end": run.schedule.t_end,
        **({"laplacian": setup.laplacian, "start": setup.start} if run.method.space_order else {}),
        **solution.stats,
    }
    variables = {"u": (("t", *axes), solution.u), "energy": (("t",), solution.energy)}
    with replacing(path) as draft:
        xarray.Dataset(variables, {"t": solution.t, **axes}, attributes).to_netcdf(
            draft, engine="h5netcdf"
        )
    return solution


def save_checkpoint(path: Path, case: Case, run: Run) -> None:
    header = {
        "format": CHECKPOINT_FORMAT,
        "case": case.fingerprint,
        "step": run.step,
        "counters": run.method.counters,
    }
    arrays = {f"state_{name}": array for name, array in run.method.state.items()}
    arrays |= {
        "header": np.array(json.dumps(header)),
        "u": run.u[: run.filled],
        "energy": run.energy[: run.filled],
    }
    with replacing(path) as draft, draft.open("wb") as stream:
        np.savez(stream, **arrays)  # type: ignore[arg-type]


def restore_checkpoint(path: Path, case: Case, run: Run) -> None:
    """Put ``run``, which is newly made from ``case``, where the checkpoint left off."""
    try:
        with np.load(path, allow_pickle=False) as stored:
            header = json.loads(str(stored["header"]))
            if header["format"] != CHECKPOINT_FORMAT:
                raise ValueError(f"it has format {header['format']}, which needs a newer nkge")
            if header["case"] != case.fingerprint:
                raise ValueError("it was made from other settings")
            for name, array in run.method.state.items():
                array[...] = stored[f"state_{name}"]
            run.step, run.filled = header["step"], len(stored["energy"])
            run.u[: run.filled], run.energy[: run.filled] = stored["u"], stored["energy"]
            run.method.counters.update(header["counters"])
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile) as error:
        cause = "it is not a checkpoint" if "pickle" in str(error) else error
        raise ValueError(
            f"Cannot resume from {path}: {cause}. Pass --restart to discard it, or choose another --out."
        ) from None
