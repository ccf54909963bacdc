"""Time to a given error, against other packages at the best settings that tune.py found."""

import functools
import json
import time
import timeit
from pathlib import Path

import pytest
from contenders import CONTENDERS, ours
from tasks import TASKS
from timing import Side

pytestmark = [
    pytest.mark.benchmark(timer=time.process_time),
    pytest.mark.filterwarnings("ignore"),
    pytest.mark.usefixtures("one_core"),
]
SETTINGS = json.loads(Path(__file__).with_name("settings.json").read_text(encoding="utf-8"))
SAME_METHOD = "JAX, our splitting"
PEERS = ["Devito", "py-pde, spectral", "JAX, order 8"]
FURTHER_PEERS = ["DOP853", SAME_METHOD]
PAPER_TASKS = ["line", "long", "plane", "cube", "pulse-2d", "pulse-3d"]
# Devito's two orders are timed to choose one, unless one has this many times the other's point-steps.
CLEARLY_MORE_WORK = 3
SLOW_POINT_STEPS = 10**9  # So many take any side seconds.


def cells(*tasks):
    return [(task, error) for task in tasks for error in TASKS[task].tolerances]


@functools.lru_cache(maxsize=4)
def prepared(task, side, size, effort):
    return CONTENDERS[side](TASKS[task], size, effort)


def point_steps(task, size, steps):
    return size ** TASKS[task].dims * steps


def quicker_devito(task, cell):
    orders = [side for side in cell if side.startswith("Devito") and cell[side]]
    work = {side: point_steps(task, *cell[side]) for side in orders}
    sides = [side for side in work if work[side] < CLEARLY_MORE_WORK * min(work.values())]
    if len(sides) < 2:
        return sides[0] if sides else "Devito, order 8"
    return min(sides, key=lambda s: min(timeit.repeat(prepared(task, s, *cell[s]), number=1)))


@pytest.fixture
def duel(race, results):
    """Race a method of ours against a peer. Both must really meet the error, in the timed runs."""

    def run(task, error, method, peer, target=None, settings=None):
        cell = SETTINGS[task][error] | (settings or {})
        cell[SAME_METHOD] = cell["splitting"]
        if peer == "Devito":
            peer = quicker_devito(task, cell)
        if cell.get(peer) is None:
            reason = "needs over a minute" if peer in cell else "has none in 3D"
            results["facts"][f"left out: {task}, {error}, {peer}"] = reason
            pytest.skip(f"{peer} {reason}")
        fields = {}

        def side(title, name):
            function = prepared(task, name, *cell[name])
            is_slow = point_steps(task, *cell[name]) > SLOW_POINT_STEPS
            return Side(title, lambda: fields.update({name: function()}), is_slow=is_slow)

        title = f"{TASKS[task].title}, error {error}, {method}"
        row = race(side(title, method), side(peer, peer), target=target)
        row["settings"] = [cell[method], cell[peer]]
        row["errors"] = [TASKS[task].error(fields[name]) for name in (method, peer)]
        assert max(row["errors"]) <= float(error)
        return row

    return run


@pytest.mark.parametrize("peer", PEERS + FURTHER_PEERS)
@pytest.mark.parametrize(("task", "error"), cells(*PAPER_TASKS))
def test_splitting(task, error, peer, duel):
    target = 1 if error == "1e-2" or peer == SAME_METHOD else 10
    row = duel(task, error, "splitting", peer, target)
    if task == "line" and peer != SAME_METHOD:
        row["curve"] = peer.split(",")[0]  # The row is a point of the work-precision figure.


@pytest.mark.parametrize("peer", PEERS)
@pytest.mark.parametrize(("task", "error"), cells("breather", "sine-2d"))
def test_sine_gordon(task, error, peer, duel):
    duel(task, error, "splitting", peer, target=1)


@pytest.mark.parametrize("method", ["splitting", "semi-implicit"])
@pytest.mark.parametrize("peer", ["Devito", "py-pde, spectral"])
@pytest.mark.parametrize(("task", "error"), cells("walls"))
def test_dirichlet_walls(task, error, peer, method, duel):
    duel(task, error, method, peer, target=1)


@pytest.mark.parametrize(
    ("task", "error", "setting", "peer"),
    [
        pytest.param("line", "1e-4", [128, 14918], "py-pde, differences", id="py-pde-differences"),
        pytest.param("line", "1e-4", [128, 14918], "py-pde, spectral", id="py-pde-spectral"),
        pytest.param("long", "1e-4", [240, 845000], "Devito, order 4", id="Devito-1D"),
        pytest.param("plane", "1e-2", [48, 2505], "Devito, order 4", id="Devito-2D"),
    ],
)
def test_compact_scheme(task, error, setting, peer, duel):
    # With differences, py-pde's time error is negligible at its stability limit, ωτ = 2√2.
    settings = {"semi-implicit": setting, "py-pde, differences": [1902, 3436]}
    duel(task, error, "semi-implicit", peer, settings=settings)


def test_work_precision(results):
    """Our curves for the figure. Along each, the error must fall a hundredfold."""
    task = TASKS["line"]
    balanced = [(size, round(1.2 * size**2)) for size in (32, 64, 128, 256, 512)]
    refinements = {
        "semi-implicit": balanced,
        "implicit": balanced,
        "ewi": [(16, 160), (24, 800), (28, 4000), (32, 20_000)],
        "splitting": [(12, 10), (16, 23), (24, 48), (32, 80), (40, 160)],
    }
    for method, settings in refinements.items():
        runs = [ours(task, size, steps, method) for size, steps in settings]
        seconds = [min(timeit.repeat(run, timer=time.process_time, number=1)) for run in runs]
        errors = [task.error(run()) for run in runs]
        results["work_precision"][f"nkge {method}"] = list(zip(seconds, errors, strict=True))
        assert errors[-1] < errors[0] / 100, method
