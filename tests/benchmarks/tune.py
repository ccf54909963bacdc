"""Search each side's cheapest settings, into settings.json: ``python tune.py [TASK ...] [SIDE ...]``.

The benchmarks only read that file, and check that each side meets its error. A search takes minutes.
A setting is a grid's size and an effort, or null where a run would take over a minute.
"""

import contextlib
import functools
import json
import math
import re
import sys
import time
import timeit
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import with_jax
from contenders import CONTENDERS
from tasks import TASKS, Pulse

import nkge

SETTINGS = Path(__file__).with_name("settings.json")
LONGEST_SECONDS = 60
SLOW_SECONDS = 3  # A run that takes longer is searched more coarsely.
SMALLEST_SIZE = 10
MOST_TRIALS = 12  # On one grid
TIMED_SIZES = 8
MARGIN = 0.99  # The share of the tolerance to aim for, so that another CPU's round-off fits too
FFT_SIZES = sorted(
    2**i * 3**j * 5**k * 7**m
    for i in range(1, 11)
    for j in range(4)
    for k in range(3)
    for m in range(2)
)


class Scheme(NamedTuple):
    time_order: int
    space_order: int | None = None  # None is spectral.
    largest_phase: float | None = None  # The largest ωτ to try, for the grid's highest frequency
    is_timed: bool = False  # Its cost for a point depends much on the size, so sizes are timed.


SCHEMES = {
    "splitting": Scheme(6, largest_phase=30, is_timed=True),
    "JAX, order 8": Scheme(8, largest_phase=9, is_timed=True),
    "DOP853": Scheme(8),
    "py-pde, spectral": Scheme(4, largest_phase=2.8),
    "Devito, order 8": Scheme(2, space_order=8, largest_phase=2.4),
    "Devito, order 4": Scheme(2, space_order=4, largest_phase=2.7),
    "semi-implicit": Scheme(2, space_order=4, largest_phase=30),
}


class Setting(NamedTuple):
    size: float
    effort: float
    seconds: float


def least_effort(error, tolerance, order, effort, least, close_enough):
    """The least effort, to 3%, at which ``error(effort)`` is small enough; None if the grid forbids.

    The search starts at ``effort``. It also ends at an error between ``close_enough`` times the
    tolerance and the tolerance. If ``least`` is an integer, so is the result.
    """
    is_whole = isinstance(least, int)
    too_little = least / 1.01
    enough = math.inf
    last_error = math.inf
    for _ in range(MOST_TRIALS):
        value = error(effort)
        is_stable = value < 1
        if value <= tolerance:
            enough = effort
        elif enough == math.inf and is_stable and value > last_error * (too_little / effort) ** 0.5:
            return None  # The error hardly falls, so it is the grid's.
        else:
            too_little = effort
            last_error = value
        is_bracketed = enough <= 1.03 * too_little or (is_whole and enough <= too_little + 1)
        if is_bracketed or close_enough <= value / tolerance <= 1:
            break
        factor = (value / tolerance) ** (1 / order)
        effort *= 1.01 * np.clip(factor, 0.5, 4 if is_stable else 1.3)
        if enough == math.inf:
            effort = max(effort, 1.02 * too_little)
        elif not 1.02 * too_little < effort < enough / 1.02:
            effort = math.sqrt(too_little * enough)
        if is_whole:
            effort = max(min(round(effort), enough - 1), math.floor(too_little) + 1)
    return enough if enough < math.inf else None


