"""Run the first few failing checks again, each alone.

In the repeat, Hypothesis shrinks a failing example to its simplest form. The repeat also shows
whether the printed command and script fail on their own.

README.md defines gate, check, family and tier under "Terms".
"""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

from nkge_verify.core.causes import HISTORY
from nkge_verify.gate import diagnosis, engine
from nkge_verify.gate.engine import GateOptions
from nkge_verify.gate.formatting import Row
from nkge_verify.gate.results import Results

# A check that took longer than this is not repeated, unless it is in the quick tier. No verdict
# depends on a repeat.
LONGEST_SECONDS = 15
ALONE = "It passes when run alone, so the failure depends on earlier calls or on chance."
EXAMPLE_ALONE = "These lines pass when run alone: the failure depends on the check's earlier calls."
UNTRIED = "Other failures depend on earlier calls, so this one may pass when run alone."
# The last line of a traceback starts with the exception's class.
_EXCEPTION = re.compile(r"^([\w.]+(?:Error|Exception))\b", re.MULTILINE)


def repeat(run: Results, options: GateOptions) -> None:
    """Add what the repeats show to the run's rows. ``options.solver`` is the copy that failed."""
    leading = diagnosis.leading_rows(run)
    chosen = [row for row in leading if repeatable(row)][: diagnosis.LEADING]
    with ThreadPoolExecutor(max(1, options.workers)) as pool:
        updates = list(pool.map(lambda row: _new_columns(row, run, options), chosen))
    # A row's ``name`` is its index in the table.
    for row, update in zip(chosen, updates, strict=True):
        for column, value in update.items():
            run.results.loc[row.name, column] = value
    passed_alone = any("remark" in update for update in updates)
    if passed_alone or (run.results.cause == HISTORY).any():
        untried = {row.name for row in leading if row.family != "gate"}
        untried -= {row.name for row in chosen}
        run.results.loc[sorted(untried), "remark"] = UNTRIED


def repeatable(row: Row) -> bool:
    """Did the row come from a check that ran to an end, and soon enough to run again?"""
    from_a_check = row.family not in ("gate", "against")
    ended = row.cause not in ("hung", "not run", "vanished")
    short = row.tier == "quick" or row.seconds <= LONGEST_SECONDS
    return from_a_check and ended and short


def alone(row: Row, run: Results, options: GateOptions) -> Row | None:
    """Run the row's check alone. If it fails, return the same measurement, or else another failure."""
    options = replace(options, select=diagnosis.selection(row), family=row.family, workers=0)
    rows = Results.from_log(engine.execute(options), run.facts).results
    same_case = (rows.check == row.check) & (rows.case == row.case)
    rows = rows[same_case | (rows.family == "gate")]
    drifted = (rows.quantity == row.quantity) & ((rows.value - row.baseline).abs() > row.allowed)
    failing = rows[(rows.status != "pass") | drifted]
    if failing.empty:
        return None
    same_quantity = failing[failing.quantity == row.quantity]
    return failing.iloc[0] if same_quantity.empty else same_quantity.iloc[0]


def ending(script: str, solver: Path) -> str:
    """Run a script in an empty folder. Return the kind of error that ends it, or "" for none."""
    with engine.scratch_folder() as folder:
        try:
            done = subprocess.run(
                [sys.executable, "-P", "-c", script],
                cwd=folder,
                env=engine.environment(solver),
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=engine.HANG_SECONDS,
            )
        except subprocess.TimeoutExpired:
            return "hung"
    if done.returncode == 0:
        return ""
    exceptions = _EXCEPTION.findall(done.stderr.decode(errors="replace"))
    return exceptions[-1] if exceptions else f"status {done.returncode}"


def _new_columns(row: Row, run: Results, options: GateOptions) -> dict[str, Any]:
    """What to change in a failing row, once its check has been run alone with shrinking."""
    assert options.solver is not None
    again = alone(row, run, replace(options, shrink=True))
    if again is None:
        return {"remark": ALONE}
    if not again.example or again.quantity != row.quantity:
        return {}
    shrunk = {column: again[column] for column in ("value", "cause", "detail", "example")}
    if not ending(again.example, options.solver):
        shrunk["remark"] = EXAMPLE_ALONE
    return shrunk
