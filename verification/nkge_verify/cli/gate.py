"""The commands that judge nkge, and handle a run's results.

README.md defines gate, tier and baseline under "Terms".
"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import pandas as pd
from typer import Argument, Option

from nkge_verify import report
from nkge_verify.cli.common import (
    LATEST,
    WORKERS,
    Baseline,
    Out,
    Seed,
    Select,
    Tier,
    Title,
    Workers,
    conclude,
    judge_with_progress,
    plain_errors,
)
from nkge_verify.compare.revision import Revision
from nkge_verify.core import storage
from nkge_verify.core.storage import UsageError
from nkge_verify.gate import baseline as baselines
from nkge_verify.gate import checkout, engine, judge
from nkge_verify.gate.engine import GateOptions
from nkge_verify.gate.formatting import number
from nkge_verify.gate.repeat import repeat
from nkge_verify.gate.results import Results
from nkge_verify.report import terminal
from nkge_verify.report.comparison import side_by_side

# How many differing measurements `compare` prints.
MOST_DIFFERENCES = 30


def run(
    tier: Tier = Tier.standard,
    out: Out = LATEST,
    select: Select = "",
    seed: Seed = 0,
    workers: Workers = WORKERS,
    baseline: Baseline = baselines.DEFAULT,
    timeout: Annotated[float | None, Option(min=0.1, metavar="SECONDS", help="Per check.")] = None,
    title: Title = "nkge verification",
    evidence: Annotated[
        Path | None, Option(metavar="DIR", help="Where faults.json and benchmarks.json are.")
    ] = None,
    against: Annotated[
        str | None,
        Option(metavar="REF", help="Also compare results and speed with a git revision."),
    ] = None,
) -> None:
    """Run the checks, compare with the baseline, and write the report."""
    with plain_errors():
        checkout.require_same_solver()
        revision = None if against is None else Revision.find(against)
        options = GateOptions(
            tier=tier.value, select=select.strip(), seed=seed, workers=workers, timeout=timeout
        )
        facts = judge.describe(options, title=title)
        if baseline != baselines.DEFAULT:
            facts.command += ["--baseline", str(baseline)]
        with report.begun(out, facts, evidence) as folder, engine.fresh_copy() as solver:
            options = replace(options, solver=solver)
            terminal.say(f"Running the {tier.value} tier on {workers} worker(s).")
            results = judge_with_progress(options, facts, baseline)
            if results.verdict == "fail":
                terminal.say("Repeating the leading failures, each alone.")
                repeat(results, options)
            if revision is not None and results.facts.finished:
                from nkge_verify.compare.review import review  # It loads Hypothesis and SciPy.

                review(results, revision, options, baseline)
            conclude(results, folder)


def redraw(
    folder: Annotated[Path, Argument(metavar="DIR")] = LATEST,
    markdown: Annotated[
        Path | None, Option(metavar="DIR", help="Also write a Markdown report there.")
    ] = None,
) -> None:
    """Redraw a run's report and its PDF and LaTeX exports, without solving."""
    with plain_errors():
        results = Results.read(folder)
        with report.folder(folder).occupied(report.PAGES + report.EXPORTS) as out:
            report.redraw(results, out, markdown=markdown)
    on_solver = f" on {results.facts.folder}" if results.facts.folder else ""
    page = folder / "report.html"
    terminal.say(f"Redrew {page}; the run's verdict{on_solver} is {results.verdict}.")


def compare(
    a: Path,
    b: Path,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write every row there.")] = None,
) -> None:
    """Set two runs side by side."""
    with plain_errors():
        first = Results.read(a)
        second = Results.read(b)
        both = side_by_side(first, second)
        if csv is not None:
            _write_comparison(both, csv)
    about_first = first.run | first.facts.versions
    about_second = second.run | second.facts.versions
    names = ["verdict", "tier", "folder", "commit", "date", "cpu", *first.facts.versions]
    terminal.table(
        ["", f"A: {a}", f"B: {b}"],
        ([name, about_first.get(name, ""), about_second.get(name, "")] for name in names),
    )
    changed = both[both.change != ""]
    if len(changed):
        lines = [
            [
                f"{row.check}[{row.case}] {row.quantity}",
                number(row.value_a, baselines.DIGITS),
                number(row.value_b, baselines.DIGITS),
                row.change,
            ]
            for row in changed.head(MOST_DIFFERENCES).itertuples()
        ]
        terminal.table(["Measurement", "A", "B", "Change"], lines)
    terminal.say(f"{len(changed):,} of {len(both):,} measurements differ beyond the allowed drift.")


def _write_comparison(table: pd.DataFrame, path: Path) -> None:
    """Replace an existing file only if its heading shows that it is an earlier comparison."""
    text = storage.csv_text(table)
    heading = text.partition("\n")[0]
    if path.exists() and not path.read_bytes().startswith(heading.encode()):
        raise UsageError(f"{path} exists, and is no comparison of runs. Choose another name.")
    storage.write_text(path, text)
