"""One run from request to verdict, without its presentation."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from nkge_verify.gate import baseline, engine, provenance
from nkge_verify.gate.engine import GateOptions, Log
from nkge_verify.gate.facts import Facts
from nkge_verify.gate.results import Results
from nkge_verify.gate.succession import Succession


def describe(request: GateOptions, **extra: Any) -> Facts:
    """The facts of a run before anything has run."""
    facts = Facts(
        tier=request.tier,
        select=request.select,
        partial=bool(request.select) or request.tier == "quick",
        seed=request.seed,
        workers=request.workers,
        command=["nkge-verify", "run", "--tier", request.tier, "--seed", str(request.seed)],
        folder="" if request.subject else str(provenance.solver_folder().resolve()),
        **provenance.environment(),
    )
    return replace(facts, **extra)


def judge(
    request: GateOptions,
    about: Facts,
    against: Path | None,
    watch: Callable[[Log], None] = lambda log: None,
) -> Results:
    """Run the checks, look for gaps in the claims, and compare with the baseline ``against``."""
    began = time.monotonic()
    log = engine.execute(request, watch)
    facts = replace(about, finished=not log.interrupted, code=about.code | log.code)
    facts.seconds, facts.checks = round(time.monotonic() - began, 1), len(log.checks)
    succession = Succession.of(log)
    facts.replaced = succession.replaced
    run = Results.from_log(log, facts)
    if about.kind == "run" and not (request.select or log.interrupted or log.broken):
        run.add(run.gaps())
    if against is not None:
        baseline.compare(run, against, succession.later)
    return run
