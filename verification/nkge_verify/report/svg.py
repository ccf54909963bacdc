"""A plot as inline SVG. It stretches to its box, while its text and marks keep their size."""

from markupsafe import Markup, escape

from nkge_verify.report import typeset
from nkge_verify.report.plots import Plot
from nkge_verify.report.scales import Layout, PlacedCurve, Points, Scale

GRID = 1000  # Points are rounded to this many steps along each axis.
MOST_TICKS = 4  # The narrowest plot has room for no more.
# The width of one character of a tick's label, in em.
CHARACTER_WIDTH = 0.55
# The gap between the y labels and the plot, in em.
LABEL_GAP = 0.6


def render(plot: Plot) -> Markup:
    """A <figure> with the plot, its title, its axes' labels and its legend."""
    layout = Layout(plot, MOST_TICKS)
    description = typeset.plain(" against ".join(filter(None, [plot.y.label, plot.x.label])))
    longest_label = max(map(len, layout.y.ticks.values()), default=0)
    indent = longest_label * CHARACTER_WIDTH + LABEL_GAP
    classes = "plot" if layout.y.ticks else "plot strip"
    parts = [
        f'<figure class="{classes}" style="--indent:{indent:.1f}em">',
        _text("b", plot.title),
        _text("p", plot.y.label),
        f'<svg role="img" aria-label="{escape(description)}">',
        f'<svg viewBox="0 0 {GRID} {GRID}" preserveAspectRatio="none">{_shapes(layout)}</svg>',
        _tick_labels(layout),
        "</svg>",
        _text("p", plot.x.label),
        _legend(layout),
        "</figure>",
    ]
    return Markup("".join(parts))


def _ticks(scale: Scale) -> dict[float, str]:
    """The label of each tick, keyed by its position along the axis, from 0 to 1."""
    return dict(zip(scale.shares(list(scale.ticks)), scale.ticks.values(), strict=True))


def _shapes(layout: Layout) -> str:
    """The SVG that stretches with the box: the zones, then the grid lines, then the curves."""
    zones = [
        _path("zone", zone.colour, _line(outline) + "z")
        for zone, outline in layout.zones
        if outline
    ]
    rules = [f"M{_step(x)} 0v{GRID}" for x in _ticks(layout.x)]
    rules += [f"M0 {_step(1 - y)}h{GRID}" for y in _ticks(layout.y)]
    curves = [_curve(placed) for placed in layout.curves if placed.pieces]
    return "".join([*zones, f'<path class="rules" d="{"".join(rules)}"/>', *curves])


def _tick_labels(layout: Layout) -> str:
    below = [
        f'<text x="{x:.1%}" y="100%" dy="13">{escape(label)}</text>'
        for x, label in _ticks(layout.x).items()
    ]
    beside = [
        f'<text class="y" x="-4" y="{1 - y:.1%}" dy="4">{escape(label)}</text>'
        for y, label in _ticks(layout.y).items()
    ]
    return "".join(below + beside)


def _legend(layout: Layout) -> str:
    symbols = {}
    for curve, colour, pieces in layout.curves:
        if curve.label and pieces:
            symbols[curve.label] = _symbol(curve.style, colour)
    for zone, _ in layout.zones:
        if zone.label:
            symbols[zone.label] = _symbol("zone", zone.colour)
    entries = [f"<span>{symbol}{typeset.html(label)}</span>" for label, symbol in symbols.items()]
    return f"<figcaption>{''.join(entries)}</figcaption>" if entries else ""


def _symbol(style: str, colour: str) -> str:
    return f'<i class="{style}" style="color:{escape(colour)}"></i>'


def _text(tag: str, text: str) -> str:
    return f"<{tag}>{typeset.html(text)}</{tag}>" if text else ""


def _step(share: float) -> int:
    """Convert a position from 0 to 1 along an axis to a whole coordinate of the SVG."""
    return round(share * GRID)


def _line(points: Points) -> str:
    return "M" + " ".join(f"{_step(x)} {_step(1 - y)}" for x, y in points)


def _path(style: str, colour: str, outline: str) -> str:
    return f'<path class="{style}" color="{escape(colour)}" d="{outline}"/>'


def _curve(placed: PlacedCurve) -> str:
    curve, colour, pieces = placed
    line = "".join(map(_line, pieces))
    if curve.style in ("line", "dashes"):
        return _path(curve.style, colour, line)
    # A mark is the cap of a stroke of almost no length, which no stretching distorts.
    marks = "".join(dict.fromkeys(f"M{_step(x)} {_step(1 - y)}h.1" for x, y in placed.points))
    if curve.style == "joined":
        return _path("line", colour, line) + _path("dots", colour, marks)
    if curve.style == "rings":  # A ring is a dot with a smaller white one on top.
        return _path("rings", colour, marks) + _path("holes", "#fff", marks)
    return _path(curve.style, colour, marks)
