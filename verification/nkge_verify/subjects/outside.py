"""Run an outside solver in a process of its own, under a time limit, and vet what it returns."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import time
from abc import ABC, abstractmethod
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any, Self

import numpy as np

from nkge_verify.core.processes import kill_tree
from nkge_verify.oracles.grid import Array
from nkge_verify.subjects.contract import Call, SolverFault
from nkge_verify.subjects.exchange import read_levels, write_case

LOADING_SECONDS = 120
# A solver that has never answered is not waited for again after this many time-outs.
HOPELESS = 2
NOT_FINITE, HUNG = "solver returned NaN", "solver hung"


class Host(ABC):
    """A `Solver`. ``seconds`` is what its last answer took, without the cost of asking."""

    def __init__(self, timeout: float | None) -> None:
        self.timeout = timeout
        self.answered, self.hangs, self.seconds = False, 0, 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()

    def __call__(self, call: Call) -> Array:
        if self.hangs >= HOPELESS and not self.answered:
            raise SolverFault(HUNG, f"it has not answered any case within {self.timeout:g} s")
        plain = SimpleNamespace(
            phi=np.array(call.phi, dtype=float),
            gamma=np.array(call.gamma, dtype=float),
            domain=tuple((float(a), float(b)) for a, b in call.domain),
            eps=float(call.eps),
            p=int(call.p),
            tau=float(call.tau),
            save=[int(n) for n in call.save],
        )
        shape = (len(plain.save), *plain.phi.shape)
        try:
            levels, self.seconds = self.solve(plain, shape)
        except TimeoutError:
            self.hangs += 1
            raise SolverFault(HUNG, f"no answer within {self.timeout:g} s; see --timeout") from None
        self.answered = True
        if levels.shape != shape:
            raise SolverFault(
                "wrong shape", f"the solver returned shape {levels.shape}, not {shape}"
            )
        if levels.dtype.kind not in "iuf":
            raise SolverFault("wrong type", f"the solver returned {levels.dtype}, not real numbers")
        if not np.isfinite(levels).all():
            raise SolverFault(NOT_FINITE, "its result holds NaN or infinity")
        return levels.astype(float)

    @abstractmethod
    def solve(self, case: SimpleNamespace, shape: tuple[int, ...]) -> tuple[Array, float]:
        """The levels, and the seconds that they took."""

    def start(self) -> None:  # noqa: B027
        """Load the solver, if it stays loaded between calls."""

    def stop(self) -> None:  # noqa: B027
        """End what `start` began."""


class FunctionHost(Host):
    """Keeps a Python function loaded in a child process, and replaces the child if it is lost.

    The child is no `multiprocessing` one, which would run the caller's main script again, and could
    not start from a daemon such as a Dask worker.
    """

    process: subprocess.Popen[bytes] | None = None

    def __init__(self, recipe: dict[str, Any], folder: str, timeout: float | None) -> None:
        super().__init__(timeout)
        self.recipe, self.folder = recipe, folder

    def start(self) -> None:
        script = Path(__file__).with_name("serve.py")
        self.process = subprocess.Popen(
            [sys.executable, "-P", str(script), str(os.getpid())],
            cwd=self.folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        self.answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        listening = self.process.stdout, self.answers
        threading.Thread(target=_listen, args=listening, daemon=True).start()
        try:
            self._ask(self.recipe, max(LOADING_SECONDS, self.timeout or 0))
        except TimeoutError:
            raise SolverFault(HUNG, "importing the file did not end") from None
        except SolverFault:
            self.stop()
            raise

    def stop(self) -> None:
        if self.process is not None and self.process.stdin is not None:
            kill_tree(self.process.pid)
            self.process.wait()
            with contextlib.suppress(OSError):
                self.process.stdin.close()
            self.process = None

    def solve(self, case: SimpleNamespace, shape: tuple[int, ...]) -> tuple[Array, float]:
        if self.process is None:
            self.start()
        return self._ask(case, self.timeout)

    def _ask(self, question: Any, limit: float | None) -> Any:
        assert self.process is not None and self.process.stdin is not None
        with contextlib.suppress(OSError):  # A dead child is noticed below.
            self.process.stdin.write(pickle.dumps(question))
            self.process.stdin.flush()
        began = time.monotonic()
        # The pipe's end tells nothing: the workers of a solver's own pool may hold it open.
        while self.process.poll() is None or not self.answers.empty():
            with contextlib.suppress(queue.Empty):
                error, value = self.answers.get(timeout=0.05)
                if error:
                    raise SolverFault("solver raised", error)
                return value
            if limit is not None and time.monotonic() - began > limit:
                self.stop()
                raise TimeoutError
        self.stop()
        raise SolverFault("solver crashed", "its process died")


def _listen(stream: IO[bytes], answers: queue.SimpleQueue[Any]) -> None:
    with stream, contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            answers.put(pickle.load(stream))


class CommandHost(Host):
    """Runs ``PROGRAM INPUT OUTPUT`` once a call, without a shell."""

    def __init__(self, words: list[str], folder: str, timeout: float | None) -> None:
        super().__init__(timeout)
        self.words, self.folder = words, folder

    def solve(self, case: SimpleNamespace, shape: tuple[int, ...]) -> tuple[Array, float]:
        with tempfile.TemporaryDirectory(prefix="nkge-") as name:
            question, answer, messages = (
                Path(name, file) for file in ("input.txt", "output.txt", "log")
            )
            question.write_text(write_case(case), encoding="ascii")
            words = [*self.words, str(question), str(answer)]
            began = time.perf_counter()
            with messages.open("wb") as log:
                process = subprocess.Popen(
                    words, cwd=self.folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
                )
            try:
                status = process.wait(self.timeout)
            except subprocess.TimeoutExpired:
                raise TimeoutError from None
            finally:
                if process.poll() is None:
                    kill_tree(process.pid)
                    process.wait()
            seconds = time.perf_counter() - began
            if status:
                said = messages.read_bytes()[-300:].decode(errors="replace").strip()
                raise SolverFault("solver crashed", f"exit status {status}. {said}")
            if not answer.is_file():
                raise SolverFault(
                    "no output", "the program did not write the file named by its last argument"
                )
            return read_levels(answer.read_bytes(), shape), seconds
