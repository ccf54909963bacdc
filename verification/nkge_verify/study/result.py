"""What a study found, as the tables that it stores and the sentences that it says."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from nkge_verify.study import ready, tables
from nkge_verify.study.advice import Advice
from nkge_verify.study.meshes import HIT, miss
from nkge_verify.study.norms import Norm
from nkge_verify.study.sequences import Accuracy


@dataclass(frozen=True, eq=False)
class StudyResult:
    """Everything that a study found, for all its values of ε."""

    title: str
    solver: str
    results: list[tuple[Accuracy, Advice | None]]
    failures: list[str]  # A sentence for each ε that has no result
    rows: list[tables.Row]  # The rows of the error tables, if --tables asked for them
    norm: Norm
    reference: str  # As `Plan.reference` names it
    computed: int  # How many batches of time levels (see `trajectories.Batch`) were solved now
    reused: int  # How many batches were found on disk

    @property
    def accuracies(self) -> list[Accuracy]:
        return [accuracy for accuracy, _ in self.results]

    @property
    def advised(self) -> list[tuple[Accuracy, Advice]]:
        return [(accuracy, advice) for accuracy, advice in self.results if advice]

    @property
    def passed(self) -> bool:
        return not self.faults

    @functools.cached_property
    def faults(self) -> list[str]:
        """Every reason for exit status 1."""
        faults = list(self.failures)
        for accuracy, advice in self.results:
            if advice and not advice.met:
                faults.append(f"ε = {accuracy.plan.eps:g} was not confirmed: {advice.note}")
            elif accuracy.conflict:
                faults.append(f"ε = {accuracy.plan.eps:g} failed: {accuracy.conflict}")
        for row in self.rows:
            if failed := [cell for cell in row.cells if cell.state == "failed"]:
                faults.append(
                    f"In the {row.kind} table, {len(failed)} of the cells for ε = {row.plan.eps:g} "
                    f"failed. The first: {failed[0].failure or 'it overflowed.'}"
                )
        return faults

    @functools.cached_property
    def cautions(self) -> list[str]:
        """What the reader must know, though it does not fail the study."""
        cautions = [text for pair in self.results for text in _cautions(*pair)]
        if outside := [
            f"{f.plan.eps:g}" for f in self.accuracies if f.resolved and not f.asymptotic
        ]:
            cautions.append(
                f"For ε = {', '.join(outside)} the asymptotic range was not reached, so do not "
                "trust the estimate. Add --levels, or start from another mesh."
            )
        warnings = {
            text for pair in self.results for each in pair if each for text in each.warnings
        }
        return cautions + [f"Warning: {text}" for text in sorted(warnings)]

    @property
    def study(self) -> pd.DataFrame:
        """study.csv: one row for each ε."""
        return pd.DataFrame([_row(*pair) for pair in self.results])

    @property
    def levels(self) -> pd.DataFrame:
        """levels.csv: one row for each mesh of each refinement sequence."""
        return pd.DataFrame(
            {
                "eps": accuracy.plan.eps,
                "refined": name,
                "points": str(mesh),
                "tau": accuracy.plan.tau(mesh),
                "error_in_this_direction": error,
                "h": accuracy.plan.h(mesh),
                "distance_to_next": distance,
            }
            for accuracy in self.accuracies
            for name, sequence in (("space", accuracy.space), ("time", accuracy.time))
            for mesh, error, distance in zip(
                sequence.meshes, sequence.errors, [*sequence.distances, math.nan], strict=True
            )
        )

    @functools.cached_property
    def cells(self) -> pd.DataFrame:
        """tables.csv: one row for each cell of the error tables."""
        return pd.DataFrame([record for row in self.rows for record in row.records()])


def case_file(accuracy: Accuracy, advice: Advice) -> str:
    """The path of the case file that holds the recommended mesh, or "" if none is written.

    None is written for a mesh that was not confirmed, nor for an outside solver, which cannot read
    one.
    """
    return ready.name(accuracy.plan) if advice.met and not accuracy.plan.outside else ""


def _time_missed(accuracy: Accuracy, steps: int) -> float:
    """The largest gap between an output time and its nearest time level; 0 if all times are hit."""
    share = miss(accuracy.plan.shares, steps)
    return share * accuracy.plan.t_end if share > HIT else 0.0


def _cautions(accuracy: Accuracy, advice: Advice | None) -> list[str]:
    plan = accuracy.plan
    cautions = []
    if not accuracy.resolved:
        name = max(accuracy.missed, key=accuracy.missed.__getitem__)
        cautions.append(
            f"Warning: for ε = {plan.eps:g} the data is not resolved. Sampled far more finely, {name} "
            f"has features that even the finest meshes ({plan.finest} points, {plan.finest.steps} "
            f"steps) miss, worth an error of up to {accuracy.unseen:.2g}. The figures include that. "
            "Start from a finer mesh, or smooth the data."
        )
    meshes = {"case's own": plan.base}
    if advice and advice.met:
        meshes["recommended"] = advice.mesh
    for which, mesh in meshes.items():
        if gap := _time_missed(accuracy, mesh.steps):
            cautions.append(
                f"For ε = {plan.eps:g} the {which} τ misses an output time by {gap:.2g}. Its error is "
                "that of the nearest time levels, at the true times that `solve` reports."
            )
    return cautions


def _row(accuracy: Accuracy, advice: Advice | None) -> dict[str, Any]:
    plan = accuracy.plan
    row = {"eps": plan.eps, "points": str(plan.base), "tau": plan.tau(plan.base)}
    for name, sequence in (("space", accuracy.space), ("time", accuracy.time)):
        row |= {
            f"{name}_order": sequence.observed,
            f"{name}_state": sequence.state,
            f"{name}_error": sequence.errors[0],
        }
    row |= {"error": accuracy.error, "gci": accuracy.index, "asymptotic": accuracy.asymptotic}
    if advice is not None:
        row |= {
            "tolerance": advice.tolerance,
            "recommended_points": str(advice.mesh),
            "recommended_tau": plan.tau(advice.mesh),
            "recommended_error": advice.error,
            "recommended_gci": advice.index,
            "confirmed": advice.met,
            "recommended_asymptotic": advice.asymptotic,
            "recommended_time_missed": _time_missed(accuracy, advice.mesh.steps),
            "recommended_case": case_file(accuracy, advice),
        }
    return row | {
        "resolved": accuracy.resolved,
        "unresolved_error": accuracy.unseen,
        "times": len(plan.output_times.numerators),
        "norm": plan.norm.name,
    }
