"""What the commands share: their options, and how they end."""

import contextlib
import enum
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import psutil
import typer
from typer import Option

from nkge_verify import report
from nkge_verify.gate import judge
from nkge_verify.gate.engine import Request
from nkge_verify.gate.facts import Facts
from nkge_verify.report import terminal
from nkge_verify.report.view import View
from nkge_verify.storage import Folder, UsageError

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
def plain_errors() -> Iterator[None]:
    """A user's mistake gets a message and status 2. SIGTERM acts like Ctrl-C."""
    old = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except (UsageError, OSError, KeyboardInterrupt) as error:
        typer.echo(f"Error: {str(error) or 'interrupted'}", err=True)
        raise typer.Exit(2) from None
    finally:
        signal.signal(signal.SIGTERM, old)


def judge_and_report(request: Request, about: Facts, against: Path | None, out: Folder) -> None:
    with terminal.progress("checks") as update:
        run = judge.judge(
            request, about, against, lambda log: update(len(log.finished), len(log.checks))
        )
    report.write(run, out, export=request.tier != "quick")
    terminal.verdict(View(run, out.path))
    terminal.say(f"Report: {out.path / 'report.html'}")
    raise typer.Exit({"pass": 0, "fail": 1, "interrupted": 2}[run.verdict])
