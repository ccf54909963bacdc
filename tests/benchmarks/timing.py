"""Time two functions in alternation, and describe their ratio."""

import itertools
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

RACE_SECONDS = 2  # A race has as many rounds as fit in this time,
MOST_ROUNDS = 15  # up to this many.
SHORTEST_TIMING = 0.005  # A quicker call is repeated within one timing.


class Side(NamedTuple):
    """One side of a race. A call of ``run`` does ``units`` of the work that is compared."""

    title: str
    run: Callable[[], object]
    units: float = 1


def _seconds(function):
    began = time.process_time()
    function()
    return max(time.process_time() - began, time.get_clock_info("process_time").resolution)


def alternate(benchmark, ours, theirs, rounds=None, once=False):
    """The seconds for a call, with a row for each round and a column for each side.

    pytest-benchmark times both sides, as the alternate rounds of one benchmark. Its own statistics
    therefore mix the two. A first call of each side sizes the race, unless ``once`` is set.
    """
    repeats = [1, 1]
    if once:
        rounds = 1
    else:
        estimates = [_seconds(ours.run), _seconds(theirs.run)]
        repeats = [math.ceil(SHORTEST_TIMING / each) for each in estimates]
        rounds = rounds or np.clip(int(RACE_SECONDS / sum(estimates)), 1, MOST_ROUNDS)
    turns = itertools.cycle(zip([ours.run, theirs.run], repeats, strict=True))

    def take_turn():
        function, count = next(turns)
        for _ in range(count):
            function()

    benchmark.pedantic(take_turn, rounds=2 * int(rounds))
    return np.reshape(benchmark.stats.stats.data, (rounds, 2)) / repeats


def describe(seconds, ours, theirs, as_cost, target):
    """A row of benchmarks.json. Its "speed" is above 1 where our side is the quicker."""
    speeds = (seconds[:, 1] / theirs.units) / (seconds[:, 0] / ours.units)
    low, speed, high = np.percentile(speeds, [25, 50, 75]).tolist()
    shown = f"{_figure(1 / speed)}× its cost" if as_cost else f"{_figure(speed)}× as fast"
    if target is None:
        verdict = ""
    elif as_cost:
        verdict = f"≤ {target}×, {'met' if 1 / speed <= target else 'NOT met'}"
    else:
        verdict = f"≥ {target}×, {'met' if speed >= target else 'NOT met'}"
    return {
        "work": ours.title,
        "against": theirs.title,
        "speed": speed,
        "noise": (high - low) / speed,
        "shown": shown,
        "target": verdict,
        "seconds": np.median(seconds, axis=0).tolist(),
    }


def _figure(ratio):
    return f"{ratio:,.0f}" if ratio > 100 else f"{ratio:.3g}"
