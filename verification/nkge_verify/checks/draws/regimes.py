"""What is drawn for `solve`: every option, crossed, in regimes that aim at each kind of trouble."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from nkge_verify.checks.draws.calls import LAYOUTS, SPELLINGS, Data, SolveCall
from nkge_verify.checks.draws.picking import Pick
from nkge_verify.checks.draws.waves import Waves
from nkge_verify.oracles import model

HIGHEST_POWER = 1000
#: Powers of the field, of ε and of the coefficient stay within this many digits of 1.
DIGITS = 40


@dataclass(frozen=True)
class Regime:
    """Ranges, each drawn on a log scale. Times and fields are the weak form's."""

    dims: Sequence[int] = (1, 1, 2, 3)
    size: tuple[int, int] = (4, 300)  # Points in all
    steps: tuple[int, int] = (1, 12)
    tau: tuple[float, float] = (0.003, 0.5)
    courant: tuple[float, float] = (0.03, 4.0)  # τ/h
    #: τ²·|coefficient|·max|u|^p: the share of a step that the nonlinear term makes up.
    #: Below 1e-9 it would not show, and from about 0.2 plain iteration is slow.
    stiffness: tuple[float, float] = (1e-5, 0.02)
    scales: float = 2  # Decades that ε, the amplitude and the origin may lie from 1
    farthest: bool = False  # The amplitude lies at one end of that range
    powers: Sequence[int] = (2, 1, 3, 4, 5, 6, 7, 8, 0)  # 0 stands for a higher one
    signs: Sequence[int] = (1, 1, -1, 0)  # Of a coefficient that is given
    given: float = 0.5  # The share of calls that give it
    forced: float = 0.4
    displaced: bool = True  # Otherwise φ is 0, and the first step reaches the amplitude
    resting: bool = False  # φ and γ are 0, and a forcing that sets in later reaches the amplitude
    brief: bool = False  # However short the run, the forcing is strong enough to show
    thin: bool = False  # One axis is shorter by many decades, and γ varies along it all the same
    forms: Sequence[str] = ()  # By default any, or left out
    aspect: float = 2.5  # How far one axis's h may be from the others'
    backends: Sequence[str] = model.BACKENDS
    rounded: float = 0.3  # The share of axes whose count is round, or one off
    smooth: bool = False  # Long axes have no large prime factor, which would slow every transform
    filmed: float = 0.05  # The share of calls that keep dozens of times
    gaps: tuple[int, int] | None = None  # Between those times; by default up to three a step
    counts: Sequence[int] = ()  # If any, each axis has one of them
    shapes: Sequence[tuple[int, ...]] = ()  # If any, the grid is one of them
    spoilt: float = 0.05  # The share of forcings that turn into NaN
    swinging: bool = False  # The field is nearly uniform, and the forcing is never steady
    balanced: bool = False  # τ/h is at or near 1/√6 on the first axis, and the data is rough
    styles: Sequence[str] = ("function",) * 5 + ("table", *reversed(LAYOUTS))


