"""How a check reports: named measurements with bounds, plot data, and cells of the paper's tables.

README.md defines check, baseline, subject and profile under "Terms".
"""

import math
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any

from nkge_verify.core.tolerances import MACHINE_EPSILON

# A value that is compared with the baseline may differ from it by this share of the value, or of
# its bound if that is larger. Round-off moves values by 1e-5 of that scale or less (except for
# orders near the round-off floor), and any real change of a scheme moves them by far more.
DRIFT = 1e-3
# The rounding error in the distance between two fields of size 1, after some dozen steps.
ROUNDINGS = 16 * MACHINE_EPSILON
AS_PRINTED = "as printed: "
NOT_MEASURABLE = "not measurable"

View = tuple[Mapping[str, Any], ...]


def _view(entries: list[dict[str, Any]]) -> View:
    return tuple(MappingProxyType(entry) for entry in entries)


class Recorder:
    """Collects one check's measurements. A failed one does not stop the check, but fails it."""

    def __init__(self) -> None:
        self._rows: list[dict[str, Any]] = []
        self._points: list[dict[str, Any]] = []
        self._cells: list[dict[str, Any]] = []
        self._figures: list[dict[str, Any]] = []

    @property
    def rows(self) -> View:
        """The measurements. Like the three views below, it cannot be edited."""
        return _view(self._rows)

    @property
    def points(self) -> View:
        return _view(self._points)

    @property
    def cells(self) -> View:
        return _view(self._cells)

    @property
    def figures(self) -> View:
        return _view(self._figures)

    @property
    def last_failed(self) -> bool:
        return bool(self._rows[-1]["status"] == "fail")

    def between(self, quantity: str, value: float, lower: float, upper: float) -> None:
        """The value must lie in the band, and stay near its baseline."""
        self._add(quantity, value, lower, upper, scale=(upper - lower) / 2)

    def near(self, quantity: str, value: float, expected: float, band: float) -> None:
        self.between(quantity, value, expected - band, expected + band)

    def at_most(self, quantity: str, value: float, upper: float) -> None:
        """The value must not exceed ``upper``, and must stay near its baseline."""
        self._add(quantity, value, -math.inf, upper, scale=upper)

    def at_least(self, quantity: str, value: float, lower: float) -> None:
        """The value must not be below ``lower``, and must stay near its baseline."""
        self._add(quantity, value, lower, math.inf, scale=lower)

    def round_off(self, quantity: str, value: float, upper: float) -> None:
        """Record any value, a count too, against an upper bound only.

        Unlike with `at_most`, the value is not compared with the baseline, and may change freely
        below ``upper``. The name comes from the commonest use: an error that rounding or the seed
        decides.
        """
        self._add(quantity, value, -math.inf, upper, scale=None)

    def refutes(self, quantity: str, value: float, lower: float) -> None:
        """Record evidence that a statement, as the paper prints it, is wrong.

        ``value`` is a mismatch that would vanish if the statement held. It must be at least
        ``lower``.
        """
        self.at_least(AS_PRINTED + quantity, value, lower)

    def reject(self, cause: str, detail: str) -> None:
        """Fail the last measurement, whatever its value."""
        self._rows[-1].update(status="fail", cause=cause, detail=detail)

    def exempt_from_baseline(self) -> None:
        """Hold the last measurement by its bounds alone, since rounding may decide its value."""
        self._rows[-1]["allowed"] = math.nan

    def allow_for_rounding(self, error: float, ratio: float) -> None:
        """Let the last measurement, an order of convergence, differ more from its baseline.

        The order was read from two errors of about the size ``error``, at steps in the ratio
        ``ratio``. Each error is uncertain by `ROUNDINGS`, and the effect of that on the order is
        added to the allowed difference.
        """
        if error > 0:
            self._rows[-1]["allowed"] += 2 * ROUNDINGS / error / math.log(ratio)

    def series(self, figure: str, label: str, x: Iterable[float], y: Iterable[float]) -> None:
        """Keep a curve for the report."""
        self._points += [
            {"figure": figure, "label": label, "x": float(a), "y": float(b)}
            for a, b in zip(x, y, strict=True)
        ]

    def profile(self, quantity: str, value: float, uncertainty: float, note: str = "") -> None:
        """Record a number that describes the subject, and is not judged."""
        numbers = {"value": float(value), "uncertainty": float(uncertainty)}
        self._figures.append({"quantity": quantity, "note": note} | numbers)

    def not_measurable(self, quantity: str, reason: str) -> None:
        """Record that a number of the profile cannot be measured for this subject, and why."""
        self.profile(quantity, math.nan, math.nan, f"{NOT_MEASURABLE}: {reason}")

    def table_entry(self, **columns: Any) -> None:
        """Keep one entry of one of the paper's tables, for the report."""
        self._cells.append(columns)

    def explain(
        self, detail: str = "", example: str = "", cause: str = "", quantity: str = ""
    ) -> None:
        """Add a remark to the measurement of ``quantity``, which by default is the last one.

        If it failed, also add a script that shows the failure without the harness, and a more
        telling cause.
        """
        row = self._rows[-1]
        if quantity:
            (row,) = (each for each in self._rows if each["quantity"] == quantity)
        row["detail"] = detail or row["detail"]
        if row["status"] == "fail":
            row["example"] = example
            row["cause"] = cause or row["cause"]

    def _add(
        self, name: str, value: float, lower: float, upper: float, scale: float | None
    ) -> None:
        """Add a measurement. Its column ``allowed`` is how far it may differ from its baseline.

        That is `DRIFT` times the larger of the value and ``scale``. With a ``scale`` of None, the
        value is not compared with the baseline.
        """
        if any(row["quantity"] == name for row in self._rows):
            raise ValueError(f"{name!r} was recorded twice; give each measurement its own name.")
        if not (math.isfinite(lower) or math.isfinite(upper)):
            raise ValueError(f"{name!r} has no finite bound, so it could never fail.")
        value = float(value)
        cause = "" if lower <= value <= upper else "out of bounds"
        if not math.isfinite(value):
            cause = "not finite"
        self._rows.append(
            {
                "quantity": name,
                "value": value,
                "lower": float(lower),
                "upper": float(upper),
                "status": "fail" if cause else "pass",
                "cause": cause,
                "detail": "",
                "example": "",
                "allowed": math.nan if scale is None else DRIFT * max(abs(value), abs(scale)),
            }
        )
