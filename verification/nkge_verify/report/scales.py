"""Where a plot's points and ticks lie. Matplotlib's transforms and tick locators decide both."""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from matplotlib.scale import LogTransform
from matplotlib.ticker import LogLocator, MaxNLocator
from matplotlib.transforms import IdentityTransform
from numpy.typing import ArrayLike

from nkge_verify.oracles.grid import Array
from nkge_verify.report import typeset
from nkge_verify.report.plots import COLOURS, LARGEST, Axis, Curve, Plot, Zone

MARGIN = 0.06  # The room at each end of an axis, as a share of the data's range
SAME_VALUE = 1e-12  # Values this close, relative to their size, span no range.
ROUND_STEPS = (1, 2, 5, 10)
TICK_DIGITS = 13  # Enough for any tick, and too few to show its round-off
# An axis with a tick outside this range is labelled with powers of ten.
PLAIN_FROM = 1e-3
PLAIN_BELOW = 1e5

#: Each point is a pair of shares, from 0 to 1, of the two axes.
Points = list[tuple[float, float]]


class Scale:
    """An axis fitted to its values."""

    def __init__(self, axis: Axis, values: Iterable[float], most_ticks: int) -> None:
        self.axis = axis
        self._transform = LogTransform(10) if axis.log else IdentityTransform()
        coordinates = self._coordinates([*values, *axis.include, *(axis.ticks or ())])
        self._low, self._high = self._range(coordinates[np.isfinite(coordinates)])
        #: The label of each tick, by its value.
        self.ticks: dict[float, str] = {}
        labels = self._automatic_ticks(most_ticks) if axis.ticks is None else axis.ticks
        for value, label in labels.items():
            prefix = "≤" if value == axis.floor else ""
            self.ticks[value] = prefix + typeset.plain(label)

    def shares(self, values: ArrayLike) -> list[float]:
        """How far along the axis each value lies, from 0 to 1; NaN if it cannot be shown."""
        shares = (self._coordinates(values) - self._low) / (self._high - self._low)
        return np.clip(shares, 0, 1).tolist()

    def values(self, shares: ArrayLike) -> list[float]:
        """The inverse of `shares`."""
        coordinates = self._low + np.asarray(shares) * (self._high - self._low)
        return self._transform.inverted().transform(coordinates).tolist()

    @property
    def ends(self) -> list[float]:
        return self.values([0, 1])

    def _coordinates(self, values: ArrayLike) -> Array:
        """The transformed values. An infinity stays one, since it stands for the plot's edge."""
        given = np.asarray(values, dtype=float)
        lowest = -LARGEST if self.axis.floor is None else self.axis.floor
        shown = np.clip(given, lowest, LARGEST)
        if self.axis.log:
            shown = np.where(shown > 0, np.maximum(shown, 1 / LARGEST), np.nan)
        return np.where(np.isfinite(given), self._transform.transform(shown), given)

    def _range(self, coordinates: Array) -> tuple[float, float]:
        low = float(coordinates.min()) if coordinates.size else 0.0
        high = float(coordinates.max()) if coordinates.size else 0.0
        if high - low > SAME_VALUE * abs(high) + 1 / LARGEST:
            margin = MARGIN * (high - low)
        elif self.axis.log:
            margin = 0.5  # Half a decade
        else:
            margin = abs(high) / 10 if abs(high) > 1 / LARGEST else 1.0
        return low - margin, high + margin

    def _automatic_ticks(self, most: int) -> dict[float, str]:
        """Choose round ticks, from the first of Matplotlib's locators that gives two or more.

        If the axis has a floor (see `Axis.floor`) within its range, the floor gets a tick too.
        """
        low, high = self.ends
        locators: list[LogLocator | MaxNLocator] = []
        if self.axis.log:
            locators += [
                LogLocator(numticks=most + 1),
                LogLocator(subs=ROUND_STEPS[:-1], numticks=most),
            ]
        # On a log axis, evenly spaced values crowd at the upper end.
        locators.append(MaxNLocator(most - 1 if self.axis.log else most, steps=ROUND_STEPS))
        for locator in locators:
            ticks = [float(each) for each in locator.tick_values(low, high) if low <= each <= high]
            if len(ticks) >= 2:
                break
        ticks = ticks[:: math.ceil(len(ticks) / most) or 1]
        floor = self.axis.floor
        if floor is not None and floor >= low:
            clear = self.shares([floor])[0] + 1 / (most + 1)  # Leave room for the floor's label.
            ticks = [floor, *(each for each in ticks if self.shares([each])[0] >= clear)]
        plain = all(each == 0 or PLAIN_FROM <= abs(each) < PLAIN_BELOW for each in ticks)
        return {each: _label(each, plain) for each in ticks}


def _label(value: float, plain: bool) -> str:
    if value == 0:
        return "0"
    if plain:
        return typeset.powers(f"{value:.{TICK_DIGITS}g}")
    return typeset.powers(
        np.format_float_scientific(value, TICK_DIGITS - 1, trim="-").replace(".e", "e")
    )


class PlacedCurve(NamedTuple):
    curve: Curve
    colour: str
    pieces: list[Points]  # The unbroken parts of the line

    @property
    def points(self) -> Points:
        return [point for piece in self.pieces for point in piece]


class PlacedZone(NamedTuple):
    zone: Zone
    outline: Points


class Layout:
    """A plot with its scales and colours settled, and every point as shares of the two axes."""

    def __init__(self, plot: Plot, most_ticks: int) -> None:
        lines = [list(zip(curve.x, curve.y, strict=True)) for curve in plot.curves]
        outlines = [_outline(zone) for zone in plot.zones]
        everything = list(itertools.chain(*lines, *outlines))
        self.x = Scale(plot.x, [x for x, _ in everything], most_ticks)
        self.y = Scale(plot.y, [y for _, y in everything], most_ticks)
        colours = itertools.cycle(COLOURS)
        self.curves = [
            PlacedCurve(curve, curve.colour or next(colours), self._pieces(line))
            for curve, line in zip(plot.curves, lines, strict=True)
        ]
        self.zones = [
            PlacedZone(zone, self._placed(outline))
            for zone, outline in zip(plot.zones, outlines, strict=True)
        ]

    def _pieces(self, line: Points) -> list[Points]:
        parts = itertools.groupby(line, key=lambda point: all(map(math.isnan, point)))
        pieces = [self._placed(_finite(part)) for is_gap, part in parts if not is_gap]
        return [piece for piece in pieces if piece]

    def _placed(self, points: Points) -> Points:
        across = self.x.shares([x for x, _ in points])
        up = self.y.shares([y for _, y in points])
        return _finite(zip(across, up, strict=True))


def _finite(points: Iterable[tuple[float, float]]) -> Points:
    return [(x, y) for x, y in points if math.isfinite(x) and math.isfinite(y)]


def _outline(zone: Zone) -> Points:
    """The zone's corners in order: along its lower side, and back along its upper side."""
    lower = list(zip(zone.x, zone.low, strict=True))
    upper = list(zip(zone.x, zone.high, strict=True))
    return lower + upper[::-1]
