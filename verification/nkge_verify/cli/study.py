"""The command that studies the user's own problem."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from nkge_verify.cli.common import WORKERS, Out, Workers, plain_errors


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

    with plain_errors():
        passed = studies.main(case_file, out, eps or [], tolerance, levels, scheduler, workers)
    raise typer.Exit(0 if passed else 1)
