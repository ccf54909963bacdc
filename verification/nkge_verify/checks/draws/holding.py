"""From drawn trials to a check's measurements."""

import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import nkge
from nkge_verify.checks.draws import outcomes
from nkge_verify.checks.draws.judging import Verdict, judge
from nkge_verify.checks.draws.picking import search
from nkge_verify.checks.draws.plan import BATCHES, COMPARED, LATER, Draws
from nkge_verify.checks.draws.trial import HISTORY, WRONG, Outcome, Trial, observe
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.settings import Drawing


def in_batches(
    seconds: float = 0.3, costly: bool = False, draws: Callable[[Any], Draws] | None = None
) -> dict[str, Any]:
    """Arguments for `cases`; ``seconds`` is the cost of the first batch. The standard tier has no
    time for a second batch of ``costly`` draws, nor the quick tier for a case whose ``draws`` are `LATER`."""
    return {
        "batch": BATCHES,
        "quick": lambda c: c.batch == "first" and not (draws and draws(c).name in LATER),
        "full": lambda c: c.batch == "many" or (costly and c.batch == "second"),
        "seconds": lambda c: seconds * BATCHES[c.batch],
    }


def hold(record: Recorder, drawing: Drawing, draws: Draws) -> None:
    """So many draws that can tell right from wrong must agree with the model."""
    worst = Verdict(0.0)
    culprit: tuple[Trial, Outcome] | None = None

    def fails(drawn: Trial | Sequence[Trial]) -> bool | None:
        nonlocal worst, culprit
        told = None
        for trial in [drawn] if isinstance(drawn, Trial) else drawn:
            seen = observe(trial, nkge)
            if drawing.outcomes and draws.batch in COMPARED:
                outcomes.keep(drawing.outcomes, trial, seen)
            verdict = judge(trial, seen)
            if verdict.failed:
                if not worst.failed or len(verdict.example) <= len(worst.example):
                    worst, culprit = verdict, (trial, seen)
                return True
            if verdict.excess is not None:
                worst, told = max(worst, verdict, key=lambda each: each.excess or 0.0), False
        return told

    passed = search(draws.make, fails, draws.seed(drawing.seed), draws.count, drawing.shrink)
    if culprit and worst.cause == HISTORY:
        worst = _unless_wrong_alone(worst, *culprit)
    record.round_off("largest error / allowed", worst.excess or 0.0, 1)
    record.explain(worst.detail, worst.example, worst.cause)
    record.round_off("draws short of the number wanted", 0 if culprit else draws.count - passed, 0)


def first_pause(problem: nkge.Problem, points: int, tau: float, method: str) -> int:
    """After how many steps a long run first reports its progress."""

    def interrupt(done: int, total: int) -> None:
        raise StopIteration(done)

    try:
        nkge.solve(problem, 2**24 * tau, points, tau, method, progress=interrupt)
    except StopIteration as told:
        return told.value
    raise LookupError("the run reported no progress")


def _unless_wrong_alone(verdict: Verdict, trial: Trial, seen: Outcome) -> Verdict:
    """Blame the earlier call only if the later one is right in a process of its own."""
    alone = judge(Trial(trial.twin, trial.watches), seen)
    status = subprocess.run([sys.executable, "-c", alone.example], capture_output=True).returncode
    return replace(alone, cause=WRONG) if status else verdict
