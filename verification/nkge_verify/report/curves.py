"""The report's plots, from a run's tables. A function gives None if the run has no data for it.

README.md defines check, claim and baseline under "Terms". A "row" is one measurement, and a "case"
is one set of a check's parameters. `tracing` explains a claim's "main" measurement.
"""

import math
import re
import statistics
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nkge_verify.gate.formatting import Row, Series, grouped, quantity, tightest
from nkge_verify.report import gauges
from nkge_verify.report.plots import COLOURS, FORBIDDEN, GREY, RED, Axis, Curve, Plot, Zone
from nkge_verify.report.tracing import Traced
from nkge_verify.report.view import View

#: The exported figures in their order, with captions.
FIGURES = {
    "overview": "The five main claims.",
    "profile": "The solver's profile.",
    "convergence": "Distances between successive refinements, and one-step truncation errors. "
    "Lines have the expected slope.",
    "energy": "Relative change of the discrete energy, in each scheme's worst case.",
    "stability": "The phase of each mode's amplification factor at τ = 0.4 and ε^p·σ = 2, and "
    "measured stability on both sides of Lemma 2.4's limit.",
    "errors": "The four tables: error over the step, for each ε. Rings mark the printed values.",
    "scaling": "The largest error up to t = 1/ε^p along each path. Error histories collapse when "
    "time is scaled by ε^p and the error by (h⁴ + τ²)/ε^p.",
    "figure-1": "The paper's Figure 1, redrawn: the oscillatory form on the torus, p = 2.",
    "figure-2": "The paper's Figure 2, redrawn: the oscillatory form on the whole line at s = 1, p = 2.",
    "validation": "Known physics, which is not in the paper: kinks and a soliton, the sine-Gordon "
    "breather, the shape mode of a φ⁴ kink, and the paths of a colliding φ⁴ kink and antikink.",
    "work-precision": "Error against run time for our methods and the peers, on the paper's data "
    "with ε = 1/4 and t = 16.",
}
# The energy plot draws smaller changes at this value, so that zero can stand on its log scale.
ROUND_OFF = 1e-16
# No guide line is drawn for a slope this steep, which is no real order and could overflow.
STEEPEST = 20
LARGEST_ERROR = 1e100  # A guide line through larger errors could overflow.
_AXES = {
    "collapse": ("ε^p·t", "error / predicted final error"),
    "figure-1a": ("s", "v(π, s)"),
    "figure-1b": ("x", "v(x, 1)"),
    "figure-2": ("x", "v(x, 1)"),
    "kinks": ("x", "u"),
    "breather": ("x", "u"),
    "shape-mode": ("t", "amplitude"),
    "collision": ("x", "t"),
}
# A "path" is a rule by which h or τ shrinks with ε. These are the legend's words for each path.
_PATHS = {
    "h_stated": "h ~ ε^(p/4)",
    "tau_stated": "τ ~ ε^(p/2)",
    "h_coarser": "coarser h ~ ε^(p/8)",
    "tau_coarser": "coarser τ ~ ε^(p/4)",
    "central_half": "FDTD, h ~ ε^(p/2)",
    "central_quarter": "FDTD, h ~ ε^(p/4)",
}


def of_claim(view: View, claim: Traced) -> Plot | None:
    """The claim's own plot, or else its main measurement against its bound."""
    other = claim.other_failure
    if other and not math.isnan(other.lower):  # An all-green plot must not stand beside "fail".
        rows = [row for row in claim.checks[other.check] if row.quantity == other.quantity]
        if other.cause == "drifted":
            return gauges.against_baseline(rows)
        return gauges.against_bound(rows, quantity(other))
    if not claim.main:
        return None
    draw = _OF_CLAIM.get(claim.figure, lambda view, claim: recorded(view, claim.figure, claim.rows))
    # Only a few cases record a curve. If some cases failed but none of those has a curve, the plot
    # would show only passing cases, so we plot the values against their bounds instead.
    drawn = {(line.check, line.case) for line in _series(view, claim.figure, claim.main)}
    failed = {(row.check, row.case) for row in claim.main if row.status != "pass"}
    misleading = claim.stand_in or (drawn and failed and not drawn & failed)
    plot = None if misleading else draw(view, claim)
    names = {quantity(row) for row in claim.main}
    return plot or gauges.against_bound(claim.main, names.pop() if len(names) == 1 else "")


def of_failures(view: View, rows: list[Row]) -> list[list[Plot]]:
    """For each quantity, its failing rows against their bounds and their baselines."""
    groups = [
        [
            gauges.against_bound(own, quantity(own[0]), baseline=True),
            gauges.against_baseline(own),
            orders(view, [row for row in own if row.cause != "drifted"]),
        ]
        for own in grouped(rows, "quantity").values()
    ]
    return [list(filter(None, plots)) for plots in groups if any(plots)]


