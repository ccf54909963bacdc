"""A run as tables, and its folder on disk. Every reason to fail is a row of ``results``.

README.md defines gate, check, claim, family, tier, baseline and profile under "Terms".
"""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from nkge_verify.checks.claims import CLAIMS
from nkge_verify.core import TIERS, storage
from nkge_verify.core.recorder import AS_PRINTED
from nkge_verify.core.storage import Folder
from nkge_verify.gate.columns import ADDED, COLUMNS, OPTIONAL
from nkge_verify.gate.events import CheckInfo, EventLog, Finish
from nkge_verify.gate.facts import Facts

FORMAT = 1
#: The columns of ``results`` that identify a measurement.
KEY = ["check", "case", "quantity"]
#: Failures that say "this differs from the baseline or a revision", not "this contradicts theory".
BASELINE_CAUSES = ("drifted", "vanished", "no baseline", "changed", "slower")


def frame(name: str, rows: list[dict[str, Any]]) -> pd.DataFrame:
    """The table ``name`` with these rows. A missing value is "" or NaN; other keys are dropped."""
    columns = COLUMNS[name]
    blank = {column: "" if kind is str else math.nan for column, kind in columns.items()}
    return pd.DataFrame([blank | row for row in rows], columns=list(columns)).astype(columns)


def failure(cause: str, detail: str, **columns: Any) -> dict[str, Any]:
    """A failing row that has no measurement behind it. By default it is of the run as a whole."""
    defaults = {"claim": "gate", "family": "gate", "quantity": "outcome", "tier": "quick"}
    return defaults | columns | {"status": "fail", "cause": cause, "detail": detail}


