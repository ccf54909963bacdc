"""A study's folder: which files are its own, and how they are read."""

import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from nkge_verify.core import storage
from nkge_verify.core.storage import Folder, UsageError

FORMAT = 1
#: The files that only a finished study has.
RESULT_FILES = ["report.html", "study.csv", "levels.csv", "study.png"]
FILES = ["study.json", "summary.md", *RESULT_FILES]
TABLE_FILES = [
    "tables.csv",
    *(f"table-{kind}.{suffix}" for kind in ("space", "time") for suffix in ("csv", "tex")),
]
# The first release of nkge kept no list of the files that it wrote. We recognise each of them by
# its first bytes, which are given here.
_RELEASED = {
    "study.json": (b"{",),
    "summary.md": (b"# Convergence study: ", b"# Interrupted"),
    "study.csv": (b"eps,points,tau,space_order,",),
    "levels.csv": (b"eps,refined,points,tau,",),
    "study.png": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x03\x84\0\0\x01\x4a",),  # A PNG of 900×330
}


def folder(path: Path) -> Folder:
    """A study's folder, which may be one that the first release wrote."""

    def released(path: Path) -> list[str]:
        try:
            about = storage.read_json(path / "study.json", FORMAT)
        except UsageError:
            return []
        if "title" not in about or about.get("verdict") not in ("done", "fail", "interrupted"):
            return []
        own = []
        for name, beginnings in _RELEASED.items():
            with contextlib.suppress(OSError):
                content = (path / name).read_bytes()
                # If every ε failed, the first release wrote each table as one empty line.
                if content.startswith(beginnings) or (name.endswith(".csv") and content == b"\n"):
                    own.append(name)
        return own

    return Folder(path, released)


@dataclass(frozen=True, eq=False)
class Study:
    """What a study stored. A table that it did not write is an empty DataFrame."""

    about: dict[str, Any]  # The content of study.json
    study: pd.DataFrame  # study.csv: one row for each ε
    levels: pd.DataFrame  # levels.csv: one row for each mesh of each refinement sequence
    tables: pd.DataFrame  # tables.csv: one row for each cell of the error tables

    @property
    def verdict(self) -> str:
        return str(self.about["verdict"])

    @property
    def space(self) -> pd.DataFrame:
        return paper_layout(self.tables, "space")

    @property
    def time(self) -> pd.DataFrame:
        return paper_layout(self.tables, "time")

    @classmethod
    def read(cls, path: Path) -> "Study":
        about = storage.read_json(path / "study.json", FORMAT)

        def table(name: str, written: bool) -> pd.DataFrame:
            try:
                with contextlib.suppress(pd.errors.EmptyDataError):
                    if written:
                        grids = dict.fromkeys(["points", "recommended_points"], str)
                        return pd.read_csv(path / name, dtype=grids)
            except (OSError, ValueError) as error:
                raise UsageError(
                    f"{path / name} cannot be read ({error}); run the study again"
                ) from None
            return pd.DataFrame()

        ended = about.get("verdict") != "interrupted"
        return cls(
            about,
            study=table("study.csv", ended),
            levels=table("levels.csv", ended),
            tables=table("tables.csv", about.get("tables", False)),
        )


def paper_layout(cells: pd.DataFrame, kind: str) -> pd.DataFrame:
    """A row of errors and a row of orders for each ε. A cell that was not measured is NaN."""
    if cells.empty:
        return pd.DataFrame()
    own = cells[cells.table == kind]
    own = own.assign(error=own.error.where(own.state.isin(["measured", "doubtful"])))
    rows = {
        (eps, quantity): row.set_index("column")[quantity]
        for eps, row in own.groupby("eps", sort=False)
        for quantity in ("error", "order")
    }
    first = {"space": "h0", "time": "tau0"}[kind]
    table = pd.DataFrame(rows).T.rename_axis(index=["eps", "quantity"], columns=None)
    # Tables from the first release have no column "ratio". They always halved the step.
    ratio = own.ratio.iloc[0] if "ratio" in own else 2
    return table.rename(columns=lambda column: column_name(first, ratio, column))


def column_name(first: str, ratio: float, column: int) -> str:
    """The heading of a column, such as h0/8 for the fourth column of a table that halves the step."""
    if column == 0:
        return first
    refinement = float(ratio) ** column
    return f"{first}/{refinement:.0f}" if refinement.is_integer() else f"{first}/{refinement:.4g}"
