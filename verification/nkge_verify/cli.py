"""The ``nkge-verify`` command. Exit status: 0 passed, 1 failed, 2 could not run."""

import contextlib
import enum
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import psutil
import typer
from typer import Argument, Option

from nkge_verify import report, storage
from nkge_verify.gate import baseline as baselines
from nkge_verify.gate import judge
from nkge_verify.gate.engine import Request
from nkge_verify.gate.results import Results
from nkge_verify.report import terminal
from nkge_verify.report.view import View
from nkge_verify.storage import UsageError

app = typer.Typer(
    help="Verify the nkge solver, someone else's solver, or your own problem.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
LATEST = Path("reports/latest")


class Tier(enum.StrEnum):
    quick = "quick"
    standard = "standard"
    full = "full"


def _cores() -> int:
    process = psutil.Process()
    return (
        len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else psutil.cpu_count() or 1
    )


Out = Annotated[Path, Option(metavar="DIR", help="The folder of results.")]
Select = Annotated[str, Option("-k", metavar="EXPR", help="Run only what matches, as in pytest.")]
Workers = Annotated[int, Option(min=1, max=256, help="Processes to run side by side.")]
Seed = Annotated[int, Option(min=0, help="The seed of all random data.")]
Title = Annotated[str, Option(help="The report's title.")]
Baseline = Annotated[Path, Option(metavar="FILE", show_default="the one shipped with nkge")]
WORKERS = min(_cores(), 8)  # Each worker compiles the kernels, so more would gain little.


@contextlib.contextmanager
def _plain_errors() -> Iterator[None]:
    """A user's mistake gets a message and status 2. SIGTERM acts like Ctrl-C."""
    old = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except (UsageError, OSError, KeyboardInterrupt) as error:
        typer.echo(f"Error: {str(error) or 'interrupted'}", err=True)
        raise typer.Exit(2) from None
    finally:
        signal.signal(signal.SIGTERM, old)


def _judge_and_report(
    request: Request, about: dict[str, Any], against: Path | None, out: Path
) -> None:
    with terminal.progress("checks") as update:
        run = judge.judge(
            request, about, against, lambda log: update(len(log.finished), len(log.checks))
        )
    report.write(run, out, export=request.tier != "quick")
    terminal.verdict(View(run, out))
    terminal.say(f"Report: {out / 'report.html'}")
    raise typer.Exit({"pass": 0, "fail": 1, "interrupted": 2}[run.verdict])


@app.command()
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
) -> None:
    """Run the checks, compare with the baseline, and write the report."""
    with _plain_errors():
        request = Request(tier.value, select.strip(), seed, workers, timeout)
        about = judge.describe(request, title=title)
        if baseline != baselines.DEFAULT:
            about["command"] += ["--baseline", str(baseline)]
        report.begin(out, about, evidence)
        terminal.say(f"Running the {tier.value} tier on {workers} worker(s).")
        _judge_and_report(request, about, baseline, out)


@app.command()
def accept(
    reason: Annotated[str, Option(help="Why these results are the right ones.")],
    out: Out = LATEST,
    baseline: Baseline = baselines.DEFAULT,
) -> None:
    """Make the latest results the baseline."""
    with _plain_errors():
        count = baselines.accept(Results.read(out), reason, baseline)
    terminal.say(f"Accepted {count:,} measurements into {baseline}.")


@app.command("report")
def redraw(
    folder: Annotated[Path, Argument(metavar="DIR")] = LATEST,
    markdown: Annotated[
        Path | None, Option(metavar="DIR", help="Also write a Markdown report there.")
    ] = None,
) -> None:
    """Redraw a run's report and its PDF and LaTeX exports, without solving."""
    with _plain_errors():
        results = Results.read(folder)
        report.redraw(results, folder, markdown=markdown)
    terminal.say(f"Redrew {folder / 'report.html'}; the run's verdict is {results.verdict}.")


@app.command()
def compare(
    a: Path,
    b: Path,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write every row there.")] = None,
) -> None:
    """Set two runs side by side."""
    from nkge_verify.report.comparison import side_by_side
    from nkge_verify.report.pages import number

    with _plain_errors():
        runs = Results.read(a), Results.read(b)
        both = side_by_side(*runs)
        if csv is not None:
            storage.write_csv(csv, both)
    facts = [{"verdict": each.verdict} | each.run | each.run["versions"] for each in runs]
    names = ["verdict", "tier", "commit", "date", "cpu", *runs[0].run["versions"]]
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


@app.command()
def check(
    function: Annotated[str, Argument(metavar="FILE.py:FUNCTION")] = "",
    command: Annotated[str, Option(help="A program to run in place of a Python function.")] = "",
    scheme: Annotated[str, Option("--as", metavar="semi-implicit|implicit")] = "",
    orders: Annotated[str, Option(metavar="SPACE,TIME", help="For any other scheme.")] = "",
    dims: Annotated[int, Option(min=1, max=3, help="Check up to this many dimensions.")] = 1,
    timeout: Annotated[
        float, Option(min=0.1, max=1e6, metavar="SECONDS", help="Per call of the solver.")
    ] = 60,
    out: Out = Path("nkge-check"),
    select: Select = "",
    seed: Seed = 0,
    workers: Workers = WORKERS,
    title: Title = "",
) -> None:
    """Verify someone else's solver from its output alone."""
    from nkge_verify.external import Subject

    with _plain_errors():
        subject = Subject.parse(function, command, scheme, orders, dims, timeout)
        request = subject.request(select.strip(), seed, workers)
        title = title or f"Check of {function or command}"
        about = judge.describe(request, kind="check", title=title, command=subject.rerun(seed))
        report.begin(out, about)
        subject.try_loading()
        _judge_and_report(request, about, None, out)


@app.command()
def faults(
    out: Out = LATEST,
    select: Annotated[str, Option("-k", metavar="TEXT", help="Only names with this text.")] = "",
    workers: Workers = WORKERS,
    baseline: Baseline = baselines.DEFAULT,
) -> None:
    """Seed faults in a copy of the solver, and measure what the quick tier catches."""
    from nkge_verify.faults import seeded

    with _plain_errors():
        passed = seeded.main(out, select, workers, baseline)
    raise typer.Exit(0 if passed else 1)


@app.command()
def mutate(
    out: Out = LATEST,
    sample: Annotated[int, Option(min=1, help="How many mutants to draw.")] = 200,
    seed: Seed = 0,
    survivors: Annotated[
        bool, Option("--survivors", help="Retry only the last run's survivors.")
    ] = False,
    workers: Workers = WORKERS,
) -> None:
    """Run the quick tier on a sample of cosmic-ray's mutants of the numerical core."""
    from nkge_verify.faults import mutants

    with _plain_errors():
        mutants.main(out, sample, seed, survivors, workers)


@app.command()
def study(
    case_file: Annotated[Path, Argument(metavar="CASE.toml")],
    out: Out = Path("nkge-study"),
    eps: Annotated[
        list[str] | None, Option(metavar="LIST", help="Values of ε, such as 1,1/4,1/16.")
    ] = None,
    tolerance: Annotated[float | None, Option(help="Recommend a mesh for this error.")] = None,
    levels: Annotated[int | None, Option(help="Levels per ladder, 4 to 8.")] = None,
    scheduler: Annotated[str, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")] = "",
    workers: Workers = WORKERS,
) -> None:
    """Refine h and τ on your own problem, and estimate its error."""
    from nkge_verify import study as studies

    with _plain_errors():
        passed = studies.main(case_file, out, eps or [], tolerance, levels, scheduler, workers)
    raise typer.Exit(0 if passed else 1)
