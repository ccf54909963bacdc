"""Measurements drawn against their bounds and baselines: one axis, and a lane for each row."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from nkge_verify.gate.formatting import Row, number
from nkge_verify.report.plots import COLOURS, FORBIDDEN, GREY, LARGEST, RED, Axis, Curve, Plot, Zone

INF = math.inf
LOG_SPAN = 30  # Values that spread more widely than this factor need a log scale.
NARROW = 1e-4  # Ticks this close, relative to their size, would need too many digits.


def against_bound(rows: Sequence[Row], label: str = "", baseline: bool = False) -> Plot | None:
    rows = [row for row in rows if not math.isnan(row.lower)]
    rows.sort(key=lambda row: (row.lower, row.upper))
    if not rows:
        return None
    values = [row.value for row in rows]
    old = [_baseline(row) if baseline else math.nan for row in rows]
    bands = [(row.lower, row.upper) for row in rows]
    limits = [limit for band in bands for limit in band if math.isfinite(limit)]
    seen = [each for each in (*values, *old, *limits) if math.isfinite(each)]
    low, high, origin = min(seen), max(seen), 0.0
    one_sided = len(limits) == len(rows)
    least = min((each for each in seen if each > 0), default=INF)
    if one_sided and low >= 0 and min(limits) > 0 and (high / least > LOG_SPAN or least < 1e-6):
        floor = None if low else 10.0 ** (math.floor(math.log10(max(least, 1 / LARGEST))) - 2)
        axis = Axis(label, log=True, include=[min(limits) / 10, max(limits) * 10], floor=floor)
    else:
        if high - low < NARROW * abs(high):
            origin = (limits[0] + limits[-1]) / 2
            label = f"{label} minus {number(origin, 6)}".strip()
        room = (high - low) / 4
        axis = Axis(label, include=[min(limits) - room - origin, max(limits) + room - origin])
    return _lanes(
        axis,
        [(lower - origin, upper - origin) for lower, upper in bands],
        [each - origin for each in values],
        [each - origin for each in old],
        # A value that only drifted has not failed against its bound.
        [row.status != "pass" and row.cause != "drifted" for row in rows],
        zone="within the bound",
    )


def _baseline(row: Row) -> float:
    """A baseline is stored to six digits, which alone may put it outside a narrow band."""
    nearest = min(max(row.baseline, row.lower), row.upper)
    return nearest if math.isclose(nearest, row.baseline, rel_tol=1e-5) else row.baseline


def against_baseline(rows: Sequence[Row]) -> Plot | None:
    """The rows that drifted, magnified: beside a bound, such a change is too small to see."""
    if not (rows := [row for row in rows if row.cause == "drifted"]):
        return None
    return _lanes(
        Axis("change from the baseline"),
        [(-row.allowed, row.allowed) for row in rows],
        [row.value - row.baseline for row in rows],
        [0.0] * len(rows),
        [True] * len(rows),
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
    lanes = [-place for place in range(len(values))]
    zones, top = [Zone([-INF, INF], [-INF, -INF], [INF, INF], colour=FORBIDDEN)], 0.5
    for band, run in itertools.groupby(bands):
        bottom = top - len(list(run))
        low, high = -INF if bottom < lanes[-1] else bottom, INF if top > 0 else top
        zones.append(Zone(band, [low, low], [high, high], zone))
        top = bottom
    good, bad = (
        [
            value if wrong == wanted else math.nan
            for value, wrong in zip(values, failed, strict=True)
        ]
        for wanted in (False, True)
    )
    curves = [
        Curve(old, lanes, "baseline", "rings", GREY),
        Curve(good, lanes, "measured" + ", one dot a case" * (len(lanes) > 1), "dots", COLOURS[0]),
        Curve(bad, lanes, "failed", "squares", RED),
    ]
    return Plot(axis, Axis(ticks={}, include=[0.5, top]), curves, zones)


def timing(path: Any, paths: Sequence[Any]) -> Plot:
    """One path's ratio of times with its interval, on an axis that all ``paths`` share."""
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
