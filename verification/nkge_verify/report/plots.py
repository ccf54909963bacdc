"""A plot as data. ``svg`` draws it in a page, and ``figures`` in a PDF or PNG file.

Labels are typeset, and points that an axis cannot show (NaN, or zero on a log scale) are left out.
A point that is NaN on both axes also breaks the line there.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

# Okabe and Ito's palette, which colour-blind readers can tell apart. Red is kept for failures.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#6B4C9A", "#000000", "#999999"]
GREY = "#6b7280"
RED = "#c2261c"
ALLOWED = "#cfebd6"  # Pale green, for the zone within a bound
FORBIDDEN = "#fbe3e0"  # Pale red, for the zone past a bound
# Values are clipped to this magnitude, because differences of larger ones could overflow.
LARGEST = 1e150


@dataclass(frozen=True)
class Curve:
    """Points, drawn as marks, as a line, or as both ("joined")."""

    x: Iterable[float]
    y: Iterable[float]
    label: str = ""
    style: Literal["line", "dashes", "dots", "joined", "rings", "squares"] = "joined"
    colour: str = ""  # By default the next of COLOURS


@dataclass(frozen=True)
class Zone:
    """The shaded area between ``low`` and ``high`` over ``x``. An infinity reaches to the edge."""

    x: Sequence[float]
    low: Sequence[float]
    high: Sequence[float]
    label: str = ""
    colour: str = ALLOWED

    @classmethod
    def across(cls, low: float, high: float, label: str = "") -> "Zone":
        return cls([-math.inf, math.inf], [low, low], [high, high], label)


@dataclass(frozen=True)
class Axis:
    label: str = ""
    log: bool = False
    ticks: dict[float, str] | None = None  # By default round numbers
    include: Sequence[float] = ()  # Values to make room for, besides the data
    floor: float | None = None  # Smaller values are drawn here, so zero can stand on a log scale


@dataclass(frozen=True)
class Plot:
    x: Axis
    y: Axis
    curves: Sequence[Curve]
    zones: Sequence[Zone] = field(default_factory=list)
    title: str = ""
