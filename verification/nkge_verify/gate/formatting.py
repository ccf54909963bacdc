"""Rows of the results in words and digits."""

import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from nkge_verify.core.recorder import AS_PRINTED

EXACT = 17  # So many digits tell any two doubles apart.
Row = Any  # A named tuple with the columns of ``results``, and ``margin``


@dataclass(frozen=True)
class Series:
    """One recorded curve."""

    figure: str
    check: str
    case: str
    label: str
    x: list[float]
    y: list[float]


def grouped(items: Iterable[Any], *names: str) -> dict[Any, list[Any]]:
    """By these attributes, in order of appearance. pandas is slow for so many small groups."""
    key = operator.attrgetter(*names)
    groups: dict[Any, list[Any]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def status(rows: Iterable[Row]) -> str:
    causes = {row.cause for row in rows if row.status != "pass"}
    return "not run" if causes == {"not run"} else "fail" if causes else "pass"


def tightest(rows: Sequence[Row]) -> Row:
    """The row to look at first: a failed one, or else the nearest to its bound."""
    failed = [row for row in rows if row.status != "pass"]
    return min(failed or rows, key=lambda row: math.inf if math.isnan(row.margin) else row.margin)


def number(value: float | None, digits: int = 4) -> str:
    return "–" if value is None or math.isnan(value) else f"{value:.{digits}g}"


def percent(value: float) -> str:
    return "–" if math.isnan(value) else f"{value:.0%}" if value >= 0 else "none"


def quantity(row: Row) -> str:
    """A refutation passes by being large, so it must not read like a claim."""
    return row.quantity.replace(AS_PRINTED, "to refute the printed statement: ")


def value(row: Row) -> str:
    return "NaN" if math.isnan(row.value) and row.cause == "not finite" else _shown(row)[0]


def bound(row: Row) -> str:
    return _shown(row)[1]


def _shown(row: Row) -> tuple[str, str]:
    """A value and its bound, with digits enough that comparing them gives the true verdict."""
    if math.isnan(row.lower):
        return number(row.value), "–"
    inside = row.lower <= row.value <= row.upper
    band = math.isfinite(row.lower) and math.isfinite(row.upper)
    middle, width = (row.lower + row.upper) / 2, (row.upper - row.lower) / 2
    # The middle of a wide or lopsided band is no expected value.
    plain = f"{middle:.1g}" == f"{middle:.4g}"
    centred = band and (middle == 0 or width <= abs(middle) * (0.25 if plain else 0.1))
    for digits in range(6 if row.cause == "drifted" else 4 if band else 3, EXACT + 1):
        seen = f"{row.value:.{digits}g}"
        low, high = f"{row.lower:.{digits}g}", f"{row.upper:.{digits}g}"
        reads = float(low) <= float(seen) <= float(high)
        if centred and digits < EXACT:
            centre, miss = f"{middle:.{digits}g}", abs(row.value - middle)
            half = f"{width:.{digits - 2 if 0.9 * width < miss < 1.1 * width else 2}g}"
            text, reads = f"{centre} ± {half}", abs(float(seen) - float(centre)) <= float(half)
        elif band:
            text = f"from {low} to {high}"
        else:
            text = f"at most {high}" if math.isinf(row.lower) else f"at least {low}"
        if reads == inside:
            break
    return number(row.value, digits), text
