"""The ``nkge`` command."""

import contextlib
import errno
import io
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

from nkge.cases.case import Case, load_case
from nkge.cases.drafts import Output, claim
from nkge.cases.streaming import StreamedIntegration
from nkge.errors import SolverError
from nkge.memory import available_memory

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
PICTURES = (".png", ".pdf", ".svg")
# However large the field, checkpoints take this share of the time at most.
SAVING_SHARE = 0.1
# The free memory that drawing needs. Matplotlib calls OpenBLAS, which ends the process if it cannot
# map its buffer.
DRAWING_BYTES = 2**26
# If stderr is not a terminal, progress is printed as lines. The first comes after FIRST_REPORT_SECONDS,
# and the wait between lines then doubles, up to LONGEST_SILENCE_SECONDS.
FIRST_REPORT_SECONDS = 2
LONGEST_SILENCE_SECONDS = 60


@app.callback()
def main() -> None:
    """Solve nonlinear Klein-Gordon equations."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # A file's name may not fit the locale.


@app.command()
def solve(
    context: typer.Context,
    case_file: Annotated[Path, typer.Argument(metavar="CASE.toml")],
    out: Annotated[Path, typer.Option(help="The NetCDF file to write.")],
    picture: Annotated[Path | None, typer.Option(help="Also draw a .png, .pdf or .svg.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace existing files.")] = False,
    restart: Annotated[bool, typer.Option("--restart", help="Ignore a checkpoint.")] = False,
    checkpoint_every: Annotated[float, typer.Option(min=0, metavar="SECONDS")] = 2.0,
    earlier: Annotated[
        Path | None,
        typer.Option("--continue", metavar="FILE.nc", help="Carry this finished run on to t_end."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Threads for large grids; by default, as many as pay.")
    ] = None,
) -> None:
    """Solve a case file. Run the same command again to resume a run that was stopped."""
    context.with_resource(_plain_warnings())
    try:
        case = load_case(case_file)
        if picture is not None and (
            picture.suffix.lower() not in PICTURES or picture.resolve() == out.resolve()
        ):
            raise ValueError(
                f"--picture {picture} must be a file of its own, ending in {', '.join(PICTURES)}."
            )
        inputs = [case_file, *case._data_files, *filter(None, [earlier])]
        with contextlib.ExitStack() as stack:
            outputs = [
                stack.enter_context(claim(path, overwrite, inputs))
                for path in filter(None, (out, picture))
            ]
            # Making the run checks its arguments. Only after that does `_solve` make the output file.
            run = StreamedIntegration(case.problem, **case.options, workers=workers)
            written = [_solve(run, case, outputs[0], earlier, restart, checkpoint_every)]
            if picture is not None:
                from nkge.cases.picture import draw

                if available_memory()[0] < DRAWING_BYTES:
                    raise MemoryError("too little is left for --picture")
                draw(outputs[1].new_draft(), picture.suffix[1:].lower(), written[0], case.title)
                written.append(outputs[1].publish())
        diversions = [
            f"{output.path} appeared during the run and is kept; the result is {path}."
            for output, path in zip(outputs, written, strict=True)
            if path != output.path
        ]
        if diversions:
            raise ValueError(" ".join(diversions))
    except (SolverError, ValueError, TypeError) as error:
        console.print(f"Error: {error}")
        raise typer.Exit(1 if isinstance(error, SolverError) else 2) from None
    except (OSError, MemoryError, ImportError) as error:
        console.print(f"Error: {_shortage(error)}")
        raise typer.Exit(2) from None
    except KeyboardInterrupt:
        console.print("Stopped. Run the same command to resume from the last checkpoint.")
        raise typer.Exit(2) from None


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    """Print each warning as one line, through the documented hook, which is restored on exit."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *args, **kwargs: console.print(f"Warning: {message}")
        yield


def _shortage(error: Exception) -> str:
    """One line on what the machine could not give."""
    cause = " ".join(str(error).split()) or "no memory left"
    if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"The disk is full ({cause}). Free some space; the same command then resumes from the "
            "last checkpoint."
        )
    # Under a tight limit, a library fails to load with an ImportError or an OSError.
    if isinstance(error, MemoryError) or re.search("map segment|allocate|shared object", cause):
        return f"Out of memory ({cause[:160]}). Use fewer points, or raise the limit on memory."
    return cause


def _solve(
    run: StreamedIntegration,
    case: Case,
    output: Output,
    earlier: Path | None,
    restart: bool,
    interval: float,
) -> Path:
    """Start, resume or continue the run, and return where its solution went."""
    from nkge.cases.checkpoints import Checkpoints
    from nkge.cases.continuation import explaining, open_earlier_run
    from nkge.cases.solutions import SolutionFile, lay_out

    with open_earlier_run(earlier, run) if earlier else contextlib.nullcontext() as earlier_run:
        checkpoints = Checkpoints(output, case, run)
        latest = None if restart else checkpoints.latest()
        if latest is not None:
            file = checkpoints.restore(latest)
            console.print(f"Resuming from step {run.step:,} of {run.schedule.steps:,}.")
        else:
            checkpoints.discard()
            lay_out(output.new_draft(), case, run)
            file = SolutionFile(output.draft, run)
            if earlier is not None and earlier_run is not None:
                with explaining(earlier):
                    earlier_run.hand_over(file)
                console.print(f"Continuing from step {run.step:,} of {run.schedule.steps:,}.")
    try:
        _drive(run, checkpoints.save, interval)
    except SolverError:
        checkpoints.discard()  # It could only lead to the same failure.
        raise
    first, last = file.finish()
    path = output.publish()
    checkpoints.discard()
    print(
        f"Wrote {path}: {run.step:,} steps of {run.schedule.tau:.6g}; "
        f"energy {first:.12g} to {last:.12g}."
    )
    return path


def _drive(run: StreamedIntegration, save: Callable[[], None], interval: float) -> None:
    """Advance to the end, saving between chunks of steps, where the state is whole."""
    total = run.schedule.steps
    first = run.step
    began = time.monotonic()
    save_at = began + interval
    report_at = began + FIRST_REPORT_SECONDS
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Solving", total=total, completed=first)
        while not run.finished:
            run.advance()
            bar.update(task, completed=run.step)
            now = time.monotonic()
            if now >= save_at and not run.finished:
                save()
                save_at = now + max(interval, (time.monotonic() - now) / SAVING_SHARE)
            if now >= report_at and not console.is_terminal:
                left = (now - began) * (total - run.step) / (run.step - first)
                console.print(f"{run.step / total:.0%} done, about {left:.0f} s left")
                report_at = now + min(LONGEST_SILENCE_SECONDS, now - began)
