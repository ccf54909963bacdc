"""The command that judges someone else's solver."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from nkge_verify.cli.common import (
    EXIT_STATUS,
    WORKERS,
    Out,
    Seed,
    Select,
    Title,
    Workers,
    judge_with_progress,
    plain_errors,
)
from nkge_verify.report import terminal
from nkge_verify.report.view import View

#: Where the results go by default.
CHECKED = Path("nkge-check")


def check(
    function: Annotated[str, Argument(metavar="FILE.py:FUNCTION")] = "",
    command: Annotated[str, Option(help="A program to run in place of a Python function.")] = "",
    orders: Annotated[
        str, Option(metavar="SPACE,TIME", help="1 to 8 each, or spectral and adaptive.")
    ] = "",
    scheme: Annotated[
        str, Option("--as", metavar="semi-implicit|implicit", help="One of the paper's schemes.")
    ] = "",
    start: Annotated[str, Option(metavar="compact|taylor", help="The first step, with --as.")] = "",
    potential: Annotated[
        str, Option(metavar="FORMULA", help="V(u), if the equation is u_tt − Δu + V′(u) = 0.")
    ] = "",
    only: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="What the solver supports: p, eps, dims, length or M."),
    ] = None,
    dims: Annotated[int, Option(min=1, max=3, help="Check up to this many dimensions.")] = 1,
    long_time: Annotated[
        bool, Option("--long-time", help="Also fail on steady growth or decay of the energy.")
    ] = False,
    baseline: Annotated[
        Path | None, Option(metavar="FILE", help="Also fail if a result moves; see accept.")
    ] = None,
    timeout: Annotated[
        float, Option(min=0.1, max=1e6, metavar="SECONDS", help="Per call of the solver.")
    ] = 60,
    out: Out = CHECKED,
    select: Select = "",
    seed: Seed = 0,
    workers: Workers = WORKERS,
    title: Title = "",
) -> None:
    """Verify someone else's solver from its output alone, and measure its profile."""
    from nkge_verify.examination import Examination
    from nkge_verify.subjects.declaration import Declaration
    from nkge_verify.subjects.program import Program

    with plain_errors():
        program = Program.parse(function, command)
        declared = Declaration.parse(scheme, orders, start, dims, only or [], long_time, potential)
        examination = Examination(
            program, declared, timeout, select.strip(), seed, workers, baseline, title
        )
        run = examination.run(out, judge_with_progress)
    terminal.verdict(View(run, out))
    terminal.say(f"Report: {out / 'report.html'}")
    raise Exit(EXIT_STATUS[run.verdict])
