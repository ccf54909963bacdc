"""A solver's profile: numbers that describe the solver and are not judged, each with its plot.

README.md defines profile under "Terms".
"""

import math
from dataclasses import dataclass, replace
from typing import Any

from nkge_verify.gate.formatting import grouped, number
from nkge_verify.report import curves
from nkge_verify.report.plots import COLOURS, GREY, Axis, Curve, Plot
from nkge_verify.report.view import View


@dataclass(frozen=True)
class Topic:
    """Which rows of the profile belong on one card, and how their curves are drawn."""

    title: str
    quantities: tuple[str, ...]  # The prefixes of the names of the rows' quantities
    figure: str  # The name under which the checks recorded the curves
    x: Axis
    y: Axis


@dataclass(frozen=True)
class Card:
    """A box on the page: a topic's rows and its plot."""

    title: str
    rows: list[Any]
    plot: Plot | None

    @property
    def trend(self) -> str:
        """The energy's trend, which is the first word of the row's note; "" on any other card."""
        note = self.rows[0].note if self.rows[0].quantity == "energy drift" else ""
        return next(
            (word for word in ("bounded", "growing", "decaying") if note.startswith(word)), ""
        )


FLAT = 1e-6  # Smaller growth is drawn as none, so that round-off does not look like a trend.
_DISTANCE = Axis("distance to the next mesh", log=True)
_ERROR = Axis("relative error", log=True)
_TOPICS = [
    Topic("Order in space", ("space order",), "order", Axis("1/M", log=True), _DISTANCE),
    Topic("Order in time", ("time order",), "order", Axis("τ", log=True), _DISTANCE),
    Topic("Energy", ("energy drift",), "energy-trend", Axis("t"), Axis("E/E(0) − 1")),
    Topic(
        "Stable steps",
        ("largest stable",),
        "step-limit",
        Axis("τ/h", log=True),
        Axis("growth a step, |ξ| − 1", log=True, floor=FLAT, include=[1e-2]),
    ),
    Topic(
        "ε-scalability",
        ("h exponent", "tau exponent"),
        "eps-scaling",
        Axis("ε", log=True),
        Axis("error to t = 1/ε^p, on one mesh", log=True),
    ),
    Topic("The true limit", ("limit confirmed",), "limit", Axis("τ", log=True), _ERROR),
    Topic(
        "Amplification",
        ("largest amplification",),
        "mode-amplification",
        Axis("kh"),
        Axis("|ξ| − 1", include=[-FLAT, FLAT]),
    ),
    Topic("Phase", ("phase error",), "mode-phase", Axis("kh"), Axis("relative error of ω")),
    Topic("Time to an error", ("seconds to",), "work", Axis("seconds", log=True), _ERROR),
]
_NAMES = {
    "largest stable tau/h": "largest stable τ/h",
    "h exponent": "a in h ~ ε^a",
    "tau exponent": "b in τ ~ ε^b",
}
# A quantity whose name contains this was measured on nkge, for comparison with the solver.
OTHERS = ", nkge "


def cards(view: View) -> list[Card]:
    rows = list(view.data.profile.itertuples()) if view.facts.kind == "check" else []
    result = []
    for topic in _TOPICS:
        if own := [row for row in rows if row.quantity.startswith(topic.quantities)]:
            result.append(Card(topic.title, own, _plot(view, topic, own[0])))
            rows = [row for row in rows if not row.quantity.startswith(topic.quantities)]
    if rows:
        result.append(Card("Other figures", rows, None))
    return result


def exported(view: View) -> dict[str, list[Plot]]:
    panels = [replace(card.plot, title=card.title) for card in cards(view) if card.plot]
    return {"profile": panels} if panels else {}


def name(row: Any) -> str:
    return _NAMES.get(row.quantity, row.quantity)


def value(row: Any) -> str:
    """Format the row's value, with no more digits than its uncertainty supports."""
    if math.isinf(row.value):
        if row.quantity == "space order":
            return "spectral"
        return "−∞" if row.value < 0 else "∞"
    if not (0 < row.uncertainty < math.inf and abs(row.value) > 0):
        return number(row.value, 6 if row.uncertainty == 0 else 3)
    certain_digits = math.floor(math.log10(abs(row.value))) - math.floor(
        math.log10(row.uncertainty)
    )
    # Show two digits beyond the certain ones, and from 2 to 7 digits in all.
    return number(row.value, min(max(certain_digits + 2, 2), 7))


def uncertainty(row: Any) -> str:
    known = math.isfinite(row.value) and not math.isnan(row.uncertainty)
    digits = "#.2g" if 1e-4 <= row.uncertainty < 1 else ".2g"  # "#" keeps a trailing zero.
    return f"± {row.uncertainty:{digits}}" if known else ""


def _plot(view: View, topic: Topic, row: Any) -> Plot | None:
    lines = [line for line in view.series if line.figure == topic.figure]
    lines = [own[0] for own in grouped(lines, "label").values()]
    if topic.figure == "order":
        lines = [line for line in lines if line.label == row.quantity]
    if not lines:
        return None
    y = topic.y
    drawn = [Curve(line.x, line.y, line.label if len(lines) > 1 else "") for line in lines]
    if topic.figure == "order":
        drawn += curves.guide(lines[0].x, lines[0].y, round(row.value, 1), "slope", GREY)
    elif topic.figure == "energy-trend":
        drawn = [replace(curve, style="line") for curve in drawn]
        if any(abs(each) > 1 for line in lines for each in line.y):
            drawn = [replace(curve, y=list(map(abs, curve.y))) for curve in drawn]
            y = Axis(f"|{y.label}|", log=True)
    elif topic.figure in ("mode-amplification", "step-limit"):
        drawn = [replace(curve, y=[each - 1 for each in curve.y]) for curve in drawn]
    elif topic.figure == "work":
        drawn = [
            replace(curve, label="nkge's methods", style="dots", colour=GREY)
            if curve.label.startswith("nkge")
            else replace(curve, colour=COLOURS[0])
            for curve in drawn
        ]
    return Plot(topic.x, y, drawn)
