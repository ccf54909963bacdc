"""What the commands print: progress, and the closing verdict.

README.md defines check, family, baseline and profile under "Terms".
"""

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

from nkge_verify.gate.diagnosis import LEADING
from nkge_verify.gate.formatting import number

if TYPE_CHECKING:
    from nkge_verify.report.view import View

console = Console(markup=False, highlight=False, emoji=False)
_log = Console(markup=False, highlight=False, emoji=False, width=200)  # A log has no right edge.
# At most this many of the measurements that moved away from the baseline are printed.
MOST_MOVED = 10
LOG_INTERVAL = 10  # Seconds between lines of progress in a log


def say(text: str, style: str = "") -> None:
    """Print text without markup. Control characters, which could command the terminal, become spaces."""
    console.print(
        "".join(c if c.isprintable() or c == "\n" else " " for c in text),
        style=style,
        soft_wrap=True,
    )


def table(head: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    grid = Table(*head, box=box.SIMPLE_HEAD, pad_edge=False)
    for column in grid.columns:
        column.overflow = "fold"
    for row in rows:
        grid.add_row(*map(str, row))
    (console if console.is_terminal else _log).print(grid)


@contextlib.contextmanager
def progress(noun: str) -> Iterator[Callable[..., None]]:
    """Yield a function that reports progress: as a bar on a terminal, or as occasional lines in a log."""
    began = last = time.monotonic()
    remark = TextColumn("{task.description}", markup=False)
    columns = noun, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), remark
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("", total=None)

        def update(done: int, total: int, note: str = "") -> None:
            nonlocal last
            bar.update(task, completed=done, total=total or None, description=note)
            if not console.is_terminal and time.monotonic() - last > LOG_INTERVAL:
                last = time.monotonic()
                line = f"{done} of {total} {noun} after {last - began:.0f} s"
                say(f"{line}; {note}" if note else line)

        yield update


def verdict(view: "View") -> None:
    """Print the leading failures, the summary tables and, last, the verdict."""
    for place, finding in enumerate(view.findings[:LEADING]):
        say(f"{finding.check}: {finding.text}", "bold red")
        say(f"    {finding.command}")
        if finding.remark:
            say(f"    {finding.remark}")
        if finding.example and not any(each.example for each in view.findings[:place]):
            say("\n" + finding.example)  # At the margin, so that it can be pasted.
    if len(view.findings) > LEADING:
        say(f"{len(view.findings) - LEADING} more checks failed; the report lists them.")
    if view.moved:
        table(
            ["Moved, worst first", "Old", "New", "Allowed"],
            (
                [
                    f"{r.check}[{r.case}] {r.quantity}",
                    f"{r.baseline:.6g}",
                    f"{r.value:.6g}",
                    f"±{r.allowed:.2g}",
                ]
                for r in view.moved[:MOST_MOVED]
            ),
        )
    table(
        ["Family", "Measurements", "Failed", "Verdict"],
        ([f["name"], f["count"], f["failed"], f["status"]] for f in view.families),
    )
    if len(view.data.profile):
        table(
            ["Profile", "Value", "Uncertainty", "Note"],
            (
                [r.quantity, number(r.value), number(r.uncertainty, 2), r.note]
                for r in view.data.profile.itertuples()
            ),
        )
    for note in view.notes:
        say(note)
    if view.judged:
        say(view.judged)
    say(
        f"{view.verdict.upper()}: {view.headline}",
        "bold green" if view.verdict == "pass" else "bold red",
    )
