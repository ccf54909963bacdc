"""One version of nkge, loaded in a worker process."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, Self, TypeVar

from nkge_verify.gate import engine
from nkge_verify.subjects.worker import WorkerDied, WorkerProcess, WorkerRaised

T = TypeVar("T")
#: The limit on one call. No generated example takes a tenth of it, even if it compiles kernels.
TIMEOUT_SECONDS = 90
#: A version is given up once it has lost this many processes.
MOST_LOSSES = 3


class VersionLost(Exception):
    """The version cannot be imported, or its process died or hung. The message says which."""


class Version:
    """Calls functions in a process where ``import nkge`` gives the package in the folder ``solver``.

    Use it in a ``with`` block. A process that dies or hangs is replaced.
    """

    def __init__(self, solver: Path) -> None:
        self.solver = solver
        self._worker: WorkerProcess | None = None
        self._losses: list[str] = []
        self._closed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._closed = True  # After Ctrl-C, a thread that is still at work must not start it again.
        if self._worker is not None:
            self._worker.stop()

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """As `WorkerProcess.call`, but raises `VersionLost` in place of a death or a time-out."""
        if self._closed:
            raise VersionLost("it was stopped")
        if len(self._losses) >= MOST_LOSSES:
            raise VersionLost(self._losses[-1])
        try:
            return self._loaded().call(function, *arguments, timeout=TIMEOUT_SECONDS)
        except TimeoutError:
            self._losses.append(f"it gave no answer within {TIMEOUT_SECONDS} s")
        except (WorkerDied, VersionLost) as error:
            self._losses.append(str(error))
        raise VersionLost(self._losses[-1])

    def _loaded(self) -> WorkerProcess:
        if self._worker is None or not self._worker.running:
            self._worker = WorkerProcess(environment=engine.environment(self.solver), quiet=True)
            try:
                self._worker.call(import_solver, self.solver, timeout=TIMEOUT_SECONDS)
            except WorkerRaised as error:
                self._worker.stop()
                raise VersionLost(f"importing it raised {error}") from None
        return self._worker


def import_solver(solver: Path) -> None:
    """Import nkge in the worker, and make sure that it comes from the folder ``solver``.

    If both workers imported the same installed nkge, every comparison would pass.
    """
    import nkge

    imported = Path(nkge.__file__).parent
    if imported.resolve() != solver.resolve():
        raise ImportError(f"this is the nkge in {imported}, not {solver}")
