"""Format rows of the results, with their values and bounds, as text."""

import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from nkge_verify.core.recorder import AS_PRINTED

#: A row of ``results``, with its columns as attributes. The report adds ``margin``.
Row = Any

EXACT_DIGITS = 17  # So many tell any two doubles apart.
# A band is written "middle ± half-width" if the half-width is at most this share of the middle.
# The share is larger if the middle is a round number, and so plainly the expected value.
_NARROW = 0.1
_NARROW_IF_ROUND = 0.25
# A value within this share of the half-width from a band's edge needs the half-width's later digits.
_NEAR_EDGE = 0.1


class _Written(NamedTuple):
    """A value and its bound as text, and whether a reader of both would take it to be inside."""

    value: str
    bound: str
    looks_inside: bool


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
    """Group by these attributes, in order of appearance. pandas is slow for many small groups."""
    key = operator.attrgetter(*names)
    groups: dict[Any, list[Any]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def status(rows: Iterable[Row]) -> str:
    """The verdict on these rows together: "pass", "fail" or "not run"."""
    causes = {row.cause for row in rows if row.status != "pass"}
    if causes == {"not run"}:
        return "not run"
    return "fail" if causes else "pass"


def tightest(rows: Sequence[Row]) -> Row:
    """The row to look at first: a failed one, or else the nearest to its bound."""
    failed = [row for row in rows if row.status != "pass"]
    return min(failed or rows, key=lambda row: math.inf if math.isnan(row.margin) else row.margin)


def number(value: float | None, digits: int = 4) -> str:
    """To so many significant digits, or a dash if there is no value."""
    return "–" if value is None or math.isnan(value) else f"{value:.{digits}g}"


def percent(value: float) -> str:
    """Format a margin as a percentage. A value outside its bound has a negative margin: "none"."""
    if math.isnan(value):
        return "–"
    return f"{value:.0%}" if value >= 0 else "none"


def quantity(row: Row) -> str:
    """The name of the quantity as it is shown.

    A measurement that refutes a misprint in the paper passes by being large. Its name is spelt out,
    so that the reader does not take the large value for an error.
    """
    return row.quantity.replace(AS_PRINTED, "to refute the printed statement: ")


def value(row: Row) -> str:
    """The measured value, with digits enough to show on which side of its bound it lies."""
    if math.isnan(row.value) and row.cause == "not finite":
        return "NaN"
    return _with_enough_digits(row).value


def bound(row: Row) -> str:
    """Such as "4 ± 0.1", "from 1 to 3" or "at most 1e-13"."""
    return _with_enough_digits(row).bound


def _with_enough_digits(row: Row) -> _Written:
    """Add digits until a reader who compares the value with its bound reaches the true verdict."""
    if math.isnan(row.lower):
        return _Written(number(row.value), "–", looks_inside=False)
    if row.cause == "drifted":
        fewest = 6  # As many digits as the stored baseline has (`baseline.DIGITS`)
    elif math.isfinite(row.lower) and math.isfinite(row.upper):
        fewest = 4
    else:
        fewest = 3
    inside = row.lower <= row.value <= row.upper
    write = _around_middle if _has_expected_value(row) else _by_limits
    for digits in range(fewest, EXACT_DIGITS):
        written = write(row, digits)
        if written.looks_inside == inside:
            return written
    return _by_limits(row, EXACT_DIGITS)


def _has_expected_value(row: Row) -> bool:
    """Is the bound a narrow band? The middle of a wide one is no expected value."""
    if not (math.isfinite(row.lower) and math.isfinite(row.upper)):
        return False
    middle = (row.lower + row.upper) / 2
    half_width = (row.upper - row.lower) / 2
    is_round = f"{middle:.1g}" == f"{middle:.4g}"
    return middle == 0 or half_width <= abs(middle) * (_NARROW_IF_ROUND if is_round else _NARROW)


def _around_middle(row: Row, digits: int) -> _Written:
    middle = (row.lower + row.upper) / 2
    half_width = (row.upper - row.lower) / 2
    near_edge = abs(abs(row.value - middle) - half_width) < _NEAR_EDGE * half_width
    shown_middle = f"{middle:.{digits}g}"
    shown_half = f"{half_width:.{digits - 2 if near_edge else 2}g}"
    shown_value = float(f"{row.value:.{digits}g}")
    looks_inside = abs(shown_value - float(shown_middle)) <= float(shown_half)
    return _Written(number(row.value, digits), f"{shown_middle} ± {shown_half}", looks_inside)


def _by_limits(row: Row, digits: int) -> _Written:
    lower = f"{row.lower:.{digits}g}"
    upper = f"{row.upper:.{digits}g}"
    if math.isinf(row.lower):
        text = f"at most {upper}"
    elif math.isinf(row.upper):
        text = f"at least {lower}"
    else:
        text = f"from {lower} to {upper}"
    shown_value = float(f"{row.value:.{digits}g}")
    return _Written(number(row.value, digits), text, float(lower) <= shown_value <= float(upper))