def setting_on_grid(task, side, tolerance, size, effort, close_enough):
    """The least effort on this grid, or None. Raise TimeoutError if a run is too long."""
    scheme = SCHEMES[side]
    # A pulse is searched in the middle of its box, where the same mesh gives the same error.
    trial = task.middle if isinstance(task, Pulse) else task
    shrink = round(task.length / trial.length)
    contender = CONTENDERS[side]
    if side.startswith("py-pde"):  # It compiles for each setting, so JAX does its arithmetic.
        contender = functools.partial(with_jax.runge_kutta, order=4)
    seconds = {}

    def error(effort):
        try:
            run = contender(trial, size // shrink, effort)
            began = time.process_time()
            u = run()
        except nkge.SolverError:
            return math.inf
        seconds[effort] = (time.process_time() - began) * shrink**task.dims
        if seconds[effort] > LONGEST_SECONDS:
            raise TimeoutError
        return trial.error(u)

    least = 1.0
    if scheme.largest_phase:
        highest_frequency = math.sqrt(-task.symbol(size).min())
        least = math.ceil(task.t_end * highest_frequency / scheme.largest_phase)
        effort = int(effort)
    best = least_effort(
        error, MARGIN * tolerance, scheme.time_order, max(least, effort), least, close_enough
    )
    print(f"  size {size}: effort {best}, after {len(seconds)} runs", flush=True)
    if best is None:
        return None
    taken = seconds[best]
    if side == "DOP853":  # It controls a mean over the points, which an empty margin dilutes.
        best *= shrink ** (task.dims / 16)
    return Setting(size, best, taken)


def sizes_to_try(task, side, smallest):
    sizes = FFT_SIZES
    if side.startswith("Devito"):  # A stencil takes any size, so these grow by a tenth.
        sizes = sorted({4 * round(smallest * 1.1**k / 4) for k in range(30)})
    multiple = 4 if isinstance(task, Pulse) else 2
    return [size for size in sizes if size >= smallest - 2 and size % multiple == 0]


def cheapest_setting(task, side, tolerance, guess):
    """Try sizes upwards from the guess, and return the best of the first few that do."""
    scheme = SCHEMES[side]
    is_slow = guess.seconds > SLOW_SECONDS
    # A slow run starts from a grid that should do, and its effort is found to a tenth.
    smallest = 1.08 * guess.size if is_slow and scheme.space_order else guess.size
    close_enough = 0.9**scheme.time_order if is_slow and not scheme.is_timed else 0.95
    effort = guess.effort
    while not is_slow:  # Back off to a grid that is too coarse, so that no cheap one is missed.
        size = sizes_to_try(task, side, smallest)[0]
        found = setting_on_grid(task, side, tolerance, size, effort, close_enough)
        if found is None or found.seconds > SLOW_SECONDS or size <= SMALLEST_SIZE:
            break
        effort = found.effort
        smallest *= 0.85
    costs = {}
    for size in sizes_to_try(task, side, smallest):
        found = setting_on_grid(task, side, tolerance, size, effort, close_enough)
        if found is None:
            continue
        effort = found.effort
        costs[found] = size**task.dims * effort
        if scheme.is_timed and found.seconds < SLOW_SECONDS:
            run = CONTENDERS[side](task, size, effort)
            repeats = 2 + int(0.1 / found.seconds)
            costs[found] = min(
                timeit.repeat(run, timer=time.process_time, number=1, repeat=repeats)
            )
        has_seen_enough = (
            len(costs) == TIMED_SIZES if scheme.is_timed else costs[found] > min(costs.values())
        )
        if has_seen_enough or found.seconds > SLOW_SECONDS:
            break
    return min(costs, key=costs.get)


def tune(task, side, settings):
    """Fill ``settings[tolerance][side]``. The result for each tolerance gives a guess for the next."""
    scheme = SCHEMES[side]
    points_per_length = 2.4 if scheme.space_order else 1.75
    size = max(SMALLEST_SIZE, round(task.length * points_per_length))
    last = Setting(size, effort=3 if side == "DOP853" else task.t_end, seconds=0)
    last_tolerance = 1e-2
    for name in task.tolerances:
        tolerance = float(name)
        cell = settings.setdefault(name, {})
        gain = last_tolerance / tolerance
        if scheme.space_order:
            finer = gain ** (1 / scheme.space_order)
        elif side == "splitting":
            finer = (math.log(tolerance) / math.log(last_tolerance)) ** 0.5
        else:  # A spectral side needs about our grid, which may have been rounded up for speed.
            finer = 0.6 * cell["splitting"][0] / last.size
        more_steps = gain ** (1 / scheme.time_order)
        seconds = last.seconds * finer**task.dims * more_steps
        last = Setting(last.size * finer, last.effort * more_steps, seconds)
        last_tolerance = tolerance
        print(f"{task.title}, {side}, {name}: about {seconds:.2g} s", flush=True)

        cell[side] = None
        # Where order 4 is slow, order 8 is several times quicker.
        is_beaten = side == "Devito, order 4" and seconds > SLOW_SECONDS and cell["Devito, order 8"]
        if seconds < 1.5 * LONGEST_SECONDS and not is_beaten:
            with contextlib.suppress(TimeoutError):
                last = cheapest_setting(task, side, tolerance, last)
                cell[side] = [last.size, round(last.effort, 2)]


def main(words):
    """With no side named, a task's are those that settings.json already has for it."""
    warnings.simplefilter("ignore")
    stored = json.loads(SETTINGS.read_text(encoding="utf-8"))
    for key in [word for word in words if word in TASKS] or TASKS:
        settings = stored.setdefault(key, {})
        known = settings.get(TASKS[key].tolerances[0], {})
        for side in [word for word in words if word in SCHEMES] or list(known):
            tune(TASKS[key], side, settings)
            one_line_a_setting = re.sub(
                r"\[\s+(\S+)\s+(\S+)\s+\]", r"[\1 \2]", json.dumps(stored, indent=1)
            )
            SETTINGS.write_text(one_line_a_setting + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
