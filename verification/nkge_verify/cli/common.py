"""What the commands share: their options, and how they end.

README.md defines gate, tier and baseline under "Terms".
"""

import contextlib
import enum
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import joblib
import typer
from typer import Option

from nkge_verify import report
from nkge_verify.core.storage import Folder, UsageError
from nkge_verify.gate import judge
from nkge_verify.gate.engine import GateOptions
from nkge_verify.gate.events import EventLog
from nkge_verify.gate.facts import Facts
from nkge_verify.gate.results import Results
from nkge_verify.report import terminal
from nkge_verify.report.view import View

LATEST = Path("reports/latest")
#: The exit status for each verdict.
EXIT_STATUS = {"pass": 0, "fail": 1, "interrupted": 2}


class Tier(enum.StrEnum):
    """The choices of --tier."""

    quick = "quick"
    standard = "standard"
    full = "full"


Out = Annotated[Path, Option(metavar="DIR", help="The folder of results.")]
Select = Annotated[str, Option("-k", metavar="EXPR", help="Run only what matches, as in pytest.")]
Workers = Annotated[int, Option(min=1, max=256, help="Processes to run side by side.")]
Seed = Annotated[int, Option(min=0, help="The seed of all random data.")]
Title = Annotated[str, Option(help="The report's title.")]
Baseline = Annotated[Path, Option(metavar="FILE", show_default="the one shipped with nkge")]
# The default of --workers. joblib's count heeds affinity and a container's quota.
# Each worker has to import the libraries and load the kernels, so more than eight would gain little.
WORKERS = min(joblib.cpu_count(), 8)


@contextlib.contextmanager
def plain_errors() -> Iterator[None]:
    """Turn a user's mistake into a message and exit status 2, and make SIGTERM act like Ctrl-C."""
    old_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except MemoryError:
        typer.echo("Error: out of memory. Raise the limit, or use fewer --workers.", err=True)
        raise typer.Exit(2) from None
    except (UsageError, OSError, KeyboardInterrupt) as error:
        typer.echo(f"Error: {str(error) or 'interrupted'}", err=True)
        raise typer.Exit(2) from None
    finally:
        signal.signal(signal.SIGTERM, old_handler)


def judge_with_progress(options: GateOptions, facts: Facts, baseline: Path | None) -> Results:
    """`judge.judge`, with its progress shown in the terminal."""
    with terminal.progress("checks") as update:

        def watch(log: EventLog) -> None:
            slow = ", ".join(log.slow())
            update(len(log.finished), len(log.checks), f"still running: {slow}" if slow else "")

        return judge.judge(options, facts, baseline, watch)


def conclude(run: Results, out: Folder) -> None:
    """Write the report, print the verdict, and exit with the verdict's status."""
    report.write(run, out, export=run.facts.tier != "quick")
    terminal.verdict(View(run, out.path))
    terminal.say(f"Report: {out.path / 'report.html'}")
    raise typer.Exit(EXIT_STATUS[run.verdict])
