"""The ``nkge-verify`` command. Exit status: 0 passed, 1 failed, 2 could not run."""

import typer

from nkge_verify.cli import accept, check, faults, gate, study

app = typer.Typer(
    help="Verify the nkge solver, someone else's solver, or your own problem.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(gate.run)
app.command()(accept.accept)
app.command("report")(gate.redraw)
app.command()(gate.compare)
app.command()(check.check)
app.command()(faults.faults)
app.command()(faults.mutate)
app.command()(study.study)
