"""A study's outcome as a reader sees it: text tables, and plots."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from nkge_verify.report.pages import number
from nkge_verify.report.plots import COLOURS, GREY, Axis, Curve, Plot, Zone
from nkge_verify.study import stored, tables
from nkge_verify.study.advice import Advice
from nkge_verify.study.result import StudyResult, case_file
from nkge_verify.study.sequences import Accuracy, Convergence

STEP = {"space": "h", "time": "τ"}
# A history with more output times is split into this many groups, and the largest error of each
# group is drawn.
MOST_DOTS = 200
MOST_MARKED = 30  # From this many output times on, a history is a line without marks.
# As in the paper, bold cells mark a diagonal of nearly equal errors. Each is within this factor of
# the bold cell in the first row.
DIAGONAL_FACTOR = 4
REFERENCES = {
    "exact": "the exact solution",
    "splitting": "a spectral reference",
    "chebyshev": "a Chebyshev collocation reference",
}
LEGEND = {
    "doubtful": "† marks a cell whose uncertainty is above 1%.",
    "bound": "A cell with < is too small for the reference or for rounding to measure.",
}


@dataclass(frozen=True)
class Listing:
    """A table of text, for the terminal and the pages alike."""

    title: str
    head: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class PaperCell:
    """A cell's error and order as they are printed."""

    error: str
    order: str
    diagonal: bool  # Whether the cell is printed in bold
    state: str  # See `tables.Cell.state`


@dataclass(frozen=True)
class PaperTable:
    """A table of errors in the paper's layout."""

    kind: str
    title: str
    caption: str
    first: str  # The first column's h or τ, if all rows share it
    ratio: float  # One column's step divided by the next column's
    rows: dict[str, list[PaperCell]]  # By ε
    plot: Plot

    @property
    def head(self) -> list[str]:
        step = STEP[self.kind] + "₀"
        count = max(map(len, self.rows.values()))
        first = f"{step} = {self.first}" if self.first else step
        return [
            first,
            *(stored.column_name(step, self.ratio, column) for column in range(1, count)),
        ]

    @property
    def listing(self) -> Listing:
        rows = []
        for eps, cells in self.rows.items():
            rows += [
                [f"ε = {eps}", *(c.error for c in cells)],
                ["Order", *(c.order for c in cells)],
            ]
        return Listing(self.title, ["", *self.head], rows)


def scientific(value: float) -> str:
    return f"{value:.2e}".removesuffix("e+00")


def order(sequence: Convergence) -> str:
    observed = sequence.observed
    return sequence.state if math.isnan(observed) else f"{observed:.2f} ({sequence.state})"


def verdict(result: StudyResult) -> tuple[str, str, str]:
    """The study's verdict as a CSS class, a word for the heading, and a sentence."""
    accuracies = result.accuracies
    advised = result.advised
    if result.faults:
        unmet = sum(not advice.met for _, advice in advised)
        if unmet == len(result.faults):
            which = f" for {unmet} of {len(advised)} values of ε" if len(advised) > 1 else ""
            tolerance = advised[0][1].tolerance
            return "fail", "NOT CONFIRMED", f"No mesh is confirmed to {tolerance:g}{which}."
        return "fail", "FAIL", "A solve failed, or tends to a wrong solution."
    index = max(accuracy.index for accuracy in accuracies)
    all_asymptotic = all(accuracy.asymptotic for accuracy in accuracies)
    own = f"The case's own mesh has an error of {scientific(index)}, with a factor of safety."
    if not all_asymptotic:
        why = (
            "is not asymptotic"
            if all(accuracy.resolved for accuracy in accuracies)
            else "misses part of the data"
        )
        own = f"The case's own mesh {why}; its error may be {scientific(index)} or more."
    if advised:
        met = f"The recommended mesh meets the tolerance {advised[0][1].tolerance:g}."
        return "pass", "CONFIRMED", f"{met} {own}"
    return ("pass", "CONVERGED", own) if all_asymptotic else ("warn", "DOUBTFUL", own)


