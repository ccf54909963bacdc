"""The numbers that every form of the report shows, worked out once from the tables.

README.md defines check, claim, family, tier, baseline, subject and profile under "Terms". A "row"
is one measurement, a line of results.csv.
"""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nkge_verify.core.recorder import AS_PRINTED
from nkge_verify.gate import diagnosis
from nkge_verify.gate.formatting import Row, Series, grouped, status
from nkge_verify.gate.results import BASELINE_CAUSES, Results
from nkge_verify.measure.orders import observed_orders
from nkge_verify.report.change import Change
from nkge_verify.report.evidence import outdated, read_evidence, what_changed
from nkge_verify.report.tracing import Traced

#: The claims on the report's first screen.
HIGHLIGHTS = ("lemma-2.3", "lemma-2.5", "lemma-2.4", "lemma-3.1", "scalability")
#: This check records one row for each method. The row's detail is HAS_REFERENCE if the method has a
#: reference implementation.
REFERENCE_CHECK = "methods_are_listed_with_their_reference_status"
HAS_REFERENCE = "has a reference implementation"
# For each of the paper's tables: the step that its columns halve, and its value in the first
# column.
_HEADS = {1: ("h", "π/8"), 2: ("τ", "0.1"), 3: ("h", "1/2"), 4: ("k", "0.1")}


def margin(rows: pd.DataFrame) -> pd.Series:
    """How far each value is from its bound, as a share of the room that the bound gives.

    A margin of 1 is far from the bound, 0 is on the bound, and a negative margin is past it.
    """
    value = rows.value
    lower = rows.lower
    upper = rows.upper
    with np.errstate(all="ignore"):
        two_sided = 1 - (2 * value - lower - upper).abs() / (upper - lower)
        upper_only = (upper - value) / upper.abs()
        lower_only = (value - lower) / np.maximum(value.abs(), lower.abs())
    return (
        two_sided.mask(np.isinf(lower), upper_only).mask(np.isinf(upper), lower_only).clip(upper=1)
    )


