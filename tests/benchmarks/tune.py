"""Search each side's cheapest settings, into settings.json: ``python tune.py [TASK ...] [SIDE ...]``.

The benchmarks only read that file, and check that each side meets its error. A search takes minutes.
"""

import contextlib
import json
import math
import re
import sys
import time
import timeit
import warnings
from pathlib import Path

import numpy as np
from contenders import CONTENDERS, jax_runge_kutta
from tasks import TASKS, Pulse

import nkge

SETTINGS = Path(__file__).with_name("settings.json")
MINUTE, LONG = 60, 3
# Sizes that suit an FFT. A pulse needs multiples of four.
SMOOTH = sorted(
    2**i * 3**j * 5**k * 7**m
    for i in range(1, 10)
    for j in range(4)
    for k in range(3)
    for m in range(2)
)
# Per side: the orders in time and in space (None if spectral), and the largest ωτ to try.
ORDERS = {
    "splitting": (6, None, 30),
    "JAX, order 8": (8, None, 9),
    "DOP853": (8, None, None),
    "py-pde, spectral": (4, None, 2.8),
    "Devito, order 8": (2, 8, 2.4),
    "Devito, order 4": (2, 4, 2.7),
}
PICKY = "splitting", "JAX, order 8"  # Their cost for a point depends much on the size.
CLASSICAL = np.diag([1 / 2, 1 / 2, 1], -1), np.array([1, 2, 2, 1]) / 6


def fewest(error, tolerance, order, effort, least, close):
    """The least effort, to 3%, at which ``error(effort)`` is small enough; None if the mesh forbids."""
    low, high, last = least / 1.01, math.inf, None
    for _ in range(12):
        value = error(effort)
        if value <= tolerance:
            high = effort
        else:
            low = effort
            if (
                high == math.inf
                and last
                and value < 1
                and value > last[1] * (last[0] / effort) ** 0.5
            ):
                return None
            last = effort, value
        if high <= max(1.03 * low, low + isinstance(least, int)) or close <= value / tolerance <= 1:
            break
        effort *= min(max((value / tolerance) ** (1 / order), 0.5), 4 if value < 1 else 1.3)
        effort = (
            min(max(1.01 * effort, 1.02 * low), high / 1.02)
            if effort < high
            else math.sqrt(low * high)
        )
        if high < math.inf and effort <= 1.021 * low:
            effort = math.sqrt(low * high)
        if isinstance(least, int):
            effort = max(min(round(effort), high - 1), math.floor(low) + 1)
    return high if high < math.inf else None


def search(task, side, tolerance, size, effort, close):
    """Try sizes upwards from ``size``; return size, effort and seconds of the best of a few."""
    order, space_order, stable = ORDERS[side]
    # A pulse is searched in the middle of its box, where the same mesh gives the same error.
    trial, shrink = (task.middle, 2) if isinstance(task, Pulse) else (task, 1)
    # py-pde compiles for each setting, so its arithmetic is searched in JAX.
    twin = side.startswith("py-pde")
    build = jax_runge_kutta(trial, *CLASSICAL) if twin else CONTENDERS[side](trial)
    ladder = [4 * round(size * 1.1**k / 4) for k in range(30)] if space_order else SMOOTH
    found = []
    for points in sorted({n for n in ladder if n >= size - 2 and n % shrink**2 == 0}):
        seconds = {}

        def error(amount, points=points, seconds=seconds):
            with contextlib.suppress(nkge.SolverError):
                run, began = build(points // shrink, amount), time.process_time()
                u, seconds[amount] = run(), time.process_time() - began
                if (predicted := seconds[amount] * shrink**task.dims) > MINUTE:
                    raise TimeoutError(predicted)
                return trial.error(u)
            return math.inf

        fastest = math.sqrt(-task.symbol(points).min())
        least = math.ceil(task.t_end * fastest / stable) if stable else 1.0
        best = fewest(error, 0.99 * tolerance, order, max(least, type(least)(effort)), least, close)
        print(" ", points, best, len(seconds), round(sum(seconds.values()), 1), flush=True)
        if best:
            effort, taken = best, seconds[best] * shrink**task.dims
            cost = points**task.dims * best
            if side in PICKY and taken < LONG:  # Timed on the true grid.
                run = CONTENDERS[side](task)(points, best)
                cost = min(
                    timeit.repeat(
                        run, timer=time.process_time, number=1, repeat=2 + int(0.1 / taken)
                    )
                )
            # DOP853 controls a mean over the points, which the empty part of a box dilutes.
            best *= shrink ** (task.dims / 16) if side == "DOP853" else 1
            found.append((cost, points, best, taken))
            if (len(found) == 4 if side in PICKY else cost > min(found)[0]) or seconds[best] > 1:
                break
    return min(found)[1:]


def tune(task, sides, settings):
    for side in sides:
        order, space_order, _ = ORDERS[side]
        size = 12 if task.length < 10 else round(task.length * (2.4 if space_order else 1.75))
        effort, seconds, before = 3 if side == "DOP853" else task.t_end, 0, 1e-2
        for name in task.tolerances:
            tolerance, cell = float(name), settings.setdefault(name, {})
            finer = (before / tolerance) ** (1 / space_order) if space_order else 1
            if side == "splitting":
                finer = (math.log(tolerance) / math.log(before)) ** 0.5
            elif not space_order:  # A spectral side needs our mesh.
                finer = cell["splitting"][0] / size if cell["splitting"] else 3
            size, effort = finer * size, effort * (before / tolerance) ** (1 / order)
            seconds *= finer**task.dims * (before / tolerance) ** (1 / order)
            print(task.title, side, name, f"about {seconds:.2g} s", flush=True)
            cell[side], before = None, tolerance
            # Where order 4 is slow, order 8 is several times quicker.
            beaten = space_order == 4 and seconds > LONG and cell.get("Devito, order 8")
            if seconds < 1.5 * MINUTE and not beaten:
                # A long run starts from a mesh that should do, and its effort is found to a tenth.
                size *= 1.08 if space_order and seconds > LONG else 1
                close = 0.9**order if seconds > LONG and side not in PICKY else 0.95
                with contextlib.suppress(TimeoutError):
                    size, effort, seconds = search(task, side, tolerance, size, effort, close)
                    cell[side] = [size, round(effort, 2)]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    stored = json.loads(SETTINGS.read_text(encoding="utf-8")) if SETTINGS.exists() else {}
    keys = [word for word in sys.argv[1:] if word in TASKS] or TASKS
    sides = [word for word in sys.argv[1:] if word in ORDERS] or ORDERS
    for key in keys:
        # py-pde has no spectral Laplacian in 3D.
        able = [side for side in sides if TASKS[key].dims < 3 or "py-pde" not in side]
        tune(TASKS[key], able, stored.setdefault(key, {}))
        # One line a side and cell.
        text = re.sub(r"\[\s+(\S+)\s+(\S+)\s+\]", r"[\1 \2]", json.dumps(stored, indent=1))
        SETTINGS.write_text(text + "\n", encoding="utf-8")
