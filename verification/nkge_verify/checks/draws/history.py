"""Pairs of calls that differ in one argument. Whatever is kept from the first must not reach the second."""

import itertools
import math
import textwrap
from dataclasses import replace
from typing import Any

from nkge_verify.checks.draws.arguments import draw_call
from nkge_verify.checks.draws.calls import Data, SolveCall
from nkge_verify.checks.draws.picking import Pick
from nkge_verify.checks.draws.regimes import Regime
from nkge_verify.checks.draws.trial import ALIASED, HISTORY, Trial, Watch
from nkge_verify.oracles import reference as model

_CALM = Regime(
    steps=(2, 3), tau=(0.02, 0.3), scales=0.5, powers=(2, 3), signs=(1, -1), styles=["function"]
)
PATHS = {
    "line": replace(_CALM, dims=[1], size=(20, 60), forced=0, backends=["auto"]),
    "forced": replace(_CALM, dims=[1], size=(6, 40), forced=1),
    "box": replace(_CALM, dims=(2, 3), size=(20, 100)),
}


def variations(call: SolveCall) -> dict[str, SolveCall]:
    """The call with each of its arguments changed in turn."""
    known = model.Problem(0, 0, call.box, **call.problem)
    (a, b), m = call.box[-1], call.shape[-1]
    method = call.options.get("method", "semi-implicit")

    def problem(**changes: Any) -> SolveCall:
        return replace(call, problem=call.problem | changes)

    def other(name: str, values: tuple[str, ...], default: str) -> SolveCall:
        value = values[values.index(call.options.get(name, default)) - 1]
        return replace(call, options=call.options | {name: value})

    def halved(data: Data) -> Data:
        return replace(
            data,
            formula=f"0.5 * ({data.formula}) + 1e-3",
            style=data.style.replace("number", "function"),
        )

    changed = {
        "length": replace(call, box=(*call.box[:-1], (a, a + 2 * (b - a)))),
        "origin": replace(call, box=(*call.box[:-1], (a + (b - a) / 4, b + (b - a) / 4))),
        "points": replace(call, shape=(*call.shape[:-1], m ^ 1)),  # As many modes in an rfft
        "tau": replace(call, tau=call.tau / 2),
        "t_end": replace(call, steps=call.steps + 1, kept=None),
        "eps": replace(problem(eps=known.eps * 0.75), tau=call.tau),
        "p": problem(p=known.p - 1),
        "nonlinearity": problem(nonlinearity=-known.coefficient / 2 or 1e-3),
        "form": problem(form="small-data" if known.form == "weak" else "weak"),
        **{name: replace(call, **{name: halved(data)}) for name, data in call.data().items()},  # type: ignore[arg-type]
    }
    if method in model.SCHEMES:
        start = "bounded" if known.form == "oscillatory" else "compact"
        changed["laplacian"] = other("laplacian", model.LAPLACIANS, "compact")
        changed["start"] = other("start", model.STARTS, start)
    changed["method"] = other(
        "method", model.METHODS[:2] if method in model.SCHEMES else model.METHODS[2:], method
    )
    return changed


def look_alikes(call: SolveCall) -> list[SolveCall]:
    """Calls that differ in two arguments, so that a product, a ratio or a set of them is the same."""
    known = model.Problem(0, 0, call.box, **call.problem)
    doubled = tuple((a, 2 * b - a) for a, b in call.box)
    same_coefficient = {"p": 2 * known.p, "eps": known.eps**0.5}
    alike = [
        replace(call, box=doubled, shape=tuple(2 * m for m in call.shape)),
        replace(call, box=doubled, tau=2 * call.tau),
        replace(call, problem=call.problem | same_coefficient),
    ]
    if len(call.shape) > 1:
        (a, b), (c, d), *rest = call.box
        alike += [
            replace(call, box=((a, 2 * b - a), (c, (c + d) / 2), *rest)),
            replace(call, shape=call.shape[::-1]),
        ]
    return alike