_RUNAWAY = Regime(
    size=(4, 60),
    steps=(3, 40),
    tau=(0.03, 1),
    courant=(0.03, 1),
    stiffness=(0.03, 3),
    powers=(1, 2, 3, 4),
    signs=(-1, -1, 1),
    given=0.7,
    forced=0.15,
    filmed=0.1,
)
_FILMED = Regime(
    dims=[1] * 7 + [2],
    size=(12, 300),
    steps=(20, 70),
    tau=(0.01, 0.1),
    courant=(0.03, 2),
    stiffness=(1e-6, 1e-3),
    powers=(2, 1, 3, 4),
    filmed=1,
    backends=["auto"],
)
_FORCED_LINES = Regime(
    dims=[1],
    size=(16, 48),
    steps=(12, 80),
    tau=(0.01, 0.1),
    stiffness=(1e-6, 1e-3),
    powers=(2, 1, 3),
    forced=1,
    backends=["auto"],
)
REGIMES = {
    "ordinary": Regime(),
    "lines": Regime(dims=[1], size=(12, 1500), courant=(0.01, 300), forced=0.15),
    # A kernel takes the forcing from a table for many steps, and may hand some steps to Newton.
    "forced-lines": _FORCED_LINES,
    "stiff-lines": replace(
        _FORCED_LINES,
        steps=(5, 16),
        tau=(0.1, 1),
        stiffness=(0.05, 2),
        powers=(2, 4),
        signs=[1],
        forced=0.75,
        filmed=0.2,
    ),
    # Steps go to Newton and back as the field swings, with no stop in between.
    "swinging": replace(
        _FORCED_LINES,
        size=(16, 24),
        steps=(10, 16),
        tau=(0.2, 0.5),
        courant=(0.03, 0.3),
        stiffness=(0.8, 2),
        powers=[2],
        signs=[1],
        styles=["function"],
        swinging=True,
    ),
    "extreme": Regime(
        tau=(1e-9, 100), courant=(1e-5, 2000), stiffness=(1e-9, 0.02), scales=DIGITS, aspect=50
    ),
    "stiff": Regime(
        size=(4, 60),
        steps=(2, 6),
        tau=(0.03, 3),
        stiffness=(0.03, 30),
        powers=(2, 4, 6),
        signs=[1],
        filmed=0.3,
    ),
    # From rest at zero, a fast start throws the field far up the potential: Newton starts far off.
    "thrown": Regime(
        size=(4, 24),
        steps=(2, 3),
        tau=(0.03, 1),
        courant=(0.03, 1),
        stiffness=(30, 1e15),
        powers=(2, 6, 20, 30),
        signs=[1],
        given=1,
        forced=0,
        filmed=0,
        displaced=False,
    ),
    "runaway": _RUNAWAY,
    # The run may fail in two ways, and the earlier one counts.
    "doomed": replace(_RUNAWAY, dims=(1, 1, 1, 2), size=(14, 40), signs=[-1], forced=1, spoilt=1),
    # There the compact scheme's matrix is diagonal along that axis, for one mode of the others.
    "balanced": Regime(
        dims=(2, 2, 1, 3),
        size=(4, 16),
        steps=(4, 12),
        tau=(0.003, 0.05),
        courant=(0.5, 4),
        balanced=True,
        forms=["weak", "small-data"],
        styles=["array"],
        backends=["auto"],
        spoilt=0,
    ),
    "long": Regime(
        dims=(1, 2),
        size=(4, 40),
        steps=(70, 300),
        tau=(0.001, 0.02),
        stiffness=(1e-8, 1e-5),
        powers=(2, 4),
    ),
    "filmed": _FILMED,
    # So many values that the tables of levels and of the forcing are cut in batches.
    "batched": replace(
        _FILMED, dims=[1], size=(4000, 12_000), steps=(24, 60), forced=0.6, spoilt=0, smooth=True
    ),
    "filmed-runaway": replace(
        _RUNAWAY, dims=[1], size=(16, 40), filmed=1, forced=0.3, backends=["auto"]
    ),
    # The failure comes many steps after a kept level, and some lanes are a point short.
    "slow-runaway": replace(
        _RUNAWAY,
        dims=[1],
        size=(17, 23),
        steps=(200, 400),
        tau=(0.003, 0.02),
        stiffness=(0.003, 0.01),
        signs=[-1],
        given=1,
        forced=0,
        filmed=1,
        gaps=(33, 45),
        rounded=0,
        backends=["auto"],
    ),
    # Transforms are factored, and cut in panels, by the counts of all the axes.
    "factored": Regime(
        dims=(2, 2, 3),
        counts=(3, 8, 12, 16, 20, 32, 40, 48, 64, 72, 80, 96, 112, 128, 160),
        size=(300, 9000),
        steps=(1, 1),
        stiffness=(1e-5, 1e-3),
        forced=0,
        filmed=0,
        styles=["array"],
        backends=["auto"],
    ),
    "round": Regime(
        dims=(2, 1, 2, 3),
        size=(32, 6000),
        steps=(1, 3),
        stiffness=(1e-5, 1e-3),
        forced=0.1,
        rounded=1,
        backends=["auto"],
    ),
    "wide": Regime(
        dims=(2, 1, 3),
        size=(300, 40_000),
        steps=(1, 3),
        stiffness=(1e-5, 1e-3),
        powers=(2, 1, 3, 6),
    ),
}
# An iteration's tolerances must scale with the field.
REGIMES["stiff-extreme"] = replace(
    REGIMES["stiff"],
    size=(4, 24),
    stiffness=(1, 30),
    scales=DIGITS,
    farthest=True,
    powers=[2],
    given=1,
    filmed=0,
)
REGIMES["pushed"] = replace(
    REGIMES["stiff"], size=(16, 40), steps=(3, 3), stiffness=(3, 300), resting=True
)
REGIMES["brief"] = Regime(size=(4, 40), steps=(3, 6), tau=(1e-18, 1e-9), forced=1, brief=True)
REGIMES["thin"] = Regime(
    dims=(2, 2, 3, 1), size=(16, 80), steps=(2, 4), backends=["auto"], thin=True
)
# One axis takes many passes or panels, in each place among short ones.
REGIMES["lopsided"] = replace(
    REGIMES["factored"],
    counts=(),
    shapes=[
        *[(128,), (512,), (256, 3), (3, 256), (144, 20), (36, 72), (5, 136), (100, 100)],
        *[(128, 2, 3), (2, 128, 3), (3, 2, 128), (32, 9, 12)],
    ],
)
#: Grids that are cut in slabs. Noise makes every slab differ, which a tiling would not.
SLABBED = Regime(
    size=(67_000, 140_000),
    smooth=True,
    steps=(2, 3),
    stiffness=(1e-5, 1e-3),
    powers=(2, 1, 3),
    spoilt=0,
    filmed=0,
    backends=["auto"],
)


