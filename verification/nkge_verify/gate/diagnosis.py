"""Turn failing rows into a few sentences about what broke, most telling first."""

import shlex
from dataclasses import dataclass
from typing import Any

import pandas as pd

from nkge_verify.checks.draws.trial import ALIASED, HISTORY, INPUT_CHANGED
from nkge_verify.gate import formatting
from nkge_verify.gate.results import BASELINE_CAUSES, Results

#: How many findings are repeated alone, and printed in the terminal.
LEADING = 4
# A broken contract spoils any check. Then a wrong operator explains a wrong order, that explains a
# wrong level, and a wrong level explains a wrong energy or table.
_CAUSES = (INPUT_CHANGED, ALIASED, HISTORY)
_FAMILIES: tuple[str, ...] = (
    "gate",
    "oracles",
    "operators",
    "functions",
    "convergence",
    "calls",
    "schemes",
)
_FAMILIES += (
    "truncation",
    "energy",
    "stability",
    "",
    "case_files",
    "contracts",
    "tables",
    "against",
)
# Causes for which the number says more than the detail.
_MEASURED = (
    "out of bounds",
    "not finite",
    "no data",
    "round-off floor",
    "non-monotone",
    "pre-asymptotic",
)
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
    example: str = ""  # Python that shows the failure without the harness
    remark: str = ""


def diagnose(run: Results) -> list[Finding]:
    """One finding for each check that failed."""
    return [_finding(run, row) for row in leading_rows(run)]


def leading_rows(run: Results) -> list[Any]:
    """For each check that failed, its most telling row; the most basic failure comes first."""
    rows = [row for _, row in run.failures.iterrows()]
    # Among equals, a row that was repeated stays the one that is shown.
    rows.sort(key=lambda row: (_rank(row), not row.remark, len(row.example)))
    first: dict[str, Any] = {}
    for row in rows:
        first.setdefault(row.check, row)
    return list(first.values())


def selection(row: Any) -> str:
    """The `-k` expression for a row's check."""
    return f"test_{row.check}" + (f"[{row.case}]" if row.case else "")


def moved(run: Results) -> pd.DataFrame:
    """The rows that left their baseline, worst first, with ``excess`` = change / allowed."""
    rows = run.results.assign(excess=lambda r: (r.value - r.baseline).abs() / r.allowed)
    return rows[rows.excess > 1].sort_values("excess", ascending=False)


def _rank(row: Any) -> tuple[Any, ...]:
    moved_by = abs(row.value - row.baseline) / row.allowed if row.cause == "drifted" else 0
    return (
        row.cause == "not run",
        row.cause in BASELINE_CAUSES,
        row.family != "gate",
        _CAUSES.index(row.cause) if row.cause in _CAUSES else len(_CAUSES),
        _FAMILIES.index(row.family if row.family in _FAMILIES else ""),
        row.quantity not in ("space order", "time order"),
        -moved_by,
        row.check,
    )


def _finding(run: Results, row: Any) -> Finding:
    failed = run.failures[run.failures.check == row.check]
    if row.cause not in BASELINE_CAUSES:
        failed = failed[~failed.cause.isin(BASELINE_CAUSES)]
    if row.cause == "drifted":
        parts = [
            f"{row.quantity} moved from {row.baseline:.6g} to {row.value:.6g}, "
            f"allowed ±{row.allowed:.2g}; it is still within its bound"
        ]
    elif row.cause == "vanished":
        parts = [f"{row.quantity} vanished: {row.detail}"]
    elif row.quantity == "outcome" or (row.detail and row.cause not in _MEASURED):
        parts = [f"{row.cause}: {row.detail}"]
    else:
        wrong_order = (
            row.quantity.endswith("order") and not row.lower - 0.2 < row.value < row.upper + 0.2
        )
        shown = f"{row.value:.1f}" if wrong_order else formatting.value(row)
        parts = [f"{row.quantity} is {shown}, expected {formatting.bound(row)}"]
        if row.detail:
            parts[0] += f" ({row.cause}: {row.detail})".replace("out of bounds: ", "")

    rows = run.results
    other = {"space order": "time order", "time order": "space order"}.get(row.quantity)
    if other and set(rows[rows.quantity == other].cause) - {"drifted"} == {""}:
        parts.append(f"{other} is intact")
    own = rows[(rows.check == row.check) & (rows.cause != "not run")]
    parts += _only_for(failed, own[~own.case.isin(failed.case)])
    text, command = "; ".join(parts), _rerun(run, row)
    return Finding(row.check, text, failed.case.nunique(), command, row.example, row.remark)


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
        luck = "batch" in bad[0] and name != "method"  # A few draws may pass by chance.
        if not luck and any(twin in bad for twin in twins):
            phrases.append(_WORDS.get(name, name + " = {}").format(" or ".join(values)))
    return ["only for " + " and ".join(phrases)] if phrases else []


def _rerun(run: Results, row: Any) -> str:
    command = list(run.facts.command)
    if row.family == "against" and run.facts.against:
        command += ["--against", run.facts.against["ref"]]
    elif row.family != "gate":
        command += ["-k", selection(row)]
    return shlex.join(command)
