"""All that is drawn: for each kind of call, how one is made and how many a first batch has."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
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
from nkge_verify.checks.draws.regimes import REGIMES, SLABBED, draw_call
from nkge_verify.checks.draws.trial import Trial
from nkge_verify.oracles import model

#: Each tier adds a batch of draws, this many times as large as the first.
BATCHES = {"first": 1, "second": 0.5, "many": 30}
#: Draws in each regime, for each of the model's methods in turn. The difference schemes have more
#: options and more paths, and the splitting's transforms depend on the factors of each count.
CALLS = {
    "ordinary": (30, 30, 16, 16),
    "lines": (18, 16, 4, 8),
    "forced-lines": (12, 10, 4, 4),
    "stiff-lines": (0, 10, 0, 0),
    "extreme": (18, 18, 10, 10),
    "stiff": (10, 10, 3, 3),
    "thrown": (1, 8, 1, 1),
    "runaway": (16, 16, 12, 12),
    "long": (1, 1, 1, 1),
    "filmed": (5, 5, 1, 1),
    "batched": (2, 2, 0, 0),
    "filmed-runaway": (10, 8, 0, 0),
    "round": (2, 2, 2, 22),
    "wide": (3, 3, 2, 2),
}
#: Tiled grids: their axes, their points in all, their threads, and the share that is forced.
TILINGS = {
    "line": symmetries.Tiling([1], (135_000, 300_000), [1], forced=0, courant=(0.03, 60)),
    # Waves cross many cells a step, so a window's false seam is felt far inside it.
    "fast-line": symmetries.Tiling([1], (135_000, 150_000), [1], forced=0, courant=(4, 12)),
    "forced-line": symmetries.Tiling([1], (135_000, 200_000), [1], forced=1),
    "threads": symmetries.Tiling([2, 3], (530_000, 600_000), [2, 3], forced=0.5),
    "default-threads": symmetries.Tiling([2, 3], (530_000, 600_000), [None], forced=0),
}
#: For the operators: points in all, and draws.
SIZES = {"small": ((2, 300), 40), "large": ((300, 20_000), 3), "huge": ((70_000, 150_000), 1)}
FORCINGS = ("unforced", "forced")
TROUBLES = {"semi-implicit": "blow-up", "implicit": "stiff-step"}  # Of the first batch


@dataclass(frozen=True)
class Draws:
    make: Callable[[Pick], Trial | Sequence[Trial]]
    count: int


def _batch(make: Callable[..., Any], first: float, batch: str, **arguments: Any) -> Draws:
    return Draws(partial(make, **arguments), max(1, int(first * BATCHES[batch])))


def regimes(method: str) -> dict[str, int]:
    counts = {regime: each[model.METHODS.index(method)] for regime, each in CALLS.items()}
    return {regime: count for regime, count in counts.items() if count}


def calls(method: str, regime: str, batch: str) -> Draws:
    first = regimes(method)[regime]
    return _batch(lambda pick: draw_call(pick, method, REGIMES[regime]).trial(), first, batch)


def slabbed(method: str, forcing: str, batch: str) -> Draws:
    """Of the first two draws, one is in 2D and one in 3D."""
    forced = forcing == "forced"
    dims = [2 + (forced + model.METHODS.index(method) + (batch == "second")) % 2]
    regime = replace(SLABBED, dims=(2, 3) if batch == "many" else dims, forced=forced)
    regime = replace(regime, steps=(1, 1)) if method == "splitting" else regime
    return _batch(
        lambda pick: replace(draw_call(pick, method, regime), kept=(1,)).trial(), 0.3, batch
    )


def tilings(method: str) -> list[str]:
    """Only the difference schemes cut a line, and the default of threads is one rule for all."""
    own = dict.fromkeys(["fast-line", "default-threads"], model.SCHEMES[:1]) | {
        "forced-line": model.SCHEMES
    }
    return [name for name in TILINGS if method in own.get(name, model.METHODS)]


def tiled(method: str, grid: str, batch: str) -> Draws:
    least, most = TILINGS[grid].size
    tiling = replace(
        TILINGS[grid], size=(least, most * {"first": 1, "second": 2, "many": 5}[batch])
    )
    steps = (1, 1 + (batch == "many")) if method == "splitting" else (2, 3)
    if grid == "line" and method in model.SCHEMES:
        steps = (3, 12 if batch == "first" else 150)
    steps = (66, 130) if grid == "fast-line" else steps
    return _batch(symmetries.tiled, 0.2, batch, method=method, tiling=tiling, steps=steps)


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


def crossings(method: str, batch: str) -> Draws:
    return _batch(history.draw_crossing, 1, batch, method=method)


def solved(method: str, way: str, batch: str) -> Draws:
    # Whether a batch of levels straddles the end of a buffer is a matter of chance.
    first = 3 if (way, method) == ("streamed", "semi-implicit") else 1
    return _batch(
        commands.draw_solved, first, batch, method=method, way=way, aimed=batch == "first"
    )


energies = partial(_batch, functions.draw_energy, 40)
stability = partial(_batch, functions.draw_stability, 50)
seams = partial(_batch, functions.draw_seam, 16)
bad_input = partial(_batch, refusals.draw_refusals, 4)
loaded_cases = partial(_batch, case_files.draw_loaded, 30)
formula_values = partial(_batch, formulas.draw_formulas, 1)
formula_trees = partial(_batch, grammar.draw_formula, 50)
text_data = partial(_batch, data_files.draw_text, 120)
binary_data = partial(_batch, data_files.draw_binary, 30)
guards = partial(_batch, commands.draw_guards, 1)
bad_cases = Draws(lambda pick: grammar.refused_cases() + data_files.refused_files(), 1)
fingerprints = partial(_batch, case_files.draw_fingerprints, 2)


def everything(batch: str) -> Iterator[tuple[str, Draws]]:
    for size in SIZES:
        yield f"operators, {size}", operators(size, batch)
    yield from (("energy", energies(batch)), ("stability", stability(batch)))
    for method in model.METHODS:
        yield f"{method}, crossed", crossings(method, batch)
        yield from ((f"{method}, slabs, {f}", slabbed(method, f, batch)) for f in FORCINGS)
        yield from (
            (f"{method}, {regime}", calls(method, regime, batch)) for regime in regimes(method)
        )
        yield from (
            (f"{method}, tiled {grid}", tiled(method, grid, batch)) for grid in tilings(method)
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