def listings(result: StudyResult) -> list[Listing]:
    own = Listing(
        "The case's own mesh",
        [
            "ε",
            "Points",
            "τ",
            "Space order",
            "Time order",
            "Error estimate",
            "GCI",
            "Asymptotic range",
        ],
        [
            [
                number(accuracy.plan.eps),
                str(accuracy.plan.base),
                number(accuracy.plan.tau(accuracy.plan.base)),
                order(accuracy.space),
                order(accuracy.time),
                scientific(accuracy.error),
                scientific(accuracy.index),
                "reached" if accuracy.asymptotic else "NOT reached",
            ]
            for accuracy in result.accuracies
        ],
    )
    advised = Listing(
        "Recommended meshes",
        [
            "ε",
            "Tolerance",
            "Recommended points",
            "Recommended τ",
            "Error",
            "GCI",
            "Confirmed",
            "Case file",
        ],
        [
            [
                number(accuracy.plan.eps),
                number(advice.tolerance),
                *(["–"] * 4 if math.isnan(advice.error) else _tried(accuracy, advice)),
                "yes" if advice.met else "NO",
                case_file(accuracy, advice) or "–",
            ]
            for accuracy, advice in result.advised
        ],
    )
    return [listing for listing in (own, advised) if listing.rows]


def _tried(accuracy: Accuracy, advice: Advice) -> list[str]:
    tau = repr(accuracy.plan.tau(advice.mesh))
    return [str(advice.mesh), tau, scientific(advice.error), scientific(advice.index)]


def _guide(steps: Any, errors: Any, slope: float) -> Curve:
    """A guide line of this slope on log axes, which ends at a quarter of the last error."""
    x = np.array([steps[0], steps[-1]])
    return Curve(x, errors[-1] / 4 * (x / x[-1]) ** slope, f"slope {slope:g}", "dashes", GREY)


def refinement(result: StudyResult, kind: str, title: str = "") -> Plot:
    """Plot each mesh's error against its h (``kind`` is "space") or its τ ("time")."""
    sequences = {
        f"ε = {accuracy.plan.eps:g}": getattr(accuracy, kind) for accuracy in result.accuracies
    }
    curves = [
        Curve(sequence.steps, sequence.errors, label) for label, sequence in sequences.items()
    ]
    if sloped := [each for each in sequences.values() if each.order and each.state != "negligible"]:
        lowest = min(sloped, key=lambda each: each.errors[-1] / each.steps[-1] ** each.order)
        curves.append(_guide(lowest.steps, lowest.errors, lowest.order))
    return Plot(Axis(STEP[kind], log=True), Axis("error", log=True), curves, title=title)


def history(result: StudyResult) -> Plot:
    """Plot the error of the case's own mesh against time."""
    curves = []
    for accuracy in result.accuracies:
        output_times = accuracy.plan.output_times
        count = len(accuracy.history)
        groups = np.array_split(np.arange(count), min(count, MOST_DOTS))
        worst = [group[np.argmax(accuracy.history[group])] for group in groups]
        errors = accuracy.history[worst] + accuracy.unseen
        label = f"ε = {accuracy.plan.eps:g}"
        style: Any = "joined" if count < MOST_MARKED else "line"
        curves.append(
            Curve(output_times.numerators[worst] / output_times.denominator, errors, label, style)
        )
    return Plot(Axis("t / final time", include=[0, 1]), Axis("error", log=True), curves)


def budget(result: StudyResult) -> Plot:
    """Where the error of the case's own mesh comes from."""
    names = ["h", "τ", "data", "all", "GCI"]
    if all(accuracy.resolved for accuracy in result.accuracies):
        names.remove("data")
    curves = []
    for accuracy in result.accuracies:
        errors = {
            "h": accuracy.space.errors[0],
            "τ": accuracy.time.errors[0],
            "data": accuracy.unseen,
            "all": accuracy.error,
            "GCI": accuracy.index,
        }
        shown = [errors[name] for name in names]
        curves.append(Curve(range(len(names)), shown, f"ε = {accuracy.plan.eps:g}", "dots"))
    x = Axis("source", ticks=dict(enumerate(names)), include=[-0.3, len(names) - 0.7])
    largest = max(accuracy.index for accuracy in result.accuracies)
    return Plot(x, Axis("error", log=True, include=[largest / 10]), curves)


def recommended(result: StudyResult) -> Plot:
    """The error of each ε's recommended mesh, against the tolerance."""
    eps = [accuracy.plan.eps for accuracy, _ in result.advised]
    advice = [each for _, each in result.advised]
    tolerance = advice[0].tolerance
    curves = [
        Curve(eps, [each.error for each in advice], "error", "dots", COLOURS[6]),
        Curve(eps, [each.index for each in advice], "GCI", "rings", COLOURS[6]),
    ]
    y = Axis("error", log=True, include=[tolerance / 10, tolerance * 2])
    x = Axis("ε", log=True, ticks={e: _ratio(e) for e in eps} if len(eps) <= 4 else None)
    return Plot(x, y, curves, [Zone.across(-math.inf, tolerance, "tolerance")])


def _ratio(value: float) -> str:
    """Write a power of 1/2 as a fraction, as the paper does: 0.0625 becomes 1/16."""
    halved = value < 1 and math.log2(value).is_integer() and value > 1e-6
    return f"1/{round(1 / value)}" if halved else f"{value:.4g}"


