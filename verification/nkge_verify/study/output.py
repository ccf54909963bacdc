"""A study's tables, picture and summary."""

from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd

from nkge_verify import storage
from nkge_verify.gate import provenance
from nkge_verify.report import figures, pages, terminal
from nkge_verify.report.pages import number
from nkge_verify.study.analysis import Finding, Ladder
from nkge_verify.study.cells import Cells

FORMAT = 1


def begin(out: Path, title: str) -> None:
    """Withdraw an older study's conclusions. Its cells stay, to be used again."""
    out.mkdir(parents=True, exist_ok=True)
    for name in ("study.csv", "levels.csv", "study.png"):
        (out / name).unlink(missing_ok=True)
    storage.write_json(
        out / "study.json", {"format": FORMAT, "title": title, "verdict": "interrupted"}
    )
    storage.write_text(
        out / "summary.md", "# Interrupted\n\nRun the study again; finished runs are kept.\n"
    )


def _row(finding: Finding) -> dict[str, Any]:
    plan, advice = finding.plan, finding.advice
    row = {"eps": plan.case.problem.eps, "points": str(plan.base), "tau": finding.time.steps[0]}
    for name, ladder in (("space", finding.space), ("time", finding.time)):
        row |= {
            f"{name}_order": ladder.order,
            f"{name}_state": ladder.state,
            f"{name}_error": ladder.errors[0],
        }
    row |= {"error": finding.error, "gci": finding.index, "asymptotic": finding.asymptotic}
    if advice is not None:
        row |= {
            "tolerance": advice.tolerance,
            "recommended_points": str(advice.mesh),
            "recommended_tau": plan.t_end / advice.mesh.steps,
            "recommended_error": advice.error,
            "recommended_gci": advice.index,
            "confirmed": advice.met,
        }
    return row


def _order(ladder: Ladder) -> str:
    return ladder.state if pd.isna(ladder.order) else f"{ladder.order:.2f} ({ladder.state})"


def write(
    out: Path, title: str, findings: list[Finding], failures: list[str], cells: Cells, passed: bool
) -> None:
    rows = [_row(finding) for finding in findings]
    head = [
        "ε",
        "Points",
        "τ",
        "Space order",
        "Time order",
        "Error estimate",
        "GCI",
        "Asymptotic range",
    ]
    shown = [
        [
            number(r["eps"]),
            r["points"],
            number(r["tau"]),
            _order(f.space),
            _order(f.time),
            f"{f.error:.2e}",
            f"{f.index:.2e}",
            "reached" if f.asymptotic else "NOT reached",
        ]
        for r, f in zip(rows, findings, strict=True)
    ]
    tables = [(head, shown)]
    if advised := [r for r in rows if "tolerance" in r]:
        head = [
            "ε",
            "Tolerance",
            "Recommended points",
            "Recommended τ",
            "Error by a finer run",
            "GCI",
            "Confirmed",
        ]
        shown = [
            [
                number(r["eps"]),
                number(r["tolerance"]),
                r["recommended_points"],
                repr(r["recommended_tau"]),
                number(r["recommended_error"], 3),
                number(r["recommended_gci"], 3),
                "yes" if r["confirmed"] else "NO",
            ]
            for r in advised
        ]
        tables.append((head, shown))
    lines = [*failures, *(f"Warning: {text}" for text in sorted(cells.warnings))]
    lines += [
        f"ε = {f.plan.case.problem.eps:g} was not confirmed: {f.advice.note}"
        for f in findings
        if f.advice and f.advice.note
    ]
    if not all(finding.asymptotic for finding in findings):
        lines.append(
            "Where the asymptotic range was not reached, do not trust the estimate. "
            "Add --levels, or start from another mesh."
        )
    lines.append(
        "Errors are those of the case's own mesh at t_end, in the discrete H¹ norm. "
        "The grid convergence index (GCI) is the safe figure to quote."
    )

    levels = [
        {
            "eps": f.plan.case.problem.eps,
            "refined": name,
            "points": str(mesh),
            "tau": f.plan.t_end / mesh.steps,
            "error_in_this_direction": error,
        }
        for f in findings
        for name, ladder in (("space", f.space), ("time", f.time))
        for mesh, error in zip(ladder.meshes, ladder.errors, strict=True)
    ]
    storage.write_csv(out / "study.csv", pd.DataFrame(rows))
    storage.write_csv(out / "levels.csv", pd.DataFrame(levels))
    _draw(out / "study.png", findings)
    storage.write_text(
        out / "summary.md", pages.render("study.md", title=title, lines=lines, tables=tables)
    )
    about = {
        "format": FORMAT,
        "title": title,
        "verdict": "done" if passed else "fail",
        "failures": failures,
    }
    storage.write_json(
        out / "study.json",
        about | {"computed": cells.computed, "reused": cells.reused} | provenance.environment(),
    )
    for table in tables:
        terminal.table(*table)
    for line in lines:
        terminal.say(line)
    terminal.say(
        f"{cells.computed} runs computed, {cells.reused} reused. Summary: {out / 'summary.md'}"
    )


def _draw(path: Path, findings: list[Finding]) -> None:
    with matplotlib.rc_context(figures.STYLE):
        figure, each = figures.panels(2)
        for axes, name, step in zip(each, ("space", "time"), "hτ", strict=True):
            for finding in findings:
                ladder = getattr(finding, name)
                distances = [max(distance, 1e-17) for distance in ladder.distances]
                axes.plot(
                    ladder.steps[:-1],
                    distances,
                    "o-",
                    label=f"ε = {finding.plan.case.problem.eps:g}: {_order(ladder)}",
                )
            axes.set(
                title=f"Refinement in {name}", xlabel=step, ylabel="distance to the next level"
            )
            if findings:
                figures.logarithmic(axes, 2)
                axes.legend()
        figure.savefig(path, dpi=100)
