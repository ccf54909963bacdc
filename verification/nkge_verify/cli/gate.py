"""The commands that judge nkge, and handle a run's results."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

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
from nkge_verify.gate.repeat import repeat
from nkge_verify.gate.results import Results
from nkge_verify.report import terminal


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
        request = GateOptions(tier.value, select.strip(), seed, workers, timeout)
        about = judge.describe(request, title=title)
        if baseline != baselines.DEFAULT:
            about.command += ["--baseline", str(baseline)]
        with report.begun(out, about, evidence) as folder, engine.fresh_copy() as solver:
            request = replace(request, solver=solver)
            if revision is not None:
                (outcomes := solver.with_name("outcomes")).mkdir()
                request = replace(request, outcomes=outcomes)
            terminal.say(f"Running the {tier.value} tier on {workers} worker(s).")
            results = judge_with_progress(request, about, baseline)
            if results.verdict == "fail":
                terminal.say("Repeating the leading failures, each alone.")
                repeat(results, request)
            if revision is not None and results.facts.finished:
                from nkge_verify.compare.review import review  # It loads Hypothesis and SciPy.

                review(results, revision, request, baseline)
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
    terminal.say(f"Redrew {folder / 'report.html'}; the run's verdict is {results.verdict}.")


def compare(
    a: Path,
    b: Path,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write every row there.")] = None,
) -> None:
    """Set two runs side by side."""
    from nkge_verify.report.comparison import side_by_side
    from nkge_verify.report.pages import number

    with plain_errors():
        runs = Results.read(a), Results.read(b)
        both = side_by_side(*runs)
        if csv is not None:
            text = storage.csv_text(both)
            if csv.exists() and not csv.read_bytes().startswith(text.partition("\n")[0].encode()):
                raise UsageError(
                    f"{csv} exists, and is no comparison of runs. Choose another name."
                )
            storage.write_text(csv, text)
    facts = [each.run | each.facts.versions for each in runs]
    names = ["verdict", "tier", "commit", "date", "cpu", *runs[0].facts.versions]
    terminal.table(
        ["", f"A: {a}", f"B: {b}"], ([name, *(f.get(name, "") for f in facts)] for name in names)
    )
    changed = both[both.change != ""]
    if len(changed):
        terminal.table(
            ["Measurement", "A", "B", "Change"],
            (
                [
                    f"{r.check}[{r.case}] {r.quantity}",
                    number(r.value_a, 6),
                    number(r.value_b, 6),
                    r.change,
                ]
                for r in changed.head(30).itertuples()
            ),
        )
    terminal.say(f"{len(changed):,} of {len(both):,} measurements differ beyond the allowed drift.")
