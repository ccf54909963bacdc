"""One run from request to verdict, without its presentation."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from nkge_verify.gate import baseline, engine, provenance
from nkge_verify.gate.engine import Log, Request
from nkge_verify.gate.results import Results


def describe(request: Request, **extra: Any) -> dict[str, Any]:
    """The content of run.json before anything has run."""
    command = ["nkge-verify", "run", "--tier", request.tier, "--seed", str(request.seed)]
    return {
        "kind": "run",
        "title": "nkge verification",
        "finished": False,
        "tier": request.tier,
        "select": request.select,
        "partial": bool(request.select) or request.tier == "quick",
        "seed": request.seed,
        "workers": request.workers,
        "command": command,
        **provenance.environment(),
        **extra,
    }


def judge(
    request: Request,
    about: dict[str, Any],
    against: Path | None,
    watch: Callable[[Log], None] = lambda log: None,
) -> Results:
    """Run the checks, look for gaps in the claims, and compare with the baseline ``against``."""
    began = time.monotonic()
    log = engine.execute(request, watch)
    took = {"seconds": round(time.monotonic() - began, 1), "checks": len(log.checks)}
    run = Results.from_log(log, about | took | {"finished": not log.interrupted, "code": log.code})
    if about["kind"] == "run" and not (request.select or log.interrupted or log.broken):
        run.add(run.gaps())
    if against is not None:
        baseline.compare(run, against)
    return run
