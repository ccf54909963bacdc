"""Turn failing rows into a few sentences about what broke, most telling first."""

import math
import shlex
from dataclasses import dataclass
from typing import Any

import pandas as pd

from nkge_verify.gate.results import BASELINE_CAUSES, Results

# A wrong order or operator explains a wrong table, not the other way round.
_FAMILIES = ("gate", "oracles", "convergence", "truncation", "operators", "energy", "stability")
_WORDS = {
    "parity": "{} M",
    "dims": "{}D",
    "method": "the {} method",
    "backend": "backend {}",
    "form": "the {} form",
    "start": "the {} first step",
    "laplacian": "the {} Laplacian",
}


@dataclass(frozen=True)
class Finding:
    check: str
    text: str
    cases: int
    command: str


def diagnose(run: Results) -> list[Finding]:
    """One finding for each check that failed."""
    groups = [group for _, group in run.failures.groupby("check", sort=False)]
    groups.sort(key=_rank)
    return [_finding(run, group) for group in groups]


def moved(run: Results) -> pd.DataFrame:
    """The rows that left their baseline, worst first, with ``excess`` = change / allowed."""
    rows = run.results.assign(excess=lambda r: (r.value - r.baseline).abs() / r.allowed)
    return rows[rows.excess > 1].sort_values("excess", ascending=False)


def expectation(row: Any) -> str:
    if math.isinf(row.lower):
        return f"at most {row.upper:.3g}"
    if math.isinf(row.upper):
        return f"at least {row.lower:.3g}"
    return f"{(row.lower + row.upper) / 2:.4g} ± {(row.upper - row.lower) / 2:.2g}"


def _rank(rows: pd.DataFrame) -> tuple[Any, ...]:
    family = rows.family.iloc[0]
    return (
        set(rows.cause) == {"not run"},
        rows.cause.isin(BASELINE_CAUSES).all(),
        _FAMILIES.index(family) if family in _FAMILIES else len(_FAMILIES) + (family == "tables"),
        not rows.quantity.isin(["space order", "time order"]).any(),
    )


def _finding(run: Results, failed: pd.DataFrame) -> Finding:
    theory = failed[~failed.cause.isin(BASELINE_CAUSES)]
    failed = failed if theory.empty else theory
    excess = (failed.value - failed.baseline).abs() / failed.allowed
    row = failed.loc[excess.fillna(0).idxmax()] if theory.empty else failed.iloc[0]
    if row.cause == "drifted":
        parts = [
            f"{row.quantity} moved from {row.baseline:.6g} to {row.value:.6g}, "
            f"allowed ±{row.allowed:.2g}; it is still within its bound"
        ]
    elif row.cause == "vanished":
        parts = [f"{row.quantity} vanished: {row.detail}"]
    elif row.quantity == "outcome":
        parts = [f"{row.cause}: {row.detail}"]
    else:
        wrong_order = (
            row.quantity.endswith("order") and not row.lower - 0.2 < row.value < row.upper + 0.2
        )
        shown = f"{row.value:.1f}" if wrong_order else f"{row.value:.4g}"
        parts = [f"{row.quantity} is {shown}, expected {expectation(row)}"]
        if row.detail:
            parts[0] += f" ({row.cause}: {row.detail})"

    rows = run.results
    other = {"space order": "time order", "time order": "space order"}.get(row.quantity)
    if other and set(rows[rows.quantity == other].cause) - {"drifted"} == {""}:
        parts.append(f"{other} is intact")
    own = rows[(rows.check == row.check) & (rows.cause != "not run")]
    parts += _only_for(failed, own[~own.case.isin(failed.case)])
    return Finding(row.check, "; ".join(parts), failed.case.nunique(), _rerun(run, row))


def _only_for(failed: pd.DataFrame, passed: pd.DataFrame) -> list[str]:
    """Parameter values that every failing case shares, where a case that differs only there passes."""
    bad, good = (
        [
            dict(pair.split("=", 1) for pair in text.split("; "))
            for text in set(rows.parameters)
            if text
        ]
        for rows in (failed, passed)
    )
    phrases = []
    for name in bad[0] if bad else []:
        values = sorted({case[name] for case in bad})
        twins = [
            case | {name: value} for case in good if case[name] not in values for value in values
        ]
        if any(twin in bad for twin in twins):
            phrases.append(_WORDS.get(name, name + " = {}").format(" or ".join(values)))
    return ["only for " + " and ".join(phrases)] if phrases else []


def _rerun(run: Results, row: Any) -> str:
    command = list(run.facts.command)
    if row.family != "gate":
        command += ["-k", f"test_{row.check}" + (f"[{row.case}]" if row.case else "")]
    return shlex.join(command)
