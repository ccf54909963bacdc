"""What a run costs before its steps: set-up in every call, and compilation in the first."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest
import scipy.fft
from tasks import TASKS
from timing import Side

import nkge

# It prints the seconds that Numba spent in compiling.
FIRST_SOLVE = """
import sys
import numpy as np
from numba.core import event
import nkge

problem = nkge.Problem(np.cos, 0, (0, 2 * np.pi), potential=sys.argv[2] or None)
timer = event.TimingListener()
with event.install_listener("numba:run_pass", timer):
    nkge.solve(problem, 1, 32, 0.1, sys.argv[1])
print(timer.duration if timer.done else 0)
"""


@pytest.mark.benchmark(timer=time.process_time)
@pytest.mark.parametrize("method", nkge.METHODS)
def test_set_up(method, race, results):
    """The target is a time, 0.2 ms. The ratio to a fixed workload is what the record can hold."""
    u = np.ones(64)

    def one_step():
        nkge.solve(TASKS["line"].problem, 0.01, len(u), 0.01, method)

    def pair():
        scipy.fft.irfft(scipy.fft.rfft(u))

    for function in one_step, pair:  # They compile and plan.
        function()
    row = race(
        Side(f"{method}, a whole solve of one step, M = 64", one_step),
        Side("one rfft + irfft pair", pair),
        as_cost=True,
    )
    milliseconds = round(1e3 * row["seconds"][0], 3)
    results["facts"][f"ms for a solve of one step, {method} (target 0.2)"] = milliseconds


@pytest.mark.parametrize(
    ("method", "potential"),
    [*[(method, "") for method in nkge.METHODS], ("semi-implicit", "1 - cos(u)")],
)
def test_compilation_is_cached(method, potential, race, results, tmp_path):
    """Two new processes share a cache. The first fills it, and the second must compile nothing."""
    compile_seconds = []

    def process():
        words = [sys.executable, "-c", FIRST_SOLVE, method, potential]
        printed = subprocess.check_output(
            words, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        )
        compile_seconds.append(float(printed))

    name = f"{method}, V = {potential}" if potential else method
    race(
        Side(f"{name}, a new process with nothing cached", process, is_slow=True),
        Side("the next process", process, is_slow=True),
        as_cost=True,
        least_speed=1 / 10,  # One timing is too noisy for the record. The usual cost is about 2.
    )
    cold, warm = compile_seconds
    results["facts"][f"compile seconds, nkge {name}"] = round(cold, 1)
    assert cold > 0, "The first process compiled nothing, so it found some other cache."
    assert warm == 0, f"The second process compiled for {warm:.2g} s."
