"""Plots of measurements against their bounds and their baselines.

Each plot has one horizontal axis, and each measurement (a "row" of results.csv) has its own
horizontal strip, or "lane". A "band" is the interval between a row's lower and upper bounds. A row
has "drifted" if it is within its bounds, but too far from its baseline (see "Terms" in README.md).
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from nkge_verify.gate.formatting import Row, number
from nkge_verify.report.plots import COLOURS, FORBIDDEN, GREY, LARGEST, RED, Axis, Curve, Plot, Zone

INF = math.inf
LOG_SPAN = 30  # Values that spread more widely than this factor need a log scale.
TINY = 1e-6  # So do values below this.
# If the values span less than this share of their size, the ticks would need too many digits. The
# axis then shows the difference from an origin.
NARROW = 1e-4
FLOOR_DECADES = 2  # On a log scale, zero is drawn this far below the least positive value.
BASELINE_PRECISION = 1e-5  # A baseline is stored to six digits.


def against_bound(rows: Sequence[Row], label: str = "", baseline: bool = False) -> Plot | None:
    """Plot each row's value in its band, and with ``baseline`` also its baseline value.

    Return None if no row has a band.
    """
    rows = [row for row in rows if not math.isnan(row.lower)]
    rows.sort(key=lambda row: (row.lower, row.upper))
    if not rows:
        return None
    values = [row.value for row in rows]
    old = [_baseline(row) if baseline else math.nan for row in rows]
    bands = [(row.lower, row.upper) for row in rows]
    axis, origin = _axis(label, values + old, bands)
    return _lanes(
        axis,
        bands=[(lower - origin, upper - origin) for lower, upper in bands],
        values=[each - origin for each in values],
        old=[each - origin for each in old],
        # A value that only drifted has not failed against its bound.
        failed=[row.status != "pass" and row.cause != "drifted" for row in rows],
        zone="within the bound",
    )


def _axis(label: str, values: list[float], bands: list[tuple[float, float]]) -> tuple[Axis, float]:
    """An axis that shows the values and the bands, and the origin to subtract from them."""
    limits = [limit for band in bands for limit in band if math.isfinite(limit)]
    seen = [each for each in values + limits if math.isfinite(each)]
    low = min(seen)
    high = max(seen)
    least_positive = min((each for each in seen if each > 0), default=INF)
    one_sided = len(limits) == len(bands)
    positive = low >= 0 and min(limits) > 0
    if one_sided and positive and (high / least_positive > LOG_SPAN or least_positive < TINY):
        decade = math.floor(math.log10(max(least_positive, 1 / LARGEST)))
        floor = 10.0 ** (decade - FLOOR_DECADES) if low == 0 else None
        return Axis(label, log=True, include=[min(limits) / 10, max(limits) * 10], floor=floor), 0.0
    origin = 0.0
    if high - low < NARROW * abs(high):
        origin = (limits[0] + limits[-1]) / 2
        label = f"{label} minus {number(origin, 6)}".strip()
    room = (high - low) / 4
    return Axis(label, include=[min(limits) - room - origin, max(limits) + room - origin]), origin


def _baseline(row: Row) -> float:
    """The row's baseline, moved into the band if only its rounding puts it outside."""
    nearest = min(max(row.baseline, row.lower), row.upper)
    return (
        nearest if math.isclose(nearest, row.baseline, rel_tol=BASELINE_PRECISION) else row.baseline
    )


def against_baseline(rows: Sequence[Row]) -> Plot | None:
    """Plot the change from the baseline of each row that drifted.

    This needs its own plot, because such a change is too small to see on the scale of the bounds.
    """
    if not (rows := [row for row in rows if row.cause == "drifted"]):
        return None
    return _lanes(
        Axis("change from the baseline"),
        bands=[(-row.allowed, row.allowed) for row in rows],
        values=[row.value - row.baseline for row in rows],
        old=[0.0] * len(rows),
        failed=[True] * len(rows),
        zone="allowed drift",
    )


def _lanes(
    axis: Axis,
    bands: list[tuple[float, float]],
    values: list[float],
    old: list[float],
    failed: list[bool],
    zone: str,
) -> Plot:
    """One horizontal lane for each value, from the top down. Lane i is centred on y = −i."""
    lanes = [-place for place in range(len(values))]
    zones = [Zone([-INF, INF], [-INF, -INF], [INF, INF], colour=FORBIDDEN)]
    top = 0.5
    for band, sharing in itertools.groupby(bands):
        bottom = top - len(list(sharing))
        # The first and the last band reach to the plot's edge.
        low = -INF if bottom < lanes[-1] else bottom
        high = INF if top > 0 else top
        zones.append(Zone(band, [low, low], [high, high], zone))
        top = bottom
    good = [math.nan if wrong else value for value, wrong in zip(values, failed, strict=True)]
    bad = [value if wrong else math.nan for value, wrong in zip(values, failed, strict=True)]
    measured = "measured, one dot a case" if len(lanes) > 1 else "measured"
    curves = [
        Curve(old, lanes, "baseline", "rings", GREY),
        Curve(good, lanes, measured, "dots", COLOURS[0]),
        Curve(bad, lanes, "failed", "squares", RED),
    ]
    return Plot(axis, Axis(ticks={}, include=[0.5, top]), curves, zones)


def timing(path: Any, paths: Sequence[Any]) -> Plot:
    """Plot the ratio of new to old run time for one timed code path, with its interval.

    The axis has room for all ``paths``, so that their plots can be compared.
    """
    ends = [end for each in paths for end in (each.low, each.ratio, each.high)]
    axis = Axis(log=True, include=[0.5, 2, *ends])
    colour = RED if path.outcome == "slower" else COLOURS[0]
    mark = Curve([path.ratio], [0], style="dots", colour=colour)
    curves = [
        Curve([1, 1], [-1, 1], style="dashes", colour=GREY),
        Curve([path.low, path.high], [0, 0], style="line", colour=colour),
        replace(mark, style="squares") if path.outcome == "slower" else mark,
    ]
    return Plot(axis, Axis(ticks={}), curves)
