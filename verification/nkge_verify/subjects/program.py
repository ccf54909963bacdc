"""Someone else's solver: how it is named, fingerprinted and reached."""

import base64
import os
import shlex
import shutil
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nkge_verify.core.storage import UsageError
from nkge_verify.subjects import exchange, sources
from nkge_verify.subjects.contract import SolverFault
from nkge_verify.subjects.loading import FunctionInFile, PickledFunction
from nkge_verify.subjects.nesting import refuse_inside_a_solver
from nkge_verify.subjects.outside import CommandSolver, FunctionSolver, OutsideSolver


def split(command: str, windows: bool = os.name == "nt") -> list[str]:
    """Split as a POSIX shell does; on Windows a backslash is part of a path, and no escape."""
    reader = shlex.shlex(command, posix=True)
    reader.whitespace_split = True
    reader.commenters = ""
    if windows:
        reader.escape = ""
    return list(reader)


@dataclass(frozen=True)
class Program:
    """A solver given as FILE.py:FUNCTION, as a command, or as a pickled function.

    All fields are strings, so that it can be sent to another process as JSON.
    """

    function: str  # FILE.py:FUNCTION, or the bare name of a pickled function
    command: str
    folder: str  # Where it runs, and what its paths are relative to
    pickled: str = ""  # In base 64
    path: str = ""  # The caller's sys.path, which a pickled function may need

    @classmethod
    def parse(cls, function: str = "", command: str = "") -> "Program":
        """The solver that a command line names. Raises `UsageError` if there is none such."""
        refuse_inside_a_solver()
        if bool(function) == bool(command):
            raise UsageError("Give either FILE.py:FUNCTION or --command PROGRAM.")
        if function:
            file, _, name = function.rpartition(":")
            if not (name.isidentifier() and Path(file).is_file()):
                raise UsageError(
                    f"{function} does not name a file and a function; write solver.py:solve."
                )
        else:
            try:
                program = split(command)[0]
            except (ValueError, IndexError) as error:
                raise UsageError(
                    f"--command {command!r} cannot be split into words: {error}."
                ) from None
            if shutil.which(program) is None:
                raise UsageError(
                    f"{program!r} is not a program that can be run; give its path, as in ./solver."
                )
        return cls(function, command, os.getcwd())

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "Program":
        """A function of this process, which may be a closure or a lambda."""
        refuse_inside_a_solver()
        name = getattr(function, "__qualname__", type(function).__name__).rpartition(".")[2]
        try:
            pickled = base64.b64encode(sources.pickled(function)).decode()
        except Exception as error:
            raise UsageError(
                f"{name} cannot be sent to another process ({error}). Create that object inside "
                "the function, or define the function at the top of a module."
            ) from None
        path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
        return cls(name, "", os.getcwd(), pickled, path)

    @property
    def name(self) -> str:
        return self.function or self.command

    @property
    def rerun_as(self) -> str:
        """The function as the command line names it. A pickled one has no such name."""
        return "FILE.py:FUNCTION" if self.pickled else self.function

    @property
    def file(self) -> Path:
        """The FILE of FILE.py:FUNCTION. Links are not followed: its folder is where it imports from."""
        return Path(os.path.abspath(Path(self.folder, self.function.rpartition(":")[0])))

    @property
    def function_name(self) -> str:
        return self.function.rpartition(":")[2]

    def fingerprint(self) -> str:
        """A digest that changes with the function's file and its imports, or with the command's
        files.
        """
        if self.pickled:
            return sources.digest(self.pickled, [])
        if self.function:
            files = sources.imported_by(self.file, Path(self.folder))
            return sources.digest(self.function_name, files)
        program, *arguments = split(self.command)
        paths = [Path(self.folder, word) for word in (shutil.which(program) or program, *arguments)]
        files = [path for path in paths if os.path.isfile(path)]
        scripts = [file for file in files if file.suffix == ".py"]
        for script in scripts:
            files += sources.imported_by(script, Path(self.folder))
        return sources.digest(self.command, files)

    def open(self, timeout: float | None = None, potential_built_in: bool = False) -> OutsideSolver:
        """A `Solver` to use in a ``with`` block. ``timeout`` is the limit on each call.

        With ``potential_built_in``, a command is taken to solve for the calls' V without being told.
        """
        if self.command:
            return CommandSolver(split(self.command), self.folder, timeout, potential_built_in)
        return FunctionSolver(self._function_source(), self.folder, timeout)

    def _function_source(self) -> FunctionInFile | PickledFunction:
        if self.pickled:
            return PickledFunction(base64.b64decode(self.pickled), self.path.split(os.pathsep))
        root, module = sources.module_name(self.file)
        return FunctionInFile(
            file=str(self.file),
            function=self.function_name,
            module=module,
            in_package=root != self.file.parent,
            import_path=[str(root), str(self.file.parent), self.folder],
        )

    def require_able_to_pose(self, extensions: Sequence[str]) -> None:
        """Refuse, before any work, a problem with `Call.extensions` that a command cannot be told."""
        if self.command and extensions:
            raise UsageError(exchange.refusal(extensions))

    def try_loading(self) -> None:
        """A function that cannot even be imported is a usage error, not a failed check."""
        with self.open() as solver:
            try:
                solver.start()
            except SolverFault as fault:
                raise UsageError(f"{self.name} cannot be loaded: {fault}") from None
