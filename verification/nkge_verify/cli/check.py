"""The command that judges someone else's solver."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from nkge_verify import report
from nkge_verify.cli.common import (
    WORKERS,
    Out,
    Seed,
    Select,
    Title,
    Workers,
    judge_and_report,
    plain_errors,
)
from nkge_verify.gate import judge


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
    from nkge_verify.subjects.subject import Subject

    with plain_errors():
        subject = Subject.parse(function, command, scheme, orders, dims, timeout)
        request = subject.request(select.strip(), seed, workers)
        title = title or f"Check of {function or command}"
        about = judge.describe(request, kind="check", title=title, command=subject.rerun(seed))
        with report.begun(out, about) as folder:
            subject.try_loading()
            judge_and_report(request, about, None, folder)
