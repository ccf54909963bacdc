"""Time to a given error, against other packages at the best settings that tune.py found."""

import functools
import json
import os
import subprocess
import sys
import time
import timeit
from pathlib import Path

import pytest
from contenders import CONTENDERS, ours
from tasks import TASKS

pytestmark = [pytest.mark.filterwarnings("ignore"), pytest.mark.usefixtures("one_core")]
SETTINGS = json.loads(Path(__file__).with_name("settings.json").read_text(encoding="utf-8"))
PEERS = ["Devito", "py-pde, spectral", "DOP853", "JAX, order 8"]
CELLS = [(task, error) for task in TASKS for error in TASKS[task].tolerances]
SAME_METHOD = "JAX, our splitting"
PREPARATION = {}  # Seconds, the first time.


@functools.lru_cache(maxsize=4)
def prepared(task, side, size, effort):
    began, run = time.perf_counter(), CONTENDERS[side](TASKS[task])(size, effort)
    PREPARATION.setdefault(f"{side}, {TASKS[task].dims}D", time.perf_counter() - began)
    return run


def quicker_devito(task, cell):
    """Of its two orders. They are timed, unless one has three times the other's points and steps."""
    sides = [side for side in cell if side.startswith("Devito") and cell[side]]
    work = {side: cell[side][0] ** TASKS[task].dims * cell[side][1] for side in sides}
    sides = [side for side in sides if work[side] < 3 * min(work.values())] or ["Devito, order 8"]
    if len(sides) == 1:
        return sides[0]
    return min(sides, key=lambda s: min(timeit.repeat(prepared(task, s, *cell[s]), number=1)))


@pytest.fixture
def duel(race, results):
    def run(task, error, sides, settings, target=None):
        """Both sides must really meet the error, in the runs that are timed."""
        fields = {}

        def recording(side, setting):
            function = prepared(task, side, *setting)
            return lambda: fields.update({side: function()})

        work = f"{TASKS[task].title}, error {error}, {sides[0]}"
        row = race(*map(recording, sides, settings), work, sides[1], target)
        row["settings"], row["errors"] = settings, [TASKS[task].error(fields[s]) for s in sides]
        assert max(row["errors"]) <= float(error)
        if task == "line" and sides[0] == "splitting" and sides[1] != SAME_METHOD:
            curve = results["work_precision"].setdefault(sides[1].split(",")[0], [])
            curve.append([row["seconds"][1], row["errors"][1]])

    return run


@pytest.mark.parametrize("peer", [*PEERS, SAME_METHOD])
@pytest.mark.parametrize(("task", "error"), CELLS)
def test_splitting(task, error, peer, duel, results):
    cell = SETTINGS[task][error]
    if peer == "Devito":
        peer = quicker_devito(task, cell)
    settings = cell["splitting"], cell.get("splitting" if peer == SAME_METHOD else peer)
    if settings[1] is None:
        reason = "needs over a minute" if peer in cell else "has none in 3D"
        results["facts"].setdefault(f"left out: {peer} {reason}", []).append(f"{task} {error}")
        pytest.skip(reason)
    target = 1 if error == "1e-2" or peer == SAME_METHOD else 10
    duel(task, error, ("splitting", peer), settings, target)


# With differences, py-pde's time error is negligible at its stability limit, ωτ = 2√2.
@pytest.mark.parametrize(
    ("task", "error", "mine", "peer", "theirs"),
    [
        ("line", "1e-4", [128, 14918], "py-pde, differences", [1902, 3436]),
        ("line", "1e-4", [128, 14918], "py-pde, spectral", None),
        ("long", "1e-4", [240, 845000], "Devito, order 4", None),
        ("plane", "1e-2", [48, 2505], "Devito, order 4", None),
    ],
    ids=["py-pde-differences", "py-pde-spectral", "Devito-1D", "Devito-2D"],
)
def test_compact_scheme(task, error, mine, peer, theirs, duel):
    duel(task, error, ("semi-implicit", peer), (mine, theirs or SETTINGS[task][error][peer]))


def test_work_precision(results):
    """Our curves; the peers' points are those of the contest."""
    task, balanced = TASKS["line"], [(m, round(m * m * 1.2)) for m in (32, 64, 128, 256, 512)]
    ladders = {
        "semi-implicit": balanced,
        "implicit": balanced,
        "ewi": [(16, 160), (24, 800), (28, 4000), (32, 20_000)],
        "splitting": [(12, 10), (16, 23), (24, 48), (32, 80), (40, 160)],
    }
    for method, settings in ladders.items():
        runs = [ours(task, method)(*setting) for setting in settings]
        points = [[min(timeit.repeat(run, number=1)), task.error(run())] for run in runs]
        results["work_precision"][f"nkge {method}"] = points
        assert points[-1][1] < points[0][1] / 100, method


def test_compile_times(results, tmp_path):
    """Reported apart from every ratio: the first call, less a later one, with nothing cached."""
    script = (
        "import nkge, numba, numpy as np, timeit\n"
        "def run(): nkge.solve(nkge.Problem(np.cos, 0, (0, 2 * np.pi)), 1, 32, 0.1, {!r})\n"
        "print(timeit.timeit(run, number=1) - timeit.timeit(run, number=1))"
    )
    seconds = {}
    for method in ("semi-implicit", "implicit", "ewi", "splitting"):
        words = [sys.executable, "-c", script.format(method)]
        cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / method)}
        seconds[f"nkge {method}"] = float(subprocess.check_output(words, env=cold))
    seconds |= {name: t for name, t in PREPARATION.items() if name.startswith(("py-pde", "JAX"))}
    results["facts"]["compile seconds"] = {name: round(value, 1) for name, value in seconds.items()}
    assert min(seconds.values()) > 0
