"""Exact symmetries carry a small call, which the model can afford, to grids of any size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from nkge_verify.checks.draws.arguments import draw_call
from nkge_verify.checks.draws.calls import Data
from nkge_verify.checks.draws.picking import Pick
from nkge_verify.checks.draws.regimes import Regime
from nkge_verify.checks.draws.trial import Trial, Watch

# Odd sizes, so that a slip by a power of two in an index does not land on an equal value.
TILES = {1: (45, 77, 105), 2: (5, 7, 9, 15), 3: (3, 5, 7)}
SMOOTH = sorted(2**a * 3**b * 5**c for a in range(20) for b in range(4) for c in range(3))
PATCH = 256


def _quietly(script: str) -> str:
    """An array's warnings depend on its seam, which a shift moves."""
    return 'import warnings; warnings.filterwarnings("ignore", "phi|gamma")\n' + script


@dataclass(frozen=True)
class Tiling:
    dims: Sequence[int]
    size: tuple[int, int]
    workers: Sequence[int | None]
    forced: float
    courant: tuple[float, float] = (0.03, 4)
    stiffness: tuple[float, float] = (1e-5, 1e-3)


def tiled(pick: Pick, method: str, tiling: Tiling, steps: tuple[int, int]) -> Trial:
    """Copies of one period side by side, shifted, with the axes in another order."""
    dims = pick.one_of(tiling.dims)
    regime = Regime(steps=steps, courant=tiling.courant, powers=(2, 1, 3, 6))
    regime = replace(
        regime,
        styles=["array"],
        forced=0,
        filmed=0,
        stiffness=tiling.stiffness,
        backends=["auto"],
        aspect=1 if dims == 1 else regime.aspect,
        signs=(1, -1),
    )
    small = draw_call(pick, method, regime, tuple(pick.one_of(TILES[dims]) for _ in range(dims)))
    arrays = {name: replace(data, style="array") for name, data in small.data().items()}
    options = small.options | {"workers": pick.one_of(tiling.workers)}
    kept = pick.one_of([(1,), None, (1 / math.ceil(small.steps), 1)])
    kept = None if tiling.stiffness[0] > 1 else kept  # A stop would look for the overflow itself.
    small = replace(small, **arrays, options=options, kept=kept)  # type: ignore[arg-type]

    left, copies = pick.count(*tiling.size) / math.prod(small.shape), []
    for remaining in range(dims, 0, -1):
        wanted = left ** (1 / remaining) * (pick.log(0.4, 2.5) if remaining > 1 else 1)
        copies.append(next(count for count in SMOOTH if count >= wanted))
        left /= copies[-1]
    order = [*range(dims)]
    order.insert(0, order.pop(pick.integer(0, dims - 1)))
    shift = tuple(pick.integer(0, m - 1) for m in small.shape)
    large = replace(
        small,
        box=tuple((0, copies[i] * (small.box[i][1] - small.box[i][0])) for i in order),
        shape=tuple(copies[i] * small.shape[i] for i in order),
    )
    shifted = f"np.roll(u, {shift}, {(*range(dims),)})"
    spread = f"spread = lambda u: np.tile({shifted}, {copies}).transpose({order})\n"
    lines = {"script": small.data_lines() + spread, "twin": small.data_lines() + spread}
    lines["script"] += "".join(f"{name} = spread({name})\n" for name in arrays)
    if pick.chance(tiling.forced):
        push = f"forcing = lambda *where: phi * math.cos(where[-1] / {small.tau})"
        push += f" * {small.problem.get('eps', 1) if small.problem.get('form') == 'small-data' else 1}\n"
        lines = {name: text + push for name, text in lines.items()}
        small, large = (replace(call, forcing=Data("")) for call in (small, large))
    for name, call in (("script", large), ("twin", small)):
        lines[name] += f"problem = {call.problem_text()}\n{call.solve_lines()}"
    watches = (
        Watch("solution.t", by_level=True),
        Watch("solution.u", "np.array([spread(u) for u in solution.u])", by_level=True),
        Watch("solution.energy", f"{math.prod(copies)} * solution.energy", by_level=True),
    )
    return Trial(_quietly(lines["script"]), watches, _quietly(lines["twin"]))


def patch(
    pick: Pick, method: str, size: tuple[int, int], trouble: str, across: tuple[int, ...] = ()
) -> Trial:
    """A bump that grows until it is in trouble, late on a long line, and a mild one early on.

    Nothing reaches the ends of a patch in so few steps, so the model needs the two patches alone. The
    trouble is a blow-up, a step too stiff for plain iteration, or one that it takes slowly. The
    line is repeated along further axes of ``across`` points and of length 1, with no mild bump.
    """
    tau, h, rise, hard = 0.125, pick.log(0.3, 1), pick.integer(3, 5), trouble == "blow-up"
    p, sign = (pick.one_of([3, 2]), -1) if hard else (pick.one_of([4, 2]), 1)
    stiff = trouble == "stiff-step"
    if stiff:  # Trouble then comes both after an easy step and straight after a hard one.
        p, rise = 6, 3
    # u grows like γt, until τ²·u^p is about 1 after `rise` steps.
    speed = pick.log(1.05 if stiff else 0.9, 1.3) * tau ** (-2 / p) / (rise * tau)
    steps = {"blow-up": rise + 14, "stiff-step": rise, "slow-step": 1}[trouble]
    speed *= 0.3 if trouble == "slow-step" else 1
    kept = [steps] if stiff else pick.one_of([[steps], [1, steps]])

    def script(shape: tuple[int, ...], places: tuple[int, int]) -> str:
        box = [(0, shape[0] * h), *[(0, 1)] * (len(shape) - 1)]
        return _quietly(
            f"j = np.arange({PATCH}) - {PATCH // 2}\n"
            f"bump = {speed:.3g} * exp(-((j / 4) ** 2)) * (1 + j / 20)\n"
            "def embed(u, shape, places):\n"
            "    line = np.zeros(shape[0])\n"
            f"    line[np.add.outer(places, np.arange({PATCH})).ravel() % shape[0]] = u\n"
            "    return np.multiply.outer(line, np.ones(shape[1:]))\n"
            f"gamma = embed(np.append({0 if across else 0.05} * bump, bump), {shape}, {places})\n"
            f"problem = nkge.Problem(0, gamma, {box}, p={p}, nonlinearity={sign})\n"
            f"solution = nkge.solve(problem, {steps * tau}, {shape}, {tau}, {method!r}, "
            f"t_eval={[n * tau for n in kept]})\n"
        )

    points = pick.count(*size) / math.prod(across)
    shape = (next(count for count in SMOOTH if count >= points), *across)
    late = pick.integer(40, 50) if across else pick.integer(50, 99)
    places = shape[0] * pick.integer(1, 20) // 100, shape[0] * late // 100
    watches = (
        Watch("solution.u", f"np.array([embed(u, {shape}, {places}) for u in solution.u])", True),
        Watch("solution.energy", by_level=True),
    )
    return Trial(script(shape, places), watches, script((2 * PATCH,), (0, PATCH)))


def band(pick: Pick, method: str, size: tuple[int, int], trouble: str) -> Trial:
    """A patch in the middle of the first axis of a 2D or 3D grid."""
    return patch(pick, method, size, trouble, pick.one_of([(16,), (4, 4), (32,)]))
