"""Did any result change? The drawn calls, on both versions."""

import queue
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from nkge_verify.checks.draws import outcomes, plan
from nkge_verify.checks.draws.picking import sample
from nkge_verify.checks.draws.trial import Trial
from nkge_verify.compare.player import Player
from nkge_verify.core import TIERS


def drawn(tier: str, seed: int) -> list[tuple[str, Trial]]:
    named = []
    for batch in plan.COMPARED[: TIERS.index(tier) + 1]:
        for draws in plan.everything(batch):
            if tier == "quick" and draws.name in plan.LATER:
                continue
            values = sample(draws.make, draws.seed(seed), draws.count)
            trials = [t for each in values for t in ([each] if isinstance(each, Trial) else each)]
            named += [
                (f"{draws.name}: {batch} batch, call {n}", t) for n, t in enumerate(trials, 1)
            ]
    return named


def compare_all(
    trials: list[tuple[str, Trial]],
    pairs: Sequence[tuple[Player, Player]],
    kept: Path,
    update: Callable[[int, int], None],
) -> list[dict[str, Any]]:
    """Pairs of an old and a new player share the calls. The checks have ``kept`` most new outcomes."""
    idle: queue.SimpleQueue[tuple[Player, Player]] = queue.SimpleQueue()
    for pair in pairs:
        idle.put(pair)

    def row(name: str, trial: Trial) -> dict[str, Any]:
        old, new = pair = idle.get()
        try:
            path = outcomes.place(kept, trial)
            return {"call": name} | old.compare(
                trial, path if path.exists() else new.observe(trial)
            )
        finally:
            idle.put(pair)

    pool, rows = ThreadPoolExecutor(len(pairs)), []
    try:
        for each in pool.map(lambda named: row(*named), trials):
            rows.append(each)
            update(len(rows), len(trials))
    finally:
        pool.shutdown(cancel_futures=True)
    return rows
