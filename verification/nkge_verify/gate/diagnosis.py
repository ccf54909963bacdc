"""Turn failing rows into a few sentences about what broke, most telling first.

A row is one measurement with its bound, its status and the cause of a failure.
README.md defines gate, check, family and baseline under "Terms".
"""

import shlex
from dataclasses import dataclass
from typing import Any

import pandas as pd

from nkge_verify.core.causes import ALIASED, HISTORY, INPUT_CHANGED, RAISED
from nkge_verify.gate import formatting
from nkge_verify.gate.formatting import Row
from nkge_verify.gate.results import BASELINE_CAUSES, Results

#: How many findings are printed in the terminal. The check of each is run again, in isolation.
LEADING = 4
# These causes mean that a call changes its input, shares memory with it, or affects later calls.
# That can spoil any check, so they are shown first.
_BROKEN_CONTRACTS = (INPUT_CHANGED, ALIASED, HISTORY)
# Then the families, most basic first: a wrong operator explains a wrong order, that explains a wrong
# solution, and a wrong solution explains a wrong energy or table. The manual says what each checks.
_ANY_OTHER = "any other family"
_FAMILIES = (
    "gate",
    "oracles",
    "operators",
    "functions",
    "convergence",
    "solve",
    "schemes",
    "truncation",
    "energy",
    "stability",
    "invariance",
    "interface",
    "history",
    "long_runs",
    _ANY_OTHER,
    "formulas",
    "derivatives",
    "data_files",
    "case_files",
    "exact_cases",
    "solution_files",
    "identity",
    "guards",
    "pictures",
    "vocabulary",
    "completeness",
    "tables",
    "against",
)
# What an exception leaves behind: a value that could not be computed.
_NO_VALUE = ("not finite", "no data")
# Causes for which the number says more than the detail.
_NUMBER_FIRST = ("out of bounds", *_NO_VALUE, "round-off floor", "non-monotone", "pre-asymptotic")
# The two orders of convergence, each with the other one.
_OTHER_ORDER = {"space order": "time order", "time order": "space order"}
# An order that misses its band by more than this is plainly another order, and one decimal shows it.
_PLAINLY_WRONG_ORDER = 0.2
# How to say that a parameter has some value. M is the paper's number of grid points.
_PHRASES = {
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
    """What the report says of one check that failed."""

    check: str
    text: str
    cases: int  # How many of its cases failed
    command: str  # Repeats the failure
    example: str = ""  # Python that shows the failure without the suite
    remark: str = ""  # What was learnt by repeating the check alone


def diagnose(run: Results) -> list[Finding]:
    """One finding for each check that failed."""
    return [_finding(run, row) for row in leading_rows(run)]


def leading_rows(run: Results) -> list[Row]:
    """For each check that failed, its most telling row; the most basic failure comes first."""
    rows = [row for _, row in run.failures.iterrows()]
    any_exception = any(map(_is_exception, rows))
    rows.sort(key=lambda row: _rank(row, any_exception))
    first: dict[str, Row] = {}
    for row in rows:
        first.setdefault(row.check, row)
    return list(first.values())


def selection(row: Row) -> str:
    """The `-k` expression for a row's check."""
    return f"test_{row.check}[{row.case}]" if row.case else f"test_{row.check}"


def moved(run: Results) -> pd.DataFrame:
    """Return the rows that differ too much from their baseline, worst first.

    The added column ``excess`` is the difference divided by the allowed difference.
    """
    rows = run.results.assign(excess=lambda r: (r.value - r.baseline).abs() / r.allowed)
    return rows[rows.excess > 1].sort_values("excess", ascending=False)


def _is_exception(row: Row) -> bool:
    return row.cause in ("crashed", RAISED)


def _rank(row: Row, any_exception: bool) -> tuple[Any, ...]:
    """A key that sorts the most telling row first. False sorts before True."""
    contracts = _BROKEN_CONTRACTS
    drift = abs(row.value - row.baseline) / row.allowed if row.cause == "drifted" else 0
    return (
        row.cause == "not run",
        row.cause in BASELINE_CAUSES,  # A broken bound says more than a drift.
        row.family != "gate",  # Nothing is sound if the run itself is not.
        any_exception and row.cause in _NO_VALUE,  # An exception comes before the NaN that it left.
        contracts.index(row.cause) if row.cause in contracts else len(contracts),
        _FAMILIES.index(row.family if row.family in _FAMILIES else _ANY_OTHER),
        row.quantity not in _OTHER_ORDER,
        -drift,
        row.check,
        not row.remark,  # A second run leaves a remark on its row, which must stay the one shown.
        len(row.example),
    )


def _finding(run: Results, row: Row) -> Finding:
    rows = run.results
    failed = run.failures[run.failures.check == row.check]
    if row.cause not in BASELINE_CAUSES:
        failed = failed[~failed.cause.isin(BASELINE_CAUSES)]
    ran = rows[(rows.check == row.check) & (rows.cause != "not run")]
    passed = ran[~ran.case.isin(failed.case)]

    parts = [_what_failed(row)]
    if other := _OTHER_ORDER.get(row.quantity):
        causes = set(rows[rows.quantity == other].cause)
        if causes - {"drifted"} == {""}:  # It was measured, and broke no bound.
            parts.append(f"{other} is intact")
    if phrases := _needed_values(failed, passed, generated=bool(row.example)):
        parts.append("only for " + " and ".join(phrases))
    return Finding(
        check=row.check,
        text="; ".join(parts),
        cases=failed.case.nunique(),
        command=_command_to_repeat(run, row),
        example=row.example,
        remark=row.remark,
    )


def _what_failed(row: Row) -> str:
    if row.cause == "drifted":
        return (
            f"{row.quantity} moved from {row.baseline:.6g} to {row.value:.6g}, "
            f"allowed ±{row.allowed:.2g}; it is still within its bound"
        )
    if row.cause == "vanished":
        return f"{row.quantity} vanished: {row.detail}"
    if row.quantity == "outcome" or (row.detail and row.cause not in _NUMBER_FIRST):
        return f"{row.cause}: {row.detail}"

    near_band = row.lower - _PLAINLY_WRONG_ORDER < row.value < row.upper + _PLAINLY_WRONG_ORDER
    plainly_wrong_order = row.quantity.endswith("order") and not near_band
    shown = f"{row.value:.1f}" if plainly_wrong_order else formatting.value(row)
    text = f"{row.quantity} is {shown}, expected {formatting.bound(row)}"
    if not row.detail:
        return text
    if row.cause == "out of bounds":
        return f"{text} ({row.detail})"
    return f"{text} ({row.cause}: {row.detail})"


def _needed_values(failed: pd.DataFrame, passed: pd.DataFrame, generated: bool) -> list[str]:
    """Return phrases such as "odd M", for the parameter values that a failure depends on.

    A parameter is named if changing it alone turns a passing case into a failing one. A case of
    ``generated`` (random) examples may pass by chance, so there only the parameter "method" is
    considered.
    """
    failing = _parameters(failed)
    passing = _parameters(passed)
    phrases = []
    for name in failing[0] if failing else []:
        if generated and name != "method":
            continue
        values = sorted({case.get(name, "") for case in failing})
        with_failing_value = [
            case | {name: value}
            for case in passing
            if case.get(name, "") not in values
            for value in values
        ]
        if any(case in failing for case in with_failing_value):
            phrases.append(_PHRASES.get(name, name + " = {}").format(" or ".join(values)))
    return phrases


def _parameters(rows: pd.DataFrame) -> list[dict[str, str]]:
    """The distinct cases among the rows, read from texts such as "method=implicit; p=2"."""
    return [
        dict(pair.split("=", 1) for pair in text.split("; ") if "=" in pair)
        for text in sorted(set(rows.parameters) - {""})
    ]


def _command_to_repeat(run: Results, row: Row) -> str:
    command = list(run.facts.command)
    if row.family == "against" and run.facts.against:
        command += ["--against", run.facts.against["ref"]]
    elif row.family != "gate":
        command += ["-k", selection(row)]
    return shlex.join(command)
