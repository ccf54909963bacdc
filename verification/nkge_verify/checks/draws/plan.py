"""All that is drawn: for each kind of call, how one is made and how many a first batch has."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from nkge_verify.checks.draws import (
    case_files,
    commands,
    data_files,
    formulas,
    functions,
    grammar,
    history,
    refusals,
    symmetries,
)
from nkge_verify.checks.draws.picking import Pick
from nkge_verify.checks.draws.regimes import REGIMES, draw_call
from nkge_verify.checks.draws.trial import Trial
from nkge_verify.oracles import model

#: Each tier adds a batch of draws, this many times as large as the first.
BATCHES = {"first": 1, "second": 1.5, "many": 30}
#: The difference schemes have more options, and get half as many again.
CALLS = {
    "ordinary": 22,
    "lines": 14,
    "extreme": 12,
    "stiff": 8,
    "thrown": 2,
    "runaway": 12,
    "long": 1,
    "filmed": 3,
    "round": 4,
    "wide": 2,
}
#: Axes, and points in all: past the caches, where grids are cut in pieces, and where threads pay.
LARGE = {
    "line": ([1], 135_000, 300_000),
    "plane": ([2], 70_000, 200_000),
    "box": ([3], 70_000, 200_000),
    "threads": ([2, 3], 530_000, 600_000),
    "default-threads": ([2, 3], 530_000, 600_000),
}
#: For the operators: points in all, and draws.
SIZES = {"small": ((2, 300), 40), "large": ((300, 20_000), 3), "huge": ((70_000, 150_000), 1)}
TROUBLES = {"semi-implicit": "blow-up", "implicit": "stiff-step"}  # Of the first batch


@dataclass(frozen=True)
class Draws:
    make: Callable[[Pick], Trial | Sequence[Trial]]
    count: int


def _batch(make: Callable[..., Any], first: float, batch: str, **arguments: Any) -> Draws:
    return Draws(partial(make, **arguments), max(1, int(first * BATCHES[batch])))


def calls(method: str, regime: str, batch: str) -> Draws:
    first = CALLS[regime] * (1.5 if method in model.SCHEMES else 1)
    if regime == "thrown":  # For the other methods it is a blow-up.
        first = CALLS[regime] * (4 if method == "implicit" else 0.5)
    if regime == "round":  # The splitting's transforms depend on the factors of each count.
        first = CALLS[regime] * (4 if method == "splitting" else 0.5)
    return _batch(lambda pick: draw_call(pick, method, REGIMES[regime]).trial(), first, batch)


def grids(method: str) -> list[str]:
    """The default number of threads is one rule for all methods."""
    return [grid for grid in LARGE if grid != "default-threads" or method == "semi-implicit"]


def tiled(method: str, grid: str, batch: str) -> Draws:
    dims, least, most = LARGE[grid]
    size = (least, most * {"first": 1, "second": 2, "many": 5}[batch])
    steps = (1, 1 + (batch == "many")) if method == "splitting" else (2, 3)
    workers = [None] if grid == "default-threads" else [2, 3]
    if grid == "line" and method in model.SCHEMES:
        steps = (3, 12 if batch == "first" else 150)
    return _batch(
        lambda pick: symmetries.tiled(pick, method, pick.one_of(dims), size, steps, workers),
        0.2,
        batch,
    )


def patches(method: str, trouble: str, batch: str) -> Draws:
    size = (135_000, 270_000 if batch == "many" else 150_000)
    return _batch(
        symmetries.patch, 0.15, batch, method=method, size=size, hard=trouble == "blow-up"
    )


def operators(size: str, batch: str) -> Draws:
    return _batch(functions.draw_operators, SIZES[size][1], batch, size=SIZES[size][0])


def pairs(method: str, path: str, batch: str) -> Draws:
    return _batch(history.draw_pairs, 1, batch, method=method, path=path)


def ways(method: str, batch: str) -> list[str]:
    """The first batch streams the two methods whose levels take different ways to the disk."""
    streams = batch != "first" or method in ("semi-implicit", "ewi")
    return [way for way in commands.WAYS if way != "streamed" or streams]


def solved(method: str, way: str, batch: str) -> Draws:
    return _batch(commands.draw_solved, 1, batch, method=method, way=way)


energies = partial(_batch, functions.draw_energy, 40)
stability = partial(_batch, functions.draw_stability, 50)
seams = partial(_batch, functions.draw_seam, 16)
bad_input = partial(_batch, refusals.draw_refusals, 4)
loaded_cases = partial(_batch, case_files.draw_loaded, 30)
formula_values = partial(_batch, formulas.draw_formulas, 1)
formula_trees = partial(_batch, grammar.draw_formula, 50)
text_data = partial(_batch, data_files.draw_text, 60)
binary_data = partial(_batch, data_files.draw_binary, 20)
guards = partial(_batch, commands.draw_guards, 1)
bad_cases = Draws(lambda pick: grammar.refused_cases() + data_files.refused_files(), 1)
fingerprints = partial(_batch, case_files.draw_fingerprints, 2)


def everything(batch: str) -> Iterator[tuple[str, Draws]]:
    for size in SIZES:
        yield f"operators, {size}", operators(size, batch)
    yield from (("energy", energies(batch)), ("stability", stability(batch)))
    for method in model.METHODS:
        yield from ((f"{method}, {regime}", calls(method, regime, batch)) for regime in REGIMES)
        yield from (
            (f"{method}, tiled {grid}", tiled(method, grid, batch)) for grid in grids(method)
        )
        yield from (
            (f"{method}, pairs, {path}", pairs(method, path, batch)) for path in history.PATHS
        )
        yield from ((f"{method}, {way}", solved(method, way, batch)) for way in ways(method, batch))
    for method, trouble in TROUBLES.items():
        yield f"{method}, {trouble} on a long line", patches(method, trouble, batch)
    yield from (("formula trees", formula_trees(batch)), ("guards", guards(batch)))
    yield from (("text data", text_data(batch)), ("binary data", binary_data(batch)))
    yield "bad case files", bad_cases
    yield "seams", seams(batch)
    yield from (("bad input", bad_input(batch)), ("case files", loaded_cases(batch)))
    yield from (("formulas", formula_values(batch)), ("fingerprints", fingerprints(batch)))
