"""Did any result change? The drawn calls, on both versions."""

import math
import re
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from nkge_verify.checks.draws import judging, plan
from nkge_verify.checks.draws.expectation import distance, is_real
from nkge_verify.checks.draws.picking import sample
from nkge_verify.checks.draws.trial import Outcome, Trial
from nkge_verify.gate import TIERS
from nkge_verify.gate.against.player import LOST, Player

IDENTICAL, ROUND_OFF, CHANGED, UNCOMPARED = (
    "identical",
    "equal to round-off",
    "changed",
    "not comparable",
)
# How a version ends a valid call with an option, a function or a flag that it does not have.
_LACKING = ("TypeError", "ValueError", "AttributeError", "FileNotFoundError")
# Counters of work are no results: a better first guess changes them.
_WORK = re.compile(r"\['(backend|iterations|newton_steps)'\]")
_WORKERS = re.compile(r", workers=(np\.int64\(\d\)|\d|None)")


def drawn(tier: str, seed: int) -> list[tuple[str, Trial]]:
    named = []
    for batch in list(plan.BATCHES)[: min(TIERS.index(tier), 1) + 1]:
        for name, draws in plan.everything(batch):
            values = sample(draws.make, f"{seed} {name} {batch}", draws.count)
            trials = [t for each in values for t in ([each] if isinstance(each, Trial) else each)]
            named += [(f"{name}: {batch} batch, call {n}", t) for n, t in enumerate(trials, 1)]
    return named


def compare_all(
    trials: list[tuple[str, Trial]], old: Player, new: Player, update: Callable[[int, int], None]
) -> list[dict[str, Any]]:
    def as_before(trial: Trial) -> Outcome:
        outcome = old.observe(trial)
        if "'workers'" in outcome.message and not trial.raises:  # Threads change no result.
            return old.observe(replace(trial, script=_WORKERS.sub("", trial.script)))
        return outcome

    rows = []
    with ThreadPoolExecutor(1) as pool:
        for name, trial in trials:
            before = pool.submit(as_before, trial)
            now = new.observe(trial)
            rows.append({"call": name} | compare(trial, before.result(), now))
            update(len(rows), len(trials))
    return rows


def compare(trial: Trial, before: Outcome, now: Outcome) -> dict[str, Any]:
    """A row of the table of changes. An error counts by its class, time and residual's presence,
    and warnings by their number; neither by its wording."""
    lacks = "unexpected keyword" in before.message if trial.raises else before.error in _LACKING
    if before.error == LOST or (lacks and now.error != before.error):
        return {
            "outcome": UNCOMPARED,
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
            "outcome": UNCOMPARED,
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
