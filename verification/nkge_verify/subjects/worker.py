"""The worker process: a child Python that calls functions on request, one at a time.

It runs a user's solver, the solves of a study, and each revision of `--against`. Whatever the
function does (print, read stdin, hang, die, or start a pool of its own), the caller goes on.

Why not a library? `multiprocessing` runs the caller's main script again in the child. Loky does
not, but like `multiprocessing` it cannot start from a daemon process, which a Dask worker is. It
also has no option for the child's folder, and no time limit that ends a call.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from typing import IO, Any, Self, TypeVar

import cloudpickle

from nkge_verify.core.processes import kill_tree

T = TypeVar("T")
MAIN_MODULE = "nkge_verify.subjects.worker_main"
#: While it waits for a reply, the caller looks this often whether the process still lives.
POLL_SECONDS = 0.05


class WorkerRaised(Exception):
    """The function raised the error that the message describes. The worker is still usable."""


class WorkerDied(Exception):
    """The process ended before it replied."""

    def __init__(self, status: int) -> None:
        super().__init__(f"its process died with status {status}")
        self.status = status


class WorkerProcess:
    """Starts at once, and runs until `stop`, or until the process that made it ends.

    ``folder`` and ``environment`` default to the caller's. What the worker prints goes to the
    caller's stderr, or nowhere if it is ``quiet``.
    """

    def __init__(
        self,
        folder: str | None = None,
        environment: Mapping[str, str] | None = None,
        quiet: bool = False,
    ) -> None:
        # -P keeps the folder off sys.path, where a user's random.py would hide Python's own.
        # -u leaves nothing that it printed in a buffer when it is killed.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", MAIN_MODULE, str(os.getpid())],
            cwd=folder,
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if quiet else None,
        )
        assert self._process.stdin is not None and self._process.stdout is not None
        self._requests = self._process.stdin
        self._replies: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._listen, args=(self._process.stdout,), daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def call(self, function: Callable[..., T], *arguments: Any, timeout: float | None = None) -> T:
        """Return ``function(*arguments)``, computed in the worker, which imports the function.

        Raises `WorkerRaised`, `WorkerDied` or `TimeoutError`. The last two stop the worker.
        """
        request = cloudpickle.dumps((function, arguments))  # An argument may hold a closure.
        try:
            self._send(request)
            reply = self._wait_for_reply(timeout)
        except BaseException:
            self.stop()  # Otherwise a late reply would be taken for that of the next call.
            raise
        error, value = pickle.loads(reply)
        if error:
            raise WorkerRaised(error)
        return value

    def stop(self) -> None:
        """Kill the worker and all that it started. Another thread's `call` raises `WorkerDied`."""
        if self.running:
            kill_tree(self._process.pid)
        self._process.wait()
        with contextlib.suppress(OSError):
            self._requests.close()

    def _send(self, request: bytes) -> None:
        # If the worker is dead or stopped, the wait for its reply says so.
        with contextlib.suppress(OSError, ValueError):
            if self.running:
                pickle.dump(request, self._requests)
                self._requests.flush()

    def _wait_for_reply(self, timeout: float | None) -> bytes:
        began = time.monotonic()
        # The end of the pipe is no sign of death: a solver's own pool may hold the pipe open.
        while self.running:
            with contextlib.suppress(queue.Empty):
                return self._replies.get(timeout=POLL_SECONDS)
            if timeout is not None and time.monotonic() - began > timeout:
                raise TimeoutError
        raise WorkerDied(self._process.returncode)

    def _listen(self, stream: IO[bytes]) -> None:
        """Runs in a thread, because a read from a pipe can have no time limit on Windows."""
        with stream, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._replies.put(pickle.load(stream))
