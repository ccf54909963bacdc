"""Refuse to judge one nkge while the current folder lies in the checkout of another.

After a regular install, or in a second worktree, Python imports an nkge that lacks the user's
edits, and a pass would say nothing about those edits. Silently judging the checkout's nkge instead
would be no safer: the checks and the baseline would still be the installed ones, which may be of
another version.

README.md defines check and baseline under "Terms".
"""

import os
import shlex
from pathlib import Path

from nkge_verify.core.storage import UsageError
from nkge_verify.gate import provenance


def nearest_solver(folder: Path) -> Path | None:
    """The package nkge in ``folder``, or else in the nearest folder above it that has one."""
    for parent in (folder, *folder.parents):
        if os.path.isfile(parent / "nkge/__init__.py"):
            return parent / "nkge"
    return None


def require_same_solver() -> None:
    """Raise if the current folder lies in a checkout whose nkge differs from the imported one."""
    here = nearest_solver(Path.cwd())
    imported = provenance.solver_folder()
    if here is None or provenance.digest(here) == provenance.digest(imported):
        return
    install = shlex.join(["pip", "install", "-e", str(here.parent)])
    raise UsageError(
        f"This checkout's solver, {here}, differs from the one that Python imports, {imported}. "
        f"To judge the checkout's, install it with `{install}`, or use `nox -s verify`. "
        f"To judge the imported one, run the command from a folder outside {here.parent}."
    )
