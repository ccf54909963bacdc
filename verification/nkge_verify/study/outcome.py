"""What a study found, as the tables that it stores and the sentences that it says."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from nkge_verify.study import ready, tables
from nkge_verify.study.advice import Advice
from nkge_verify.study.ladders import Finding
from nkge_verify.study.meshes import HIT, miss


@dataclass(frozen=True, eq=False)
class Outcome:
    title: str
    solver: str
    results: list[tuple[Finding, Advice | None]]
    failures: list[str]  # The values of ε that have no result
    rows: list[tables.Row]
    computed: int
    reused: int

    @property
    def findings(self) -> list[Finding]:
        return [finding for finding, _ in self.results]

    @property
    def advised(self) -> list[tuple[Finding, Advice]]:
        return [(finding, advice) for finding, advice in self.results if advice]

    @property
    def passed(self) -> bool:
        return not self.faults

    @functools.cached_property
    def faults(self) -> list[str]:
        """Every reason for exit status 1."""
        faults = list(self.failures)
        for finding, advice in self.results:
            if advice and not advice.met:
                faults.append(f"ε = {finding.plan.eps:g} was not confirmed: {advice.note}")
            elif finding.conflict:
                faults.append(f"ε = {finding.plan.eps:g} failed: {finding.conflict}")
        for row in self.rows:
            if failed := [entry for entry in row.entries if entry.state == "failed"]:
                faults.append(
                    f"In the {row.kind} table, {len(failed)} of the cells for ε = {row.plan.eps:g} "
                    f"failed. The first: {failed[0].failure or 'it overflowed.'}"
                )
        return faults

    @functools.cached_property
    def cautions(self) -> list[str]:
        cautions = [text for result in self.results for text in _cautions(*result)]
        if outside := [f"{f.plan.eps:g}" for f in self.findings if f.resolved and not f.asymptotic]:
            cautions.append(
                f"For ε = {', '.join(outside)} the asymptotic range was not reached, so do not "
                "trust the estimate. Add --levels, or start from another mesh."
            )
        warnings = {
            text for result in self.results for each in result if each for text in each.warnings
        }
        return cautions + [f"Warning: {text}" for text in sorted(warnings)]

    @property
    def study(self) -> pd.DataFrame:
        return pd.DataFrame([_row(*result) for result in self.results])

    @property
    def levels(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "eps": finding.plan.eps,
                "refined": name,
                "points": str(mesh),
                "tau": finding.plan.tau(mesh),
                "error_in_this_direction": error,
                "h": finding.plan.h(mesh),
                "distance_to_next": distance,
            }
            for finding in self.findings
            for name, ladder in (("space", finding.space), ("time", finding.time))
            for mesh, error, distance in zip(
                ladder.meshes, ladder.errors, [*ladder.distances, math.nan], strict=True
            )
        )

    @functools.cached_property
    def cells(self) -> pd.DataFrame:
        return pd.DataFrame([record for row in self.rows for record in row.records()])


def case_file(finding: Finding, advice: Advice) -> str:
    """Where the ready case file is. An outside solver cannot use one."""
    return ready.name(finding.plan) if advice.met and not finding.plan.outside else ""


def _time_missed(finding: Finding, steps: int) -> float:
    share = miss(finding.plan.shares, steps)
    return share * finding.plan.t_end if share > HIT else 0.0


def _cautions(finding: Finding, advice: Advice | None) -> list[str]:
    plan, cautions = finding.plan, []
    if not finding.resolved:
        name = max(finding.missed, key=finding.missed.__getitem__)
        cautions.append(
            f"Warning: for ε = {plan.eps:g} the data is not resolved. Sampled far more finely, {name} "
            f"has features that even the finest levels ({plan.finest} points, {plan.finest.steps} "
            f"steps) miss, worth an error of up to {finding.unseen:.2g}. The figures include that. "
            "Start from a finer mesh, or smooth the data."
        )
    meshes = {"case's own": plan.base} | (
        {"recommended": advice.mesh} if advice and advice.met else {}
    )
    for which, mesh in meshes.items():
        if gap := _time_missed(finding, mesh.steps):
            cautions.append(
                f"For ε = {plan.eps:g} the {which} τ misses a kept time by {gap:.2g}. Its error is "
                "that of the nearest levels, at the true times that `solve` reports."
            )
    return cautions


def _row(finding: Finding, advice: Advice | None) -> dict[str, Any]:
    plan = finding.plan
    row = {"eps": plan.eps, "points": str(plan.base), "tau": plan.tau(plan.base)}
    for name, ladder in (("space", finding.space), ("time", finding.time)):
        row |= {
            f"{name}_order": ladder.observed,
            f"{name}_state": ladder.state,
            f"{name}_error": ladder.errors[0],
        }
    row |= {"error": finding.error, "gci": finding.index, "asymptotic": finding.asymptotic}
    if advice is not None:
        row |= {
            "tolerance": advice.tolerance,
            "recommended_points": str(advice.mesh),
            "recommended_tau": plan.tau(advice.mesh),
            "recommended_error": advice.error,
            "recommended_gci": advice.index,
            "confirmed": advice.met,
            "recommended_asymptotic": advice.asymptotic,
            "recommended_time_missed": _time_missed(finding, advice.mesh.steps),
            "recommended_case": case_file(finding, advice),
        }
    return row | {
        "resolved": finding.resolved,
        "unresolved_error": finding.unseen,
        "times": len(plan.kept.ticks),
    }