def exported(view: View) -> dict[str, list[Plot]]:
    """The panels of each figure that the run has data for."""

    def of(name: str, draw: Callable[[View, Traced], Plot | None]) -> Plot | None:
        claim = view.claim(name)
        return draw(view, claim) if claim and claim.main and not claim.stand_in else None

    def titled(plot: Plot | None, title: str) -> Plot | None:
        return plot and replace(plot, title=title)

    kinds = ("space order", "time order", "truncation order in time")
    by_quantity = grouped(view.rows, "quantity")
    panels = {
        "overview": [titled(of_claim(view, claim), claim.title) for claim in view.highlights],
        "convergence": [
            titled(orders(view, by_quantity.get(k, [])), k.capitalize()) for k in kinds
        ],
        "energy": [of("lemma-2.5", energy)],
        "stability": [of("lemma-2.4", amplification), stability_limit(view)],
        "errors": [titled(errors(table), f"Table {table['number']}") for table in view.tables],
        "scaling": [
            titled(of("scalability", scaling), "Compact differences"),
            titled(of("resolution", scaling), "Central differences"),
            titled(recorded(view, "collapse"), "Collapse under the scaling"),
        ],
        "figure-1": [recorded(view, "figure-1a"), recorded(view, "figure-1b")],
        "figure-2": [recorded(view, "figure-2")],
        "validation": [
            titled(kinks(view), "Kinks and solitons"),
            titled(recorded(view, "breather"), "The breather"),
            titled(shape_mode(view), "The φ⁴ shape mode"),
            titled(recorded(view, "collision"), "Collisions of φ⁴ kinks"),
        ],
        "work-precision": [
            work_precision(view.evidence.get("benchmarks", {}).get("work_precision", {}))
        ],
    }
    return {name: plots for name, own in panels.items() if (plots := list(filter(None, own)))}


def _series(view: View, figure: str, rows: Sequence[Row] | None = None) -> list[Series]:
    """The curves of a figure; with ``rows``, those that the same cases recorded."""
    cases = {(row.check, row.case) for row in rows or ()}
    own = [line for line in view.series if line.figure == figure]
    return own if rows is None else [line for line in own if (line.check, line.case) in cases]


def recorded(view: View, figure: str, rows: Sequence[Row] | None = None) -> Plot | None:
    """A figure's curves as they were recorded: the first of each label."""
    lines = [own[0] for own in grouped(_series(view, figure, rows), "label").values()]
    x, y = _AXES.get(figure, ("", ""))
    curves = [Curve(line.x, line.y, line.label, "line") for line in lines]
    return Plot(Axis(x), Axis(y), curves) if curves else None


def kinks(view: View) -> Plot | None:
    """Each wave in one colour: dashed at the start, and solid where it has travelled to."""
    plot = recorded(view, "kinks")
    if plot is None:
        return None
    waves: dict[str, list[Curve]] = {}
    for curve in plot.curves:  # A label is the wave's name, a comma, and the time.
        waves.setdefault(curve.label.partition(",")[0], []).append(curve)
    curves = []
    for (*earlier, last), colour in zip(waves.values(), COLOURS, strict=False):
        curves += [replace(each, label="", style="dashes", colour=colour) for each in earlier]
        curves.append(replace(last, colour=colour))
    return replace(plot, curves=curves, y=Axis("u; dashed at the start"))


def shape_mode(view: View) -> Plot | None:
    """The computed amplitudes as dots, on the cosine of the theory."""
    plot = recorded(view, "shape-mode")
    if plot is None:
        return None
    curves = [
        replace(each, style="dots") if each.label == "computed" else each for each in plot.curves
    ]
    return replace(plot, curves=curves)


def norms(view: View, claim: Traced) -> Plot | None:
    """Every measured ratio of the two norms, between the bounds of Lemma 2.3."""
    places = {
        "ratio for a constant": 0,
        "largest star norm / l2 norm": 1,
        "ratio for the highest mode": 2,
    }
    # The x of each point is the place of its kind of mode on the axis, and the y is the ratio.
    points = [
        (places[row.quantity], row.value, row) for row in claim.rows if row.quantity in places
    ]
    inverse = [row for row in claim.rows if row.quantity == "largest l2 norm / star norm"]
    points += [(1, 1 / row.value, row) for row in inverse if row.value]
    top = math.sqrt(6) / 2  # Lemma 2.3's upper bound on the ratio; the lower bound is 1.
    return Plot(
        Axis(ticks={0: "constant", 1: "random", 2: "highest"}, include=[-0.3, 2.3], label="mode"),
        Axis("star norm / l2 norm", ticks={1: "1", top: "√6/2"}, include=[0.97, top + 0.03]),
        _marks(points),
        [Zone.across(1, top, "within the bounds")],
    )


