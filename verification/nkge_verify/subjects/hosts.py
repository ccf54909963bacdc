"""Run an outside solver in a process of its own, under a time limit, and vet what it returns."""

import multiprocessing
import os
import re
import shlex
import subprocess
import sys
import tempfile
import traceback
from abc import ABC, abstractmethod
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from nkge_verify.gate.engine import kill_tree
from nkge_verify.oracles.grid import Array

EXCHANGE_FORMAT = 1
LOADING_SECONDS = 120
# A solver that has never answered is not waited for again after this many time-outs.
HOPELESS = 2


class SolverFault(Exception):
    """The solver gave no usable answer. ``named_cause`` goes into the results table."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(detail[-400:])
        self.named_cause = cause


class Host(ABC):
    def __init__(self, target: str, folder: str, timeout: float) -> None:
        self.target, self.folder, self.timeout = target, folder, timeout
        self.answered, self.hangs = False, 0

    def __call__(self, case: Any) -> Array:
        if self.hangs >= HOPELESS and not self.answered:
            raise SolverFault(
                "solver hung", f"it has not answered any case within {self.timeout:g} s"
            )
        plain = SimpleNamespace(
            phi=np.array(case.phi, dtype=float),
            gamma=np.array(case.gamma, dtype=float),
            domain=tuple((float(a), float(b)) for a, b in case.domain),
            eps=float(case.eps),
            p=int(case.p),
            tau=float(case.tau),
            save=[int(n) for n in case.save],
        )
        shape = (len(plain.save), *plain.phi.shape)
        try:
            levels = self.solve(plain, shape)
        except TimeoutError:
            self.hangs += 1
            raise SolverFault(
                "solver hung", f"no answer within {self.timeout:g} s; see --timeout"
            ) from None
        self.answered = True
        if levels.shape != shape:
            raise SolverFault(
                "wrong shape", f"the solver returned shape {levels.shape}, not {shape}"
            )
        if levels.dtype.kind not in "iuf":
            raise SolverFault("wrong type", f"the solver returned {levels.dtype}, not real numbers")
        if not np.isfinite(levels).all():
            raise SolverFault("solver returned NaN", "its result holds NaN or infinity")
        return levels.astype(float)

    @abstractmethod
    def solve(self, case: SimpleNamespace, shape: tuple[int, ...]) -> Array: ...


class FunctionHost(Host):
    """Keeps FILE.py:FUNCTION loaded in a child process, and replaces the child if it is lost."""

    process: Any = None

    def start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, other_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(other_end, self.target, self.folder))
        self.process.start()
        other_end.close()
        try:
            self._receive(max(LOADING_SECONDS, self.timeout))
        except TimeoutError:
            raise SolverFault("solver hung", "importing the file did not end") from None

    def stop(self) -> None:
        if self.process is not None:
            kill_tree(self.process.pid)
            self.process.join()
            self.process = None

    def solve(self, case: SimpleNamespace, shape: tuple[int, ...]) -> Array:
        if self.process is None:
            self.start()
        self.pipe.send(case)
        return self._receive(self.timeout)

    def _receive(self, limit: float) -> Any:
        if not self.pipe.poll(limit):
            self.stop()
            raise TimeoutError
        try:
            error, value = self.pipe.recv()
        except (EOFError, ConnectionError):
            self.stop()
            raise SolverFault("solver crashed", "its process died") from None
        if error:
            raise SolverFault("solver raised", error)
        return value


def _serve(pipe: Any, target: str, folder: str) -> None:
    def describe(error: BaseException) -> str:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
        where = f" (line {frames[-1].lineno} of {Path(file).name})" if frames else ""
        return f"{type(error).__name__}: {str(error)[:300]}{where}"

    os.chdir(folder)
    file, _, name = target.rpartition(":")
    sys.argv = [file]
    sys.path.insert(0, str(Path(file).resolve().parent))
    try:
        function = _load(file, name)
    except BaseException as error:
        pipe.send((describe(error), None))
        return
    pipe.send(("", None))
    while True:
        try:
            case = pipe.recv()
        except EOFError:
            return
        try:
            result = np.asarray(function(case))
            pipe.send(("", result if result.dtype.kind != "O" else np.full(result.shape, None)))
        except BaseException as error:
            pipe.send((describe(error), None))


def _load(file: str, name: str) -> Any:
    """Import from the source text, since cached bytecode could predate an edit."""
    module = ModuleType(f"checked_{Path(file).stem}")
    module.__file__ = file
    sys.modules[module.__name__] = module
    exec(compile(Path(file).read_bytes(), file, "exec"), vars(module))
    if not callable(function := getattr(module, name, None)):
        raise LookupError(f"the file defines no function {name}")
    return function


class CommandHost(Host):
    """Runs ``PROGRAM INPUT OUTPUT`` once a case, without a shell. docs/other-solvers.md has the format."""

    def solve(self, case: SimpleNamespace, shape: tuple[int, ...]) -> Array:
        with tempfile.TemporaryDirectory(prefix="nkge-") as name:
            question, answer, messages = (
                Path(name, file) for file in ("input.txt", "output.txt", "log")
            )
            question.write_text(write_case(case))
            words = [*shlex.split(self.target), str(question), str(answer)]
            with messages.open("wb") as log:
                process = subprocess.Popen(
                    words, cwd=self.folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log
                )
            try:
                status = process.wait(self.timeout)
            except subprocess.TimeoutExpired:
                kill_tree(process.pid)
                process.wait()
                raise TimeoutError from None
            if status:
                said = messages.read_bytes()[-300:].decode(errors="replace").strip()
                raise SolverFault("solver crashed", f"exit status {status}. {said}")
            if not answer.is_file():
                raise SolverFault(
                    "no output", "the program did not write the file named by its last argument"
                )
            return read_levels(answer.read_bytes(), shape)


def write_case(case: SimpleNamespace) -> str:
    header = [
        [EXCHANGE_FORMAT],
        [case.phi.ndim],
        case.phi.shape,
        [end for pair in case.domain for end in pair],
        [case.eps, case.p, case.tau],
        [len(case.save)],
        case.save,
    ]
    values = [[value] for value in np.ravel([case.phi, case.gamma]).tolist()]
    return "".join(" ".join(map(repr, line)) + "\n" for line in [*header, *values])


def read_levels(raw: bytes, shape: tuple[int, ...]) -> Array:
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    values = []
    for number, line in enumerate(text.splitlines(), 1):
        for word in line.partition("#")[0].replace(",", " ").split():
            try:  # Fortran writes D for the exponent, and drops the letter if it has three digits.
                values.append(float(re.sub(r"(?<=[\d.])(?:[dD]|(?=[+-]\d{3}$))", "e", word)))
            except ValueError:
                raise SolverFault(
                    "unreadable output", f"line {number} has {word[:30]!r}, which is not a number"
                ) from None
    if len(values) != np.prod(shape):
        raise SolverFault(
            "wrong shape",
            f"the output has {len(values)} numbers; shape {shape} needs {np.prod(shape)}",
        )
    return np.reshape(values, shape)
