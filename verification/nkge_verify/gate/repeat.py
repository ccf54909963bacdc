"""Run the leading failures again, each alone: that shrinks them, and tests the printed command."""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

from nkge_verify.gate import diagnosis, engine
from nkge_verify.gate.engine import GateOptions
from nkge_verify.gate.results import KEY, Results

# A check that took longer is not worth the wait; one that hung is not tried again either.
LONGEST_SECONDS = 15
SCRIPT_SECONDS = 60
ALONE = "It passes when run alone, so the failure depends on earlier calls or on chance."
EXAMPLE_ALONE = "These lines pass when run alone: the failure depends on the check's earlier calls."
UNTRIED = "Other failures depend on earlier calls, so this one may pass when run alone."


def repeat(run: Results, request: GateOptions) -> None:
    """``request.solver`` is the copy that failed."""
    leading = diagnosis.leading_rows(run)
    rows = [row for row in leading if repeatable(row)][: diagnosis.LEADING]
    with ThreadPoolExecutor(max(1, request.workers)) as pool:
        outcomes = list(pool.map(lambda row: _again(row, run, request), rows))
    for row, changes in zip(rows, outcomes, strict=True):
        run.results.loc[row.name, list(changes)] = list(changes.values())
    if any("remark" in each for each in outcomes) or (run.results.cause == diagnosis.HISTORY).any():
        untried = {row.name for row in leading if row.family != "gate"} - {r.name for r in rows}
        run.results.loc[sorted(untried), "remark"] = UNTRIED


def repeatable(row: Any) -> bool:
    ran = row.cause not in ("hung", "not run", "vanished") and row.seconds <= LONGEST_SECONDS
    return ran and row.family not in ("gate", "against")


def alone(row: Any, run: Results, request: GateOptions) -> Any:
    """The same measurement from a run of its check alone, if it fails again; otherwise None."""
    request = replace(request, select=diagnosis.selection(row), family=row.family, workers=0)
    request = replace(request, outcomes=None)  # It may judge another version, as in a trace.
    again = Results.from_log(engine.execute(request), run.facts).results
    again = again[(again[KEY[:2]] == list(row[KEY[:2]])).all(axis=1) | (again.family == "gate")]
    drifted = (again.quantity == row.quantity) & ((again.value - row.baseline).abs() > row.allowed)
    failing = again[(again.status != "pass") | drifted]
    same = failing[failing.quantity == row.quantity]
    return None if failing.empty else (failing if same.empty else same).iloc[0]


def ending(script: str, solver: Path) -> str:
    """Run a script as a user would. Return the kind of error that ends it, or "" for none."""
    words = [sys.executable, "-P", "-c", script]
    try:
        done = subprocess.run(
            words, env=engine.environment(solver), capture_output=True, timeout=SCRIPT_SECONDS
        )
    except subprocess.TimeoutExpired:
        return "hung"
    kinds = re.findall(
        r"^([\w.]+(?:Error|Exception))\b", done.stderr.decode(errors="replace"), re.M
    )
    return (kinds[-1] if kinds else f"status {done.returncode}") if done.returncode else ""


def _again(row: Any, run: Results, request: GateOptions) -> dict[str, Any]:
    again = alone(row, run, replace(request, shrink=True))
    if again is None:
        return {"remark": ALONE}
    if not again.example or again.quantity != row.quantity:
        return {"example": row.example}
    shrunk = {name: again[name] for name in ("value", "cause", "detail", "example")}
    assert request.solver is not None
    return shrunk | ({} if ending(again.example, request.solver) else {"remark": EXAMPLE_ALONE})
