"""A plot as data. ``svg`` draws it in a page, and ``figures`` in a PDF or PNG file.

Labels are typeset, and points that an axis cannot show (NaN, or zero on a log scale) are left out.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from nkge_verify.report import typeset

# Okabe and Ito's palette, which colour-blind readers can tell apart. Red is kept for failures.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#6B4C9A", "#000000", "#999999"]
GREY, RED = "#6b7280", "#c2261c"
ALLOWED, FORBIDDEN = "#cfebd6", "#fbe3e0"
LARGEST = 1e150  # Differences of larger numbers could overflow.


@dataclass(frozen=True)
class Curve:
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


class Scale:
    """An axis fitted to its values."""

    def __init__(self, axis: Axis, values: Iterable[float], most_ticks: int) -> None:
        self.axis = axis
        every = map(self.place, [*values, *axis.include, *(axis.ticks or ())])
        places = [each for each in every if math.isfinite(each)] or [0.0]
        low, high = min(places), max(places)
        pad = (high - low) * 0.06
        if high - low <= 1e-12 * abs(high):
            pad = 0.5 if axis.log else abs(high) / 10 or 1.0
        self.low, self.high = low - pad, high + pad
        ticks = axis.ticks
        if ticks is None:
            ticks = self._decades(most_ticks) if axis.log else _round(*self.ends, most_ticks)
        self.ticks = {
            value: "≤" * (value == axis.floor) + typeset.plain(text)
            for value, text in ticks.items()
        }

    def place(self, value: float) -> float:
        """The value's coordinate, which is NaN if the axis cannot show it."""
        if math.isinf(value) or math.isnan(value):
            return value
        if self.axis.floor is not None:
            value = max(value, self.axis.floor)
        value = min(max(value, -LARGEST), LARGEST)
        if self.axis.log:
            return math.log10(max(value, 1 / LARGEST)) if value > 0 else math.nan
        return value

    def share(self, value: float) -> float:
        """How far along the axis the value lies, from 0 to 1."""
        return min(max((self.place(value) - self.low) / (self.high - self.low), 0.0), 1.0)

    def at(self, share: float) -> float:
        place = self.low + share * (self.high - self.low)
        return 10**place if self.axis.log else place

    @property
    def ends(self) -> tuple[float, float]:
        return self.at(0), self.at(1)

    def _decades(self, most: int) -> dict[float, str]:
        first, last = math.ceil(self.low), math.floor(self.high)
        if last > first:
            stride = math.ceil((last - first + 1) / most)
            floor = round(math.log10(self.axis.floor)) if self.axis.floor else -math.inf
            # A floor that is in view needs its tick; else 1 gets one.
            first = int(floor) if floor >= first else first + -first % stride
            powers = range(first, last + 1, stride)
            short = first >= -2 and last <= 3
            return {float(f"1e{k}"): f"{10.0**k:g}" if short else f"10^({k})" for k in powers}
        low, high = self.ends
        near = [float(f"{m}e{k}") for k in range(first - 1, last + 1) for m in (1, 2, 5)]
        inside = [value for value in near if low <= value <= high]
        if len(inside) < 2:
            return _round(low, high, most - 1)
        return {value: _label(value) for value in inside[:: math.ceil(len(inside) / most)]}


def _label(value: float, digits: int = 6) -> str:
    if value == 0 or 1e-3 <= abs(value) < 1e5:
        return typeset.powers(f"{value + 0.0:.{digits}g}")
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    return typeset.powers(f"{mantissa.rstrip('0').rstrip('.')}e{power}")


def _round(low: float, high: float, most: int) -> dict[float, str]:
    """The most multiples of 1, 2 or 5 times a power of ten that fit."""
    unit = 10.0 ** math.floor(math.log10(max((high - low) / (most + 1), 1e-300)))
    for step in (unit * factor for factor in (1, 2, 5, 10, 20)):
        counts = range(math.ceil(low / step), math.floor(high / step) + 1)
        if len(counts) <= most:
            break
    return {count * step: _label(count * step, digits=13) for count in counts}


class Layout:
    """A plot with its scales and colours settled, and every point as shares of the two axes."""

    def __init__(self, plot: Plot, most_ticks: int) -> None:
        points = [list(zip(map(float, c.x), map(float, c.y), strict=True)) for c in plot.curves]
        xs = [x for own in points for x, _ in own] + [x for zone in plot.zones for x in zone.x]
        ys = [y for own in points for _, y in own]
        ys += [y for zone in plot.zones for y in (*zone.low, *zone.high)]
        self.x, self.y = Scale(plot.x, xs, most_ticks), Scale(plot.y, ys, most_ticks)
        colours = itertools.cycle(COLOURS)
        self.curves = [
            (curve, curve.colour or next(colours), self._shares(filter(_finite, own)))
            for curve, own in zip(plot.curves, points, strict=True)
        ]
        self.zones = [(zone, self._shares(_outline(zone))) for zone in plot.zones]

    def _shares(self, points: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
        return list(filter(_finite, ((self.x.share(x), self.y.share(y)) for x, y in points)))


def _finite(point: tuple[float, float]) -> bool:
    return math.isfinite(point[0]) and math.isfinite(point[1])


def _outline(zone: Zone) -> list[tuple[float, float]]:
    lower, upper = (list(zip(zone.x, side, strict=True)) for side in (zone.low, zone.high))
    return lower + upper[::-1]
