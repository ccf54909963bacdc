"""Carry out one run of the gate, from its options to its verdict. Nothing is printed here.

README.md defines gate, check, claim, tier and baseline under "Terms".
"""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from nkge_verify.gate import baseline, engine, provenance
from nkge_verify.gate.engine import GateOptions, Watcher
from nkge_verify.gate.facts import Facts
from nkge_verify.gate.results import Results
from nkge_verify.gate.succession import Succession


def describe(options: GateOptions, **overrides: Any) -> Facts:
    """The facts of a run before anything has run."""
    facts = Facts(
        tier=options.tier,
        select=options.select,
        partial=bool(options.select) or options.tier == "quick",
        seed=options.seed,
        workers=options.workers,
        command=["nkge-verify", "run", "--tier", options.tier, "--seed", str(options.seed)],
        folder="" if options.subject else str(provenance.solver_folder().resolve()),
        **provenance.environment(),
    )
    return replace(facts, **overrides)


def judge(
    options: GateOptions,
    facts: Facts,
    baseline_file: Path | None,
    watch: Watcher = lambda log: None,
) -> Results:
    """Run the checks, look for claims that have none, and compare with the baseline."""
    began = time.monotonic()
    log = engine.execute(options, watch)
    succession = Succession.of(log)
    facts = replace(
        facts,
        finished=not log.interrupted,
        code=facts.code | log.fingerprints,
        seconds=round(time.monotonic() - began, 1),
        checks=len(log.checks),
        replaced=succession.replaced,
    )
    run = Results.from_log(log, facts)
    if facts.kind == "run" and not (options.select or log.interrupted or log.broken):
        run.add(run.gaps())
    if baseline_file is not None:
        baseline.compare(run, baseline_file, succession.later)
    return run