def nudged(call: SolveCall) -> dict[str, SolveCall]:
    """The call with each number changed in its tenth digit."""
    known, less = model.Problem(0, 0, call.box, **call.problem), 1 - 1e-10
    (a, b), *rest = call.box
    problems = {"eps": known.eps * less, "nonlinearity": known.coefficient * less or 1e-30}
    return {
        **{
            f"nudged {k}": replace(call, problem=call.problem | {k: v}) for k, v in problems.items()
        },
        "nudged domain": replace(call, box=((a, a + (b - a) * less), *rest)),
        "nudged tau": replace(call, tau=call.tau * less),
    }


def draw_pairs(pick: Pick, method: str, path: str) -> list[Trial]:
    call = draw_call(pick, method, PATHS[path])
    axes = "earlier.x" if len(call.shape) == 1 else "*earlier.x"
    spoil = f"for array in (earlier.u, earlier.t, earlier.energy, {axes}):\n    array.fill(7)\n"
    watches = (
        Watch("solution.u", by_level=True, cause=HISTORY),
        Watch("solution.energy", by_level=True, cause=HISTORY),
        Watch("solution.t", by_level=True, cause=HISTORY),
        Watch("np.hstack(solution.x)", cause=HISTORY),
        Watch("solution.stats['steps']", cause=HISTORY),
        Watch("earlier is None or bool((earlier.u == 7).all())", "True", cause=ALIASED),
    )

    def after(earlier: SolveCall, later: str, alone: str) -> Trial:
        first = f"problem = {earlier.problem_text()}\n{earlier.solve_lines('earlier')}{spoil}"
        script = (
            f"import contextlib, warnings\n{earlier.data_lines()}earlier = None\n"
            'with warnings.catch_warnings(action="ignore"), contextlib.suppress(nkge.SolverError):\n'
        )
        return Trial(
            script + textwrap.indent(first, "    ") + later, watches, "earlier = None\n" + alone
        )

    changed = variations(call)
    others = [*changed.values(), *look_alikes(call)]
    trials = [after(call, each.script(), each.script()) for each in others]
    # One Problem serves again: on another grid, and after its data was edited in place.
    trials.append(after(call, changed["points"].solve_lines(), changed["points"].script()))
    stored = replace(call, phi=replace(call.phi, style="array"))
    again = "phi *= 0.5\n" + stored.solve_lines()
    alone = f"{stored.data_lines()}problem = {stored.problem_text()}\n{again}"
    # The same run starts and ends again between this one's steps.
    paused = replace(call, kept=(0, 1 / math.ceil(call.steps), 1), progress=False)
    whole = paused.script().rpartition("solution = ")[2].removesuffix(")\n")
    nested = paused.script().replace(whole, f"{whole}, progress=lambda *steps: {whole})")
    return [*trials, after(stored, again, alone), Trial(nested, watches[:2], paused.script())]


def draw_crossing(pick: Pick, method: str) -> list[Trial]:
    """Every form, code path and kind of forcing together, on arrays that the caller keeps."""
    paths: list[dict[str, Any]] = [
        {"dims": [1], "size": (16, 40), "backends": ["auto"]},
        {"dims": [1], "size": (4, 12)},
        {"dims": [2, 3], "size": (8, 60)},
    ]
    trials = []
    for form, path, course in itertools.product(model.FORMS, paths, [None, "", " * cos(t / {})"]):
        regime = replace(_CALM, forms=[form], styles=["table", "array"], forced=0, filmed=0, **path)
        call = draw_call(pick, method, regime)
        if course is not None:
            size = call.problem["eps"] if form == "small-data" else 1
            formula = f"{size} * ({call.phi.formula} + 0.1){course.format(call.tau)}"
            call = replace(call, forcing=Data(formula, "table"))
        trials.append(call.trial())
    return trials
