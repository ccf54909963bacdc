"""Did any result change? Each generated example runs on both versions."""

import contextlib
import queue
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd

from nkge_verify.compare import examples
from nkge_verify.compare.examples import CHANGED, NOT_COMPARABLE, Example
from nkge_verify.compare.version import Version, VersionLost
from nkge_verify.gate import warming
from nkge_verify.subjects.worker import WorkerRaised

#: How the detail begins if the revision cannot be imported, or dies or hangs on an example.
REVISION_LOST = "the revision gave no result"


def compare_one(example: Example, old: Version, new: Version) -> dict[str, Any]:
    """The example's row of changes.csv, without its name."""
    try:
        now = new.call(examples.observe, example)
    except (VersionLost, WorkerRaised) as error:
        return _changed(example, f"the working tree gave no result: {error}")
    try:
        return old.call(examples.compare_with_this_version, example, now)
    except VersionLost as error:
        return {"outcome": NOT_COMPARABLE, "detail": f"{REVISION_LOST}: {error}"}
    except WorkerRaised as error:  # nkge's own errors are outcomes, so this must not pass.
        return _changed(example, f"comparing the two results raised {error}")


def _changed(example: Example, detail: str) -> dict[str, Any]:
    return {"outcome": CHANGED, "detail": detail, "example": examples.script(example)}


def compare_all(
    named: Mapping[str, Example],
    old_solver: Path,
    new_solver: Path,
    workers: int,
    show_progress: Callable[[int, int], None],
) -> list[dict[str, Any]]:
    """The rows of changes.csv. The examples are shared among ``workers`` pairs of processes."""
    idle: queue.SimpleQueue[tuple[Version, Version]] = queue.SimpleQueue()

    def compare_in_idle_pair(name: str) -> dict[str, Any]:
        old, new = idle.get()
        try:
            return {"call": name} | compare_one(named[name], old, new)
        finally:
            idle.put((old, new))

    pairs = max(1, workers)
    with contextlib.ExitStack() as stack:
        # On Ctrl-C the processes are stopped first, so the pool has nothing long to wait for.
        pool = ThreadPoolExecutor(pairs)
        stack.callback(pool.shutdown, cancel_futures=True)
        olds = [stack.enter_context(Version(old_solver)) for _ in range(pairs)]
        list(pool.map(_compile_a_share, olds))
        for old in olds:
            idle.put((old, stack.enter_context(Version(new_solver))))
        rows = []
        for row in pool.map(compare_in_idle_pair, named):
            rows.append(row)
            show_progress(len(rows), len(named))
    return rows


def _compile_a_share(version: Version) -> None:
    """The revision's processes divide its kernels among them. The checks compiled the new ones."""
    with contextlib.suppress(VersionLost, WorkerRaised):  # The examples will show it.
        version.call(warming.compile_a_share, version.solver.parent)


def smallest_first(table: pd.DataFrame) -> list[Any]:
    """The rows of the examples that changed, by the length of their scripts."""
    changed: list[Any] = list(table[table.outcome == CHANGED].itertuples())
    return sorted(changed, key=lambda row: len(row.example))


def detector(example: Example, old: Version, new_solver: Path) -> Callable[[Path], bool | None]:
    """Return a `Failure.shows_in` for an example that changed between ``old`` and ``new_solver``.

    It answers None for a version that ends in an error which neither of those two versions has.
    """

    def error_in(version: Version) -> str:
        try:
            return version.call(examples.observe, example).error
        except (VersionLost, WorkerRaised):
            return "no result"

    with Version(new_solver) as new:
        known_errors = {"", error_in(old), error_in(new)}

    def shows_in(solver: Path) -> bool | None:
        with Version(solver) as candidate:
            if error_in(candidate) not in known_errors:
                return None
            return compare_one(example, old, candidate)["outcome"] == CHANGED

    return shows_in