def draw_call(pick: Pick, method: str, regime: Regime, shape: tuple[int, ...] = ()) -> SolveCall:
    if regime.counts:
        shapes = itertools.product(regime.counts, repeat=pick.one_of(regime.dims))
        shape = pick.one_of([s for s in shapes if regime.size[0] <= math.prod(s) <= regime.size[1]])
    shape = pick.one_of(regime.shapes or [shape])
    shape = shape or draw_shape(pick, pick.one_of(regime.dims), regime.size, regime.rounded)
    shape = tuple(map(_smooth, shape)) if regime.smooth else shape
    tau = pick.log(*regime.tau, simplest=0.1)
    box = _box(pick, shape, tau, regime)
    if regime.balanced:
        shape = (pick.count(16, 50), *shape[1:])
        h = math.sqrt(6 / (1 / tau**2 + 1 / 2)) * (1 + pick.one_of([0, 1e-9, -1e-9, 2e-3, -2e-3]))
        box = ((0, shape[0] * h), *box[1:])
    problem, amplitude = _equation(pick, tau, regime)
    known = model.Problem(0, 0, box, **problem)
    steps = pick.count(*regime.steps)
    if method == "splitting" and regime.steps[0] >= 12:
        steps = max(4, steps // 10)  # A step has eleven stages.
    waves = Waves(pick, box, shape, tau, amplitude, regime.styles, regime.spoilt)

    options: dict[str, Any] = (
        {} if method == "semi-implicit" and pick.chance(0.5) else {"method": method}
    )
    if method in model.SCHEMES:
        options |= _some(pick, laplacian=model.LAPLACIANS, start=model.STARTS)
    options |= _some(pick, backend=regime.backends)
    if pick.chance(0.2):
        options["workers"] = pick.one_of([1, 2, 3])
    call = SolveCall(
        box=box,
        shape=shape,
        tau=float(f"{tau * known.time_scale:.3g}"),
        steps=steps - pick.one_of([0] * 7 + [0.3, 0.7, 1e-8, 1 - 1e-8 if steps > 1 else 0.9]),
        phi=waves.data(),
        gamma=waves.data(size=1 / max(1, tau) / max(1, known.p / 4)),
        kept=_kept(pick, steps, pick.chance(regime.filmed), regime.gaps),
        problem=problem,
        options=options,
        spelling=pick.one_of(("tuple", "tuple", *SPELLINGS)),
        progress=pick.chance(0.2),
    )
    if regime.balanced:
        call = replace(call, steps=steps, phi=Data("0", "array", float(f"{amplitude / 9:.2g}")))
    if regime.swinging:
        sway = f"{0.1 * amplitude * known.field_scale:.2g} * cos(t / {call.tau})"
        phi = Data(f"{amplitude:.2g} + {waves.formula(0.05 * amplitude)}")
        return replace(call, phi=phi, forcing=Data(sway), kept=None)
    if regime.resting:
        push = f"({waves.formula(amplitude * known.field_scale / tau**2)}) * (t > {call.tau / 2})"
        return replace(call, phi=Data("0", "number"), gamma=Data("0", "number"), forcing=Data(push))
    if regime.thin:
        axis, shrunk = pick.integer(0, len(box) - 1), pick.log(1e-14, 1e-3)
        box = tuple((0, (b - a) * shrunk ** (i == axis)) for i, (a, b) in enumerate(box))
        noise = Data("0", "array", float(f"{amplitude:.2g}"))
        return replace(call, box=box, phi=Data("0", "number"), gamma=noise)
    if not regime.displaced:
        return replace(call, phi=Data("0", "number"), gamma=waves.data(size=1 / tau))
    if pick.chance(0.3):  # Any values will do, and others than Δφ show that they are used.
        call = replace(call, phi_laplacian=waves.data(size=1 / max(1, tau**2), periodic=True))
    if pick.chance(regime.forced):
        # The forcing moves the field by about its size, unless the run is short.
        time = max(1 - regime.brief, tau, steps * tau / 2)
        size = known.field_scale / time**2 / max(1, known.p / 4)
        call = replace(call, forcing=waves.forcing(size, call.tau, steps))
    return call


def draw_shape(
    pick: Pick, dims: int, size: tuple[int, int], rounded: float = 0.3
) -> tuple[int, ...]:
    """Code paths switch at round sizes, so those and their neighbours get a share of their own."""
    left, counts = pick.count(*size), []
    square = dims > 1 and pick.chance(0.25)
    thin = pick.chance(0.25)  # The last axis drawn gets nearly all the points.
    for remaining in range(dims, 0, -1):
        even = max(2, round(left ** (1 / remaining)))
        m = (
            even
            if square or remaining == 1
            else pick.count(2, min(5 if thin else 3 * even, max(2, left // 2)))
        )
        if pick.chance(rounded):
            unit = 2 ** max(0, int(math.log2(m)) - pick.one_of([0, 0, 1, 1, 3]))
            m = max(2, m // unit * unit + pick.one_of([0, 1, -1]) * pick.chance(1 - 0.8 * rounded))
        counts.append(m)
        left = max(2, left // m)
    turn = pick.integer(0, dims - 1)
    return (counts[0],) * dims if square else (*counts[turn:], *counts[:turn])


def _smooth(count: int) -> int:
    """The next count with no prime factor over 31, and the same remainder in a vector of eight."""
    primes = math.prod([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31])
    return next(m for m in itertools.count(count, 8) if m < 100 or pow(primes, 20, m) == 0)


def _some(pick: Pick, **values: Sequence[Any]) -> dict[str, Any]:
    """Each option with one of its values, or left out."""
    chosen = {name: pick.one_of([None, *options]) for name, options in values.items()}
    return {name: value for name, value in chosen.items() if value is not None}


def _box(pick: Pick, shape: tuple[int, ...], tau: float, regime: Regime) -> tuple[Any, ...]:
    h, box = tau / pick.log(*regime.courant, simplest=0.2), list[tuple[float, float]]()
    alike = pick.one_of(["", "", "", "spacing", "length"])
    for m in shape:
        length = (
            h
            * (shape[0] if alike == "length" else m)
            * (1 if alike else pick.log(1 / regime.aspect, regime.aspect))
        )
        length = float(f"{length:.3g}")
        if pick.chance(0.15) and length > 2:  # Whole numbers, as a user would type them.
            start = pick.integer(-9, 9)
            box.append((start, start + round(length)))
            continue
        anywhere = pick.signed(0.1, 10 ** min(4, regime.scales))
        origin = float(f"{pick.one_of([0, -0.5, anywhere, anywhere]) * length:.4g}")
        box.append((origin, float(f"{origin + length:.9g}")))
    return tuple(box)


def _equation(pick: Pick, tau: float, regime: Regime) -> tuple[dict[str, Any], float]:
    """The arguments of Problem, and an amplitude at which the nonlinear term has its drawn share.

    Scaling the field by A and the coefficient by A^(−p) changes nothing but the units, so every
    amplitude is as well conditioned as 1.
    """
    p = pick.one_of(regime.powers) or pick.count(9, HIGHEST_POWER)
    problem: dict[str, Any] = {} if p == 2 and pick.chance(0.3) else {"p": p}
    problem |= (
        {"form": pick.one_of(regime.forms)} if regime.forms else _some(pick, form=model.FORMS)
    )
    reach = 10 ** min(regime.scales, DIGITS / (p + 2))
    eps = pick.one_of(
        [*[None, 1] * (not regime.forms), *[pick.log(1 / reach, 1, simplest=0.5)] * 6]
    )
    problem |= {} if eps is None else {"eps": eps}
    # A first step of τ > 1 multiplies the data by τ².
    strength = pick.log(*regime.stiffness) / tau**2 / max(1, tau) ** min(2 * p, DIGITS / 2)
    if not pick.chance(regime.given):
        return problem, strength ** (1 / p) / (eps or 1)
    amplitude = pick.one_of([reach, 1 / reach]) if regime.farthest else pick.log(1 / reach, reach)
    coefficient = pick.one_of(regime.signs) * float(f"{strength / amplitude**p:.2g}")
    problem["nonlinearity"] = round(coefficient) if 5 < abs(coefficient) < 1e6 else coefficient
    if regime.scales == DIGITS and "form" not in problem and pick.chance(0.3):
        problem["eps"] = pick.log(1e-300, 1e-30)  # ε^p may underflow, and is then hardly used.
    return problem, amplitude


def _kept(
    pick: Pick, steps: int, filmed: bool, range_of_gaps: tuple[int, int] | None
) -> tuple[float, ...] | None:
    """Times on and between the levels, repeated, with and without the ends."""
    if filmed:  # With an odd number of gaps, no time lies halfway between two levels.
        gaps = pick.count(*range_of_gaps or (20, 3 * steps + 60)) | 1
        first, last = (
            pick.one_of([0, 0, steps // 3, 2 * steps // 3]),
            pick.one_of([steps, steps, steps - steps // 4]),
        )
        return tuple((first + (last - first) * n / gaps) / steps for n in range(gaps + 1))
    kind = pick.one_of(["default", "default", "some", "some", "some", "all"])
    if kind == "default":
        return None
    if kind == "all":
        return tuple(n / steps for n in range(steps + 1))
    levels = [pick.integer(0, steps) for _ in range(pick.count(1, 5))]
    levels += pick.one_of([[steps], [], [0, steps], [levels[0], steps]])
    near = [n + pick.one_of([0, 0, 0.4, -0.4]) for n in levels]
    return tuple(sorted(min(max(n / steps, 0), 1) for n in near))
