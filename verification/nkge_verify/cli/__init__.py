"""The ``nkge-verify`` command. Exit status: 0 passed, 1 failed, 2 could not run.

README.md defines gate, check, tier, baseline and profile under "Terms".
"""

from typing import Any

import typer

from nkge_verify.cli import accept, check, faults, gate, study
from nkge_verify.cli.streams import spell_out_what_cannot_be_encoded


class _App(typer.Typer):
    """A Typer application that prepares the output streams before it parses its arguments.

    A Typer callback could not do this, because --help is printed before any callback runs.
    """

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        spell_out_what_cannot_be_encoded()
        return super().__call__(*args, **kwargs)


app = _App(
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
