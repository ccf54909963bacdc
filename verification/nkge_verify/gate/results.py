"""A run as tables, and its folder on disk. Every reason to fail is a row of ``results``."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from nkge_verify.checks.claims import CLAIMS
from nkge_verify.core import TIERS, storage
from nkge_verify.core.recorder import AS_PRINTED, Recorder
from nkge_verify.core.storage import Folder
from nkge_verify.gate.engine import Log
from nkge_verify.gate.facts import Facts

FORMAT = 1
KEY = ["check", "case", "quantity"]
# Failures that say "this differs from the baseline", not "this contradicts theory".
BASELINE_CAUSES = ("drifted", "vanished", "no baseline", "changed", "slower")


def _columns(text: str) -> dict[str, type]:
    kinds = {"": str, "f": float, "i": int, "b": bool}
    return {name: kinds[kind] for name, _, kind in (word.partition(":") for word in text.split())}


COLUMNS = {
    "results": _columns(
        "claim check case quantity value:f lower:f upper:f status "
        "cause detail baseline:f allowed:f family tier parameters seconds:f example remark"
    ),
    "tables": _columns(
        "table:i row:i column:i published:f computed:f as_stated:f "
        "eps:f published_order:f diagonal:b unexplained:b"
    ),
    "series": _columns("figure check case label x:f y:f"),
    "claims": _columns("claim place statement formula standing title check quantity figure"),
    "corrections": _columns("claim printed holds check"),
    "profile": _columns("quantity value:f uncertainty:f note"),
    "changes": _columns("call outcome distance:f detail example"),
    "timings": _columns("path old:f new:f ratio:f low:f high:f outcome"),
    "culprits": _columns("failure file function hunk diff"),
}
#: Tables that only some runs have. An empty one has no file.
OPTIONAL = ("profile", "changes", "timings", "culprits")
#: Columns that older folders lack.
ADDED = {
    "results": ("seconds", "example", "remark"),
    "claims": ("title", "check", "quantity", "figure"),
}


def frame(name: str, rows: list[dict[str, Any]]) -> pd.DataFrame:
    blank = {column: "" if kind is str else math.nan for column, kind in COLUMNS[name].items()}
    return pd.DataFrame([blank | row for row in rows], columns=list(blank)).astype(COLUMNS[name])


def failure(cause: str, detail: str, **where: Any) -> dict[str, Any]:
    """A failing row that has no measurement behind it."""
    row = {"claim": "gate", "family": "gate", "quantity": "outcome", "tier": "quick"} | where
    return row | {"status": "fail", "cause": cause, "detail": detail}


@dataclass
class Results:
    """Everything that a report is drawn from."""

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
        return self.results[self.results.status != "pass"]

    @property
    def failed_to_load(self) -> bool:
        """Did the solver, a file of checks or pytest itself fail before its checks could run?"""
        return bool(((self.results.family == "gate") & (self.results.cause == "crashed")).any())

    @property
    def verdict(self) -> str:
        """ "pass", "fail" or "interrupted"."""
        if not self.facts.finished:
            return "interrupted"
        return "pass" if len(self.results) and self.failures.empty else "fail"

    def add(self, rows: list[dict[str, Any]]) -> None:
        if rows:
            self.results = frame("results", self.results.to_dict("records") + rows)

    def write(self, folder: Folder) -> None:
        for name in COLUMNS:
            if name in OPTIONAL and self[name].empty:
                folder.remove(f"{name}.csv")
            else:
                folder.write(f"{name}.csv", storage.csv_text(self[name]))
        listed = [name for name in OPTIONAL if len(self[name])]
        folder.write("run.json", storage.json_text(self.run | {"optional": listed}))

    @classmethod
    def read(cls, folder: Path) -> "Results":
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
        return cls.from_log(Log(), facts)

    @classmethod
    def from_log(cls, log: Log, facts: Facts) -> "Results":
        rows = [failure("crashed", why, check=name) for name, why in log.broken.items()]
        points, cells, profile = [], {}, []
        order = {name: place for place, name in enumerate(CLAIMS)}
        for name, check in sorted(
            log.checks.items(), key=lambda pair: (order.get(pair[1]["claim"], -1), pair[0])
        ):
            report = log.finished.get(name, vars(Recorder()))
            check = check | {"seconds": log.seconds(name)}
            profile += report["figures"]
            rows += [check | row for row in report["rows"]]
            points += [check | point for point in report["points"]]
            for cell in report["cells"]:  # The full tier's cell replaces the extrapolated one.
                rank = TIERS.index(check["tier"])
                cells[cell["table"], cell["row"], cell["column"], rank] = cell
            if trouble := _trouble(name, log):
                rows.append(failure(*trouble, **check))
        claims = [{"claim": name, "standing": c.standing} | vars(c) for name, c in CLAIMS.items()]
        fixes = [{"claim": name} | vars(fix) for name, c in CLAIMS.items() for fix in c.corrections]
        return cls(
            facts,
            frame("results", rows),
            frame("tables", list({key[:3]: cells[key] for key in sorted(cells)}.values())),
            frame("series", points),
            frame("claims", claims),
            frame("corrections", fixes),
            frame("profile", profile),
        )

    def gaps(self) -> list[dict[str, Any]]:
        """Claims that no check supports, and corrections that were not shown from both sides."""
        rows = self.results
        gaps = [
            failure("no check", f"no check supports {name}", claim=name, check="traceability")
            for name in self.claims.claim
            if name not in set(rows.claim)
        ]
        for fix in self.corrections.itertuples():
            own = rows[(rows.claim == fix.claim) & (rows.check == fix.check)]
            sides = set(own.quantity.str.startswith(AS_PRINTED))
            if sides != {True, False} and "outcome" not in set(own.quantity):
                why = f"{fix.check} must show both the printed and the corrected statement"
                gaps.append(failure("no check", why, claim=fix.claim, check="traceability"))
        return gaps


def _trouble(name: str, log: Log) -> tuple[str, str] | None:
    if name in log.hung:
        return "hung", f"stopped after {log.hung[name]:g} s"
    if name in log.finished:
        return log.finished[name]["trouble"]
    if name in log.started and not log.interrupted:
        return "crashed", "the process died"
    return "not run", "the run ended first"
