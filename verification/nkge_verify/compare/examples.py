"""The generated examples of `--against`, and whether one has the same outcome in two versions."""

import math
import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from nkge_verify.checks.draws import judging, plan
from nkge_verify.checks.draws.expectation import distance, is_real
from nkge_verify.checks.draws.picking import sample
from nkge_verify.checks.draws.trial import HEADER, Outcome, Trial
from nkge_verify.checks.draws.trial import observe as observe_with
from nkge_verify.core import TIERS

Example = Trial

IDENTICAL, ROUND_OFF = "identical", "equal to round-off"
CHANGED, NOT_COMPARABLE = "changed", "not comparable"
# How a version ends a valid call with an option, a function or a flag that it does not have.
_LACKING = ("TypeError", "ValueError", "AttributeError", "FileNotFoundError")
# Counters of work are no results: a better first guess changes them.
_WORK = re.compile(r"\['(backend|iterations|newton_steps)'\]")
_WORKERS = re.compile(r", workers=(np\.\w+\(\d\)|\d|None)")


def generate(tier: str, seed: int) -> dict[str, Example]:
    named: dict[str, Example] = {}
    for batch in plan.COMPARED[: TIERS.index(tier) + 1]:
        for draws in plan.everything(batch):
            if tier == "quick" and draws.name in plan.LATER:
                continue
            values = sample(draws.make, draws.seed(seed), draws.count)
            trials = [t for each in values for t in ([each] if isinstance(each, Trial) else each)]
            named |= {f"{draws.name}: {batch} batch, call {n}": t for n, t in enumerate(trials, 1)}
    return named


def script(example: Example) -> str:
    return HEADER + example.script


def observe(example: Example) -> Outcome:
    import nkge

    return observe_with(example, nkge)


def compare_with_this_version(trial: Trial, now: Outcome) -> dict[str, Any]:
    """Make the call on the earlier version, and `compare`."""
    before = observe(trial)
    if "'workers'" in before.message and not trial.raises:  # Threads change no result.
        before = observe(replace(trial, script=_WORKERS.sub("", trial.script)))
    try:
        return compare(trial, before, now)
    except Exception as error:  # Otherwise it would pass for a crash of the earlier version.
        detail = f"the outcomes differ, and judging them raised {error!r:.200}"
        return {"outcome": CHANGED, "detail": detail, "example": HEADER + trial.script}


def compare(trial: Trial, before: Outcome, now: Outcome) -> dict[str, Any]:
    """A row of the table of changes. An error counts by its class, time and residual's presence,
    and warnings by their number; neither by its wording."""
    lacks = "unexpected keyword" in before.message if trial.raises else before.error in _LACKING
    if lacks and now.error != before.error:
        return {
            "outcome": NOT_COMPARABLE,
            "detail": f"before, it ended in {before.error}: {before.message:.200}",
        }
    trial = replace(
        trial, watches=tuple(w for w in trial.watches if not _WORK.search(w.expression))
    )
    names = [*before.values] if before.error else [watch.expression for watch in trial.watches]
    warned = [Counter(category for category, _ in each.warnings) for each in (before, now)]
    if before.error == now.error and warned[0] == warned[1]:
        gaps = [_relative(now.values[name], before.values[name]) for name in names]
        if not any(gaps):
            return {"outcome": IDENTICAL, "distance": 0.0}
        gap = max(gaps)
    else:
        gap = math.inf
    verdict = judging.judge_change(trial, now, before)
    if verdict.failed:
        return {
            "outcome": CHANGED,
            "distance": gap,
            "detail": verdict.detail,
            "example": verdict.example,
        }
    if verdict.failed is None:
        return {
            "outcome": NOT_COMPARABLE,
            "distance": gap,
            "detail": "rounding decides this call's result",
        }
    return {"outcome": ROUND_OFF, "distance": gap}


def _relative(value: Any, before: Any) -> float:
    if not (is_real(value) and is_real(before)):
        return 0.0 if np.array_equal(value, before) else math.inf
    if np.shape(value) != np.shape(before):
        return math.inf
    if np.array_equal(value, before, equal_nan=True):
        return 0.0
    size = np.max(np.abs(before), initial=0.0, where=np.isfinite(before))
    return float(distance(value, before).max() / size) if size else math.inf
