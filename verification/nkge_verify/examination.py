"""The work of `nkge-verify check`: judge an outside solver, and add its profile and advice.

README.md defines gate, check, subject, profile and baseline under "Terms".
"""

import contextlib
import math
import shlex
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from nkge_verify import report
from nkge_verify.checks.sweeps import follows_box_paths
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.storage import Folder, UsageError
from nkge_verify.gate import baseline as baselines
from nkge_verify.gate import judge
from nkge_verify.gate.diagnosis import diagnose
from nkge_verify.gate.engine import GateOptions
from nkge_verify.gate.facts import Facts
from nkge_verify.gate.results import Results, frame
from nkge_verify.subjects import contract, nesting
from nkge_verify.subjects.declaration import Declaration
from nkge_verify.subjects.program import Program
from nkge_verify.subjects.restrictions import fitting_support

#: Runs the checks and compares them with a baseline, as `judge.judge` does.
Judge = Callable[[GateOptions, Facts, Path | None], Results]
# A check's time limit is `CHECK_SECONDS` for its own work, plus `MOST_CALLS` times the limit on one
# call of the solver.
CHECK_SECONDS = 120
MOST_CALLS = 100
#: The ways in which a solver fails on a problem that it was not written for.
SIGNS_OF_A_RESTRICTION = (
    contract.RAISED,
    contract.CRASHED,
    contract.NOT_FINITE,
    contract.WRONG_SHAPE,
    contract.NO_OUTPUT,
    contract.UNREADABLE_OUTPUT,
)
#: The figures that lead the profile, in their order.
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


class SolverResults(Results):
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
    """A solver, what is declared of it, and the other options of `nkge-verify check`."""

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
        _require_usable_potential(self.declared)

    def gate_options(self) -> GateOptions:
        subject = {
            "program": asdict(self.program),
            "declared": self.declared.arguments(),
            "timeout": self.timeout,
        }
        return GateOptions(
            select=self.select,
            seed=self.seed,
            # 0 runs the checks in pytest's own process. That is safe for a single worker, because
            # the solver runs in a separate process anyway.
            workers=self.workers if self.workers > 1 else 0,
            timeout=CHECK_SECONDS + MOST_CALLS * self.timeout,
            subject=subject,
        )

    def facts(self) -> Facts:
        """What run.json says of this check, with the command that repeats it."""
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
            self.gate_options(),
            kind="check",
            title=self.title or f"Check of {program.name}",
            command=command,
            workers=self.workers,
            subject=subject,
        )

    def left_out(self) -> list[str]:
        """A sentence on each part of the checks that the declared support rules out."""
        notes = self.declared.support.left_out()
        if self.declared.potential:
            notes += _notes_on_potential(self.declared)
        if self.declared.scheme and not follows_box_paths(self.declared):
            notes.append("Left out: the paper's meshing paths, which need p = 2 on any grid.")
        return notes

    def run(self, out: Path | None, judged: Judge = judge.judge) -> SolverResults:
        """Judge the solver; with ``out``, write the results and the report there."""
        self.program.try_loading()
        about = self.facts()
        with report.begun(out, about) if out is not None else contextlib.nullcontext() as folder:
            run = judged(self.gate_options(), about, self.baseline)
            if (run.results.cause == contract.NESTED).any():
                raise UsageError(nesting.REFUSAL)
            _complete_profile(run, {} if self.select else _not_measurable(self.declared))
            self._add_notes(run, folder)
            if folder is not None:
                report.write(run, folder, export=True)
        return SolverResults(**vars(run))

    def _add_notes(self, run: Results, folder: Folder | None) -> None:
        """Notes are shown beside the verdict, in this order."""
        notes = [
            *self._energy_warnings(run),
            *self.left_out(),
            *self._advice_on_only(run),
            *_advice_on_accept(run, folder),
        ]
        run.facts = replace(run.facts, subject=(run.facts.subject or {}) | {"notes": notes})

    def _energy_warnings(self, run: Results) -> list[str]:
        remedy = "" if self.declared.long_time else " --long-time makes that a failure."
        return [
            f"Warning: the energy is {trend}.{remedy}"
            for trend in run.profile.note[run.profile.quantity == "energy drift"]
            if not trend.startswith(("bounded", "not measurable"))
        ]

    def _advice_on_only(self, run: Results) -> list[str]:
        """If the solver fails only on some kinds of problem, suggest the `--only` that excludes
        them.
        """
        if run.verdict != "fail" or not run.results.cause.isin(SIGNS_OF_A_RESTRICTION).any():
            return []
        with self.program.open(self.timeout) as solver:
            fitting = fitting_support(solver, self.declared)
        if fitting is None:
            return []
        instead = " in place of the present --only" if self.declared.support.entries() else ""
        return [
            "The solver fails on some kinds of problem, and answers others. If it is not meant "
            f"for them, give{instead}: {shlex.join(fitting.words())}"
        ]


