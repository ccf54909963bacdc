"""The cost of a 1D step with another potential, against that with the default one."""

import time

import numpy as np
import pytest
from stepping import periodic, steps_of
from tasks import TASKS
from timing import Side

pytestmark = [
    pytest.mark.benchmark(timer=time.process_time),
    pytest.mark.parametrize("size", [256, 4096]),
    pytest.mark.parametrize("method", ["semi-implicit", "implicit"]),
]


def test_quartic_step(method, size, race):
    problem = periodic(1, potential="(u^2 - 1)^2/4")
    race(
        steps_of(f"1D {method} step, φ⁴, M = {size}", problem, size, method),
        steps_of("the default potential's", periodic(1), size, method),
        as_cost=True,
        target=1.3,
    )


def test_sine_gordon_step(method, size, race):
    default = steps_of("", periodic(1), size, method)
    u, _ = TASKS["line"].data(size)
    sines = np.empty(size)

    def steps_and_sines():
        default.run()
        for _ in range(default.units):
            np.sin(u, sines)

    problem = periodic(1, potential="1 - cos(u)")
    race(
        steps_of(f"1D {method} step, sine-Gordon, M = {size}", problem, size, method),
        Side("the default potential's, plus one numpy.sin", steps_and_sines, default.units),
        as_cost=True,
        target=1,
    )
