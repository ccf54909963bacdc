"""The ranges from which calls of `solve` are generated. Each regime aims at one kind of trouble.

A regime is one named set of such ranges, from which strategies.py draws. `nkge.tuning.Tuning`
describes the code paths (slabs, windows, batches). README.md defines "tier" under "Terms".
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

Range = tuple[float, float]


@dataclass(frozen=True)
class Regime:
    """The ranges and choices for one kind of example.

    A `Range` is sampled on a logarithmic scale. A `Sequence` is sampled uniformly, so repeating an
    entry makes it likelier: (False,) * 7 + (True,) is true once in eight. Times and fields are
    those of the weak form, which is the paper's equation with a weak nonlinearity.
    """

    #: Examples in the quick tier, for the semi-implicit scheme, the implicit one and any other method.
    examples: tuple[int, int, int]
    dimensions: Sequence[int] = (1, 2, 3, 1)
    points: Range = (4, 300)  # On the whole grid
    steps: Range = (1, 12)
    tau: Range = (0.003, 0.5)
    courant: Range = (0.03, 4)  # τ/h
    aspect: float = 2.5  # The largest ratio of one axis's h to the common one
    #: τ²·|coefficient|·max|u|^p, the share of a step that the nonlinear term makes up. The amplitude
    #: follows from it. Below 1e-9 the term would not show, and from 0.2 fixed-point iteration is slow.
    stiffness: Range = (1e-5, 0.02)
    #: By how many powers of ten ε and the amplitude may differ from 1. This also limits how many of
    #: its own lengths the domain may lie from the origin.
    decades: Sequence[float] = (2,)
    #: The values of the exponent p.
    powers: Sequence[int] = (2, 1, 3, 4, 5, 6, 7, 8, 13, 40, 301, 1000)
    #: The sign of the argument `nonlinearity`. None leaves it out, so the coefficient is ε^p.
    signs: Sequence[int | None] = (None, None, None, 1, 1, -1, 0)
    #: What brings the field to its amplitude: "phi", "gamma" in the first step, or a later "forcing".
    driven_by: Sequence[str] = ("phi",) * 6 + ("gamma", "forcing")
    forced: Sequence[bool] = (False, False, False, True, True)
    forcing_fails: Sequence[bool] = (False,) * 11 + (True,)  # It turns into NaN or infinity.
    localised: Sequence[bool] = (False,) * 7 + (True,)  # Only a part of the grid is active.
    tuned: Sequence[bool] = (False, True)  # The thresholds between code paths are lowered.
    backends: Sequence[str | None] = (None, "auto", None, "fft")
    with_speed: Sequence[bool] = (False,) * 7 + (True,)
    with_velocity: Sequence[bool] = (False,) * 7 + (True,)
    with_walls: Sequence[bool] = (False,)
    #: Whether the argument `potential` is given. If so, the amplitude is of order 1, and does not
    #: follow from ``stiffness``.
    with_potential: Sequence[bool] = (False,)


REGIMES = {
    "ordinary": Regime(examples=(50, 50, 30)),
    # The 1D kernel, with its tables of the forcing and its batches of output.
    "lines": Regime(
        examples=(40, 35, 8),
        dimensions=[1],
        points=(12, 600),
        steps=(4, 90),
        tau=(0.01, 0.1),
        courant=(0.01, 300),
        stiffness=(1e-7, 1e-3),
        powers=(2, 1, 3, 4, 7),
        backends=[None],
    ),
    # Lines that are stepped in overlapping windows.
    "windows": Regime(
        examples=(24, 16, 0),
        dimensions=[1],
        points=(1200, 4000),
        steps=(3, 20),
        tau=(0.003, 0.2),
        courant=(0.03, 1.5),
        stiffness=(1e-6, 1e-3),
        powers=(2, 1, 3),
        localised=(False, False, True),
        tuned=[True],
        backends=[None],
    ),
    # 2D and 3D grids that are cut into slabs for several threads, and 1D grids cut into windows.
    "cut": Regime(
        examples=(16, 12, 8),
        points=(700, 3000),
        steps=(2, 12),
        courant=(0.03, 1),
        stiffness=(1e-6, 1e-3),
        powers=(2, 1, 3, 6),
        localised=(False, True),
        with_potential=(False, False, False, True),
        tuned=[True],
        backends=[None],
    ),
    # Extreme scales, which expose any tolerance in the solver that is absolute and not relative.
    "extreme": Regime(
        examples=(30, 30, 15),
        tau=(1e-18, 100),
        courant=(1e-5, 2000),
        aspect=50,
        stiffness=(1e-9, 0.02),
        decades=[40],
    ),
    # Newton's method, at any scale of the field.
    "stiff": Regime(
        examples=(12, 30, 4),
        points=(4, 50),
        steps=(2, 6),
        tau=(0.03, 3),
        stiffness=(0.03, 300),
        decades=(2, 40),
        powers=(2, 4, 6),
        signs=(None, 1, 1),
        driven_by=("phi", "phi", "gamma", "forcing"),
    ),
    # Steps pass from the 1D kernel to Newton's method and back as the field swings.
    "swinging": Regime(
        examples=(4, 20, 0),
        dimensions=[1],
        points=(16, 32),
        steps=(6, 16),
        tau=(0.1, 0.7),
        courant=(0.03, 0.5),
        stiffness=(0.1, 2),
        powers=(2, 2, 4),
        signs=(None, 1),
        driven_by=["phi"],
        forced=(True, True, False),
        backends=[None],
    ),
    # The first step goes far up the potential, so Newton's method starts far from its root.
    "far-start": Regime(
        examples=(0, 10, 0),
        points=(4, 16),
        steps=(2, 2),
        tau=(0.03, 1),
        courant=(0.03, 1),
        stiffness=(30, 1e45),
        decades=[0.3],
        powers=(2, 6, 20, 30),
        signs=[1],
        driven_by=["gamma"],
        forced=[False],
    ),
    # Blow-up, steps with no solution and a forcing that fails. nkge must report the earliest.
    "blow-up": Regime(
        examples=(45, 30, 12),
        dimensions=(1, 1, 1, 2, 3),
        points=(6, 60),
        steps=(3, 60),
        tau=(0.02, 1),
        courant=(0.03, 1),
        stiffness=(0.01, 3),
        powers=(1, 2, 3, 4),
        signs=(-1, -1, -1, 1, None),
        forcing_fails=(False, True),
        with_velocity=[False],
    ),
    "potentials": Regime(
        examples=(40, 30, 20),
        points=(4, 100),
        tau=(0.01, 0.7),
        with_speed=(False, True),
        with_velocity=(False, True),
        with_potential=[True],
    ),
    "walls": Regime(
        examples=(50, 35, 15),
        points=(3, 200),
        steps=(1, 8),
        courant=(0.03, 30),
        stiffness=(1e-5, 0.3),
        powers=(2, 1, 3, 4),
        with_speed=(False, True),
        with_velocity=(False, True),
        with_walls=[True],
        with_potential=(False, False, True),
    ),
    # Many shapes, since the points on all axes decide how the compiled FFT is factored and blocked.
    "wide": Regime(
        examples=(8, 8, 20),
        dimensions=(2, 1, 2, 3),
        points=(100, 12_000),
        steps=(1, 2),
        stiffness=(1e-5, 1e-3),
        powers=(2, 1, 3, 6),
        forced=[False],
        driven_by=["phi"],
        tuned=[False],
        backends=[None],
    ),
}

#: A stiff step or a blow-up in one window or slab, while the others are quiet. The reference
#: implementation cannot afford Newton's method on such grids, so nkge's paths check each other.
LOCAL_TROUBLE = Regime(
    examples=(12, 12, 4),
    dimensions=(1, 1, 2, 3),
    points=(1200, 2500),
    steps=(2, 14),
    tau=(0.05, 0.3),
    courant=(0.1, 0.5),
    stiffness=(0.001, 0.3),
    powers=(2, 4, 6, 3),
    signs=(1, -1),
    driven_by=["gamma"],
    forcing_fails=[False],
    localised=[True],
    with_velocity=[False],
    with_walls=(False, False, True),
    tuned=[True],
    backends=[None],
)

#: For the properties that compare two runs of nkge, where neither should fail.
SMALL_AND_CALM = Regime(
    examples=(10, 10, 10),
    points=(6, 100),
    steps=(2, 8),
    courant=(0.03, 1),
    stiffness=(1e-5, 0.003),
    powers=(2, 1, 3, 6),
    forcing_fails=[False],
)
#: The same with every kind of equation and boundary that a method takes.
ANY_EQUATION = replace(
    SMALL_AND_CALM,
    with_velocity=(False, True),
    with_walls=(False, True),
    with_potential=(False, True),
)
#: Long lines between walls, which dense matrices could not afford.
LONG_WITH_WALLS = replace(REGIMES["cut"], examples=(12, 8, 4), with_walls=[True])
