"""Choose the failures of a run that are traced to an edit: one wrong result and one slowdown.

README.md defines check under "Terms".
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

from nkge_verify.compare import changes, speed
from nkge_verify.compare.culprit import Failure, clearest
from nkge_verify.compare.examples import CHANGED, Example
from nkge_verify.compare.hunks import Difference
from nkge_verify.compare.version import Version
from nkge_verify.gate import diagnosis, repeat
from nkge_verify.gate.engine import GateOptions
from nkge_verify.gate.results import Results

#: At most this many failures are tried in turn. A failure cannot be traced if it depends on earlier
#: calls, or if the revision has it too.
MOST_ATTEMPTS = 6
# No one kind of failure may use up all the attempts.
MOST_SCRIPTS = 2
MOST_CHANGES = 3
MOST_SLOWDOWNS = 2


def culprits(
    run: Results,
    options: GateOptions,
    examples: Mapping[str, Example],
    difference: Difference,
    old_solver: Path,
    scratch: Path,
) -> list[dict[str, Any]]:
    """The rows of culprits.csv. Versions with only some of the hunks are built in ``scratch``."""
    assert options.solver is not None
    rows = []
    with Version(old_solver) as old:
        wrong_results = chain(  # The quickest to look for come first.
            _failing_scripts(run, options.solver),
            _changed_examples(run, examples, old, options.solver),
            _failing_checks(run, options),
        )
        for failures in (wrong_results, _slow_paths(run, old)):
            culprit = clearest(difference, islice(failures, MOST_ATTEMPTS), scratch / "part/nkge")
            rows += [{"failure": culprit.failure} | difference.describe(h) for h in culprit.hunks]
    return rows


def _failing_scripts(run: Results, solver: Path) -> Iterator[Failure]:
    """The checks' failures that come with a stand-alone script."""
    scripts = {
        f"{row.check} fails": row.example
        for row in diagnosis.leading_rows(run)
        # A remark says that the script does not fail when it runs alone.
        if row.example and not row.remark and row.cause != CHANGED
    }
    if run.failed_to_load:
        scripts = {"nkge cannot be imported": "import nkge"}
    for name, script in islice(scripts.items(), MOST_SCRIPTS):
        if error := repeat.ending(script, solver):
            yield Failure(name, partial(_script_ends_in, script, error))


def _script_ends_in(script: str, error: str, solver: Path) -> bool | None:
    """Return True if the script ends in ``error``, False if it passes, and None for another error."""
    seen = repeat.ending(script, solver)
    if seen == error:
        return True
    return None if seen else False


def _changed_examples(
    run: Results, examples: Mapping[str, Example], old: Version, solver: Path
) -> Iterator[Failure]:
    if (run.failures.cause == CHANGED).any():  # Otherwise the change was accepted.
        for row in changes.smallest_first(run.changes)[:MOST_CHANGES]:
            shows_in = changes.detector(examples[row.call], old, solver)
            yield Failure(f"a result changed ({row.call})", shows_in)


def _failing_checks(run: Results, options: GateOptions) -> Iterator[Failure]:
    def fails_again(row: Any, solver: Path) -> bool | None:
        again = repeat.alone(row, run, replace(options, solver=solver))
        if again is None:
            return False
        return True if (again.family, again.quantity) == (row.family, row.quantity) else None

    for row in filter(repeat.repeatable, diagnosis.leading_rows(run)):
        yield Failure(f"{row.check} fails", partial(fails_again, row))


def _slow_paths(run: Results, old: Version) -> Iterator[Failure]:
    if (run.failures.cause == speed.SLOWER).any():  # Otherwise the slowdown was accepted.
        for row in speed.slowest_first(run.timings)[:MOST_SLOWDOWNS]:
            yield Failure(f"{row.path} is slower", partial(speed.is_slow, row.path, row.ratio, old))
