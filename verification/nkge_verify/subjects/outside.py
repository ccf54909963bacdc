"""Run a solver from outside nkge in a process of its own, under a time limit, and vet its result."""

import os
import subprocess
import tempfile
import time
from abc import ABC, abstractmethod
from pathlib import Path
from types import SimpleNamespace
from typing import Self

import numpy as np

from nkge_verify.core.processes import kill_tree
from nkge_verify.oracles.grid import Array
from nkge_verify.subjects import equation, exchange, loading, nesting
from nkge_verify.subjects.contract import (
    CANNOT_BE_POSED,
    CRASHED,
    HUNG,
    NESTED,
    NO_OUTPUT,
    NOT_FINITE,
    PERIODIC,
    RAISED,
    WRONG_SHAPE,
    WRONG_TYPE,
    Call,
    Fields,
    SolverFault,
)
from nkge_verify.subjects.loading import Answer, FunctionInFile, PickledFunction
from nkge_verify.subjects.worker import WorkerDied, WorkerProcess, WorkerRaised

#: The time allowed for importing a solver's file, unless the limit on a call is longer.
LOADING_SECONDS = 120
#: A solver that has never answered is not waited for again after this many time-outs.
MOST_HANGS = 2
#: How much of the end of a failed program's output is shown.
LOG_CHARACTERS = 300


class OutsideSolver(ABC):
    """A `Solver` that raises `SolverFault` unless its result is usable. Use it in a ``with`` block.

    ``timeout`` is the limit on each call, and ``seconds`` is what the last answer took.
    """

    def __init__(self, timeout: float | None) -> None:
        self.timeout = timeout
        self.seconds = 0.0
        self._has_answered = False
        self._hangs = 0
        self._starts_checks = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()

    def __call__(self, call: Call) -> Array:
        return self._ask(call).u

    def with_velocity(self, call: Call) -> Fields:
        """u, and also u_t if the solver returns the pair (u, u_t)."""
        u, u_t = self._ask(call)
        return Fields(u, None if u_t is None else _vetted(u_t, u.shape))

    def _ask(self, call: Call) -> Fields:
        """Call the solver, and check the shape, type and finiteness of u.

        u_t is returned unchecked, since a fault in it matters only to a caller that uses it.
        """
        if refusal := self.refusal(call):
            raise SolverFault(CANNOT_BE_POSED, refusal)
        if self._starts_checks:
            raise SolverFault(NESTED, nesting.REFUSAL)
        if self._hangs >= MOST_HANGS and not self._has_answered:
            raise SolverFault(HUNG, f"it has not answered any case within {self.timeout:g} s")
        case = _plain_copy(call)
        shape = (len(case.save), *case.phi.shape)
        try:
            levels, self.seconds = self.solve(case, shape)
        except TimeoutError:
            self._hangs += 1
            raise SolverFault(HUNG, f"no answer within {self.timeout:g} s; see --timeout") from None
        except SolverFault as fault:
            self._starts_checks = fault.named_cause == NESTED
            raise
        self._has_answered = True
        # A pair (u, u_t) has one more axis than any sequence of time levels, even one of two.
        if levels.shape == (2, *shape):
            return Fields(_vetted(levels[0], shape), levels[1])
        return Fields(_vetted(levels, shape), None)

    def refusal(self, call: Call) -> str:
        """Why the solver cannot be told this problem, or "" if it can."""
        return ""

    @abstractmethod
    def solve(self, case: SimpleNamespace, shape: tuple[int, ...]) -> Answer:
        """Ask the solver for levels of this ``shape``. Raises `SolverFault` or `TimeoutError`."""

    def start(self) -> None:  # noqa: B027
        """Load the solver, if it stays loaded between calls."""

    def stop(self) -> None:  # noqa: B027
        """End what `start` began."""


def _plain_copy(call: Call) -> SimpleNamespace:
    """The ``case`` of docs/other-solvers.md: plain values, which the solver may edit."""
    axes = zip(call.domain, np.shape(call.phi), call.boundaries, strict=True)
    x = [np.linspace(a, b, points, endpoint=name != PERIODIC) for (a, b), points, name in axes]
    on_walls = call.boundary_values
    paper = equation.Potential.power(int(call.p), float(call.eps) ** int(call.p))
    return SimpleNamespace(
        phi=np.array(call.phi, dtype=float),
        gamma=np.array(call.gamma, dtype=float),
        domain=tuple((float(a), float(b)) for a, b in call.domain),
        eps=float(call.eps),
        p=int(call.p),
        tau=float(call.tau),
        save=[int(n) for n in call.save],
        x=tuple(x),
        potential=call.potential or paper,
        speed=float(call.speed),
        forcing=call.forcing,
        boundary=call.boundaries,
        boundary_values=on_walls if callable(on_walls) else equation.constant(on_walls),
    )


