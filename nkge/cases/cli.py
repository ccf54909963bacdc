"""The ``nkge`` command."""

import tempfile
import time
import warnings
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

from nkge.cases import files
from nkge.cases.case import Case, load_case
from nkge.driver import Run
from nkge.errors import SolverError

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
PICTURES = (".png", ".pdf", ".svg")


@app.callback()
def main() -> None:
    """Solve the weakly nonlinear Klein-Gordon equation."""


@app.command()
def solve(
    case_file: Annotated[Path, typer.Argument(metavar="CASE.toml")],
    out: Annotated[Path, typer.Option(help="The NetCDF file to write.")],
    picture: Annotated[Path | None, typer.Option(help="Also draw a .png, .pdf or .svg.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing files.")] = False,
    restart: Annotated[bool, typer.Option("--restart", help="Ignore a checkpoint.")] = False,
    checkpoint_every: Annotated[float, typer.Option(min=0, metavar="SECONDS")] = 2.0,
) -> None:
    """Solve a case file. Run the same command again to resume a run that was stopped."""
    warnings.showwarning = lambda message, *args, **kwargs: console.print(f"Warning: {message}")
    checkpoint = Path(f"{out}.checkpoint")
    try:
        case = load_case(case_file)
        if picture is not None and (
            picture.suffix.lower() not in PICTURES or picture.resolve() == out.resolve()
        ):
            raise ValueError(
                f"--picture {picture} must be a file of its own, ending in {', '.join(PICTURES)}."
            )
        for path in filter(None, (out, picture)):
            _check_target(path, case_file, overwrite)
        run = Run(case.problem, **case.options)
        if checkpoint.exists() and not restart:
            files.restore_checkpoint(checkpoint, case, run)
            console.print(f"Resuming from step {run.step:,} of {run.schedule.steps:,}.")
        _drive(run, case, checkpoint, checkpoint_every)
        solution = files.write_solution(out, case, run)
        checkpoint.unlink(missing_ok=True)
        if picture is not None:
            from nkge.cases.picture import draw

            draw(picture, solution, case.title)
    except (SolverError, ValueError, TypeError, OSError) as error:
        console.print(f"Error: {error}")
        raise typer.Exit(1 if isinstance(error, SolverError) else 2) from None
    except KeyboardInterrupt:
        console.print("Stopped. Run the same command to resume from the last checkpoint.")
        raise typer.Exit(2) from None
    first, last = solution.energy[[0, -1]]
    print(
        f"Wrote {out}: {run.step:,} steps of {solution.tau:.6g}; energy {first:.12g} to {last:.12g}."
    )


def _check_target(path: Path, case_file: Path, overwrite: bool) -> None:
    if path.exists() and (not path.is_file() or path.samefile(case_file)):
        raise ValueError(f"{path} is a folder, a device or the case file; give a new file's name.")
    if path.exists() and not overwrite:
        raise ValueError(f"{path} exists. Pass --overwrite to replace it, or choose another name.")
    try:  # Find out now, not after the run.
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise ValueError(
            f"Cannot write in {path.parent} ({error.strerror}); choose another folder."
        ) from None


def _drive(run: Run, case: Case, checkpoint: Path, interval: float) -> None:
    """Advance to the end, saving between legs, where the state is whole."""
    total, first, began = run.schedule.steps, run.step, time.monotonic()
    save_at, report_at = began + interval, began + 2
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Solving", total=total, completed=first)
        while not run.finished:
            run.advance()
            bar.update(task, completed=run.step)
            now = time.monotonic()
            if now >= save_at:
                files.save_checkpoint(checkpoint, case, run)
                # However large the field, saving takes a tenth of the time at most.
                save_at = now + max(interval, 10 * (time.monotonic() - now))
            if now >= report_at and not console.is_terminal:
                left = (now - began) * (total - run.step) / (run.step - first)
                console.print(f"{run.step / total:.0%} done, about {left:.0f} s left")
                report_at = now + min(60, now - began)
