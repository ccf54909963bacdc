"""The command that makes a run's results the baseline (see "Terms" in README.md)."""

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
        run = Results.read(out or _latest_results(baseline))
        if run.facts.kind == "run":
            checkout.require_same_solver()
            baseline = baseline or baselines.DEFAULT
        else:
            baseline = baseline or _baseline_of(run)
        if baseline is None:
            raise UsageError(
                "These results judge another solver; give its own baseline with --baseline FILE."
            )
        count = baselines.accept(run, reason, baseline)
    of_solver = f" of {run.facts.folder}" if run.facts.folder else ""
    terminal.say(f"Accepted {count:,} measurements{of_solver} into {baseline}.")


def _baseline_of(run: Results) -> Path | None:
    """The file that `check` was given as --baseline, if it was."""
    name = (run.facts.subject or {}).get("baseline")
    return Path(name) if name else None


def _latest_results(baseline: Path | None) -> Path:
    """Without --out, choose between the default folders of `run` and of `check`.

    The folder of `check` is chosen in three cases: if `run` has left no folder; if ``baseline`` is
    the file that `check` used; or if no baseline is named, and `check` used one and ran after
    `run`.
    """
    with contextlib.suppress(UsageError):
        checked = Results.read(CHECKED)
        if not LATEST.exists():
            return CHECKED
        used = _baseline_of(checked)
        if used and baseline:
            return CHECKED if used == baseline.resolve() else LATEST
        if used and checked.facts.date > Results.read(LATEST).facts.date:
            return CHECKED
    return LATEST
