"""Where a study's solves run: on this machine, or on a Dask cluster.

Either way a solve goes to a worker process that was started for this version of the code. A Dask
worker's own process may have loaded any version, so it only passes bytes on. For the same reason
this module imports nothing of the solver.

Worker processes are kept for the next solve of their ``group``, a name for the code that they have
loaded. It has a hash of nkge's source and, if the solver is the user's own, a name for that too.
"""

import collections
import contextlib
import functools
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from nkge_verify.core.storage import UsageError
from nkge_verify.subjects.worker import POLL_SECONDS, WorkerDied, WorkerProcess, WorkerRaised

CONNECT_SECONDS = 10
#: How often the user is told that a scheduler still has no workers.
REMINDER_SECONDS = 30
#: If a solve's process dies this many times, we blame the solve, which may exhaust the memory.
TRIES = 3
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
OTHER_VERSION = (
    "a worker has another version of nkge, or the source changed during the study. "
    "Install the same version everywhere, and run the study again"
)

#: The result of a solve or the reason why it failed, and its warnings.
Solved = tuple[Any, list[str]]


def code() -> str:
    """A fingerprint of the source on disk that decides a solve's values."""
    from nkge_verify.gate import provenance

    here = Path(__file__).parent
    folders = provenance.solver_folder(), here, here.parent / "oracles"
    return "".join(map(provenance.digest, folders))


@functools.cache
def _code_at_first_solve() -> str:
    """The version that this worker process has loaded."""
    return code()


def _use_import_path(path: list[str]) -> None:
    sys.path[:] = path


def _solve_here(expected_code: str, task: bytes) -> Solved | None:
    """Solve a task, in a worker process. Return None if the worker's code is not the study's."""
    if _code_at_first_solve() != expected_code:
        return None
    solved = pickle.loads(task).solve()
    # Kernels are imported on first use, which may be during the solve. We therefore check again
    # that the source on disk has not changed.
    return solved if code() == expected_code else None


class _Workers:
    """The worker processes of one group. Threads share it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[WorkerProcess] = []
        self._busy: set[WorkerProcess] = set()

    def take(self) -> WorkerProcess:
        """An idle worker, or else a new one."""
        with self._lock:
            worker = self._idle.pop() if self._idle else WorkerProcess()
            self._busy.add(worker)
        return worker

    def give_back(self, worker: WorkerProcess) -> bool:
        """Return False if the worker was dismissed in the meantime."""
        with self._lock:
            if worker not in self._busy:
                return False
            self._busy.remove(worker)
            if worker.running:
                self._idle.append(worker)
            return True

    def dismiss(self, busy_too: bool) -> None:
        with self._lock:
            dismissed = self._idle
            self._idle = []
            if busy_too:
                dismissed += self._busy
                self._busy = set()
        for worker in dismissed:
            worker.stop()


_groups: dict[str, _Workers] = collections.defaultdict(_Workers)
_groups_lock = threading.Lock()


def _workers_of(group: str) -> _Workers:
    with _groups_lock:
        return _groups[group]


def compute(group: str, expected_code: str, task: bytes) -> Solved:
    """Call the ``solve()`` of a pickled task in a worker process, and in another if that one dies."""
    workers = _workers_of(group)
    for _ in range(TRIES):
        worker = workers.take()
        try:
            return _solve_in(worker, expected_code, task)
        except WorkerDied as death:
            status = death.status
        finally:
            dismissed = not workers.give_back(worker)
        if dismissed:
            return "the study was stopped", []
    reason = (
        f"its process died {TRIES} times, last with status {status}. "
        "If memory ran out, use fewer --workers or a coarser mesh"
    )
    return reason, []


def _solve_in(worker: WorkerProcess, expected_code: str, task: bytes) -> Solved:
    try:
        # The worker must find the nkge that this process would, as in the current folder.
        worker.call(_use_import_path, sys.path)
        solved = worker.call(_solve_here, expected_code, task)
    except WorkerRaised as error:
        worker.stop()
        return f"the solve raised {error}", []
    if solved is None:
        worker.stop()
        return OTHER_VERSION, []
    return solved


def dismiss(group: str, busy_too: bool) -> None:
    """Stop the group's idle worker processes, or all of them."""
    _workers_of(group).dismiss(busy_too)


@contextlib.contextmanager
def local(workers: int, group: str) -> Iterator[Executor]:
    """Threads of this process, each of which waits for one worker process."""
    from joblib import cpu_count

    # The workers inherit these, so their threads share the cores and do not fight for them.
    unset = [name for name in THREAD_VARIABLES if name not in os.environ]
    threads_each = max(1, cpu_count() // workers)
    os.environ.update(dict.fromkeys(unset, str(threads_each)))
    pool = ThreadPoolExecutor(workers)
    try:
        yield pool
    finally:
        for name in unset:
            del os.environ[name]
        pool.shutdown(wait=False, cancel_futures=True)
        closing = threading.Thread(target=pool.shutdown)
        closing.start()
        while closing.is_alive():  # A thread may be about to start another worker.
            dismiss(group, busy_too=True)
            closing.join(POLL_SECONDS)
        dismiss(group, busy_too=True)


@contextlib.contextmanager
def cluster(address: str, group: str, say: Callable[[str], None]) -> Iterator[Executor]:
    """The Dask cluster whose scheduler is at ``address``. ``say`` shows the user a message."""
    try:
        import distributed
    except ImportError:
        raise UsageError("--scheduler needs Dask; install nkge with its extra `dask`.") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise UsageError(
            f"No Dask scheduler answers at {address} ({error}). Check the address."
        ) from None
    ended = threading.Event()

    def remind_while_empty() -> None:
        """A cluster without workers is no error, since they may be waiting in a batch queue."""
        next_reminder = 0.0
        with contextlib.suppress(Exception):  # A lost scheduler fails the runs, which say so.
            while not ended.is_set():
                if client.nthreads():
                    next_reminder = 0
                elif time.monotonic() >= next_reminder:
                    next_reminder = time.monotonic() + REMINDER_SECONDS
                    say(
                        f"The scheduler at {address} has no workers; waiting for one. Start one with "
                        f"`dask worker {address}`, or press Ctrl-C and leave out --scheduler."
                    )
                ended.wait(1)

    with client:
        threading.Thread(target=remind_while_empty, daemon=True).start()
        try:
            yield client.get_executor(pure=False)
        finally:
            ended.set()
            with contextlib.suppress(Exception):
                # Busy workers stay, since they may be serving other studies.
                client.run(dismiss, group, busy_too=False, on_error="ignore")
