"""A scratch folder in which a check acts as a user would: it writes files and runs nkge.

The folder logs each action as a line of Python, so that a failure can be reported with a script
that repeats it. README.md defines "check" under "Terms".
"""

import base64
import contextlib
import dataclasses
import io
import re
import runpy
import sys
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pytest

import nkge
from nkge.tuning import Tuning

# Exit statuses of the command
DONE = 0
FAILED = 1
REFUSED = 2
# A script leaves out data that would take more characters than this.
LONGEST_LINE = 4000
#: A script starts with each of these imports whose key occurs in the script's text.
IMPORTS = {
    "zlib.": "import base64, zlib",
    "subprocess.": "import subprocess, sys",
    "np.": "import numpy as np",
    "nkge.load_case": "import nkge",
    "Tuning(": "from nkge.tuning import Tuning",
    "Folder(": "from nkge_verify.properties.files.folders import Folder",
    "mishaps.": "from nkge_verify.properties.files import mishaps",
}
#: The expression by which a script refers to the folder that it runs in.
HERE = "Folder(pathlib.Path.cwd())"


class Ending(NamedTuple):
    """How a command ended, and all that it printed."""

    status: int
    output: str

    @property
    def warning_count(self) -> int:
        return len(re.findall(r"^\W*warning", self.output, re.IGNORECASE | re.MULTILINE))


class Folder:
    """Files have names relative to ``path``. By default the case is case.toml, and the output u.nc."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines: list[str] = []

    def __truediv__(self, name: str) -> Path:
        return self.path / name

    def script(self) -> str:
        body = "\n".join(self.lines)
        imports = [line for name, line in IMPORTS.items() if name in body]
        return "\n".join(
            ["import os, pathlib, tempfile", *imports, "os.chdir(tempfile.mkdtemp())", body]
        )

    def start_script(self) -> None:
        """Empty the script. Call this when the earlier actions have no bearing on the next ones."""
        self.lines.clear()

    def log(self, line: str) -> None:
        if len(line) <= LONGEST_LINE:
            self.lines.append(line)
        else:
            self.note(f"Too long to show: {line[:80]}...")

    def log_run(self, call: str) -> None:
        """Log a call that runs the command in the script's own process, under the present `Tuning`."""
        usual = dataclasses.asdict(Tuning())
        changes = dataclasses.asdict(Tuning.current()).items() - usual.items()
        arguments = ", ".join(f"{name}={value}" for name, value in sorted(changes))
        self.log(f"with Tuning({arguments}).applied():\n    {call}" if changes else call)

    def note(self, remark: str) -> None:
        """Put a comment in the script, for an act that is not one line of Python."""
        self.lines.append(f"# {remark}")

    def names(self) -> set[str]:
        return {path.name for path in self.path.iterdir()}

    def write(self, name: str, content: str | bytes, encoding: str = "utf-8") -> None:
        if isinstance(content, str):
            source = f"{content!r}.encode({encoding!r})"
            content = content.encode(encoding)
        else:
            source = (
                f"zlib.decompress(base64.b64decode({base64.b64encode(zlib.compress(content))!r}))"
            )
        self._create(name).write_bytes(content)
        self.log(f"pathlib.Path({name!r}).write_bytes({source})")

    def save(self, name: str, array: np.ndarray) -> None:
        """Write a .npy file."""
        np.save(self._create(name), array)
        if array.size > LONGEST_LINE:
            self.note(f"Save {name}, an array of shape {array.shape}.")
            return
        order = "F" if np.isfortran(array) else "C"
        source = f"np.array({array.tolist()}, {array.dtype.str!r}, order={order!r})"
        self.log(f"np.save({name!r}, {source})")

    def rename(self, name: str, new_name: str) -> None:
        self.log(f"os.replace({name!r}, {new_name!r})")
        (self / name).replace(self / new_name)

    def load(
        self, name: str = "case.toml", *, warns: bool = False, eps: float | None = None
    ) -> nkge.Case:
        """Load a case, which must give a `CaseFileWarning` if ``warns``, and no other warning."""
        self.log(f"case = nkge.load_case({name!r}, {eps=})")
        with caught_warnings() as caught:
            case = nkge.load_case(self / name, eps)
        classes = {each.category for each in caught}
        expected = {nkge.CaseFileWarning} if warns else set()
        messages = [str(each.message) for each in caught]
        assert classes == expected, f"warnings: expected {expected or 'none'}, got {messages}"
        return case

    def refusal(self, name: str = "case.toml") -> str:
        """The message with which a case must be refused, without this folder's own path."""
        self.log(f"nkge.load_case({name!r})  # This must raise ValueError.")
        try:
            with caught_warnings():
                nkge.load_case(self / name)
        except ValueError as error:
            return str(error).replace(str(self.path), "")
        raise AssertionError(f"{name} was read, and must be refused")

    def run(self, *words: str) -> Ending:
        """Run the command `nkge` with the arguments ``words``.

        It runs in this process, so that it reuses the compiled kernels and obeys the current
        `Tuning`.
        """
        if Tuning.current() == Tuning():
            self.log(f"subprocess.run([sys.executable, '-m', 'nkge', {str(list(words))[1:]})")
        else:
            self.log_run(f"print({HERE}.run{words})")
        output = io.StringIO()
        status: Any = DONE
        with (
            pytest.MonkeyPatch.context() as process,
            contextlib.redirect_stdout(output),
            contextlib.redirect_stderr(output),
            caught_warnings(),
        ):
            process.chdir(self.path)
            process.setattr(sys, "argv", ["nkge", *words])
            try:
                runpy.run_module("nkge", run_name="__main__")
            except SystemExit as end:
                status = end.code or DONE
        return Ending(status, output.getvalue())

    def solve(
        self, *flags: str, case: str = "case.toml", out: str = "u.nc", status: int = DONE
    ) -> Ending:
        """Run `nkge solve`, which must end with ``status``."""
        ending = self.run("solve", case, "--out", out, *flags)
        command = " ".join(["nkge solve", case, "--out", out, *flags])
        assert ending.status == status, (
            f"{command} ended with status {ending.status}, not {status}: {ending.output}"
        )
        return ending

    def _create(self, name: str) -> Path:
        path = self / name
        if not path.parent.exists():
            path.parent.mkdir(parents=True)
            self.log(f"os.makedirs({str(Path(name).parent)!r})")
        return path


@contextlib.contextmanager
def caught_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Collect each warning about a user's input or numbers, but none about libraries' versions."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        yield caught
