"""A convergence study of the user's own problem."""

from fractions import Fraction
from pathlib import Path

import nkge
from nkge_verify.report import terminal
from nkge_verify.storage import UsageError
from nkge_verify.study import analysis, output
from nkge_verify.study.cells import Cells, Failed

LEVELS = range(4, 9)
# Richardson's estimate cannot be told from round-off below this.
SMALLEST_TOLERANCE = 1e-11


def main(
    case_file: Path,
    out: Path,
    eps: list[str],
    tolerance: float | None,
    levels: int | None,
    scheduler: str,
    workers: int,
) -> bool:
    """Run the study and write its files. Did every solve succeed, and meet the tolerance if given?"""
    try:
        case = nkge.load_case(case_file)
        values = [_fraction(word) for text in eps for word in text.split(",")] or case.study.get(
            "eps"
        )
        listed = values if isinstance(values, list) else [values]
        cases = [nkge.load_case(case_file, value) for value in dict.fromkeys(listed or [None])]
        levels = case.study.get("levels", LEVELS[0]) if levels is None else levels
        tolerance = case.study.get("tolerance") if tolerance is None else tolerance
        if levels not in LEVELS:
            raise ValueError(f"levels={levels} is out of range; give {LEVELS[0]} to {LEVELS[-1]}.")
        if tolerance is not None and not (
            isinstance(tolerance, float) and SMALLEST_TOLERANCE <= tolerance < 1e6
        ):
            raise ValueError(
                f"tolerance={tolerance} is out of range; give {SMALLEST_TOLERANCE:g} or more."
            )
        plans = [analysis.Plan(each, levels) for each in cases]
    except (ValueError, TypeError) as error:
        raise UsageError(str(error)) from None

    output.begin(out, case.title)
    with (
        terminal.progress("runs") as update,
        Cells(out / "cells", scheduler, workers, update) as cells,
    ):
        cells.compute([(plan.case, mesh) for plan in plans for mesh in plan.meshes])
        findings, failures = [], []
        for plan in plans:
            try:
                findings.append(analysis.analyse(plan, cells))
            except Failed as failure:
                failures.append(f"ε = {plan.case.problem.eps:g} failed: {failure}")
        if tolerance is not None:
            analysis.recommend(findings, tolerance, cells)
    passed = not failures and all(each.advice is None or each.advice.met for each in findings)
    output.write(out, case.title, findings, failures, cells, passed)
    return passed


def _fraction(word: str) -> float:
    try:
        return float(Fraction(word) if "/" in word else word)
    except (ValueError, ZeroDivisionError):
        raise ValueError(
            f"--eps {word!r} is not a number; write a list such as 1,0.25,1/16."
        ) from None