def _step(value: float) -> str:
    """Write a step as a fraction of π if it is one, as the paper does: 0.3927 becomes π/8."""
    share = Fraction(value / math.pi).limit_denominator(4096)
    if share and share.numerator <= 2 and math.isclose(share * math.pi, value, rel_tol=1e-12):
        multiple = "2π" if share.numerator == 2 else "π"
        return f"{multiple}/{share.denominator}" if share.denominator > 1 else multiple
    return f"{value:.4g}"


def paper_tables(result: StudyResult) -> list[PaperTable]:
    cells = result.cells
    return [
        _paper_table(result, kind, cells[cells.table == kind])
        for kind in tables.KINDS
        if len(cells)
    ]


def _paper_table(result: StudyResult, kind: str, cells: pd.DataFrame) -> PaperTable:
    step = "h" if kind == "space" else "tau"
    rows = [row for _, row in cells.groupby("eps", sort=False)]
    shown = cells.error.where(cells.state.isin(tables.SHOWN))
    # In the first row, the paper's diagonal starts in the second column of the space table, and in
    # the first column of the time table. In each row, we mark the cell whose error is nearest to
    # the error of that starting cell.
    start = shown[rows[0].index[1 if kind == "space" else 0]]
    gaps = np.abs(np.log(shown / start))
    diagonal = {
        gaps[row.index].idxmin()
        for row in rows
        if gaps[row.index].min() <= math.log(DIAGONAL_FACTOR)
    }

    def cell(row: Any) -> PaperCell:
        text = {
            "measured": f"{row.error:.2E}",
            "doubtful": f"{row.error:.2E}†",
            "bound": f"<{row.error + row.uncertainty:.1E}",
            "failed": "failed",
        }[row.state]
        order = "–" if math.isnan(row.order) else f"{row.order:.2f}"
        return PaperCell(text, order, len(rows) > 1 and row.Index in diagonal, row.state)

    curves = [Curve(row[step], shown[row.index], f"ε = {_ratio(row.eps.iloc[0])}") for row in rows]
    first = cells[cells.column == 0][step]
    return PaperTable(
        kind,
        title=f"Errors in {kind}",
        caption=_caption(result, kind, cells, bold=len(rows) > 1 and bool(diagonal)),
        first=_step(first.iloc[0]) if np.allclose(first, first.iloc[0], rtol=1e-9, atol=0) else "",
        ratio=cells.ratio.iloc[0],
        rows={_ratio(row.eps.iloc[0]): list(map(cell, row.itertuples())) for row in rows},
        plot=Plot(Axis(STEP[kind], log=True), Axis("error", log=True), curves),
    )


def _caption(result: StudyResult, kind: str, cells: pd.DataFrame, bold: bool) -> str:
    def values(column: pd.Series, form: Any = "{:.4g}".format) -> str:
        each = [form(value) for value in column[cells.column == 0]]
        return each[0] if len(set(each)) == 1 else f"{', '.join(each)} by row"

    if kind == "space":
        other = f"with τ = {values(cells.tau)}" if cells.tau.any() else "in the limit τ → 0"
    else:
        other = f"with h = {values(cells.h, _step)}"
    own = (cells.against == "own limit").all()
    against = "the scheme's own limit τ → 0 on that grid" if own else REFERENCES[result.reference]
    norm = result.norm.title
    sentences = [
        f"The error in the {norm} norm at t = {values(cells.t_end)}, {other}, against {against}."
    ]
    ratio = cells.ratio.iloc[0]
    if ratio != tables.DEFAULT_RATIO:
        rounding = "" if ratio.is_integer() else ", or a little more to fit the box and the time"
        sentences.append(f"Each column divides {STEP[kind]} by {ratio:g}{rounding}.")
    if "by row" in (first := values(cells.h if kind == "space" else cells.tau)):
        sentences.append(f"{STEP[kind]}₀ = {first}.")
    if (reached := cells[cells.extrapolated & (cells.tau > 0)].eps).size:
        listed = ", ".join(map(_ratio, reached.unique()))
        sentences.append(f"For ε = {listed}, that τ is reached by extrapolation from longer steps.")
    if (measured := cells[cells.state == "measured"]).size:
        share = (measured.uncertainty / measured.error).max()
        sentences.append(f"Unmarked cells are uncertain by at most {100 * share:.2g}%.")
    sentences += [text for state, text in LEGEND.items() if (cells.state == state).any()]
    if bold:
        sentences.append("Bold cells have errors of the same order of magnitude.")
    return " ".join(sentences)
