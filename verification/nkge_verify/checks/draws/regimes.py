"""The ranges that calls of `solve` are drawn from. Each regime aims at one kind of trouble."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from nkge_verify.checks.draws.calls import LAYOUTS
from nkge_verify.oracles import reference as model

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
    backends: Sequence[str] = ("auto", "fft")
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
        powers=(
            2,
            1,
            3,
            4,
        ),  # The first step amplifies rough data, and a high power of it is stiff.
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
# Newton's method then gains only a factor e an iteration, and needs up to a hundred.
REGIMES["flung"] = replace(
    REGIMES["thrown"],
    size=(4, 8),
    steps=(2, 2),
    stiffness=(1e28, 1e45),
    powers=(20, 30),
    scales=0.3,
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
# A step is felt across tens of thousands of points.
REGIMES["far-reaching"] = replace(
    SLABBED, dims=[1], size=(45_000, 60_000), steps=(2, 2), courant=(1e4, 4e4), displaced=False
)
# With no nonlinear term, a large grid invites a shortcut that forgets the forcing.
REGIMES["linear-slabs"] = replace(
    SLABBED, dims=[2], size=(67_000, 70_000), steps=(2, 2), signs=[0], given=1, forced=1
)
