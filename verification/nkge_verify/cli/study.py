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
    levels: Annotated[
        int | None, Option(help="Meshes in each refinement sequence, 4 to 8.")
    ] = None,
    scheduler: Annotated[str, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")] = "",
    workers: Workers = WORKERS,
    tables: Annotated[
        bool, Option("--tables", help="Also write error tables over ε and h, and over ε and τ.")
    ] = False,
    solver: Annotated[
        str, Option(metavar="FILE.py:FUNCTION", help="Study this solver in place of nkge.")
    ] = "",
    command: Annotated[str, Option(help="Likewise, a program in any language.")] = "",
    timeout: Annotated[
        float | None,
        Option(min=0.1, max=1e6, metavar="SECONDS", help="Per call of such a solver."),
    ] = None,
    norm: Annotated[
        str | None,
        Option(help="h1 (the default), l2, max, energy, or hs:S for the Sobolev order S."),
    ] = None,
) -> None:
    """Refine h and τ on your own problem, and estimate its error."""
    from nkge_verify.study.command import main, prepare
    from nkge_verify.study.trajectories import Outside
    from nkge_verify.subjects.program import Program

    with plain_errors():
        outside = Outside(Program.parse(solver, command), timeout) if solver or command else None
        setup = prepare(case_file, eps or [], tolerance, levels, tables, outside, norm)
        passed = main(setup, case_file, out, scheduler, workers)
    raise typer.Exit(0 if passed else 1)
