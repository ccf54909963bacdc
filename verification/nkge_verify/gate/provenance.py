"""Which code and which machine produced a result."""

import contextlib
import hashlib
import importlib.metadata
import importlib.util
import platform
import subprocess
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

SUITE = Path(__file__).parents[1]
_LIBRARIES = ("nkge", "numpy", "scipy", "numba", "sympy", "pandas", "pytest", "hypothesis")
# Parts of the suite that present results, or serve other commands. They decide no measurement.
_NOT_JUDGES = {"report", "study", "faults", "gate", "cli", "storage"}


def solver_folder() -> Path:
    """Where nkge's source is. It is not imported here, as it may be broken."""
    spec = importlib.util.find_spec("nkge")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("nkge is not installed")
    return Path(spec.origin).parent


def digest(folder: Path, leave_out: Iterable[str] = ()) -> str:
    """A fingerprint of the source files' names and contents, whatever their dates or line ends."""
    result = hashlib.sha256()
    for name in sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.*")):
        if name.endswith((".py", ".toml", ".ini")) and name.split("/")[0] not in leave_out:
            result.update(name.encode() + (folder / name).read_bytes().replace(b"\r\n", b"\n"))
    return result.hexdigest()[:16]


def fingerprints(solver: Path | None = None) -> dict[str, str]:
    """Of the solver, of its case files and command, and of the checks that judge both."""
    solver = solver or solver_folder()
    return {
        "solver": digest(solver, {"cases", "__main__.py"}),
        "cases": digest(solver / "cases"),
        "checks": digest(SUITE, _NOT_JUDGES),
    }


def commit() -> str:
    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", "-C", str(solver_folder()), *arguments]
        return subprocess.run(
            command, capture_output=True, encoding="utf-8", errors="replace", check=True
        ).stdout.strip()

    with contextlib.suppress(OSError, subprocess.CalledProcessError):
        git("ls-files", "--error-unmatch", "__init__.py")  # Not merely inside someone's checkout.
        edited = git("status", "--porcelain", "--", ".", str(SUITE))
        return git("rev-parse", "HEAD") + ("+edits" if edited else "")
    return "unknown"


def processor() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def environment() -> dict[str, Any]:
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
