"""The numbers that every form of the report shows, worked out once from the tables."""

import contextlib
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nkge_verify import storage
from nkge_verify.gate import diagnosis
from nkge_verify.gate.recorder import AS_PRINTED
from nkge_verify.gate.results import Results

#: Results of other commands, shown if they lie in the run's folder and were made for its code.
EVIDENCE = {"faults": ("solver", "checks"), "benchmarks": ("solver",)}
EVIDENCE_FORMAT = 1
_HEADS = {1: ("h", "π/8"), 2: ("τ", "0.1"), 3: ("h", "1/2"), 4: ("k", "0.1")}


def margin(rows: pd.DataFrame) -> pd.Series:
    """The share of the allowance that is left: 1 is far from the bound, 0 on it, below 0 past it."""
    value, lower, upper = rows.value, rows.lower, rows.upper
    with np.errstate(all="ignore"):
        band = 1 - (2 * value - lower - upper).abs() / (upper - lower)
        below, above = (
            (upper - value) / upper.abs(),
            (value - lower) / np.maximum(value.abs(), lower.abs()),
        )
    return band.mask(np.isinf(lower), below).mask(np.isinf(upper), above).clip(upper=1)


def read_evidence(folder: Path, code: dict[str, str]) -> dict[str, Any]:
    found = {}
    for name, parts in EVIDENCE.items():
        with contextlib.suppress(storage.UsageError, KeyError):
            content = storage.read_json(folder / f"{name}.json", EVIDENCE_FORMAT)
            if all(content["code"][part] == code[part] for part in parts):
                found[name] = content
    return found


class View:
    def __init__(self, run: Results, folder: Path) -> None:
        self.data, self.facts, self.verdict = run, run.facts, run.verdict
        self.rows = run.results.assign(margin=margin(run.results))
        self.findings = diagnosis.diagnose(run) if run.facts.finished or len(run.results) else []
        self.moved = list(diagnosis.moved(run).itertuples())
        self.failed = len(run.failures)
        self.evidence = read_evidence(folder, run.facts.code)

    @cached_property
    def headline(self) -> str:
        total = len(self.rows)
        if self.verdict == "interrupted":
            return "The run did not finish, so it shows nothing about the solver."
        if self.failed:
            return f"{self.failed:,} of {total:,} measurements failed."
        return f"All {total:,} measurements, from {self.facts.checks:,} checks, are within their bounds."

    @cached_property
    def notes(self) -> list[str]:
        """What the run covered, and how it stands against the baseline."""
        run, notes = self.facts, []
        if run.partial:
            selection = f", selection {run.select}" if run.select else ""
            notes.append(
                f"This run is partial ({run.tier} tier{selection}): it judges only what it ran."
            )
        if base := run.baseline:
            moved = f"{len(self.moved)} moved" if self.moved else "nothing moved"
            text = f"Baseline: {moved} among {base['compared']:,} measurements"
            text += f"; {base['new']} are new, and held by their bounds until accepted" * bool(
                base["new"]
            )
            text += f"; {base['not_run']:,} more lie outside this run" * bool(base["not_run"])
            notes += [
                text + ".",
                f"It was accepted on {base['date'][:10]} for this reason: {base['reason']}",
            ]
        return notes

    @cached_property
    def families(self) -> list[dict[str, Any]]:
        return [
            {"name": name} | _tally(rows) for name, rows in self.rows.groupby("family", sort=False)
        ]

    @cached_property
    def claims(self) -> list[dict[str, Any]]:
        known = {claim["claim"]: claim for claim in self.data.claims.to_dict("records")}
        result = []
        for name, rows in self.rows.groupby("claim", sort=False):
            checks = [
                {"name": check, "rows": list(own.itertuples())} | _tally(own)
                for check, own in rows.groupby("check", sort=False)
            ]
            other = {
                "claim": name or "unclaimed",
                "place": "The gate",
                "formula": "",
                "standing": "",
            }
            other["statement"] = "The run is complete, and agrees with the baseline."
            result.append(known.get(name, other) | _tally(rows) | {"checks": checks})
        return result

    @cached_property
    def corrections(self) -> list[dict[str, Any]]:
        result, places = [], dict(zip(self.data.claims.claim, self.data.claims.place, strict=True))
        for fix in self.data.corrections.to_dict("records"):
            rows = self.rows[(self.rows.claim == fix["claim"]) & (self.rows.check == fix["check"])]
            if len(rows):
                printed = rows.quantity.str.startswith(AS_PRINTED)
                sides = [
                    list(side[side.case == rows.case[printed].max()].itertuples())
                    for side in (rows[printed], rows[~printed])
                ]
                result.append(
                    fix | {"place": places[fix["claim"]], "against": sides[0], "support": sides[1]}
                )
        return result

    @cached_property
    def tables(self) -> list[dict[str, Any]]:
        result = []
        for number, cells in self.data.tables.groupby("table"):
            symbol, first = _HEADS[number]
            rows = []
            for _, row in cells.groupby("row"):
                row = row.assign(
                    order=-np.log2(row.computed).diff(), stated_order=-np.log2(row.as_stated).diff()
                )
                rows.append({"eps": _fraction(row.eps.iloc[0]), "cells": list(row.itertuples())})
            heads = [f"{symbol}₀ = {first}"] + [
                f"{symbol}₀/{2**j}" for j in range(1, cells.column.max() + 1)
            ]
            result.append(
                {
                    "number": number,
                    "kind": "space" if symbol == "h" else "time",
                    "heads": heads,
                    "rows": rows,
                }
            )
        return result


def _fraction(eps: float) -> str:
    return f"1/{1 / eps:g}" if eps < 1 and (1 / eps).is_integer() else f"{eps:.4g}"


def _tally(rows: pd.DataFrame) -> dict[str, Any]:
    """Counts, and the measurement to look at first: a failed one, or else the nearest to its bound."""
    failed = rows[rows.status != "pass"]
    pool = failed if len(failed) else rows
    return {
        "count": len(rows),
        "failed": len(failed),
        "status": "fail" if len(failed) else "pass",
        "tightest": next(pool.sort_values("margin", kind="stable").itertuples()),
    }
