"""The study's solves. Each is saved as soon as it is done, and read back in pieces.

A trajectory is the solution on one mesh at all output times, and a batch is a run of those times.
The saved files lie in the study's folder ``cells``.
"""

import concurrent.futures as futures
import io
import itertools
import math
import os
import pickle
import threading
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from nkge_verify.core.storage import Folder
from nkge_verify.oracles.grid import Array
from nkge_verify.study import pools
from nkge_verify.study.meshes import MOST_WORK, Points
from nkge_verify.study.trajectories import (
    CHUNK_VALUES,
    Batch,
    Trajectory,
    power_of_two,
)

FORMAT = 2
POLL_SECONDS = 0.5  # How soon a waiting thread sees that the study has ended
# How the file names begin for a solver that is not nkge's. They are removed after each study.
OUTSIDE = "cells/outside-"


class SolveFailed(Exception):
    """A solve that the analysis needs did not succeed."""


class Store:
    """Solutions on disk, keyed by the case, the mesh and the source. Threads may share it.

    ``code`` is the source's fingerprint, ``group`` names the worker processes that may be used,
    and ``update`` is told how many batches are done, and how many were asked for.
    """

    def __init__(
        self,
        folder: Folder,
        pool: futures.Executor,
        code: str,
        group: str,
        update: Callable[[int, int], None],
    ) -> None:
        self.folder = folder
        self.pool = pool
        self.code = code
        self.group = group
        self.update = update
        self.files: dict[str, str] = {}  # The file of each batch, by its key
        self.errors: dict[str, str] = {}  # Why a batch failed, by its key
        self.computed = 0
        self.reused = 0
        self.asked = 0
        self.lock = threading.Lock()
        self.closed = False
        self._forget_outside()

    def close(self) -> None:
        """Close the store, which makes the threads that still wait for batches give up."""
        with self.lock:
            self.closed = True
            self._forget_outside()

    def _forget_outside(self) -> None:
        self.folder.remove(*(name for name in self.folder.ledger if name.startswith(OUTSIDE)))

    def _file(self, batch: Batch, key: str) -> str:
        """The name of the batch's file, which may not exist yet.

        If someone else has written or changed the file of that name, it is neither read nor
        replaced, and a numbered name is used instead.
        """
        stem = (OUTSIDE if batch.outside else "cells/") + key
        name = f"{stem}.npz"
        numbers = itertools.count(1)
        while os.path.lexists(self.folder.path / name) and not self.folder.is_ours(name):
            name = f"{stem}-{next(numbers)}.npz"
        return name

    def compute(self, trajectories: Sequence[Trajectory]) -> None:
        """Solve the batches that are not on disk, the longest first."""
        jobs = {}
        for trajectory in sorted(trajectories, key=lambda trajectory: -trajectory.mesh.work):
            mesh = trajectory.mesh
            for batch in trajectory.batches():
                key = batch.key(self.code)
                if key in self.files or key in self.errors:
                    continue
                self.files[key] = name = self._file(batch, key)
                with self.lock:
                    self._stop_if_closed()
                    if (self.folder.path / name).exists():
                        self.reused += 1
                    elif mesh.work > MOST_WORK:
                        self.errors[key] = (
                            f"{mesh} points and {mesh.steps} steps are past the limit of "
                            f"{MOST_WORK:.0e} point-steps"
                        )
                    else:
                        task = self.group, self.code, pickle.dumps(batch)
                        jobs[self.pool.submit(pools.compute, *task)] = key
                        self.asked += 1
        while jobs:
            done = futures.wait(
                jobs, timeout=POLL_SECONDS, return_when=futures.FIRST_COMPLETED
            ).done
            with self.lock:
                self._stop_if_closed()
                for job in done:
                    self._store(jobs.pop(job), job)
                self.update(self.computed + len(self.errors), self.asked)

    def _stop_if_closed(self) -> None:
        if self.closed:
            raise futures.CancelledError

    def _store(self, key: str, job: futures.Future) -> None:
        try:
            result, notes = job.result()
        except (Exception, futures.CancelledError) as error:
            self.errors[key] = (
                f"a worker was lost, or has another version of nkge ({type(error).__name__}: "
                f"{error}); run the study again"
            )
            return
        if isinstance(result, str):
            self.errors[key] = result
        else:
            buffer = io.BytesIO()
            np.savez(buffer, format=FORMAT, u=result, warnings=np.array(notes, dtype=str))
            self.folder.write(self.files[key], buffer.getvalue())
            self.computed += 1

    def _stored(self, trajectory: Trajectory, name: str) -> Iterator[Array]:
        for batch in trajectory.batches():
            if (key := batch.key(self.code)) in self.errors:
                raise SolveFailed(self.errors[key])
            with np.load(self.folder.path / self.files[key]) as stored:
                yield stored[name]

    def warnings(self, trajectories: Sequence[Trajectory]) -> set[str]:
        return {
            str(text)
            for trajectory in trajectories
            for own in self._stored(trajectory, "warnings")
            for text in own
        }

    def norms(
        self, trajectories: Sequence[Trajectory], weights: ArrayLike, points: Points
    ) -> Array:
        """For each row of weights and each output time, the norm of that weighted sum.

        The trajectories have the same output times and norm, and are compared on the grid ``points``.
        """
        self.compute(trajectories)
        # The number of output times to process at once. It is a power of two, and so divides the
        # length of every full batch.
        count = min(
            power_of_two(CHUNK_VALUES // math.prod(points)),
            *(trajectory.levels_per_batch for trajectory in trajectories),
        )

        def chunks(trajectory: Trajectory) -> Iterator[Array]:
            if trajectory.method == "exact":
                time_count = len(trajectory.output_times.numerators)
                for first in range(0, time_count, count):
                    yield trajectory.exact(points, slice(first, first + count))
            for levels in self._stored(trajectory, "u"):
                for first in range(0, len(levels), count):
                    yield trajectory.on(points, levels[first : first + count])

        norm = trajectories[0].norm
        with np.errstate(all="ignore"):  # An unstable solve can overflow here.
            parts = [
                [norm(np.einsum("i,i...", row, fields)) for row in np.atleast_2d(weights)]
                for fields in map(np.array, zip(*map(chunks, trajectories), strict=True))
            ]
        return np.nan_to_num(np.concatenate(parts, axis=1), nan=math.inf, posinf=math.inf)

    def distance(self, trajectory: Trajectory, other: Trajectory, points: Points) -> float:
        """The norm of the difference of two trajectories, at the output time where it is largest."""
        return float(self.norms([trajectory, other], [1, -1], points).max())
