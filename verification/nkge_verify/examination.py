"""One examination of an outside solver, from what is asked to the results with their profile."""

import contextlib
import math
import shlex
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from nkge_verify import report
from nkge_verify.checks.sweeps import follows_box_paths
from nkge_verify.core.storage import Folder, UsageError
from nkge_verify.gate import baseline as baselines
from nkge_verify.gate import judge
from nkge_verify.gate.diagnosis import diagnose
from nkge_verify.gate.engine import GateOptions
from nkge_verify.gate.facts import Facts
from nkge_verify.gate.results import Results, frame
from nkge_verify.subjects.declaration import Declaration
from nkge_verify.subjects.program import Program

Judge = Callable[[GateOptions, Facts, Path | None], Results]
MOST_CALLS = 100  # No check calls the solver more often.
PROFILE = (
    "space order",
    "time order",
    "limit confirmed to",
    "largest amplification",
    "phase error",
    "largest stable tau/h",
    "energy drift",
    "h exponent",
    "tau exponent",
)


class Outcome(Results):
    """Results that are true if they pass, and that print as their findings."""

    def __bool__(self) -> bool:
        return self.verdict == "pass"

    def __repr__(self) -> str:
        return "<" + "; ".join(str(self).splitlines()[:2]) + ">"

    def __str__(self) -> str:
        about = self.facts.subject or {}
        counts = f"{len(self.failures)} of {len(self.results)} measurements failed"
        findings = [f"{finding.check}: {finding.text}" for finding in diagnose(self)]
        head = f"{self.verdict.upper()}: {about.get('name')}, {counts}"
        return "\n".join([head, *findings, *about.get("notes", [])])


@dataclass(frozen=True)
class Examination:
    program: Program
    declared: Declaration
    timeout: float = 60
    select: str = ""
    seed: int = 0
    workers: int = 1
    baseline: Path | None = None
    title: str = ""

    def __post_init__(self) -> None:
        if not (self.timeout > 0 and self.workers >= 1 and self.seed >= 0):
            raise UsageError(
                f"timeout={self.timeout}, workers={self.workers} and seed={self.seed}: the first "
                "two must be positive, and the seed must not be negative."
            )
        if self.baseline is not None:
            baselines.require_outside(self.baseline)

    def request(self) -> GateOptions:
        subject = {
            "program": asdict(self.program),
            "declared": self.declared.arguments(),
            "timeout": self.timeout,
        }
        return GateOptions(
            select=self.select,
            seed=self.seed,
            # The solver has a process of its own, so one worker needs none.
            workers=self.workers if self.workers > 1 else 0,
            timeout=120 + MOST_CALLS * self.timeout,
            subject=subject,
        )

    def facts(self) -> Facts:
        program = self.program
        what = ["--command", program.command] if program.command else [program.rerun_as]
        command = ["nkge-verify", "check", *what, *self.declared.words()]
        command += ["--timeout", f"{self.timeout:g}", "--seed", str(self.seed)]
        subject: dict[str, Any] = {"name": program.name, "notes": self.left_out()}
        if not program.pickled:
            subject |= {"program": asdict(program), "fingerprint": program.fingerprint()}
        if self.baseline is not None:
            command += ["--baseline", str(self.baseline)]
            subject["baseline"] = str(self.baseline.resolve())
        return judge.describe(
            self.request(),
            kind="check",
            title=self.title or f"Check of {program.name}",
            command=command,
            workers=self.workers,
            subject=subject,
        )

    def left_out(self) -> list[str]:
        notes = self.declared.support.left_out()
        if self.declared.scheme and not follows_box_paths(self.declared):
            notes.append("Left out: the paper's meshing paths, which need p = 2 on any grid.")
        return notes

    def run(self, out: Path | None, judged: Judge = judge.judge) -> Outcome:
        """Judge the solver; with ``out``, write the results and the report there."""
        self.program.try_loading()
        about = self.facts()
        with report.begun(out, about) if out is not None else contextlib.nullcontext() as folder:
            run = judged(self.request(), about, self.baseline)
            _complete_profile(run)
            self._add_notes(run, folder)
            if folder is not None:
                report.write(run, folder, export=True)
        return Outcome(**vars(run))

    def _add_notes(self, run: Results, folder: Folder | None) -> None:
        notes = self.left_out()
        for note in run.profile.note[run.profile.quantity == "energy drift"]:
            if not note.startswith("bounded"):
                remedy = "" if self.declared.long_time else " --long-time makes that a failure."
                notes.insert(0, f"Warning: the energy is {note}.{remedy}")
        if run.results.cause.isin(("no baseline", "drifted", "vanished")).any():
            where = ["--out", str(folder.path)] if folder else []
            words = ["nkge-verify", "accept", *where, "--reason", "WHY"]
            first = "" if folder else "give out= to keep them, and "
            notes.append(f"If these results are right, {first}run: {shlex.join(words)}")
        run.facts = replace(run.facts, subject=(run.facts.subject or {}) | {"notes": notes})


def _complete_profile(run: Results) -> None:
    """Add the figure that spans several checks, and put the figures in their order."""
    rows = run.profile.to_dict("records")
    limits = run.results[run.results.quantity.str.startswith("distance of the limit")]
    if len(limits):
        worst = limits.loc[limits.value.fillna(math.inf).idxmax()]
        said = "confirmed" if (limits.status == "pass").all() else "not confirmed"
        note = f"{said}; the largest relative distance from the truth in {len(limits)} problems"
        spread = worst.value - limits.value.median()
        rows.append(
            {"quantity": PROFILE[2], "value": worst.value, "uncertainty": spread, "note": note}
        )
    places = {quantity: place for place, quantity in enumerate(PROFILE)}
    rows.sort(key=lambda row: places.get(row["quantity"], len(places)))
    run.profile = frame("profile", rows)
