"""The commands that measure which bugs the gate catches (see "Terms" in README.md)."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from nkge_verify.cli.common import LATEST, WORKERS, Baseline, Out, Seed, Workers, plain_errors
from nkge_verify.gate import baseline as baselines
from nkge_verify.gate import checkout


def faults(
    out: Out = LATEST,
    select: Annotated[str, Option("-k", metavar="TEXT", help="Only names with this text.")] = "",
    workers: Workers = WORKERS,
    baseline: Baseline = baselines.DEFAULT,
    patches: Annotated[
        Path | None, Option(metavar="DIR", help="Try the *.diff files there, not the catalogue.")
    ] = None,
    # For maintainers: end each trial of the catalogue at its first wrong result, as --patches does.
    first_failure: Annotated[bool, Option("--first-failure", hidden=True)] = False,
) -> None:
    """Seed faults in a copy of the solver, and measure what the quick tier catches."""
    from nkge_verify.faults import patches as patch_files
    from nkge_verify.faults import seeded

    with plain_errors():
        checkout.require_same_solver()
        if patches is not None:
            passed = patch_files.main(patches, out, select, workers, baseline)
        else:
            passed = seeded.main(out, select, workers, baseline, first_failure)
    raise typer.Exit(0 if passed else 1)


def mutate(
    out: Out = LATEST,
    sample: Annotated[int, Option(min=1, help="How many mutants to try.")] = 200,
    seed: Seed = 0,
    survivors: Annotated[
        bool, Option("--survivors", help="Retry only the last run's survivors.")
    ] = False,
    workers: Workers = WORKERS,
) -> None:
    """Run the quick tier on a sample of cosmic-ray's mutants of the numerical core."""
    from nkge_verify.faults import mutants

    with plain_errors():
        checkout.require_same_solver()
        mutants.main(out, sample, seed, survivors, workers)
