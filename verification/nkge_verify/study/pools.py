"""Where cells are computed: on this machine, or on a Dask cluster.

Either way a cell goes to a child process that was started for this version of the code. A Dask
worker's own process may have loaded any version, so it only passes bytes on. For the same reason
this module imports nothing of the solver.
"""

import collections
import contextlib
import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import psutil

from nkge_verify.core.storage import UsageError

CONNECT_SECONDS, REMINDER_SECONDS = 10, 30
# A run whose process dies this often is the cause of it, as when it exhausts the memory.
TRIES = 3
OTHER_VERSION = (
    "a worker has another version of nkge, or the source changed during the study. "
    "Install the same version everywhere, and run the study again"
)

_lock = threading.Lock()
_children: dict[str, list["_Child"]] = collections.defaultdict(list)


def code() -> str:
    """A fingerprint of the source on disk that decides a cell's values."""
    from nkge_verify.gate import provenance

    here = Path(__file__).parent
    folders = provenance.solver_folder(), here, here.parent / "oracles"
    return "".join(map(provenance.digest, folders))


class _Child:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, other_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(other_end,), daemon=True)
        # A Dask worker is a daemon, which may have no children lest they outlive it. These do not.
        own = multiprocessing.current_process()
        daemon, own.daemon = own.daemon, False
        try:
            self.process.start()
        finally:
            own.daemon = daemon
        other_end.close()
        self.busy, self.dismissed = True, False

    def kill(self) -> None:
        if self.process.is_alive():
            _kill_descendants(self.process.pid)
            self.process.kill()
        self.process.join()


def _kill_descendants(pid: int | None) -> None:
    """An outside solver runs in a process below the child."""
    with contextlib.suppress(psutil.Error):
        for process in psutil.Process(pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                process.kill()


def _serve(pipe: Any) -> None:
    """A child leaves Ctrl-C to its parent, and does not outlive it."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
        _kill_descendants(os.getpid())
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()
    loaded = code()
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            expected, cell = pipe.recv()
            answer = pickle.loads(cell).solve() if expected == loaded else None
            # Kernels are imported on first use, so the source must still be the same.
            pipe.send(answer if answer and code() == expected else (OTHER_VERSION, []))


def compute(group: str, expected: str, cell: bytes) -> tuple[Any, list[str]]:
    """Solve a pickled cell in an idle child of ``group``, or in a new one."""
    status = None
    for _ in range(TRIES):
        with _lock:
            if (child := next((c for c in _children[group] if not c.busy), None)) is None:
                _children[group].append(child := _Child())
            child.busy = True
        try:
            child.pipe.send((expected, cell))
            result, notes = child.pipe.recv()
        except (EOFError, OSError):
            _discard(group, child)
            status = child.process.exitcode
            if child.dismissed:
                break
        else:
            if isinstance(result, str) and result == OTHER_VERSION:
                _discard(group, child)
            child.busy = False
            return result, notes
    return (
        f"its process died {TRIES} times, last with status {status}. "
        "If memory ran out, use fewer --workers or a coarser mesh"
    ), []


def _discard(group: str, child: _Child) -> None:
    with _lock:
        child.kill()
        if child in _children[group]:
            _children[group].remove(child)


def dismiss(group: str, busy_too: bool) -> None:
    for child in list(_children[group]):
        with _lock:
            child.dismissed = busy_too or not child.busy
            child.busy |= child.dismissed
        if child.dismissed:
            _discard(group, child)


@contextlib.contextmanager
def local(workers: int, group: str) -> Iterator[Executor]:
    from joblib import cpu_count

    # The children inherit these, so their threads share the cores and do not fight for them.
    limits = [
        name for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS") if name not in os.environ
    ]
    os.environ.update(dict.fromkeys(limits, str(max(1, cpu_count() // workers))))
    pool = ThreadPoolExecutor(workers)
    try:
        yield pool
    finally:
        for name in limits:
            del os.environ[name]
        pool.shutdown(wait=False, cancel_futures=True)
        closing = threading.Thread(target=pool.shutdown)
        closing.start()
        while closing.is_alive():  # A thread may be about to start a child.
            dismiss(group, busy_too=True)
            closing.join(0.05)
        dismiss(group, busy_too=True)


@contextlib.contextmanager
def cluster(address: str, group: str, say: Callable[[str], None]) -> Iterator[Executor]:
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

    def watch() -> None:
        """Workers may be waiting in a batch queue, so their absence is told, and is no error."""
        due = 0.0
        with contextlib.suppress(Exception):  # A lost scheduler fails the runs, which say so.
            while not ended.is_set():
                if client.nthreads():
                    due = 0
                elif time.monotonic() >= due:
                    due = time.monotonic() + REMINDER_SECONDS
                    say(
                        f"The scheduler at {address} has no workers; waiting for one. Start one with "
                        f"`dask worker {address}`, or press Ctrl-C and leave out --scheduler."
                    )
                ended.wait(1)

    with client:
        threading.Thread(target=watch, daemon=True).start()
        try:
            yield client.get_executor(pure=False)
        finally:
            ended.set()
            with contextlib.suppress(Exception):  # Other studies may be using the busy ones.
                client.run(dismiss, group, busy_too=False, on_error="ignore")