class View:
    """One run, arranged for reading. The templates and the terminal take everything from here."""

    def __init__(self, run: Results, folder: Path) -> None:
        self.data = run
        self.facts = run.facts
        self.verdict = run.verdict
        self.rows = list(run.results.assign(margin=margin(run.results)).itertuples())
        self.findings = diagnosis.diagnose(run) if run.facts.finished or len(run.results) else []
        self.moved = list(diagnosis.moved(run).itertuples())
        self.failures = [row for row in self.rows if row.status != "pass"]
        self.evidence = read_evidence(folder, run.facts.code)
        self.outdated = outdated(folder, run.facts.code) | run.facts.outdated
        self.change = Change(run) if run.facts.against else None
        remarks = (run.facts.subject or {}).get("notes", [])
        self.warnings = [note for note in remarks if note.startswith("Warning:")]
        self.left_out = [note for note in remarks if note not in self.warnings]

    @property
    def first_try(self) -> str:
        """The rates on edits that the checks had never met."""
        measured = self.evidence["first-try"]
        text = measured.get("summary", "")  # Release 0.1.0 stored none.
        changed = what_changed(measured["code"], self.facts.code)
        return f"{text} {changed} since." if text and changed else text

    @cached_property
    def headline(self) -> str:
        total = len(self.rows)
        if self.verdict == "interrupted":
            return "The run did not finish, so it shows nothing about the solver."
        if not total:
            return "Nothing was measured."
        if self.failures:
            text = f"{len(self.failures):,} of {total:,} measurements failed."
            if all(row.cause in ("drifted", "changed", "slower") for row in self.failures):
                text += " They differ from an earlier version; none breaks a bound of theory."
            return text
        return f"All {total:,} measurements, from {self.facts.checks:,} checks, are within their bounds."

    @cached_property
    def notes(self) -> list[str]:
        """Everything besides the findings that a reader of the verdict must know."""
        change = [*self.change.blame[:1], self.change.sentence] if self.change else []
        return [*change, *self.warnings, *self.left_out, *self.coverage]

    @property
    def judged(self) -> str:
        """Which nkge was judged. It is empty for an outside solver, and if the run did not say."""
        return f"Judged: the nkge in {self.facts.folder}" if self.facts.folder else ""

    @cached_property
    def coverage(self) -> list[str]:
        """What the run covered, and how it stands against the baseline."""
        run = self.facts
        notes = []
        if run.partial:
            selection = f", selection {run.select}" if run.select else ""
            notes.append(
                f"This run is partial ({run.tier} tier{selection}): it judges only what it ran."
            )
        notes += self._reference_implementations()
        if base := run.baseline:
            moved = f"{len(self.moved)} moved" if self.moved else "nothing moved"
            text = f"Baseline: {moved} among {base['compared']:,} measurements"
            if base["new"]:
                text += f"; {base['new']} are new, and held by their bounds until accepted"
            if base["not_run"]:
                text += f"; {base['not_run']:,} more lie outside this run"
            notes += [
                text + ".",
                f"It was accepted on {base['date'][:10]} for this reason: {base['reason']}",
            ]
        return notes

    def _reference_implementations(self) -> list[str]:
        """Sentences on which methods have a reference implementation, if the run recorded that."""
        rows = [
            row for row in self.rows if row.check == REFERENCE_CHECK and row.quantity != "outcome"
        ]
        have = [row.quantity for row in rows if row.detail == HAS_REFERENCE]
        lack = [row.quantity for row in rows if row.detail != HAS_REFERENCE]
        sentences = []
        if have:
            sentences.append(f"Methods with a reference implementation: {', '.join(have)}.")
        if lack:
            sentences.append(
                f"Methods without a reference implementation: {', '.join(lack)}. "
                "Only the checks that need none apply to them."
            )
        return sentences

    @cached_property
    def families(self) -> list[dict[str, Any]]:
        """A summary of each family of checks, which is one test file."""
        return [
            {
                "name": name,
                "count": len(rows),
                "failed": sum(row.status != "pass" for row in rows),
                "status": status(rows),
            }
            for name, rows in grouped(self.rows, "family").items()
        ]

    @cached_property
    def claims(self) -> list[Traced]:
        known = {claim["claim"]: claim for claim in self.data.claims.to_dict("records")}
        return [
            Traced(name, known.get(name), rows)
            for name, rows in grouped(self.rows, "claim").items()
        ]

    def claim(self, name: str) -> Traced | None:
        return next((claim for claim in self.claims if claim.name == name), None)

    @cached_property
    def highlights(self) -> list[Traced]:
        """The main claims that the run checked. A report of `check` shows a profile instead."""
        names = HIGHLIGHTS if self.facts.kind == "run" else ()
        return [claim for name in names if (claim := self.claim(name))]

    def failed(self, check: str) -> list[Row]:
        """A check's failures: the one that its finding describes, then those that break a bound."""
        rows = [row for row in self.failures if row.check == check]
        return sorted(
            rows, key=lambda r: (r.Index not in self._leading, r.cause in BASELINE_CAUSES)
        )

    @cached_property
    def _leading(self) -> set[int]:
        """The index of the row that each finding describes."""
        return {row.name for row in diagnosis.leading_rows(self.data)}

    @cached_property
    def series(self) -> list[Series]:
        """The curves that the checks recorded for plots."""
        lines = grouped(self.data.series.itertuples(), "figure", "check", "case", "label")
        return [
            Series(figure, check, case, label, [p.x for p in own], [p.y for p in own])
            for (figure, check, case, label), own in lines.items()
        ]

    @cached_property
    def corrections(self) -> list[dict[str, Any]]:
        """Each correction to the paper, with the measurements of one case that bear on it.

        The rows under "against" refute the formula as printed. Those under "support" confirm the
        corrected formula.
        """
        result = []
        for fix in self.data.corrections.to_dict("records"):
            claim = self.claim(fix["claim"])
            if claim and (rows := claim.checks.get(fix["check"])):
                printed = [row for row in rows if row.quantity.startswith(AS_PRINTED)]
                case = max(row.case for row in printed or rows)
                rows = [row for row in rows if row.case == case]
                against = [row for row in rows if row.quantity.startswith(AS_PRINTED)]
                support = [row for row in rows if not row.quantity.startswith(AS_PRINTED)]
                result.append(fix | {"place": claim.place, "against": against, "support": support})
        return result

    @cached_property
    def tables(self) -> list[dict[str, Any]]:
        """The paper's tables of errors, with a row of cells for each ε."""
        result = []
        for number, cells in self.data.tables.groupby("table"):
            symbol, first = _HEADS[number]
            rows = []
            for _, row in cells.groupby("row"):
                row = row.assign(order=_orders(row.computed), stated_order=_orders(row.as_stated))
                rows.append({"eps": _fraction(row.eps.iloc[0]), "cells": list(row.itertuples())})
            heads = [f"{symbol}₀ = {first}"] + [
                f"{symbol}₀/{2**j}" for j in range(1, cells.column.max() + 1)
            ]
            result.append(
                {
                    "number": number,
                    "symbol": symbol,
                    "kind": "space" if symbol == "h" else "time",
                    "heads": heads,
                    "rows": rows,
                }
            )
        return result


def _orders(errors: pd.Series) -> list[float]:
    """The order from each column of a table to the next. The first column has none."""
    steps = [0.5**column for column in range(len(errors))]
    return [np.nan, *observed_orders(steps, errors.tolist())]


def _fraction(eps: float) -> str:
    return f"1/{1 / eps:g}" if eps < 1 and (1 / eps).is_integer() else f"{eps:.4g}"