def constant(view: View, claim: Traced) -> Plot | None:
    """A theorem's ratio of error to prediction, for each ε^p that the quantities name."""
    named = [(re.search(r"= 1/(\d+)$", row.quantity), row) for row in claim.main]
    points = sorted(((int(m[1]), row.value, row) for m, row in named if m), key=lambda p: p[0])
    if len(points) < len(claim.main):
        return None
    x = [point[0] for point in points]
    low, high = ([getattr(row, side) for *_, row in points] for side in ("lower", "upper"))
    return Plot(
        Axis("1/ε^p", log=True, ticks={each: str(each) for each in x}),
        Axis("largest error / predicted"),
        _marks(points),
        [Zone(x, low, high, "within the bound")],
    )


def _marks(points: Sequence[tuple[float, float, Row]]) -> list[Curve]:
    good = [(x, y) for x, y, row in points if row.status == "pass"]
    bad = [(x, y) for x, y, row in points if row.status != "pass"]
    return [
        Curve([x for x, _ in good], [y for _, y in good], "measured", "dots"),
        Curve([x for x, _ in bad], [y for _, y in bad], "failed", "squares", RED),
    ]


def orders(view: View, rows: Sequence[Row]) -> Plot | None:
    """For each method or direction, the sequence nearest to its bound, with the expected slope."""
    sequences = {(line.check, line.case, line.label): line for line in _series(view, "order", rows)}
    rows = [row for row in rows if (row.check, row.case, row.quantity) in sequences]
    mixed = len({row.quantity for row in rows}) > 1  # Then the steps have no common unit.
    kinds: dict[tuple[str, float], list[Row]] = {}
    for row in rows:
        name = _direction(row.quantity) if mixed else _method(row)
        slope = round((row.lower + row.upper) / 2, 1)
        kinds.setdefault((name, slope if math.isfinite(slope) else 0), []).append(row)
    curves = []
    for ((name, slope), own), colour in zip(kinds.items(), COLOURS, strict=False):
        row = tightest(own)
        line = sequences[row.check, row.case, row.quantity]
        x = [step / max(line.x) for step in line.x] if mixed else line.x
        curves += guide(x, line.y, slope, f"{name}, slope" if name else "expected slope", colour)
        if row.status != "pass":
            curves.append(Curve(x, line.y, "failed", "squares", RED))
        elif slope:
            curves.append(Curve(x, line.y, style="dots", colour=colour))
        else:
            curves.append(Curve(x, line.y, name, colour=colour))
    step = Axis("step / coarsest step" if mixed else "step", log=True)
    return Plot(step, Axis("error", log=True), curves) if curves else None


def _method(row: Row) -> str:
    return "".join(re.findall(r"\bmethod=([^;]*)", row.parameters))


def guide(x: list[float], y: list[float], slope: float, label: str, colour: str) -> list[Curve]:
    """A power law through the middle of the points, if there is one to draw."""
    pairs = [(a, b) for a, b in zip(x, y, strict=True) if a > 0 and 0 < b < LARGEST_ERROR]
    if not (pairs and 0 < abs(slope) < STEEPEST):
        return []
    factor = statistics.median_low(b / a**slope for a, b in pairs)
    ends = [min(pairs)[0], max(pairs)[0]]
    return [
        Curve(ends, [factor * end**slope for end in ends], f"{label} {slope:g}", "line", colour)
    ]


def _direction(name: str) -> str:
    return next((word for word in ("space", "time") if word in name), name)


def energy(view: View, claim: Traced) -> Plot | None:
    """Plot each check's worst history of the energy. The bound applies only to the main check."""
    main = claim.main[0]
    curves = []
    for check, own in grouped(_series(view, "energy", claim.rows), "check").items():
        line = max(own, key=lambda line: max(line.y) if sum(line.y) < math.inf else math.inf)
        name = line.label.partition(",")[0]
        if check == main.check:
            colour = RED if any(row.status != "pass" for row in claim.main) else COLOURS[0]
            curves.append(Curve(line.x[1:], line.y[1:], name, "line", colour))
        else:
            curves.append(Curve(line.x[1:], line.y[1:], f"{name}, for contrast", "dashes", GREY))
    drift = Axis("|E^n/E^0 − 1|", log=True, floor=ROUND_OFF)
    zones = [Zone.across(-math.inf, main.upper, "within the bound")]
    return Plot(Axis("step"), drift, curves, zones) if curves else None


