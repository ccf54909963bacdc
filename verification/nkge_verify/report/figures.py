"""Plots as files, drawn by Matplotlib."""

import io
import math
from collections.abc import Sequence
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure

from nkge_verify.report import curves, typeset
from nkge_verify.report.plots import COLOURS, Plot
from nkge_verify.report.scales import Layout, Points

#: Every setting is given, so that the user's matplotlibrc affects nothing.
STYLE: Any = {
    name: matplotlib.rcParamsDefault[name]
    for name in matplotlib.rcParamsDefault
    if name != "backend"  # A figure that is only saved needs none.
} | {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.markersize": 4,
    "mathtext.default": "regular",
    "pdf.fonttype": 42,  # TrueType: journals refuse Type 3.
}
WIDTH = 9  # The width of a figure. This and the next two are in inches.
PANEL = 2.5  # The height of a panel
ABOVE = 0.3  # The room for a panel's title
LONG_LABEL = 18  # With a label of more characters, a legend has one column fewer.
LEGEND_COLUMNS = {1: 4, 2: 3, 3: 1}  # A legend's columns, by the number of panels in a row
_MARKS: dict[str, dict[str, Any]] = {
    "line": {},
    "dashes": {"linestyle": "--", "linewidth": 1},
    "dots": {"linestyle": "", "marker": "o"},
    "joined": {"marker": "o"},
    "rings": {"linestyle": "", "marker": "o", "markersize": 8, "fillstyle": "none"},
    "squares": {"linestyle": "", "marker": "s", "markersize": 6},
}


def draw(plots: Sequence[Plot]) -> Figure:
    """The plots as the panels of one figure: up to three abreast, and four as a square."""
    columns = 2 if len(plots) == 4 else min(len(plots), 3)
    rows = math.ceil(len(plots) / columns)
    with matplotlib.rc_context(STYLE):
        # The margins are fixed, because letting Matplotlib fit them doubles the time. ``below`` is
        # the room for the legend under each panel, in inches.
        below = 1.55 if columns == 3 else 1.2
        height = rows * (PANEL + below + ABOVE)
        figure = Figure(figsize=(WIDTH, height))
        figure.subplots_adjust(left=0.11, right=0.98, bottom=below / height, top=1 - ABOVE / height)
        figure.subplots_adjust(wspace=0.16 * columns, hspace=(below + ABOVE) / PANEL)
        for place, plot in enumerate(plots, 1):
            _panel(
                figure.add_subplot(rows, columns, place),
                plot,
                legend_columns=LEGEND_COLUMNS[columns],
            )
    return figure


def image(plots: Sequence[Plot], suffix: str) -> bytes:
    """The content of a "pdf" or "png" file. The same plots give the same bytes."""
    undated = {"CreationDate": None} if suffix == "pdf" else {}
    with matplotlib.rc_context(STYLE):
        buffer = io.BytesIO()
        draw(plots).savefig(buffer, format=suffix, dpi=100, metadata=undated)
    return buffer.getvalue()


def _panel(axes: Any, plot: Plot, legend_columns: int) -> None:
    layout = Layout(plot, most_ticks=6 if legend_columns > 1 else 5)  # Three abreast are narrow.

    def values(points: Points) -> tuple[list[float], list[float]]:
        return layout.x.values([x for x, _ in points]), layout.y.values([y for _, y in points])

    # Set the axes' limits before drawing. Otherwise Matplotlib fits its own limits, and warns if a
    # curve is a single point.
    axes.set_xscale("log" if plot.x.log else "linear")
    axes.set_yscale("log" if plot.y.log else "linear")
    axes.set_xticks(list(layout.x.ticks), list(layout.x.ticks.values()))
    axes.set_yticks(list(layout.y.ticks), list(layout.y.ticks.values()))
    axes.set(xlim=layout.x.ends, xlabel=typeset.mathtext(plot.x.label))
    axes.set(ylim=layout.y.ends, ylabel=typeset.mathtext(plot.y.label))

    legend_handles = {}
    for curve, colour, pieces in layout.curves:
        for points in pieces:
            (legend_handles[curve.label],) = axes.plot(
                *values(points), color=colour, **_MARKS[curve.style]
            )
    for zone, points in layout.zones:
        (legend_handles[zone.label],) = axes.fill(*values(points), color=zone.colour, zorder=0)
    axes.minorticks_off()
    axes.grid(color="#00000014", linewidth=0.6)
    axes.set_title(typeset.mathtext(plot.title))
    legend_handles.pop("", None)
    if legend_handles:
        labels = list(map(typeset.mathtext, legend_handles))
        if max(map(len, legend_handles)) > LONG_LABEL:
            legend_columns = max(legend_columns - 1, 1)
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2), "ncols": legend_columns}
        axes.legend(list(legend_handles.values()), labels, **below)


def plot_work_precision(lines: dict[str, list[list[float]]]) -> Figure | None:
    """Plot the error against the run time, with a line for each solver. The benchmarks call this."""
    plot = curves.work_precision(lines)
    return draw([plot]) if plot else None
