"""All that is drawn: for each kind of call, how one is made and how many a first batch has."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from nkge_verify.checks.draws import (
    case_files,
    commands,
    data_files,
    edges,
    formulas,
    functions,
    grammar,
    guards,
    history,
    limits,
    odd_files,
    pictures,
    refusals,
    spikes,
    spoilt,
    stops,
    symmetries,
    times,
)
from nkge_verify.checks.draws.arguments import draw_call
from nkge_verify.checks.draws.picking import Pick
from nkge_verify.checks.draws.regimes import REGIMES, SLABBED
from nkge_verify.checks.draws.trial import Trial
from nkge_verify.oracles import reference as model

#: Each tier adds a batch of draws, this many times as large as the first.
BATCHES = {"first": 1, "second": 0.5, "many": 30}
COMPARED = ("first", "second")  # By --against
#: Draws in each regime, for each of the model's methods in turn. The difference schemes have more
#: options and more paths, and the splitting's transforms depend on the factors of each count.
CALLS = {
    "ordinary": (26, 26, 14, 14),
    "lines": (18, 16, 4, 8),
    "forced-lines": (12, 10, 4, 4),
    "stiff-lines": (0, 8, 0, 0),
    "swinging": (0, 3, 0, 0),
    "extreme": (16, 16, 9, 9),
    "stiff": (10, 8, 3, 3),
    "stiff-extreme": (0, 8, 0, 0),
    "thrown": (1, 5, 1, 1),
    "flung": (0, 2, 0, 0),
    "pushed": (2, 5, 1, 1),
    "brief": (5, 3, 2, 2),
    "thin": (6, 4, 0, 0),
    "runaway": (14, 14, 9, 9),
    "doomed": (10, 6, 2, 2),
    "balanced": (5, 3, 0, 0),
    "long": (1, 1, 1, 1),
    "filmed": (5, 5, 1, 1),
    "batched": (2, 2, 0, 0),
    "filmed-runaway": (10, 8, 0, 0),
    "slow-runaway": (3, 0, 0, 0),
    "factored": (0, 0, 0, 10),
    "lopsided": (0, 0, 0, 12),
    "round": (2, 2, 2, 16),
    "wide": (3, 3, 2, 2),
    "far-reaching": (1, 0, 0, 0),
    "linear-slabs": (0, 0, 1, 0),
}
#: Tiled grids: their axes, their points in all, their threads, and the share that is forced.
TILINGS = {
    "line": symmetries.Tiling([1], (135_000, 300_000), [1], forced=0, courant=(0.03, 60)),
    # Waves cross many cells a step, so a window's false seam is felt far inside it.
    "fast-line": symmetries.Tiling([1], (135_000, 150_000), [1], forced=0, courant=(3, 5)),
    "forced-line": symmetries.Tiling([1], (135_000, 200_000), [1], forced=1),
    "blow-up": symmetries.Tiling([2, 3], (67_000, 80_000), [1], forced=0, stiffness=(1e6, 1e9)),
    "threads": symmetries.Tiling([2, 3], (530_000, 600_000), [2, 3], forced=0.5),
    "default-threads": symmetries.Tiling([2, 3], (530_000, 600_000), [None], forced=0),
}
#: For the operators: points in all, and draws.
SIZES = {"small": ((2, 300), 40), "large": ((300, 20_000), 3), "huge": ((70_000, 150_000), 1)}
FORCINGS = ("unforced", "forced")
TROUBLES = {"semi-implicit": "blow-up", "implicit": "stiff-step"}  # Of the first batch
#: Costly draws that wait for the standard tier, since another method goes through the same code.
LATER = {
    "splitting, tiled threads",
    "splitting, tiled line",
    "splitting, slabs, forced",
    "splitting, pairs, forced",
    "implicit, pairs, forced",
    "ewi, streamed",
    "implicit, batched",
    "implicit, slabs, forced",
    "implicit, crossed",
    "splitting, crossed",
}


@dataclass(frozen=True)
class Draws:
    make: Callable[[Pick], Trial | Sequence[Trial]]
    count: int
    name: str = ""
    batch: str = "first"

    def seed(self, of_run: int) -> str:
        return f"{of_run} {self.name} {self.batch}"


def _batch(name: str, make: Callable[..., Any], first: float, batch: str, **given: Any) -> Draws:
    return Draws(partial(make, **given), max(1, int(first * BATCHES[batch])), name, batch)


def regimes(method: str) -> dict[str, int]:
    counts = {regime: each[model.METHODS.index(method)] for regime, each in CALLS.items()}
    return {regime: count for regime, count in counts.items() if count}


def calls(method: str, regime: str, batch: str) -> Draws:
    name, first = f"{method}, {regime}", regimes(method)[regime]
    return _batch(name, lambda pick: draw_call(pick, method, REGIMES[regime]).trial(), first, batch)


def slabbed(method: str, forcing: str, batch: str) -> Draws:
    """Of the first two draws, one is in 2D and one in 3D."""
    forced = forcing == "forced"
    dims = [2 + (forced + model.METHODS.index(method) + (batch == "second")) % 2]
    regime = replace(SLABBED, dims=(2, 3) if batch == "many" else dims, forced=forced)
    regime = replace(regime, steps=(1, 1)) if method == "splitting" else regime
    return _batch(
        f"{method}, slabs, {forcing}",
        lambda pick: replace(draw_call(pick, method, regime), kept=(1,)).trial(),
        0.3,
        batch,
    )


def tilings(method: str) -> list[str]:
    """Only the difference schemes cut a line, and the default of threads is one rule for all."""
    own = dict.fromkeys(["fast-line", "default-threads"], model.SCHEMES[:1]) | {
        "forced-line": model.SCHEMES,
        "blow-up": model.METHODS[2:],  # The schemes have `bands`.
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
    steps = {"fast-line": (66, 130), "blow-up": (12, 14)}.get(grid, steps)
    name = f"{method}, tiled {grid}"
    return _batch(name, symmetries.tiled, 0.2, batch, method=method, tiling=tiling, steps=steps)


def patches(method: str, trouble: str, batch: str) -> Draws:
    size = (135_000, 270_000 if batch == "many" else 150_000)
    name = f"{method}, {trouble} on a long line"
    return _batch(name, symmetries.patch, 0.15, batch, method=method, size=size, trouble=trouble)


def bands(method: str, batch: str) -> Draws:
    """Only one slab of three or more has anything to do, so no other may speak for it."""
    name, size = f"{method}, active in one slab", (140_000, 200_000)
    trouble = "blow-up" if method == "semi-implicit" else "slow-step"
    return _batch(name, symmetries.band, 0.15, batch, method=method, size=size, trouble=trouble)


def operators(size: str, batch: str) -> Draws:
    points, first = SIZES[size]
    return _batch(f"operators, {size}", functions.draw_operators, first, batch, size=points)


def pairs(method: str, path: str, batch: str) -> Draws:
    name = f"{method}, pairs, {path}"
    return _batch(name, history.draw_pairs, 1, batch, method=method, path=path)


def ways(method: str, batch: str) -> list[str]:
    """The first batch streams the two methods whose levels take different ways to the disk."""
    streams = batch != "first" or method in ("semi-implicit", "ewi")
    # Without its state, an implicit run counts its iterations twice for a step.
    offered = {"streamed": streams, "stateless": method == "semi-implicit"}
    return [way for way in commands.WAYS if offered.get(way, True)]


def crossings(method: str, batch: str) -> Draws:
    return _batch(f"{method}, crossed", history.draw_crossing, 1, batch, method=method)


def bad_forcings(method: str, batch: str) -> Draws:
    return _batch(f"{method}, spoilt forcing", spoilt.draw_spoilt, 1, batch, method=method)


def edge_calls(method: str) -> Draws:
    return Draws(partial(edges.draw_edges, method=method), 1, f"{method}, edges")


def solved(method: str, way: str, batch: str) -> Draws:
    name, aimed = f"{method}, {way}", batch == "first"
    return _batch(name, commands.draw_solved, 1, batch, method=method, way=way, aimed=aimed)


energies = partial(_batch, "energy", functions.draw_energy, 40)
stability = partial(_batch, "stability", functions.draw_stability, 50)
seams = partial(_batch, "seams", functions.draw_seam, 16)
bad_input = partial(_batch, "bad input", refusals.draw_refusals, 3)
loaded_cases = partial(_batch, "case files", case_files.draw_loaded, 24)
formula_values = partial(_batch, "formulas", formulas.draw_formulas, 1)
formula_trees = partial(_batch, "formula trees", grammar.draw_formula, 50)
text_data = partial(_batch, "text data", data_files.draw_text, 90)
binary_data = partial(_batch, "binary data", odd_files.draw_good_and_bad, 22)
guarded = partial(_batch, "guards", guards.draw_guards, 1)
stopped = partial(_batch, "stops", stops.draw_stops, 1)
limited = partial(_batch, "limits", limits.draw_limits, 1)
pictured = partial(_batch, "pictures", pictures.draw_pictures, 1)
bad_cases = Draws(
    lambda pick: grammar.refused_cases() + odd_files.refused_files(), 1, "bad case files"
)
awkward_cases = Draws(
    lambda pick: grammar.allowed_cases() + odd_files.awkward_files(), 1, "awkward case files"
)
long_levels = partial(_batch, "levels of long runs", times.draw_levels, 24)
lone_spikes = partial(_batch, "spikes", spikes.draw_spikes, 1)
spacings = partial(_batch, "spaced times", times.draw_spacing, 40)
extras = partial(_batch, "a case's other content", case_files.draw_extras, 1)
fingerprints = partial(_batch, "fingerprints", case_files.draw_fingerprints, 2)


def everything(batch: str) -> Iterator[Draws]:
    yield from (operators(size, batch) for size in SIZES)
    for kind in (energies, stability, formula_values, formula_trees, text_data, binary_data):
        yield kind(batch)
    yield from (kind(batch) for kind in (fingerprints, loaded_cases, seams, bad_input, guarded))
    yield from (kind(batch) for kind in (long_levels, lone_spikes, spacings, extras))
    yield from (kind(batch) for kind in (stopped, limited, pictured))
    yield from [bad_cases, awkward_cases] * (batch == "first")
    for method in model.METHODS:
        yield from (crossings(method, batch), bad_forcings(method, batch))
        yield from [edge_calls(method)] * (batch == "first")
        yield from (slabbed(method, forcing, batch) for forcing in FORCINGS)
        yield from (tiled(method, grid, batch) for grid in tilings(method))
        yield from (pairs(method, path, batch) for path in history.PATHS)
        yield from (solved(method, way, batch) for way in ways(method, batch))
        yield from (calls(method, regime, batch) for regime in regimes(method))
    for method, trouble in TROUBLES.items():
        yield from (patches(method, trouble, batch), bands(method, batch))
