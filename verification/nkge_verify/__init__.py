"""The verification suite of nkge. Its public interface is the command line and ``__all__``."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nkge_verify.gate.results import Results

__all__ = ["load"]


def load(folder: str | Path) -> "Results":
    """Read a run's folder: ``.results``, ``.tables``, ``.series`` and ``.claims`` are DataFrames.

    ``.run`` is the content of run.json. Raises ``ValueError`` if the folder holds no such run.
    """
    from nkge_verify.gate.results import Results

    return Results.read(Path(folder))