@dataclass
class Results:
    """Everything that a report is drawn from: the facts, and the tables of columns.py."""

    facts: Facts
    results: pd.DataFrame
    tables: pd.DataFrame
    series: pd.DataFrame
    claims: pd.DataFrame
    corrections: pd.DataFrame
    profile: pd.DataFrame = field(default_factory=lambda: frame("profile", []))
    changes: pd.DataFrame = field(default_factory=lambda: frame("changes", []))
    timings: pd.DataFrame = field(default_factory=lambda: frame("timings", []))
    culprits: pd.DataFrame = field(default_factory=lambda: frame("culprits", []))

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)

    @property
    def run(self) -> dict[str, Any]:
        """The content of run.json."""
        counts = {"verdict": self.verdict, "measurements": len(self.results)}
        return {"format": FORMAT} | self.facts.stored() | counts

    @property
    def failures(self) -> pd.DataFrame:
        """The rows of ``results`` that did not pass."""
        return self.results[self.results.status != "pass"]

    @property
    def failed_to_load(self) -> bool:
        """Did the solver, a file of checks or pytest itself fail before its checks could run?"""
        return bool(((self.results.family == "gate") & (self.results.cause == "crashed")).any())

    @property
    def verdict(self) -> str:
        """One of "pass", "fail" and "interrupted"."""
        if not self.facts.finished:
            return "interrupted"
        return "pass" if len(self.results) and self.failures.empty else "fail"

    def add(self, rows: list[dict[str, Any]]) -> None:
        """Append rows to ``results``."""
        if rows:
            self.results = frame("results", self.results.to_dict("records") + rows)

    def write(self, folder: Folder) -> None:
        """Store each table as a CSV file, and last run.json."""
        for name in COLUMNS:
            if name in OPTIONAL and self[name].empty:
                folder.remove(f"{name}.csv")
            else:
                folder.write(f"{name}.csv", storage.csv_text(self[name]))
        listed = [name for name in OPTIONAL if len(self[name])]
        folder.write("run.json", storage.json_text(self.run | {"optional": listed}))

    @classmethod
    def read(cls, folder: Path) -> "Results":
        """Open what `write` stored, in this release or an earlier one."""
        try:
            run = storage.read_json(folder / "run.json", FORMAT)
        except storage.UsageError as error:
            raise storage.UsageError(
                f"{error}. Give a folder that `nkge-verify run` wrote."
            ) from None
        tables = {
            name: storage.read_csv(folder / f"{name}.csv", columns, ADDED.get(name, ()))
            for name, columns in COLUMNS.items()
            if name not in OPTIONAL or name in run.get("optional", [])
        }
        if len(tables["results"]) != run.get("measurements"):
            raise storage.UsageError(
                f"{folder / 'results.csv'} has {len(tables['results'])} rows, and run.json says "
                f"{run.get('measurements')}. One of them is damaged; run the checks again."
            )
        return cls(Facts.from_stored(run), **tables)

    @classmethod
    def empty(cls, facts: Facts) -> "Results":
        """A run that has not begun: the claims, and no measurement."""
        return cls.from_log(EventLog(), facts)

    @classmethod
    def from_log(cls, log: EventLog, facts: Facts) -> "Results":
        """Table what the checks recorded, in the order of their claims."""
        rows = [failure("crashed", why, check=name) for name, why in log.broken.items()]
        points = []
        profile = []
        places = {claim: place for place, claim in enumerate(CLAIMS)}
        for check in sorted(log.checks.values(), key=lambda c: (places.get(c.claim, -1), c.id)):
            finish = log.finished.get(check.id, Finish())
            columns = vars(check) | {"seconds": log.seconds(check.id)}
            rows += [columns | row for row in finish.rows]
            rows += [columns | row for row in _outcome_rows(check, log)]
            points += [columns | point for point in finish.points]
            profile += finish.figures
        claims = []
        corrections = []
        for name, claim in CLAIMS.items():
            claims.append({"claim": name, "standing": claim.standing} | vars(claim))
            corrections += [{"claim": name} | vars(each) for each in claim.corrections]
        return cls(
            facts,
            results=frame("results", rows),
            tables=frame("tables", _table_cells(log)),
            series=frame("series", points),
            claims=frame("claims", claims),
            corrections=frame("corrections", corrections),
            profile=frame("profile", profile),
        )

    def gaps(self) -> list[dict[str, Any]]:
        """Return failing rows for what the checks leave uncovered.

        Every claim needs a check. Every correction of the paper needs a check that both refutes the
        printed statement and confirms the corrected one.
        """
        rows = self.results
        gaps = [
            failure("no check", f"no check supports {name}", claim=name, check="traceability")
            for name in self.claims.claim
            if name not in set(rows.claim)
        ]
        for correction in self.corrections.itertuples():
            own = rows[(rows.claim == correction.claim) & (rows.check == correction.check)]
            refutes = own.quantity.str.startswith(AS_PRINTED)
            shows_both = refutes.any() and not refutes.all()
            failed_already = "outcome" in set(own.quantity)
            if not (shows_both or failed_already):
                why = f"{correction.check} must show both the printed and the corrected statement"
                gaps.append(failure("no check", why, claim=correction.claim, check="traceability"))
        return gaps


def _outcome_rows(check: CheckInfo, log: EventLog) -> list[dict[str, Any]]:
    """One failing row if the check did not end as it should, and otherwise none."""
    if check.id in log.hung:
        cause = "hung"
        detail = f"stopped after {log.hung[check.id]:g} s"
    elif check.id in log.finished:
        cause = log.finished[check.id].cause
        detail = log.finished[check.id].detail
    elif check.id in log.started and not log.interrupted:
        cause = "crashed"
        detail = "the process died"
    else:
        cause = "not run"
        detail = "the run ended first"
    row = {"quantity": "outcome", "status": "fail", "cause": cause, "detail": detail}
    return [row] if cause else []


def _table_cells(log: EventLog) -> list[dict[str, Any]]:
    """The cells of the paper's tables. One that the full tier computed replaces an estimate."""
    cells = {}
    for check in sorted(log.checks.values(), key=lambda c: (TIERS.index(c.tier), c.id)):
        for cell in log.finished.get(check.id, Finish()).cells:
            cells[cell["table"], cell["row"], cell["column"]] = cell
    return [cells[place] for place in sorted(cells)]
