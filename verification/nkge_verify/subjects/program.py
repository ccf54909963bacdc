"""Someone else's solver: how it is named, fingerprinted and reached."""

import base64
import os
import shlex
import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nkge_verify.core.storage import UsageError
from nkge_verify.subjects import sources
from nkge_verify.subjects.contract import SolverFault
from nkge_verify.subjects.hosts import CommandHost, FunctionHost, Host


def split(command: str, windows: bool = os.name == "nt") -> list[str]:
    """Split as a POSIX shell does; on Windows a backslash is part of a path, and no escape."""
    reader = shlex.shlex(command, posix=True)
    reader.whitespace_split, reader.commenters = True, ""
    if windows:
        reader.escape = ""
    return list(reader)


@dataclass(frozen=True)
class Program:
    """FILE.py:FUNCTION, a command, or a pickled function. Its fields are JSON, to reach any process."""

    function: str
    command: str
    folder: str  # Where it runs, and what its paths are relative to
    pickled: str = ""
    path: str = ""  # The caller's sys.path, which a pickled function may need

    @classmethod
    def parse(cls, function: str = "", command: str = "") -> "Program":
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
        return Path(os.path.abspath(Path(self.folder, self.function.rpartition(":")[0])))

    def fingerprint(self) -> str:
        """Changes with the function's file and the modules that it imports, or the command's files."""
        if self.pickled:
            return sources.digest(self.pickled, [])
        if self.function:
            files = sources.imported_by(self.file, Path(self.folder))
            return sources.digest(self.function.rpartition(":")[2], files)
        program, *arguments = split(self.command)
        files = [Path(self.folder, word) for word in (shutil.which(program) or program, *arguments)]
        files = [file for file in files if os.path.isfile(file)]
        for script in [file for file in files if file.suffix == ".py"]:
            files += sources.imported_by(script, Path(self.folder))
        return sources.digest(self.command, files)

    def open(self, timeout: float | None = None) -> Host:
        """A `Solver` to use in a ``with`` block. ``timeout`` is the limit on each call."""
        if self.command:
            return CommandHost(split(self.command), self.folder, timeout)
        recipe: dict[str, Any]
        if self.pickled:
            recipe = {
                "pickled": base64.b64decode(self.pickled),
                "path": self.path.split(os.pathsep),
            }
        else:
            root, module = sources.module_name(self.file)
            recipe = {
                "file": str(self.file),
                "module": module,
                "in_package": root != self.file.parent,
                "function": self.function.rpartition(":")[2],
                "path": [str(root), str(self.file.parent), self.folder],
            }
        return FunctionHost(recipe, self.folder, timeout)

    def try_loading(self) -> None:
        """A function that cannot even be imported is a usage error, not a failed check."""
        with self.open() as host:
            try:
                host.start()
            except SolverFault as fault:
                raise UsageError(f"{self.name} cannot be loaded: {fault}") from None
