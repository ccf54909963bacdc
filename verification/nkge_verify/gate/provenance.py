"""Which code and which machine produced a result.

README.md defines check under "Terms".
"""

import contextlib
import hashlib
import importlib.machinery
import importlib.metadata
import importlib.util
import os
import platform
import re
import subprocess
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from nkge_verify.core.storage import UsageError

#: The folder of the package nkge_verify.
SUITE = Path(__file__).parents[1]
_LIBRARIES = ("nkge", "numpy", "scipy", "numba", "sympy", "pandas", "pytest", "hypothesis")
# Parts of the suite that decide no measurement, so that editing them does not outdate a run.
_NOT_CHECKS = {"report", "study", "faults", "gate", "cli", "baseline.json"}
_DIGEST_LENGTH = 16

# A source file is a module, or one of the kinds of data that pyproject.toml ships.
_SOURCE_SUFFIXES = {".py", *importlib.machinery.EXTENSION_SUFFIXES, ".toml", ".ini", ".json"}
_PLAIN_NAME = re.compile(r"[\w-]+")
_GENERATED = {"__pycache__", "desktop.ini"}

# git sets these for a hook. They would tie every command to the hook's repository and index.
_GIT_LOCATION_VARIABLES = {
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_COMMON_DIR",
    "GIT_DIR",
    "GIT_GRAFT_FILE",
    "GIT_IMPLICIT_WORK_TREE",
    "GIT_INDEX_FILE",
    "GIT_NAMESPACE",
    "GIT_OBJECT_DIRECTORY",
    "GIT_PREFIX",
    "GIT_SHALLOW_FILE",
    "GIT_WORK_TREE",
}


class GitError(UsageError):
    """git failed, or is not installed. The message is git's own, and may be empty."""


def git(folder: Path, *words: str) -> bytes:
    """The output of a git command on the repository that holds ``folder``."""
    variables = {
        name: value for name, value in os.environ.items() if name not in _GIT_LOCATION_VARIABLES
    }
    command = ["git", "--no-optional-locks", "-C", str(folder), *words]
    try:
        done = subprocess.run(
            command, env=variables, stdin=subprocess.DEVNULL, capture_output=True, check=False
        )
    except OSError as error:
        raise GitError(f"git cannot be run ({error.strerror}). Install it.") from None
    if done.returncode:
        raise GitError(done.stderr.decode(errors="replace").strip())
    return done.stdout


def solver_folder() -> Path:
    """Where nkge's source is. It is not imported here, as it may be broken."""
    spec = importlib.util.find_spec("nkge")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("nkge is not installed")
    return Path(spec.origin).parent


def is_source(name: str) -> bool:
    """Is this path within a package, such as "methods/ewi.py", a module or the package's data?

    What editors and file managers leave is not: ".#ewi.py", "ewi.py~", "ewi.old.py", ".DS_Store".
    """
    *folders, file = name.split("/")
    stem, dot, suffix = file.partition(".")
    return (
        dot + suffix in _SOURCE_SUFFIXES
        and all(_PLAIN_NAME.fullmatch(part) for part in [*folders, stem])
        and _GENERATED.isdisjoint([*folders, file])
    )


def source_files(package: Path) -> list[str]:
    """The sorted paths, within ``package``, of its source files. A dangling link is no file."""
    paths = [
        Path(folder, file)
        for folder, _, files in os.walk(package, followlinks=True)
        for file in files
    ]
    names = [path.relative_to(package).as_posix() for path in paths if path.is_file()]
    return sorted(filter(is_source, names))


def digest(package: Path, leave_out: Iterable[str] = ()) -> str:
    """A fingerprint of the source files' names and contents, whatever their dates or line ends.

    ``leave_out`` names files and folders at the top of the package.
    """
    result = hashlib.sha256()
    for name in source_files(package):
        if name.split("/")[0] not in leave_out:
            content = (package / name).read_bytes().replace(b"\r\n", b"\n")
            result.update(name.encode() + content)
    return result.hexdigest()[:_DIGEST_LENGTH]


def fingerprints(solver: Path | None = None) -> dict[str, str]:
    """Digests of the solver, of its case files and command, and of the checks that judge both."""
    solver = solver or solver_folder()
    return {
        "solver": digest(solver, leave_out={"cases", "__main__.py"}),
        "cases": digest(solver / "cases"),
        "checks": digest(SUITE, leave_out=_NOT_CHECKS),
    }


def commit() -> str:
    """The solver's git commit, with "+edits" if it or the suite has changed since."""
    solver = solver_folder()
    try:
        # This fails for an install that merely lies inside someone's repository.
        git(solver, "ls-files", "--error-unmatch", "__init__.py")
        edited = git(solver, "status", "--porcelain", "--", ".", str(SUITE))
        head = git(solver, "rev-parse", "HEAD").decode().strip()
    except GitError:
        return "unknown"
    return f"{head}+edits" if edited else head


def processor() -> str:
    """The CPU's model name."""
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def environment() -> dict[str, Any]:
    """What every stored result says of its origin: date, code, libraries and CPU."""
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return {
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "commit": commit(),
        "code": fingerprints(),
        "versions": versions,
        "cpu": processor(),
    }
