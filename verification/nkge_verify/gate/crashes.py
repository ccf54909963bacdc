"""One line on an exception in a check: what was raised, and where."""

import re
import traceback
from collections.abc import Sequence
from pathlib import Path

# A frame of pytest's short traceback, such as "checks/test_energy.py:12: in <module>"
_FRAME = re.compile(r"^(.+\.py):(\d+): in ", re.MULTILINE)


def describe(error: BaseException, check_file: Path, packages: Sequence[Path]) -> str:
    """Name the last line that ran in ``check_file``, and a later one in ``packages`` if there is one.

    ``packages`` are the folders of the solver and the suite. Libraries' lines would help less.
    """
    while isinstance(error, BaseExceptionGroup):  # Hypothesis may raise several at once.
        error = error.exceptions[0]
    in_check = ""
    deeper = ""
    for frame in traceback.extract_tb(error.__traceback__):
        file = Path(frame.filename).resolve()
        if file == check_file.resolve():
            in_check = f"{file.name}:{frame.lineno}"
            deeper = ""
        elif name := _within(file, packages):
            deeper = f"{name}:{frame.lineno}"
    places = ", called from ".join(place for place in (deeper, in_check) if place)
    text = f"{type(error).__name__}: {error}"
    return f"{text} (at {places})" if places else text


def describe_import(report: str, packages: Sequence[Path]) -> str:
    """Like `describe`, for a file of checks that cannot be imported. ``report`` is pytest's text."""
    errors = [line[1:].strip() for line in report.splitlines() if line.startswith("E ")]
    if not errors:
        return report
    frames = _FRAME.findall(report)
    frames += re.findall(r'^E +File "(.+)", line (\d+)', report, re.MULTILINE)  # A SyntaxError
    place = ""
    for path, line in frames:
        file = Path(path).resolve()
        if name := _within(file, packages):
            place = f"{name}:{line}"
        elif file.name.startswith("test_"):
            place = f"{file.name}:{line}"
    return f"{errors[-1]} (at {place})" if place else errors[-1]


def _within(file: Path, packages: Sequence[Path]) -> str:
    """The file's path from its package on, such as "nkge/driver.py"; "" if it is in no package."""
    for package in map(Path.resolve, packages):
        if file.is_relative_to(package):
            return file.relative_to(package.parent).as_posix()
    return ""
