"""How a check reports: named measurements with bounds, plot data, and cells of the paper's tables."""

import math
from collections.abc import Iterable
from typing import Any

from nkge_verify.core.tolerances import MACHINE_EPSILON

# A held value may move by this share of itself (or of its bound, if that is larger). Round-off moves
# held values by 1e-5 of that scale or less (orders near the round-off floor apart), and any real
# change of a scheme by far more.
DRIFT = 1e-3
# In the distance between two fields of size 1, after some dozen steps.
ROUNDINGS = 16 * MACHINE_EPSILON
AS_PRINTED = "as printed: "


class Recorder:
    """Collects one check's measurements. A failed one does not stop the check, but fails it."""

    def __init__(self) -> None:
        self.rows: list[dict[str, Any]] = []
        self.points: list[dict[str, Any]] = []
        self.cells: list[dict[str, Any]] = []
        self.figures: list[dict[str, Any]] = []

    def between(self, quantity: str, value: float, lower: float, upper: float) -> None:
        """The value must lie in the band, and stay near its baseline."""
        self._add(quantity, value, lower, upper, scale=(upper - lower) / 2)

    def near(self, quantity: str, value: float, expected: float, band: float) -> None:
        self.between(quantity, value, expected - band, expected + band)

    def at_most(self, quantity: str, value: float, upper: float) -> None:
        self._add(quantity, value, -math.inf, upper, scale=upper)

    def at_least(self, quantity: str, value: float, lower: float) -> None:
        self._add(quantity, value, lower, math.inf, scale=lower)

    def round_off(self, quantity: str, value: float, upper: float) -> None:
        """For a value that rounding or the seed decides: held by its bound, not by the baseline."""
        self._add(quantity, value, -math.inf, upper, scale=None)

    def refutes(self, quantity: str, value: float, lower: float) -> None:
        """The printed statement fails: a mismatch that it forbids is at least ``lower``."""
        self.at_least(AS_PRINTED + quantity, value, lower)

    def reject(self, cause: str, detail: str) -> None:
        """Fail the last measurement, whatever its value."""
        self.rows[-1].update(status="fail", cause=cause, detail=detail)

    def allow_for_rounding(self, error: float, ratio: float) -> None:
        """The last measurement is an order, read from two errors of about this size at steps in
        this ratio. Each is uncertain by a few roundings, and the order may drift by their effect."""
        if error > 0:
            self.rows[-1]["allowed"] += 2 * ROUNDINGS / error / math.log(ratio)

    def series(self, figure: str, label: str, x: Iterable[float], y: Iterable[float]) -> None:
        """Keep a curve for the report."""
        self.points += [
            {"figure": figure, "label": label, "x": float(a), "y": float(b)}
            for a, b in zip(x, y, strict=True)
        ]

    def profile(self, quantity: str, value: float, uncertainty: float, note: str = "") -> None:
        """A figure that describes the subject, and is not judged."""
        numbers = {"value": float(value), "uncertainty": float(uncertainty)}
        self.figures.append({"quantity": quantity, "note": note} | numbers)

    def explain(self, detail: str = "", example: str = "", cause: str = "") -> None:
        """Add to the last measurement a remark, and if it failed, Python that shows it without the
        harness and a more telling cause."""
        row = self.rows[-1]
        row.update(detail=detail or row["detail"], example=example * bool(row["cause"]))
        row["cause"] = row["cause"] and (cause or row["cause"])

    def _add(
        self, name: str, value: float, lower: float, upper: float, scale: float | None
    ) -> None:
        if any(row["quantity"] == name for row in self.rows):
            raise ValueError(f"{name!r} was recorded twice; give each measurement its own name.")
        if not (math.isfinite(lower) or math.isfinite(upper)):
            raise ValueError(f"{name!r} has no finite bound, so it could never fail.")
        value = float(value)
        cause = "" if lower <= value <= upper else "out of bounds"
        if not math.isfinite(value):
            cause = "not finite"
        self.rows.append(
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
