"""`nkge-verify study`, from its options to its files."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import nkge
from nkge_verify.core.storage import Folder, UsageError
from nkge_verify.report import terminal
from nkge_verify.study import advice, norms, output, pools, ready, sequences, stored, tables
from nkge_verify.study.plan import MESH_COUNTS, Plan
from nkge_verify.study.result import StudyResult
from nkge_verify.study.store import SolveFailed, Store
from nkge_verify.study.trajectories import Outside

# Below this tolerance, Richardson's estimate of the error cannot be told from round-off.
SMALLEST_TOLERANCE = 1e-11
LARGEST_TOLERANCE = 1e6
# Up to this many values of ε are studied at once, each by a thread that mostly waits for solves.
THREADS = 16


@dataclass(frozen=True)
class Setup:
    """What a study is to compute, once the case and the options are checked."""

    case: nkge.Case
    plans: list[Plan]  # One for each ε
    rows: list[tables.Row]  # The rows of the error tables, if --tables asked for them
    tolerance: float | None
    outside: Outside | None


def prepare(
    case_file: Path,
    eps: Sequence[str] = (),
    tolerance: float | None = None,
    levels: int | None = None,
    with_tables: bool = False,
    outside: Outside | None = None,
    norm: str | None = None,
) -> Setup:
    """Read the case, with the options in place of its own settings. Nothing is written yet."""
    try:
        case = nkge.load_case(case_file)
        levels = case.study.get("levels", MESH_COUNTS[0]) if levels is None else levels
        tolerance = case.study.get("tolerance") if tolerance is None else tolerance
        if levels not in MESH_COUNTS:
            raise ValueError(
                f"levels={levels} is out of range; give {MESH_COUNTS[0]} to {MESH_COUNTS[-1]}."
            )
        if tolerance is not None and not (
            isinstance(tolerance, float) and SMALLEST_TOLERANCE <= tolerance < LARGEST_TOLERANCE
        ):
            raise ValueError(
                f"tolerance={tolerance} is out of range; give {SMALLEST_TOLERANCE:g} or more."
            )
        chosen_norm = case.study.get("norm", norms.DEFAULT) if norm is None else norm
        given = [_fraction(word) for text in eps for word in text.split(",")]
        own = case.problem.eps
        made: dict[float, Plan] = {}

        def plans(*choices: Any) -> list[Plan]:
            """A plan for each ε of --eps, or else of the first choice that names any."""
            chosen = next(each for each in (given, *choices) if each not in (None, []))
            cases = [nkge.load_case(case_file, e) for e in _listed(chosen)]
            for each in cases:
                if each.problem.eps not in made:
                    made[each.problem.eps] = Plan(each, levels, chosen_norm, outside)
            return [made[e] for e in dict.fromkeys(each.problem.eps for each in cases)]

        listed = case.study.get("eps")
        studied = plans(listed, own)
        has_eps = "eps" in json.loads(case.settings)["problem"]
        default_rows = [own, own / 2, own / 4] if has_eps else [own]
        rows = [
            tables.Row(kind, plan)
            for kind in (tables.KINDS if with_tables else ())
            for plan in plans(case.study.get(f"{kind}_eps"), listed, default_rows)
        ]
    except (ValueError, TypeError) as error:
        raise UsageError(str(error)) from None
    if outside:
        outside.program.try_loading()
    return Setup(case, studied, rows, tolerance, outside)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _fraction(word: str) -> float:
    try:
        return float(Fraction(word) if "/" in word else word)
    except (ValueError, ZeroDivisionError):
        raise ValueError(
            f"--eps {word!r} is not a number; write a list such as 1,0.25,1/16."
        ) from None


def main(setup: Setup, case_file: Path, out: Path, scheduler: str, workers: int) -> bool:
    """Run the study and write its files.

    Return True if every solve succeeded, and the tolerance, if one was given, was met.
    """
    if case_file.resolve().parent == (out / ready.FOLDER).resolve():
        raise UsageError(
            f"A new study in {out} would withdraw {case_file}, the last one's recommendation. "
            "Choose another --out."
        )
    names = [*stored.FILES, "cells/any.npz"]
    if setup.rows:
        names += stored.TABLE_FILES
    if setup.tolerance is not None and not setup.outside:
        names += [name for plan in setup.plans for name in ready.names(plan)]
    with (
        stored.folder(out).occupied(names) as folder,
        terminal.progress("runs") as update,
        open_store(folder, setup, scheduler, workers, update) as store,
    ):
        output.begin(folder, setup.case.title)
        result = conduct(setup, store)
        output.write(folder, result)
    return result.passed


@contextlib.contextmanager
def open_store(
    folder: Folder, setup: Setup, scheduler: str, workers: int, update: Any
) -> Iterator[Store]:
    """A store whose solves go to local processes, or to the cluster at ``scheduler``."""
    code = pools.code()
    group = code + (setup.outside.token if setup.outside else "")
    with (
        pools.cluster(scheduler, group, terminal.say) if scheduler else pools.local(workers, group)
    ) as pool:
        store = Store(folder, pool, code, group, update)
        with contextlib.closing(store):
            yield store


def conduct(setup: Setup, store: Store) -> StudyResult:
    """Do the study's solves and analysis. One ε that fails does not stop the others."""
    tolerance = setup.tolerance
    accuracies: dict[Plan, sequences.Accuracy] = {}
    advised: dict[Plan, advice.Advice] = {}
    failures: dict[Plan, str] = {}

    def study(plan: Plan) -> None:
        if plan in setup.plans:
            try:
                accuracies[plan] = accuracy = sequences.analyse(plan, store)
                if plan.outside or plan.reference == "exact" or tolerance is not None:
                    sequences.compare_with_reference(accuracy, store, tolerance)
                if tolerance is not None:
                    advised[plan] = advice.recommend(accuracy, tolerance, store)
            except SolveFailed as failure:
                failures[plan] = f"ε = {plan.eps:g} failed: {failure}"
                accuracies.pop(plan, None)
        for row in setup.rows:
            if row.plan is plan:
                row.compute(store)

    threads = ThreadPoolExecutor(THREADS)
    try:
        list(threads.map(study, dict.fromkeys([*setup.plans, *(r.plan for r in setup.rows)])))
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
    return StudyResult(
        title=setup.case.title,
        solver=setup.outside.program.name if setup.outside else setup.plans[0].method.name,
        results=[
            (accuracies[plan], advised.get(plan)) for plan in setup.plans if plan in accuracies
        ],
        failures=[failures[plan] for plan in setup.plans if plan in failures],
        rows=setup.rows,
        norm=setup.plans[0].norm,
        reference=setup.plans[0].reference,
        computed=store.computed,
        reused=store.reused,
    )
