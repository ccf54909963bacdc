"""The report's plots. Each function draws one figure, or nothing if the run has no data for it."""

import base64
import io
import math
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from cycler import cycler
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from nkge_verify.report import typeset
from nkge_verify.report.plots import COLOURS, Layout, Plot
from nkge_verify.report.view import View
from nkge_verify.storage import Folder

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
    "pdf.fonttype": 42,  # TrueType: journals refuse Type 3.
    "text.parse_math": False,
    "svg.hashsalt": "nkge",
}
WIDTH = 9  # inches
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
    columns = len(plots) if len(plots) < 4 else 2
    rows = math.ceil(len(plots) / columns)
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(WIDTH, 3.8 * rows), layout="constrained")
        for place, plot in enumerate(plots, 1):
            _panel(figure.add_subplot(rows, columns, place), plot, legend_columns=4 - columns)
    return figure


def image(plots: Sequence[Plot], suffix: str) -> bytes:
    """The content of a "pdf" or "png" file. The same plots give the same bytes."""
    undated = {"CreationDate": None} if suffix == "pdf" else {}
    with matplotlib.rc_context(STYLE):
        draw(plots).savefig(buffer := io.BytesIO(), format=suffix, dpi=100, metadata=undated)
    return buffer.getvalue()


def _panel(axes: Any, plot: Plot, legend_columns: int) -> None:
    layout = Layout(plot, most_ticks=6)

    def values(points: list[tuple[float, float]]) -> tuple[list[float], list[float]]:
        return [layout.x.at(x) for x, _ in points], [layout.y.at(y) for _, y in points]

    keys = {}
    for curve, colour, points in layout.curves:
        (keys[curve.label],) = axes.plot(*values(points), color=colour, **_MARKS[curve.style])
    for zone, points in layout.zones:
        (keys[zone.label],) = axes.fill(*values(points), color=zone.colour, zorder=0)
    for name, scale in [("x", layout.x), ("y", layout.y)]:
        axes.set(**{f"{name}scale": "log" if scale.axis.log else "linear"})
        getattr(axes, f"set_{name}ticks")(list(scale.ticks), list(scale.ticks.values()))
        axes.set(**{f"{name}lim": scale.ends, f"{name}label": typeset.plain(scale.axis.label)})
    axes.minorticks_off()
    axes.grid(color="#00000014", linewidth=0.6)
    axes.set_title(typeset.plain(plot.title))
    keys.pop("", None)
    if keys:
        labels = list(map(typeset.plain, keys))
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2), "ncols": legend_columns}
        axes.legend(list(keys.values()), labels, **below)


def panels(columns: int, rows: int = 1) -> tuple[Figure, Any]:
    figure = Figure(figsize=(9, 3.3 * rows))
    figure.subplots_adjust(0.085, 0.15 / rows, 0.985, 1 - 0.09 / rows, wspace=0.3, hspace=0.38)
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def logarithmic(axes: Any, x: int | None = 10) -> None:
    """Log scales with plain labels: on y, and on x too with base ``x``."""
    axes.set_yscale("log")
    if x:
        axes.set_xscale("log", base=x)
    for axis, base in [(axes.yaxis, 10), (axes.xaxis, x or 10)][: 1 + bool(x)]:
        axis.set_major_locator(LogLocator(base, numticks=7 if base == 10 else 5))
        axis.set_minor_locator(NullLocator())
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}"))


def curves(view: View, figure: str, case: str = "") -> dict[str, pd.DataFrame]:
    """For each label, the first case that matches the pattern ``case``."""
    points = view.data.series
    points = points[(points.figure == figure) & points.case.str.contains(case)]
    return {
        label: own[own.case == own.case.iloc[0]]
        for label, own in points.groupby("label", sort=False)
    }


