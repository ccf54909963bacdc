"""`nkge-verify study`, from its options to its files."""

import contextlib
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import nkge
from nkge_verify.core.storage import Folder, UsageError
from nkge_verify.report import terminal
from nkge_verify.study import advice, ladders, output, pools, ready, stored, tables
from nkge_verify.study.cells import Cells, Failed
from nkge_verify.study.outcome import Outcome
from nkge_verify.study.plan import LEVELS, Plan
from nkge_verify.study.runs import Outside

# Richardson's estimate cannot be told from round-off below this.
SMALLEST_TOLERANCE = 1e-11
# So many values of ε are studied side by side, each by a thread that mostly waits for its runs.
THREADS = 16


@dataclass(frozen=True)
class Request:
    case: nkge.Case
    plans: list[Plan]
    rows: list[tables.Row]
    tolerance: float | None
    outside: Outside | None


def prepare(
    case_file: Path,
    eps: Sequence[str] = (),
    tolerance: float | None = None,
    levels: int | None = None,
    with_tables: bool = False,
    outside: Outside | None = None,
) -> Request:
    """Read the case, with the options in place of its own settings. Nothing is written yet."""
    try:
        case = nkge.load_case(case_file)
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
        given, own = [_fraction(w) for text in eps for w in text.split(",")], case.problem.eps
        made: dict[float, Plan] = {}

        def plans(*choices: Any) -> list[Plan]:
            chosen = next(each for each in (given, *choices) if each not in (None, []))
            cases = [nkge.load_case(case_file, e) for e in _listed(chosen)]
            for each in cases:
                if each.problem.eps not in made:
                    made[each.problem.eps] = Plan(each, levels, outside)
            return [made[e] for e in dict.fromkeys(each.problem.eps for each in cases)]

        listed = case.study.get("eps")
        studied = plans(listed, own)
        rows = [
            tables.Row(kind, plan)
            for kind in tables.KINDS * with_tables
            for plan in plans(case.study.get(f"{kind}_eps"), listed, [own, own / 2, own / 4])
        ]
    except (ValueError, TypeError) as error:
        raise UsageError(str(error)) from None
    if outside:
        outside.program.try_loading()
    return Request(case, studied, rows, tolerance, outside)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _fraction(word: str) -> float:
    try:
        return float(Fraction(word) if "/" in word else word)
    except (ValueError, ZeroDivisionError):
        raise ValueError(
            f"--eps {word!r} is not a number; write a list such as 1,0.25,1/16."
        ) from None


def main(request: Request, case_file: Path, out: Path, scheduler: str, workers: int) -> bool:
    """Run the study and write its files. Did every solve succeed, and meet the tolerance if given?"""
    if case_file.resolve().parent == (out / ready.FOLDER).resolve():
        raise UsageError(
            f"A new study in {out} would withdraw {case_file}, the last one's recommendation. "
            "Choose another --out."
        )
    names = [*stored.FILES, "cells/any.npz", *stored.TABLE_FILES * bool(request.rows)]
    if request.tolerance is not None and not request.outside:
        names += [name for plan in request.plans for name in ready.names(plan)]
    with (
        stored.folder(out).occupied(names) as folder,
        terminal.progress("runs") as update,
        open_cells(folder, request, scheduler, workers, update) as cells,
    ):
        output.begin(folder, request.case.title)
        outcome = conduct(request, cells)
        output.write(folder, outcome)
    return outcome.passed


@contextlib.contextmanager
def open_cells(
    folder: Folder, request: Request, scheduler: str, workers: int, update: Any
) -> Iterator[Cells]:
    code = pools.code()
    group = code + (request.outside.token if request.outside else "")
    with (
        pools.cluster(scheduler, group, terminal.say) if scheduler else pools.local(workers, group)
    ) as pool:
        cells = Cells(folder, pool, code, group, update)
        with contextlib.closing(cells):
            yield cells


def conduct(request: Request, cells: Cells) -> Outcome:
    tolerance = request.tolerance
    findings: dict[Plan, ladders.Finding] = {}
    advised: dict[Plan, advice.Advice] = {}
    failures: dict[Plan, str] = {}

    def study(plan: Plan) -> None:
        if plan in request.plans:
            try:
                findings[plan] = finding = ladders.analyse(plan, cells)
                if plan.outside or tolerance is not None:
                    ladders.compare_with_reference(finding, cells, tolerance)
                if tolerance is not None:
                    advised[plan] = advice.recommend(finding, tolerance, cells)
            except Failed as failure:
                failures[plan] = f"ε = {plan.eps:g} failed: {failure}"
                findings.pop(plan, None)
        for row in request.rows:
            if row.plan is plan:
                row.compute(cells)

    threads = ThreadPoolExecutor(THREADS)
    try:
        list(threads.map(study, dict.fromkeys([*request.plans, *(r.plan for r in request.rows)])))
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
    return Outcome(
        title=request.case.title,
        solver=request.outside.program.name if request.outside else request.plans[0].method.name,
        results=[(findings[plan], advised.get(plan)) for plan in request.plans if plan in findings],
        failures=[failures[plan] for plan in request.plans if plan in failures],
        rows=request.rows,
        computed=cells.computed,
        reused=cells.reused,
    )
