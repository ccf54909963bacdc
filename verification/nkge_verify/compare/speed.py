"""Did it get slower? Both versions are timed in alternation, on short runs of each code path."""

import math
import statistics
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from nkge_verify.compare import workloads
from nkge_verify.compare.version import Version, VersionLost
from nkge_verify.compare.workloads import PATHS, Workload
from nkge_verify.subjects.worker import WorkerRaised

# The column ``outcome`` of timings.csv.
SAME = "same"
SLOWER = "slower"
FASTER = "faster"
NOT_COMPARABLE = "not comparable"

#: A path is slower if its new time is at least this many times its old time. The value is below 1.3
#: because a slowdown of 30% must be caught, and the measured ratio is uncertain by a few per cent.
SLOWER_RATIO = 1.25
#: A path whose ratio of new to old time reaches this gets further trials. It counts as slower only
#: if it reaches this ratio in all of them.
SUSPECT_RATIO = 1.12
MOST_TRIALS = 3
# In a round, each version runs once.
FEWEST_ROUNDS = 4
MOST_ROUNDS = 12


class Timing(NamedTuple):
    """The result of a timing trial: each version's least time, in seconds."""

    old: float
    new: float

    @property
    def ratio(self) -> float:
        return self.new / self.old

    @property
    def alike(self) -> bool:
        """Is there no reason to look closer?"""
        return 1 / SLOWER_RATIO < self.ratio < SUSPECT_RATIO


def _seconds(workload: Workload, version: Version) -> float | None:
    try:
        return version.call(workloads.seconds, workload)
    except (WorkerRaised, VersionLost):
        return None


def timing_trial(workload: Workload, old: Version, new: Version) -> Timing | None:
    """Time both versions in turn, or return None if one cannot run the workload.

    Each version's shortest time counts, as disturbances only add time. While the two shortest times
    differ, further rounds are run, because most such differences are chance and then disappear.
    """
    least = {old: math.inf, new: math.inf}
    order = [old, new]
    for rounds in range(1, MOST_ROUNDS + 1):
        for version in order:
            seconds = _seconds(workload, version)
            if seconds is None:
                return None
            least[version] = min(least[version], seconds)
        order.reverse()
        timing = Timing(least[old], least[new])
        if rounds >= FEWEST_ROUNDS and timing.alike:
            break
    return timing


def _warm_up(paths: Collection[str], *versions: Version) -> None:
    """Run each path once in every version. The versions do so in parallel, since loading the
    kernels takes longer than a trial.
    """

    def run_each_path(version: Version) -> None:
        for path in paths:
            _seconds(PATHS[path], version)

    with ThreadPoolExecutor(len(versions)) as pool:
        list(pool.map(run_each_path, versions))


def time_all(
    old_solver: Path, new_solver: Path, show_progress: Callable[[int, int], None]
) -> list[dict[str, Any]]:
    """The rows of timings.csv."""
    trials: dict[str, list[Timing | None]] = {path: [] for path in PATHS}
    undecided = list(PATHS)
    for _ in range(MOST_TRIALS):
        # Each trial gets new processes. The memory addresses of its arrays can make a process
        # faster or slower for its whole life, and that must not bias every trial alike.
        with Version(old_solver) as old, Version(new_solver) as new:
            _warm_up(undecided, old, new)
            for path in undecided:
                trials[path].append(timing_trial(PATHS[path], old, new))
                show_progress(sum(map(bool, trials.values())), len(PATHS))
        undecided = [path for path in undecided if (last := trials[path][-1]) and not last.alike]
    return [{"path": path} | verdict(timings) for path, timings in trials.items()]


def verdict(trials: list[Timing | None]) -> dict[str, Any]:
    """A path's row of timings.csv, from its trials."""
    timings = sorted(filter(None, trials), key=lambda timing: timing.ratio)
    if len(timings) < len(trials):
        return {"outcome": NOT_COMPARABLE}
    if len(timings) == MOST_TRIALS:
        typical = timings[len(timings) // 2]
    else:  # The trials ended early, because one found the versions alike.
        typical = min(timings, key=lambda timing: abs(timing.ratio - 1))
    low = timings[0].ratio
    high = timings[-1].ratio
    if typical.ratio >= SLOWER_RATIO and low >= SUSPECT_RATIO:
        outcome = SLOWER
    elif typical.ratio <= 1 / SLOWER_RATIO and high <= 1 / SUSPECT_RATIO:
        outcome = FASTER
    else:
        outcome = SAME
    return {
        "old": typical.old,
        "new": typical.new,
        "ratio": typical.ratio,
        "low": low,
        "high": high,
        "outcome": outcome,
    }


def slowest_first(timings: pd.DataFrame) -> list[Any]:
    """The rows of the paths that are slower."""
    slower = timings[timings.outcome == SLOWER]
    return list(slower.sort_values("ratio", ascending=False).itertuples())


def is_slow(path: str, slowdown: float, old: Version, solver: Path) -> bool | None:
    """Does the nkge in ``solver`` show this slowdown against ``old``? None if it does not run.

    The threshold is √slowdown, the geometric mean of that ratio of times and 1.
    """
    with Version(solver) as candidate:
        trials = [timing_trial(PATHS[path], old, candidate) for _ in range(MOST_TRIALS)]
    ratios = [timing.ratio for timing in trials if timing]
    if len(ratios) < MOST_TRIALS:
        return None
    return statistics.median(ratios) > math.sqrt(slowdown)
