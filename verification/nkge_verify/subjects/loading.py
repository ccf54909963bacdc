"""What a worker process does for a user's Python solver: load the function once, then call it."""

import importlib
import importlib.util
import pickle
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from nkge_verify.subjects.importing import SourceOnlyLoader

Function = Callable[[SimpleNamespace], Any]


class Answer(NamedTuple):
    """What a solver returned, and the time that it took, without the cost of asking."""

    levels: np.ndarray
    seconds: float


@dataclass(frozen=True)
class FunctionInFile:
    """FILE.py:FUNCTION. ``import_path`` goes in front of `sys.path`."""

    file: str
    function: str
    # The name under which the user's own scripts import the file. Numba's cache records it.
    module: str
    in_package: bool
    import_path: list[str]

    def load(self) -> Function:
        sys.path[:0] = self.import_path
        sys.argv = [self.file]
        module = importlib.import_module(self.module) if self.in_package else self._run_file()
        function = getattr(module, self.function, None)
        if not callable(function):
            raise LookupError(f"the file defines no function {self.function}")
        return function

    def _run_file(self) -> ModuleType:
        """Import by path, since the name may be that of a module which is loaded already."""
        loader = SourceOnlyLoader(self.module, self.file)
        spec = importlib.util.spec_from_file_location(self.module, self.file, loader=loader)
        assert spec is not None
        module = importlib.util.module_from_spec(spec)
        sys.modules[self.module] = module
        loader.exec_module(module)
        return module


@dataclass(frozen=True)
class PickledFunction:
    """A function of another process. ``import_path`` is that process's `sys.path`."""

    pickled: bytes
    import_path: list[str]

    def load(self) -> Function:
        sys.path[:0] = self.import_path
        return pickle.loads(self.pickled)


_solver: Function  # A worker process holds one solver.


def load_solver(source: FunctionInFile | PickledFunction) -> None:
    global _solver
    _solver = source.load()


def call_solver(case: SimpleNamespace) -> Answer:
    began = time.perf_counter()
    levels = np.asarray(_solver(case))
    seconds = time.perf_counter() - began
    if levels.dtype.hasobject:
        # The caller may be unable to unpickle the user's objects, and will refuse them anyway.
        levels = np.full(levels.shape, None)
    return Answer(levels, seconds)
