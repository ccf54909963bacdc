"""Add to a run its comparison with a revision, and the edit behind its first failure."""

import contextlib
import math
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from nkge_verify.compare import calls, culprit, speed
from nkge_verify.compare.changes import CHANGED, LOST, UNCOMPARED
from nkge_verify.compare.hunks import Difference
from nkge_verify.compare.player import Player
from nkge_verify.compare.revision import Revision, read_tree, write_tree
from nkge_verify.core.storage import UsageError
from nkge_verify.gate import diagnosis, repeat
from nkge_verify.gate.baseline import Baseline
from nkge_verify.gate.engine import GateOptions
from nkge_verify.gate.results import Results, failure, frame
from nkge_verify.report import terminal

# A failure may need earlier calls, or be there at the revision too. Then the next is tried.
MOST_ATTEMPTS = 6
# The revision may crash on a few calls, as that may be what the change repairs.
MOST_LOST = 3


def review(run: Results, revision: Revision, request: GateOptions, baseline: Path) -> None:
    """``request.solver`` is the copy of the working tree that the checks have judged."""
    assert request.solver is not None
    difference = Difference(revision.files, read_tree(request.solver))
    reason = _accepted(baseline, difference.identity)
    run.facts.against = {
        "ref": revision.name,
        "commit": revision.commit,
        "patch": difference.identity,
    }
    with contextlib.ExitStack() as stack:
        scratch = Path(
            stack.enter_context(
                tempfile.TemporaryDirectory(prefix="nkge-", ignore_cleanup_errors=True)
            )
        )
        earlier = write_tree(scratch / "old/nkge", revision.files)
        run.changes = frame("changes", _changes(earlier, request))
        # In new processes, so that both have the same past.
        old, new = (stack.enter_context(Player(each)) for each in (earlier, request.solver))
        with terminal.progress("timed paths") as update:
            run.timings = frame("timings", speed.time_all(old, new, update))
        rows = [_results_row(run), *_speed_rows(run)]
        if reason and any(row["cause"] in ("changed", "slower") for row in rows):
            run.facts.against["reason"] = reason
            passed = {"status": "pass", "cause": "", "upper": math.inf, "lower": 0.0, "example": ""}
            rows = [row | passed if row["cause"] in ("changed", "slower") else row for row in rows]
        run.add(rows)
        if run.verdict == "fail" and difference.hunks:
            terminal.say("Looking for the edit behind the failure.")
            _blame(run, difference, request, old, scratch / "part/nkge")


def _changes(earlier: Path, request: GateOptions) -> list[dict[str, Any]]:
    assert request.solver is not None and request.outcomes is not None
    with contextlib.ExitStack() as stack, terminal.progress("calls compared") as update:
        pairs = [
            (
                stack.enter_context(Player(earlier)),
                stack.enter_context(Player(request.solver)),
            )
            for _ in range(max(1, request.workers))
        ]
        with ThreadPoolExecutor(len(pairs)) as pool:  # The revision compiles during the drawing.
            pool.map(Player.compile_a_share, [old for old, _ in pairs])
            trials = calls.drawn(request.tier, request.seed)
        return calls.compare_all(trials, pairs, request.outcomes, update)


def _accepted(baseline: Path, patch: str) -> str:
    with contextlib.suppress(UsageError):  # A bad baseline has a failing row of its own.
        if (change := Baseline.read(baseline).change).get("patch") == patch:
            return change.get("reason", "")
    return ""


def _row(
    check: str, quantity: str, value: float, upper: float, cause: str, **more: Any
) -> dict[str, Any]:
    row = failure(
        cause, more.pop("detail"), family="against", check=check, quantity=quantity, **more
    )
    return row | {
        "value": value,
        "lower": -math.inf,
        "upper": upper,
        "status": "fail" if cause else "pass",
    }


def _results_row(run: Results) -> dict[str, Any]:
    changes, check = run.changes, "results_match_the_revision"
    uncompared = changes[changes.outcome == UNCOMPARED]
    lost = uncompared[uncompared.detail.str.contains(LOST.message, regex=False)]
    if len(uncompared) == len(changes) or len(lost) > MOST_LOST:
        example = (lost if len(lost) else uncompared).detail.iloc[0]
        detail = f"{len(uncompared):,} of {len(changes):,} calls could not be compared; {example}"
        return failure("no data", detail, family="against", check=check)
    changed = _smallest_first(run)
    if not changed:
        return _row(check, "calls that changed", 0, 0, "", detail="")
    detail = f"{len(changed)} of {len(changes)} calls. In the smallest, {changed[0].detail}"
    return _row(
        check,
        "calls that changed",
        len(changed),
        0,
        "changed",
        detail=detail,
        example=changed[0].example,
    )


def _smallest_first(run: Results) -> list[Any]:
    changed = run.changes[run.changes.outcome == CHANGED].itertuples()
    return sorted(changed, key=lambda call: len(call.example))


def _speed_rows(run: Results) -> list[dict[str, Any]]:
    check, timed = "speed_matches_the_revision", run.timings.dropna(subset="ratio")
    if timed.empty:
        return [failure("no data", "no path could be timed", family="against", check=check)]
    slower = timed[timed.outcome == "slower"].sort_values("ratio", ascending=False)
    detail = "; ".join(
        f"{row.path} takes {row.ratio:.2f} times as long" for row in slower[:3].itertuples()
    )
    return [
        _row(
            check,
            "paths that are slower",
            len(slower),
            0,
            "slower" * bool(len(slower)),
            detail=detail,
        )
    ]


def _blame(
    run: Results, difference: Difference, request: GateOptions, old: Player, folder: Path
) -> None:
    rows = []
    for kind in (_wrong_results(run, request), _slow_paths(run, old)):
        what, hunks = culprit.clearest(difference, islice(kind, MOST_ATTEMPTS), folder)
        rows += [{"failure": what} | difference.describe(hunk) for hunk in hunks]
    run.culprits = frame("culprits", rows)


def _wrong_results(run: Results, request: GateOptions) -> Iterator[tuple[str, culprit.Probe]]:
    """Failures to trace: those with a script first, as a script is quick to run."""
    assert request.solver is not None
    leading = [row for row in diagnosis.leading_rows(run) if row.cause != "slower"]
    scripts = [
        (f"{row.check} fails", row.example) for row in leading if row.example and not row.remark
    ]
    if (run.failures.cause == "changed").any():
        scripts = scripts[:2] + [
            (f"a result changed ({c.call})", c.example) for c in _smallest_first(run)[:3]
        ]
    if run.failed_to_load:
        scripts = [("nkge cannot be imported", "import nkge")]

    def ends_alike(script: str, ending: str, solver: Path) -> bool | None:
        seen = repeat.ending(script, solver)
        return None if seen not in ("", ending) else seen == ending

    def check_fails(row: Any, solver: Path) -> bool | None:
        again = repeat.alone(row, run, replace(request, solver=solver))
        return (
            False
            if again is None
            else (again.quantity == row.quantity and again.family == row.family) or None
        )

    for what, script in scripts[:5]:
        if ending := repeat.ending(script, request.solver):
            yield what, partial(ends_alike, script, ending)
    for row in filter(repeat.repeatable, leading):
        yield f"{row.check} fails", partial(check_fails, row)


def _slow_paths(run: Results, old: Player) -> Iterator[tuple[str, culprit.Probe]]:
    if (run.failures.cause == "slower").any():
        slower = run.timings[run.timings.outcome == "slower"].sort_values("ratio", ascending=False)
        for row in slower[:2].itertuples():
            yield f"{row.path} is slower", partial(speed.is_slow, row.path, row.ratio, old)