def amplification(view: View, claim: Traced) -> Plot | None:
    """The measured phase of each mode's amplification factor, on the curve of Lemma 2.4."""
    curves = []
    for line in _series(view, "amplification", claim.rows):
        method, _, source = line.label.partition(", ")
        colour = COLOURS[1] if "semi" in method else COLOURS[0]
        if source == "measured":
            curves.append(Curve(line.x, line.y, method, "dots", colour))
        else:
            curves.append(Curve(line.x, line.y, style="line", colour=colour))
    return Plot(Axis("mode"), Axis("arg ξ: measured, on the formula"), curves) if curves else None


def stability_limit(view: View) -> Plot | None:
    """Lemma 2.4's limit on τ, with the solves just below and just above it."""
    marks = grouped(_series(view, "boundary"), "label")
    frozen = np.geomspace(1.25, 10, 41).tolist()  # Values of the frozen coefficient ε^p·σ
    limit = [2 / math.sqrt(each - 1) for each in frozen]
    curves = []
    for label, style in [("unstable", "rings"), ("stable", "dots")]:
        x, y = ([getattr(line, name)[0] for line in marks.get(label, [])] for name in "xy")
        side = "0.1% below" if style == "dots" else "0.1% above"
        curves.append(Curve(x, y, f"{label} {side}", "dots" if style == "dots" else "rings"))
    unstable = Zone(frozen, limit, [math.inf] * len(limit), "past the limit", FORBIDDEN)
    step = Axis("τ of the semi-implicit scheme", include=[0])
    return Plot(Axis("ε^p·σ"), step, curves, [unstable]) if marks else None


def scaling(view: View, claim: Traced) -> Plot | None:
    """Plot how the error grows as ε shrinks along each path, for the case nearest to its bound."""
    rows = {(row.check, row.case): row for row in claim.checks[claim.main[0].check]}
    paths = grouped(_series(view, "scaling", list(rows.values())), "label")
    curves = []
    for label in sorted(paths, key=lambda label: "coarser" in label):
        row = tightest([rows[line.check, line.case] for line in paths[label]])
        line = next(line for line in paths[label] if line.case == row.case)
        name = _PATHS.get(label, label)
        if "oscillatory" in row.case:  # Its step is k = ε^p·τ.
            name = name.replace("τ ~ ε^(p/2)", "k ~ ε^(3p/2)").replace(
                "τ ~ ε^(p/4)", "k ~ ε^(5p/4)"
            )
        growth = [error / (line.y[0] or math.nan) for error in line.y]
        colour = "" if row.status == "pass" else RED
        curve = Curve([1 / x for x in line.x], growth, name, colour=colour)
        curves.append(replace(curve, style="dashes") if "coarser" in label else curve)
    ticks = {x: f"{x:.3g}" for curve in curves[:1] for x in curve.x}
    growth_axis = Axis("error / error at the largest ε", include=[0, 2])
    return Plot(Axis("1/ε^p", log=True, ticks=ticks), growth_axis, curves) if curves else None


def table(view: View, claim: Traced) -> Plot | None:
    return next((errors(t) for t in view.tables if claim.name == f"table-{t['number']}"), None)


def errors(table: dict[str, Any]) -> Plot:
    """One of the paper's tables: a line of computed errors for each ε, and the printed ones."""
    columns = range(len(table["heads"]))
    rings = []
    lines = []
    for row in table["rows"]:
        x = [cell.column for cell in row["cells"]]
        rings.append(Curve(x, [cell.published for cell in row["cells"]], "printed", "rings", GREY))
        lines.append(Curve(x, [cell.computed for cell in row["cells"]], f"ε = {row['eps']}"))
    ticks: dict[float, str] = {j: f"1/{2**j}" if j else "1" for j in columns}
    step = Axis(f"{table['symbol']} / {table['symbol']}₀", ticks=ticks)
    return Plot(step, Axis(f"error in {table['kind']}", log=True), rings + lines)


def work_precision(lines: dict[str, list[list[float]]]) -> Plot | None:
    """Plot the error against the run time. Each solver's line is a list of [seconds, error]."""
    curves = [
        Curve(
            [seconds for seconds, _ in points],
            [error for _, error in points],
            label,
            "joined" if label.startswith("nkge") else "dashes",
        )
        for label, points in lines.items()
    ]
    seconds = Axis("seconds, without compilation", log=True)
    return Plot(seconds, Axis("error", log=True), curves) if curves else None


_OF_CLAIM: dict[str, Callable[[View, Traced], Plot | None]] = {
    "norms": norms,
    "constant": constant,
    "order": lambda view, claim: orders(view, claim.main),
    "energy": energy,
    "amplification": amplification,
    "scaling": scaling,
    "table": table,
    "kinks": lambda view, claim: kinks(view),
    "shape-mode": lambda view, claim: shape_mode(view),
}