def _advice_on_accept(run: Results, folder: Folder | None) -> list[str]:
    """If the results differ from the baseline, or there is none, say how to accept them."""
    if not run.results.cause.isin(("no baseline", "drifted", "vanished")).any():
        return []
    where = ["--out", str(folder.path)] if folder else []
    command = shlex.join(["nkge-verify", "accept", *where, "--reason", "WHY"])
    keep_first = "" if folder else "give out= to keep them, and "
    return [f"If these results are right, {keep_first}run: {command}"]


def _require_usable_potential(declared: Declaration) -> None:
    """Refuse a `--potential` that is no formula, or for which the checks would not be valid."""
    equation = declared.equation
    if equation is None:
        return
    import nkge

    option = f"--potential {declared.potential!r}"
    try:
        # nkge's own reader names what is wrong with a formula.
        eps = equation.posed_eps(1.0)
        nkge.Problem(0, 0, (0, 1), eps, declared.support.power, potential=declared.potential)
    except ValueError as error:
        raise UsageError(str(error)) from None
    try:
        smooth = equation.is_smooth
        bounded = smooth and declared.stays_bounded
    except ValueError as error:
        raise UsageError(f"{option} cannot be checked: {str(error).rstrip('.')}.") from None
    if not smooth:
        raise UsageError(
            f"{option} may have a kink or a jump, at which a correct solver loses its order. "
            "Check the solver on a smooth potential, without abs, min, max or conditions."
        )
    if declared.long_time and not bounded:
        raise UsageError(f"{option} has no minimum, so long runs blow up; leave out --long-time.")


def _notes_on_potential(declared: Declaration) -> list[str]:
    assert declared.equation is not None
    placement = declared.equation.placement(1.0, declared.support.power)
    posed = (
        f"The equation is u_tt − Δu + V′(u) = 0 with V = {declared.potential}. It was checked on "
        f"data of amplitude up to about {placement.size:.2g} around u = {placement.centre:.4g}."
    )
    if placement.rate > 1:
        posed += f" Times and lengths are given in units of {1 / placement.rate:.3g}."
    left_out = "Left out: the exact waves and the errors up to t = 1/ε^p, which are the paper's."
    if declared.stays_bounded:
        return [posed, left_out]
    return [posed, left_out, "Left out: all long runs, since V has no minimum."]


def _not_measurable(declared: Declaration) -> dict[str, str]:
    """The figures of the profile that no check measures for this equation, each with the reason."""
    reasons: dict[str, str] = {}
    if declared.potential:
        reason = "the scaling with ε is that of the paper's equation"
        reasons |= dict.fromkeys(("h exponent", "tau exponent"), reason)
    if not declared.stays_bounded:
        figures = ("largest amplification", "phase error", "largest stable tau/h", "energy drift")
        reasons |= dict.fromkeys(figures, "V has no minimum about which solutions stay small")
    return reasons


def _complete_profile(run: Results, not_measurable: dict[str, str]) -> None:
    """Add the figures that belong to no single check, and put all figures in their order."""
    missing = Recorder()
    for quantity, reason in not_measurable.items():
        missing.not_measurable(quantity, reason)
    rows = [*run.profile.to_dict("records"), *map(dict, missing.figures)]
    limits = run.results[run.results.quantity.str.startswith("distance of the limit")]
    if len(limits):
        worst = limits.loc[limits.value.fillna(math.inf).idxmax()]
        status = "confirmed" if (limits.status == "pass").all() else "not confirmed"
        note = f"{status}; the largest relative distance from the truth in {len(limits)} problems"
        rows.append(
            {
                "quantity": "limit confirmed to",
                "value": worst.value,
                "uncertainty": worst.value - limits.value.median(),
                "note": note,
            }
        )
    places = {quantity: place for place, quantity in enumerate(PROFILE)}
    rows.sort(key=lambda row: places.get(row["quantity"], len(places)))
    run.profile = frame("profile", rows)
