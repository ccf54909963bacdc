"""The command that makes a run's results the baseline."""

import contextlib
from pathlib import Path
from typing import Annotated

from typer import Option

from nkge_verify.cli.check import CHECKED
from nkge_verify.cli.common import LATEST, plain_errors
from nkge_verify.core.storage import UsageError
from nkge_verify.gate import baseline as baselines
from nkge_verify.gate import checkout
from nkge_verify.gate.results import Results
from nkge_verify.report import terminal


def accept(
    reason: Annotated[str, Option(help="Why these results are the right ones.")],
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="The folder of results.", show_default=f"{LATEST} or {CHECKED}"),
    ] = None,
    baseline: Annotated[
        Path | None, Option(metavar="FILE", show_default="nkge's own, or the one given to check")
    ] = None,
) -> None:
    """Make the latest results the baseline: nkge's, or those of a solver that was checked."""
    with plain_errors():
        run = Results.read(out or _latest(baseline))
        if run.facts.kind == "run":
            checkout.require_same_solver()
            baseline = baseline or baselines.DEFAULT
        elif (baseline := baseline or _baseline_of(run)) is None:
            raise UsageError(
                "These results judge another solver; give its own baseline with --baseline FILE."
            )
        count = baselines.accept(run, reason, baseline)
    terminal.say(f"Accepted {count:,} measurements into {baseline}.")


def _baseline_of(run: Results) -> Path | None:
    name = (run.facts.subject or {}).get("baseline")
    return Path(name) if name else None


def _latest(baseline: Path | None) -> Path:
    """The gate's folder, unless only a check has run, or a later one that asked for this baseline."""
    with contextlib.suppress(UsageError):
        checked = Results.read(CHECKED)
        if not LATEST.exists():
            return CHECKED
        if (asked := _baseline_of(checked)) and baseline:
            return CHECKED if asked == baseline.resolve() else LATEST
        if asked and checked.facts.date > Results.read(LATEST).facts.date:
            return CHECKED
    return LATEST
