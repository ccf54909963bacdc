"""The study's solves. Each is saved as soon as it is done, and read back a few levels at a time."""

import concurrent.futures as futures
import io
import itertools
import math
import pickle
import threading
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from nkge_verify.core.storage import Folder
from nkge_verify.oracles.grid import Array, spacing
from nkge_verify.study import pools
from nkge_verify.study.meshes import MOST_WORK, Points
from nkge_verify.study.runs import CHUNK_VALUES, Cell, Run, interpolated, power_of_two

FORMAT = 2
OUTSIDE = "cells/outside-"


class Failed(Exception):
    """A solve that the analysis needs did not succeed."""


class Cells:
    """A store of levels, keyed by the case, the mesh and the source. Threads may share it."""

    def __init__(
        self,
        folder: Folder,
        pool: futures.Executor,
        code: str,
        group: str,
        update: Callable[[int, int], None],
    ) -> None:
        self.folder, self.pool, self.update = folder, pool, update
        self.code, self.group = code, group
        self.files: dict[str, str] = {}
        self.errors: dict[str, str] = {}
        self.computed = self.reused = self.asked = 0
        self.lock, self.closed = threading.Lock(), False
        self._forget_outside()

    def close(self) -> None:
        """Threads that still wait for cells give up."""
        with self.lock:
            self.closed = True
            self._forget_outside()

    def _forget_outside(self) -> None:
        self.folder.remove(*(name for name in self.folder.ledger if name.startswith(OUTSIDE)))

    def _file(self, cell: Cell, key: str) -> str:
        """The cell's file, or a free name. One that was changed is neither trusted nor replaced."""
        stem = (OUTSIDE if cell.outside else "cells/") + key
        names = (f"{stem}{f'-{n}' * bool(n)}.npz" for n in itertools.count())
        return next(
            name
            for name in names
            if self.folder.is_ours(name)
            or not ((file := self.folder.path / name).exists() or file.is_symlink())
        )

    def compute(self, runs: Sequence[Run]) -> None:
        """Solve the cells that are not on disk, the longest first."""
        jobs = {}
        for run in sorted(runs, key=lambda run: -run.mesh.work):
            for cell in run.cells():
                key = cell.key(self.code)
                if key in self.files or key in self.errors:
                    continue
                self.files[key] = name = self._file(cell, key)
                with self.lock:
                    self._go_on()
                    if (self.folder.path / name).exists():
                        self.reused += 1
                    elif run.mesh.work > MOST_WORK:
                        self.errors[key] = (
                            f"{run.mesh} points and {run.mesh.steps} steps are past the limit of "
                            f"{MOST_WORK:.0e} point-steps"
                        )
                    else:
                        task = self.group, self.code, pickle.dumps(cell)
                        jobs[self.pool.submit(pools.compute, *task)] = key
                        self.asked += 1
        while jobs:
            done = futures.wait(jobs, timeout=0.5, return_when=futures.FIRST_COMPLETED).done
            with self.lock:
                self._go_on()
                for job in done:
                    self._store(jobs.pop(job), job)
                self.update(self.computed + len(self.errors), self.asked)

    def _go_on(self) -> None:
        if self.closed:
            raise futures.CancelledError

    def _store(self, key: str, job: futures.Future) -> None:
        try:
            result, notes = job.result()
        except (Exception, futures.CancelledError) as error:
            result, notes = (
                f"a worker was lost, or has another version of nkge ({type(error).__name__}: "
                f"{error}); run the study again",
                [],
            )
        if isinstance(result, str):
            self.errors[key] = result
        else:
            buffer = io.BytesIO()
            np.savez(buffer, format=FORMAT, u=result, warnings=np.array(notes, dtype=str))
            self.folder.write(self.files[key], buffer.getvalue())
            self.computed += 1

    def _stored(self, run: Run, name: str) -> Iterator[Array]:
        for cell in run.cells():
            if (key := cell.key(self.code)) in self.errors:
                raise Failed(self.errors[key])
            with np.load(self.folder.path / self.files[key]) as stored:
                yield stored[name]

    def warnings(self, runs: Sequence[Run]) -> set[str]:
        return {str(text) for run in runs for own in self._stored(run, "warnings") for text in own}

    def norms(self, runs: Sequence[Run], weights: ArrayLike, points: Points) -> Array:
        """For each row of weights and each kept time, the norm (4.2) of that sum of the runs.

        The runs keep the same times, and are compared on the grid ``points``.
        """
        self.compute(runs)
        count = min(power_of_two(CHUNK_VALUES // math.prod(points)), *(run.batch for run in runs))

        def chunks(run: Run) -> Iterator[Array]:
            for levels in self._stored(run, "u"):
                for first in range(0, len(levels), count):
                    yield interpolated(levels[first : first + count], points)

        h = spacing(np.reshape(runs[0].case.problem.domain, (-1, 2)).tolist(), points)
        with np.errstate(all="ignore"):  # An unstable run can overflow here.
            parts = [
                [_norms(np.einsum("i,i...", row, fields), h) for row in np.atleast_2d(weights)]
                for fields in map(np.array, zip(*map(chunks, runs), strict=True))
            ]
        return np.nan_to_num(np.concatenate(parts, axis=1), nan=math.inf, posinf=math.inf)

    def distance(self, run: Run, other: Run, points: Points) -> float:
        """The largest over the kept times."""
        return float(self.norms([run, other], [1, -1], points).max())


def _norms(levels: Array, h: Sequence[float]) -> Array:
    squares = levels**2
    for axis, step in enumerate(h, 1):
        squares += ((np.roll(levels, -1, axis) - levels) / step) ** 2
    return np.sqrt(math.prod(h) * squares.reshape(len(levels), -1).sum(axis=1))
