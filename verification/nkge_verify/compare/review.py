"""Add to a run its comparison with a revision, and the edit behind its first failure.

README.md defines check, family and baseline under "Terms".
"""

import contextlib
import math
import tempfile
from pathlib import Path
from typing import Any

from nkge_verify.compare import blame, changes, examples, speed
from nkge_verify.compare.hunks import Difference
from nkge_verify.compare.revision import Revision, write_tree
from nkge_verify.core.storage import UsageError
from nkge_verify.gate.baseline import Baseline
from nkge_verify.gate.engine import GateOptions
from nkge_verify.gate.results import Results, failure, frame
from nkge_verify.report import terminal

FAMILY = "against"
#: The revision may crash or hang on this many examples, as that may be what the change repairs.
MOST_LOST = 3
#: The verdict names this many of the slower paths.
MOST_NAMED = 3


def review(run: Results, revision: Revision, options: GateOptions, baseline: Path) -> None:
    """Compare results and speed with the revision, and add the outcome to ``run``.

    ``options.solver`` is the copy of the working tree that the checks have judged.
    """
    new_solver = options.solver
    assert new_solver is not None
    difference = Difference(revision.files, revision.working_files(new_solver))
    against = {"ref": revision.name, "commit": revision.commit, "patch": difference.identity}
    run.facts.against = against

    with tempfile.TemporaryDirectory(prefix="nkge-", ignore_cleanup_errors=True) as scratch:
        old_solver = write_tree(Path(scratch, "old/nkge"), revision.files)
        with terminal.progress("examples compared") as show_progress:
            named = examples.generate(options.tier, options.seed)
            rows = changes.compare_all(
                named, old_solver, new_solver, options.workers, show_progress
            )
            run.changes = frame("changes", rows)
        with terminal.progress("timed paths") as show_progress:
            run.timings = frame("timings", speed.time_all(old_solver, new_solver, show_progress))

        rows = [results_row(run), speed_row(run)]
        reason = _reason_for_accepting(baseline, difference.identity)
        if reason and any(map(_can_be_accepted, rows)):
            against["reason"] = reason
            rows = [_accepted(row) if _can_be_accepted(row) else row for row in rows]
        run.add(rows)

        if run.verdict == "fail" and difference.hunks:
            terminal.say("Looking for the edit behind the failure.")
            rows = blame.culprits(run, options, named, difference, old_solver, Path(scratch))
            run.culprits = frame("culprits", rows)


def _reason_for_accepting(baseline: Path, patch: str) -> str:
    """The reason that `accept` stored for these very edits, or "" if it stored none."""
    with contextlib.suppress(UsageError):  # A bad baseline has a failing row of its own.
        change = Baseline.read(baseline).change
        if change.get("patch") == patch:
            return change.get("reason", "")
    return ""


def _can_be_accepted(row: dict[str, Any]) -> bool:
    """Can `accept` excuse this row? It can excuse a changed result or a slowdown, but not a
    comparison that could not be made.
    """
    return row["cause"] in (examples.CHANGED, speed.SLOWER)


def _accepted(row: dict[str, Any]) -> dict[str, Any]:
    return row | {"status": "pass", "cause": "", "lower": 0.0, "upper": math.inf, "example": ""}


def _count_row(check: str, quantity: str, count: int, cause: str, detail: str) -> dict[str, Any]:
    """A row of results.csv for a count that must be zero."""
    row = failure(cause, detail, family=FAMILY, check=check, quantity=quantity)
    row |= {"value": count, "lower": -math.inf, "upper": 0}
    return row if count else row | {"status": "pass", "cause": "", "detail": ""}


def results_row(run: Results) -> dict[str, Any]:
    """The verdict on ``run.changes``."""
    check = "results_match_the_revision"
    total = len(run.changes)
    uncompared = run.changes[run.changes.outcome == examples.NOT_COMPARABLE]
    lost = uncompared[uncompared.detail.str.startswith(changes.REVISION_LOST)]
    if len(uncompared) == total or len(lost) > MOST_LOST:
        why = next(iter([*lost.detail, *uncompared.detail]), "none was generated")
        detail = f"{len(uncompared):,} of {total:,} examples could not be compared; {why}"
        return failure("no data", detail, family=FAMILY, check=check)

    changed = changes.smallest_first(run.changes)
    row = _count_row(check, "calls that changed", len(changed), examples.CHANGED, detail="")
    if changed:
        row["detail"] = f"{len(changed)} of {total} examples. In the smallest, {changed[0].detail}"
        row["example"] = changed[0].example
    return row


def speed_row(run: Results) -> dict[str, Any]:
    """The verdict on ``run.timings``."""
    check = "speed_matches_the_revision"
    if run.timings.ratio.isna().all():
        return failure("no data", "no path could be timed", family=FAMILY, check=check)
    slower = speed.slowest_first(run.timings)
    detail = "; ".join(
        f"{row.path} takes {row.ratio:.2f} times as long" for row in slower[:MOST_NAMED]
    )
    return _count_row(check, "paths that are slower", len(slower), speed.SLOWER, detail)