def convergence(view: View) -> Figure | None:
    points = view.data.series[(view.data.series.figure == "order") & (view.data.series.y > 0)]
    kinds = [
        kind
        for kind in ("space order", "time order", "truncation order in time")
        if kind in set(points.label)
    ]
    if not kinds:
        return None
    figure, each = panels(len(kinds))
    colours: dict[str, str] = {}
    for axes, kind in zip(each, kinds, strict=True):
        own = points[points.label == kind]
        names = own.case.str.replace(r"-?(dims\d|p\d|even|odd).*", "", regex=True).replace(
            "", "solver"
        )
        slopes = {}
        for name, group in own.groupby(names):
            colour = colours.setdefault(name, COLOURS[len(colours) % len(COLOURS)])
            line = group[group.case == group.case.iloc[0]]
            axes.plot(
                line.x, line.y, "o-" if name != "semi-implicit" else "x--", color=colour, label=name
            )
            rows = view.rows[(view.rows.quantity == kind) & (view.rows.case == line.case.iloc[0])]
            slopes[round((rows.lower + rows.upper).iloc[0] / 2)] = line
        for order, line in slopes.items():
            guide = (
                line.y.iloc[-1]
                * (line.x / line.x.iloc[-1]) ** order
                / (2 if len(slopes) == 1 else 20)
            )
            axes.plot(line.x, guide, ":", color="grey")
            axes.annotate(
                f"slope {order}",
                (line.x.iloc[1], guide.iloc[1]),
                (5, -9),
                textcoords="offset points",
                color="grey",
            )
        logarithmic(axes, 2)
        axes.set(title=kind.capitalize(), xlabel="1/M" if "space" in kind else "τ")
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, high / 100), high * (high / low) ** 0.35)
        axes.set_xlim(own.x.min() / 1.5, own.x.max() * 1.5)
        axes.legend(loc="upper left", ncols=2, columnspacing=0.8, handlelength=1.5)
    each[0].set_ylabel("distance or error")
    return figure


def energy(view: View) -> Figure | None:
    if not (lines := curves(view, "energy", "p2|dims3")):
        return None
    figure, (axes,) = panels(1)
    for label, line in lines.items():
        axes.plot(line.x[1:], line.y[1:].clip(lower=1e-16), ".-", label=label)
    axes.axhline(1e-13, color="grey", linestyle=":", label="bound for the implicit scheme")
    logarithmic(axes, None)
    axes.set(xlabel="step", ylabel="|Eⁿ/E⁰ − 1|, at least 1e-16")
    axes.legend(loc="center right")
    return figure


def stability(view: View) -> Figure | None:
    lines = curves(view, "amplification")
    marks = view.data.series[view.data.series.figure == "boundary"]
    if not lines or marks.empty:
        return None
    figure, (left, right) = panels(2)
    for label, line in lines.items():
        left.plot(
            line.x,
            line.y,
            "o" if "measured" in label else "-",
            color=COLOURS["semi" in label],
            label=label,
        )
    left.set(title="Amplification factors, τ = 0.4, ε^p·σ = 2", xlabel="mode", ylabel="arg ξ")
    frozen = np.linspace(1.25, 10, 200)
    right.fill_between(
        frozen, 2 / np.sqrt(frozen - 1), 4, color="#f6e3d5", label="unstable by Lemma 2.4"
    )
    for label, own in marks.groupby("label"):
        marker = "v" if label == "stable" else "^"
        where = "0.1% below" if label == "stable" else "0.1% above"
        right.plot(
            own.x, own.y, marker, markersize=9, fillstyle="none", label=f"measured {label}, {where}"
        )
    right.set(
        title="Semi-implicit stability boundary",
        xlabel="ε^p·σ",
        ylabel="τ",
        xlim=(1, 10),
        ylim=(0, 4),
    )
    left.legend()
    right.legend(frameon=True, framealpha=1)
    return figure