def _vetted(levels: np.ndarray, shape: tuple[int, ...]) -> Array:
    """Return the levels as floats. Raise `SolverFault` unless they are real, finite and of this
    shape.
    """
    if levels.shape != shape:
        raise SolverFault(WRONG_SHAPE, f"the solver returned shape {levels.shape}, not {shape}")
    if levels.dtype.kind not in "iuf":  # Signed, unsigned or floating
        raise SolverFault(WRONG_TYPE, f"the solver returned {levels.dtype}, not real numbers")
    if not np.isfinite(levels).all():
        raise SolverFault(NOT_FINITE, "its result holds NaN or infinity")
    return levels.astype(float)


class FunctionSolver(OutsideSolver):
    """Keeps a Python function loaded in a worker process, and replaces the process if it is lost."""

    def __init__(
        self, source: FunctionInFile | PickledFunction, folder: str, timeout: float | None
    ) -> None:
        super().__init__(timeout)
        self.source = source
        self.folder = folder
        self._worker: WorkerProcess | None = None

    def start(self) -> None:
        self._worker = WorkerProcess(self.folder, os.environ | nesting.MARK)
        limit = max(LOADING_SECONDS, self.timeout or 0)
        try:
            self._worker.call(loading.load_solver, self.source, timeout=limit)
        except TimeoutError:
            raise SolverFault(HUNG, "importing the file did not end") from None
        except (WorkerRaised, WorkerDied) as error:
            self.stop()
            raise _as_fault(error) from None

    def stop(self) -> None:
        if self._worker is not None:
            self._worker.stop()

    def solve(self, case: SimpleNamespace, shape: tuple[int, ...]) -> Answer:
        if self._worker is None or not self._worker.running:
            self.start()
        assert self._worker is not None
        try:
            return self._worker.call(loading.call_solver, case, timeout=self.timeout)
        except (WorkerRaised, WorkerDied) as error:
            raise _as_fault(error) from None


def _as_fault(error: WorkerRaised | WorkerDied) -> SolverFault:
    if isinstance(error, WorkerDied):
        return SolverFault(CRASHED, str(error))
    return SolverFault(NESTED if nesting.REFUSAL in str(error) else RAISED, str(error))


class CommandSolver(OutsideSolver):
    """Runs ``PROGRAM INPUT OUTPUT`` once for each call, without a shell.

    The input file has no place for a potential, so one is allowed only if the program has it built in.
    """

    def __init__(
        self, words: list[str], folder: str, timeout: float | None, potential_built_in: bool = False
    ) -> None:
        super().__init__(timeout)
        self.words = words
        self.folder = folder
        self.potential_built_in = potential_built_in

    def refusal(self, call: Call) -> str:
        known = ["potential"] if self.potential_built_in else []
        unknown = [keyword for keyword in call.extensions if keyword not in known]
        return exchange.refusal(unknown) if unknown else ""

    def solve(self, case: SimpleNamespace, shape: tuple[int, ...]) -> Answer:
        with tempfile.TemporaryDirectory(prefix="nkge-") as scratch:
            input_file = Path(scratch, "input.txt")
            output_file = Path(scratch, "output.txt")
            log_file = Path(scratch, "log")
            input_file.write_text(exchange.write_case(case), encoding="ascii")

            began = time.perf_counter()
            status = self._run([*self.words, str(input_file), str(output_file)], log_file)
            seconds = time.perf_counter() - began

            if status == 0 and output_file.is_file():
                return Answer(exchange.read_levels(output_file.read_bytes(), shape), seconds)
            log = log_file.read_text(encoding="utf-8", errors="replace").strip()
        if nesting.REFUSAL in log:
            raise SolverFault(NESTED, nesting.REFUSAL)
        if status != 0:
            raise SolverFault(CRASHED, f"exit status {status}. {log[-LOG_CHARACTERS:]}")
        raise SolverFault(
            NO_OUTPUT, "the program did not write the file named by its last argument"
        )

    def _run(self, words: list[str], log_file: Path) -> int:
        """Return the program's exit status, or raise `TimeoutError`."""
        with log_file.open("wb") as log:
            process = subprocess.Popen(
                words,
                cwd=self.folder,
                env=os.environ | nesting.MARK,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        try:
            return process.wait(self.timeout)
        except subprocess.TimeoutExpired:
            raise TimeoutError from None
        finally:
            if process.poll() is None:
                kill_tree(process.pid)
                process.wait()
