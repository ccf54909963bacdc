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
    is_slow: bool = False  # It takes seconds, so the race has one round.


def _estimate(side):
    """The seconds that a first call takes. A slow side is spared that call."""
    if side.is_slow:
        return RACE_SECONDS
    began = time.process_time()
    side.run()
    return max(time.process_time() - began, time.get_clock_info("process_time").resolution)


def alternate(benchmark, ours, theirs, rounds=None):
    """The seconds for a call, with a row for each round and a column for each side.

    pytest-benchmark times both sides, as the alternate rounds of one benchmark. Its own statistics
    therefore mix the two.
    """
    estimates = [_estimate(ours), _estimate(theirs)]
    repeats = [math.ceil(SHORTEST_TIMING / each) for each in estimates]
    rounds = rounds or min(MOST_ROUNDS, math.ceil(RACE_SECONDS / sum(estimates)))
    turns = itertools.cycle(zip([ours.run, theirs.run], repeats, strict=True))

    def take_turn():
        function, count = next(turns)
        for _ in range(count):
            function()

    benchmark.pedantic(take_turn, rounds=2 * rounds)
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