def errors(view: View) -> Figure | None:
    if not view.tables:
        return None
    figure, each = panels(2, (len(view.tables) + 1) // 2)
    for axes in each[len(view.tables) :]:
        axes.remove()
    for axes, table in zip(each, view.tables, strict=False):
        for row in table["rows"]:
            (line,) = axes.plot(
                [cell.computed for cell in row["cells"]], ".-", label=f"ε = {row['eps']}"
            )
            axes.plot(
                [cell.published for cell in row["cells"]],
                "o",
                markersize=7,
                fillstyle="none",
                color=line.get_color(),
            )
        logarithmic(axes, None)
        axes.set_xticks(range(len(table["heads"])), table["heads"])
        axes.set(title=f"Table {table['number']}: error in {table['kind']}", ylabel="error")
        axes.legend(loc="lower left")
    return figure


def scaling(view: View) -> Figure | None:
    paths = curves(view, "scaling", r"^semi-implicit-weak-p2|^(?:quarter|half)-semi")
    histories = curves(view, "collapse")
    if not paths or not histories:
        return None
    names = {
        "h_stated": "h ~ ε^(p/4)",
        "h_coarser": "h ~ ε^(p/8)",
        "tau_stated": "τ ~ ε^(p/2)",
        "tau_coarser": "τ ~ ε^(p/4)",
        "central_half": "FDTD, h ~ ε^(p/2)",
        "central_quarter": "FDTD, h ~ ε^(p/4)",
    }
    figure, (left, right) = panels(2)
    for (label, line), marker in zip(paths.items(), "osd^vx", strict=False):
        left.plot(
            1 / line.x,
            line.y / line.y.iloc[0],
            marker + "-",
            fillstyle="none",
            label=names.get(label, label),
        )
    left.set_xscale("log", base=2)
    left.set_xticks([16, 64, 256], ["16", "64", "256"])
    left.set(
        title="Error along paths",
        xlabel="1/ε^p",
        ylabel="error / error at ε^p = 1/16",
        ylim=(0, 5.5),
    )
    for label, line in histories.items():
        right.plot(line.x, line.y, label=label)
    right.set(
        title="Collapse under the scaling", xlabel="ε^p·t", ylabel="error / predicted final error"
    )
    left.legend(loc="upper left", ncols=2)
    right.legend()
    return figure


def _profiles(view: View, layout: dict[str, tuple[str, str]]) -> Figure | None:
    if not all(curves(view, name) for name in layout):
        return None
    figure, each = panels(len(layout))
    for axes, (name, (x, y)) in zip(each, layout.items(), strict=True):
        for label, line in curves(view, name).items():
            axes.plot(line.x, line.y, label=label)
        axes.set(xlabel=x, ylabel=y)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 0.98), ncols=3)
    return figure


def work_precision(view: View) -> Figure | None:
    return plot_work_precision(view.evidence.get("benchmarks", {}).get("work_precision", {}))


def plot_work_precision(lines: dict[str, list[list[float]]]) -> Figure | None:
    if not lines:
        return None
    figure, (axes,) = panels(1)
    figure.set_figheight(4.2)
    figure.subplots_adjust(right=0.74)
    for label, points in lines.items():
        axes.plot(*np.transpose(points), "o-" if label.startswith("nkge") else "s--", label=label)
    logarithmic(axes)
    axes.set(xlabel="seconds, without compilation", ylabel="error")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return figure


DRAW: dict[str, Callable[[View], Figure | None]] = {
    "convergence": convergence,
    "energy": energy,
    "stability": stability,
    "errors": errors,
    "scaling": scaling,
    "figure-1": lambda view: _profiles(
        view, {"figure-1a": ("s", "v(π, s)"), "figure-1b": ("x", "v(x, 1)")}
    ),
    "figure-2": lambda view: _profiles(view, {"figure-2": ("x", "v(x, 1)")}),
    "work-precision": work_precision,
}


def save_all(view: View, targets: dict[str, Folder]) -> dict[str, str]:
    """Return each figure as a data URI, and save it in each format of ``targets``."""
    images = {}
    with matplotlib.rc_context(STYLE), np.errstate(all="ignore"):
        for name, draw in DRAW.items():
            try:
                if (figure := draw(view)) is None:
                    continue
                figure.savefig(buffer := io.BytesIO(), format="svg", metadata={"Date": None})
            except (ValueError, OverflowError):
                if view.verdict == "pass":
                    raise
                continue  # A broken solver's numbers may be impossible to plot; the page must appear.
            images[name] = (
                "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
            )
            for suffix, folder in targets.items():
                figure.savefig(buffer := io.BytesIO(), format=suffix, dpi=90)
                folder.write(f"figures/{name}.{suffix}", buffer.getvalue())
    return images
