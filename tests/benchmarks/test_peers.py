"""Time to a given error, against other packages at their best settings."""

import math
import os
import subprocess
import sys
import time
import timeit

import pytest
from contenders import Task, cheapest, devito_leapfrog, dop853, ours, py_pde, runge_kutta_twin

pytestmark = pytest.mark.filterwarnings("ignore")
SHORT, LONG, PLANE = Task(1 / 4), Task(1 / 16), Task(1 / 4, dims=2)


@pytest.fixture
def duel(race):
    def run(task, tolerance, mine, other, work, against, target=None, rounds=5):
        """Each side is (builder, (points, effort)); both must really meet the tolerance."""
        runs = [build(*settings) for build, settings in (mine, other)]
        row = race(*runs, work, against, target, rounds=rounds)
        row["settings"], row["errors"] = [mine[1], other[1]], [task.error(each()) for each in runs]
        assert max(row["errors"]) <= tolerance

    return run


def tuned(task, build, tolerance, sizes, effort):
    return build, cheapest(task, build, tolerance, sizes, effort)


def compact(task, tolerance):
    sizes, effort = (
        ([104, 112, 120, 128], 8000) if task is SHORT else ([208, 224, 240, 256], 500_000)
    )
    return tuned(task, ours(task, "semi-implicit"), tolerance, sizes, effort)


def stable_steps(size):
    """The fewest Runge-Kutta steps that are stable with central differences: ωτ ≤ 2√2."""
    return math.ceil(SHORT.t_end * math.hypot(size / math.pi, 1.7) / 2.82)


def test_py_pde_with_differences(duel):
    """At its stability limit py-pde's time error is negligible, so only M is to be chosen."""
    twin = runge_kutta_twin(SHORT, False)
    size = round(512 * math.sqrt(SHORT.error(twin(512, 2 * stable_steps(512))()) / 1e-4))
    while SHORT.error(twin(size, stable_steps(size))()) > 1e-4:
        size = round(size * 1.01)
    other = py_pde(SHORT, False), (size, stable_steps(size))
    duel(
        SHORT,
        1e-4,
        compact(SHORT, 1e-4),
        other,
        "Error 1e-4, ε = 1/4, t = 16, compact scheme",
        "py-pde, differences",
        1000,
        9,
    )


@pytest.mark.parametrize("method", ["semi-implicit", "splitting"])
def test_py_pde_spectral(method, duel):
    other = (
        py_pde(SHORT, True),
        cheapest(SHORT, runge_kutta_twin(SHORT, True), 1e-4, [24, 28, 32], 400),
    )
    mine = (
        compact(SHORT, 1e-4)
        if method == "semi-implicit"
        else tuned(SHORT, ours(SHORT, method), 1e-4, [24, 28, 32], 16)
    )
    duel(
        SHORT,
        1e-4,
        mine,
        other,
        f"Error 1e-4, ε = 1/4, t = 16, {method}",
        "py-pde, spectral",
        rounds=9,
    )


def test_dop853(duel):
    mine = tuned(LONG, ours(LONG, "splitting"), 1e-8, [40, 44, 48], 400)
    other = tuned(LONG, dop853(LONG), 1e-8, [40], 350)
    duel(
        LONG, 1e-8, mine, other, "Error 1e-8, ε = 1/16, t = 256, splitting", "solve_ivp DOP853", 10
    )


@pytest.mark.parametrize("method", ["splitting", "semi-implicit"])
@pytest.mark.parametrize("dims", [1, 2])
def test_devito(dims, method, duel):
    if dims == 1:
        task, tolerance, sizes, effort, name = (
            LONG,
            1e-4,
            [224, 240, 256, 288, 320],
            100_000,
            "1D, error 1e-4, ε = 1/16, t = 256",
        )
    else:
        task, tolerance, sizes, effort, name = (
            PLANE,
            1e-2,
            [40, 48, 56, 64],
            400,
            "2D, error 1e-2, ε = 1/4, t = 16",
        )
    other = tuned(task, devito_leapfrog(task), tolerance, sizes, effort)
    if method == "splitting":
        mine = tuned(
            task,
            ours(task, method),
            tolerance,
            *(([24, 28, 32], 200) if dims == 1 else ([16, 18, 20, 24], 12)),
        )
    elif dims == 1:
        mine = compact(task, tolerance)
    else:
        mine = tuned(task, ours(task, method), tolerance, [36, 40, 48, 54], 1000)
    duel(task, tolerance, mine, other, f"{name}, {method}", "Devito", 1 if dims == 1 else None)


def test_work_precision(results):
    balanced = [(m, round(m * m * 1.2)) for m in (32, 64, 128, 256, 512)]
    ladders = {
        "nkge semi-implicit": (ours(SHORT, "semi-implicit"), balanced),
        "nkge implicit": (ours(SHORT, "implicit"), balanced),
        "nkge ewi": (ours(SHORT, "ewi"), [(16, 160), (24, 800), (28, 4000), (32, 20_000)]),
        "nkge splitting": (
            ours(SHORT, "splitting"),
            [(16, 16), (24, 32), (32, 48), (40, 96), (48, 160)],
        ),
        "py-pde, differences": (
            py_pde(SHORT, False),
            [(m, stable_steps(m)) for m in (256, 1024, 4096)],
        ),
        "py-pde, spectral": (py_pde(SHORT, True), [(16, 200), (28, 1000), (40, 8000)]),
        "solve_ivp DOP853": (dop853(SHORT), [(16, 8), (24, 25), (32, 80), (40, 250), (48, 700)]),
        "Devito": (
            devito_leapfrog(SHORT),
            [(m, round(m * m / 3)) for m in (40, 80, 160, 320, 640)],
        ),
    }
    for name, (build, settings) in ladders.items():
        points = results["work_precision"][name] = []
        for setting in settings:
            run, times = build(*setting), []
            error = SHORT.error(run())
            for _ in range(3):
                began = time.perf_counter()
                run()
                times.append(time.perf_counter() - began)
            points.append([min(times), error])
        assert points[-1][1] < points[0][1] / 100, name


def test_compile_times(results, tmp_path):
    """Reported apart from every ratio: the first call, less a later one, with nothing cached."""
    script = (
        "import nkge, numba, numpy as np, timeit\n"
        "def run(): nkge.solve(nkge.Problem(np.cos, 0, (0, 2 * np.pi)), 1, 32, 0.1, {!r})\n"
        "print(timeit.timeit(run, number=1) - timeit.timeit(run, number=1))"
    )
    seconds = {}
    for method in ("semi-implicit", "implicit", "splitting"):
        words = [sys.executable, "-c", script.format(method)]
        cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        seconds[f"nkge {method}"] = float(subprocess.check_output(words, env=cold))
    unseen = Task(0.25 + time.time() % 1 / 1000)  # A new constant defeats Devito's cache.
    for name, build in [("py-pde", py_pde(unseen, False)), ("Devito", devito_leapfrog(unseen))]:
        began = time.perf_counter()
        run = build(32, 200)
        run()
        seconds[name] = time.perf_counter() - began - timeit.timeit(run, number=1)
    results["facts"]["compile seconds"] = {name: round(value, 1) for name, value in seconds.items()}
    assert min(seconds.values()) > 0
