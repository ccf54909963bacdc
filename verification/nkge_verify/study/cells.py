"""The study's solves: on a process pool or a Dask cluster, each saved as soon as it is done."""

import concurrent.futures as futures
import contextlib
import dataclasses
import hashlib
import io
import multiprocessing
import os
import signal
import threading
import warnings
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import nkge
from nkge_verify.gate import provenance
from nkge_verify.oracles.grid import Array, resample
from nkge_verify.storage import UsageError, write_bytes

FORMAT = 1
CONNECT_SECONDS = 10


class Failed(Exception):
    """A solve that the analysis needs did not succeed."""


@dataclass(frozen=True)
class Mesh:
    points: tuple[int, ...]
    steps: int

    @property
    def work(self) -> int:
        return int(np.prod(self.points, dtype=object)) * self.steps

    def __str__(self) -> str:
        return "×".join(map(str, self.points))


def solve_cell(case: nkge.Case, mesh: Mesh, code: str) -> tuple[Array | str, list[str]]:
    """The final field or the reason for failure, and the warnings. This runs on a worker."""
    if provenance.fingerprints()["solver"] != code:
        return "a worker has another version of nkge; install the same one everywhere", []
    arrays: dict[str, Any] = {
        name: resample(value, mesh.points)
        for name in ("phi", "gamma", "phi_laplacian")
        if isinstance(value := getattr(case.problem, name), np.ndarray)
    }
    t_end = case.options["t_end"]
    options: dict[str, Any] = case.options | {
        "points": mesh.points,
        "tau": t_end / mesh.steps,
        "t_eval": [t_end],
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            result: Array | str = nkge.solve(
                dataclasses.replace(case.problem, **arrays), **options
            ).u[0]
        except (nkge.SolverError, ValueError, MemoryError) as error:
            result = f"with {mesh} points and {mesh.steps} steps: {error}"
    return result, [str(each.message) for each in caught if each.category is UserWarning]


def _follow_parent() -> None:
    """A pool worker leaves Ctrl-C to its parent, and does not outlive it."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class Cells(contextlib.ExitStack):
    """A store of final fields, keyed by the case, the mesh and the solver's source."""

    def __init__(
        self, folder: Path, scheduler: str, workers: int, update: Callable[[int, int], None]
    ) -> None:
        super().__init__()
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.update, self.code = folder, update, provenance.fingerprints()["solver"]
        self.errors: dict[Path, str] = {}
        self.warnings: set[str] = set()
        self.computed = self.reused = 0
        self.pool: Any
        self.completed: Callable[..., Any]
        if scheduler:
            self._connect(scheduler)
        else:
            self.pool = futures.ProcessPoolExecutor(
                workers, multiprocessing.get_context("spawn"), _follow_parent
            )
            self.completed = futures.as_completed
            self.callback(self._stop_pool)

    def _connect(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise UsageError(
                "--scheduler needs Dask; install nkge with its extra `dask`."
            ) from None
        try:
            self.pool = self.enter_context(distributed.Client(address, timeout=CONNECT_SECONDS))
        except (OSError, ValueError) as error:
            raise UsageError(
                f"No Dask scheduler answers at {address} ({error}). Check the address."
            ) from None
        self.completed = distributed.as_completed

    def _stop_pool(self) -> None:
        for process in multiprocessing.active_children():
            process.kill()
        self.pool.shutdown(cancel_futures=True)

    def _path(self, case: nkge.Case, mesh: Mesh) -> Path:
        key = repr((FORMAT, self.code, case.fingerprint, mesh.points, mesh.steps))
        return self.folder / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.npz"

    def _read(self, path: Path) -> Array | None:
        with (
            contextlib.suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
            np.load(path) as stored,
        ):
            self.warnings.update(stored["warnings"].tolist())
            return stored["u"]
        return None

    def compute(self, wanted: Sequence[tuple[nkge.Case, Mesh]]) -> None:
        """Solve the cells that are not on disk, the longest first."""
        cells = {self._path(*cell): cell for cell in sorted(wanted, key=lambda cell: -cell[1].work)}
        missing = {path: cell for path, cell in cells.items() if self._read(path) is None}
        self.reused += len(cells) - len(missing)
        jobs = {
            self.pool.submit(solve_cell, *cell, self.code): path for path, cell in missing.items()
        }
        for done, job in enumerate(self.completed(list(jobs)), 1):
            path = jobs.pop(job)
            try:
                result, notes = job.result()
            except (Exception, futures.CancelledError) as error:
                result, notes = (
                    f"a worker was lost ({type(error).__name__}: {error}); run the study again",
                    [],
                )
            if isinstance(result, str):
                self.errors[path] = result
            else:
                buffer = io.BytesIO()
                np.savez(buffer, format=FORMAT, u=result, warnings=np.array(notes, dtype=str))
                write_bytes(path, buffer.getvalue())
                self.computed += 1
            self.update(done, len(missing))

    def field(self, case: nkge.Case, mesh: Mesh) -> Array:
        path = self._path(case, mesh)
        if (u := self._read(path)) is None:
            raise Failed(self.errors.get(path, f"{path} cannot be read"))
        return u
