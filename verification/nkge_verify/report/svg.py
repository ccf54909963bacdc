"""A plot as inline SVG. It stretches to its box, while its text and marks keep their size."""

from collections.abc import Sequence

from markupsafe import Markup, escape

from nkge_verify.report import typeset
from nkge_verify.report.plots import Layout, Plot

GRID = 1000  # Points are rounded to this many steps along each axis.
MOST_TICKS = 4  # The narrowest plot has room for no more.
Points = Sequence[tuple[float, float]]


def render(plot: Plot) -> Markup:
    layout = Layout(plot, MOST_TICKS)
    x_ticks = {layout.x.share(value): text for value, text in layout.x.ticks.items()}
    y_ticks = {layout.y.share(value): text for value, text in layout.y.ticks.items()}
    rules = [f"M{_step(x)} 0v{GRID}" for x in x_ticks]
    rules += [f"M0 {_step(1 - y)}h{GRID}" for y in y_ticks]
    shapes = [_path("zone", zone.colour, _line(own) + "z") for zone, own in layout.zones if own]
    shapes.append(f'<path class="rules" d="{"".join(rules)}"/>')
    shapes += [_curve(curve.style, colour, own) for curve, colour, own in layout.curves if own]
    labels = [f'<text x="{x:.1%}" y="100%" dy="13">{escape(t)}</text>' for x, t in x_ticks.items()]
    labels += [
        f'<text class="y" x="-4" y="{1 - y:.1%}" dy="4">{escape(text)}</text>'
        for y, text in y_ticks.items()
    ]
    keys: dict[str, tuple[str, str]] = {
        c.label: (c.style, colour) for c, colour, own in layout.curves if c.label and own
    }
    keys |= {zone.label: ("zone", zone.colour) for zone in plot.zones if zone.label}
    legend = "".join(
        f'<span><i class="{style}" style="color:{escape(colour)}"></i>{typeset.html(label)}</span>'
        for label, (style, colour) in keys.items()
    )
    about = typeset.plain(" against ".join(filter(None, [plot.y.label, plot.x.label])))
    indent = max(map(len, y_ticks.values()), default=0) * 0.55 + 0.6
    return Markup(
        f'<figure class="plot{" strip" * (not y_ticks)}" style="--indent:{indent:.1f}em">'
        + _text("b", plot.title)
        + _text("p", plot.y.label)
        + f'<svg role="img" aria-label="{escape(about)}">'
        + f'<svg viewBox="0 0 {GRID} {GRID}" preserveAspectRatio="none">{"".join(shapes)}</svg>'
        + f"{''.join(labels)}</svg>"
        + _text("p", plot.x.label)
        + f"<figcaption>{legend}</figcaption>" * bool(legend)
        + "</figure>"
    )


def _text(tag: str, text: str) -> str:
    return f"<{tag}>{typeset.html(text)}</{tag}>" if text else ""


def _step(share: float) -> int:
    return round(share * GRID)


def _line(points: Points) -> str:
    return "M" + " ".join(f"{_step(x)} {_step(1 - y)}" for x, y in points)


def _path(kind: str, colour: str, outline: str) -> str:
    return f'<path class="{kind}" color="{escape(colour)}" d="{outline}"/>'


def _curve(style: str, colour: str, points: Points) -> str:
    if style in ("line", "dashes"):
        return _path(style, colour, _line(points))
    # A mark is the cap of a stroke of almost no length, which no stretching distorts.
    marks = "".join(dict.fromkeys(f"M{_step(x)} {_step(1 - y)}h.1" for x, y in points))
    if style == "joined":
        return _path("line", colour, _line(points)) + _path("dots", colour, marks)
    return _path(style, colour, marks) + _path("holes", "#fff", marks) * (style == "rings")
