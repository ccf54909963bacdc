"""The command that makes a run's results the baseline."""

from typing import Annotated

from typer import Option

from nkge_verify.cli.common import (
    LATEST,
    Baseline,
    Out,
    plain_errors,
)
from nkge_verify.gate import baseline as baselines
from nkge_verify.gate.results import Results
from nkge_verify.report import terminal


def accept(
    reason: Annotated[str, Option(help="Why these results are the right ones.")],
    out: Out = LATEST,
    baseline: Baseline = baselines.DEFAULT,
) -> None:
    """Make the latest results the baseline."""
    with plain_errors():
        count = baselines.accept(Results.read(out), reason, baseline)
    terminal.say(f"Accepted {count:,} measurements into {baseline}.")
