"""The cost of a step of the paper's equation, on a periodic box."""

import dataclasses
import time

import joblib
import numpy as np
import pytest
import scipy.fft
from stepping import SMALL_TAU, TAU, grid_name, periodic, steps_of
from tasks import TASKS
from timing import Side

import nkge
from nkge.methods.splitting import FLOWS

pytestmark = pytest.mark.benchmark(timer=time.process_time)
TASK = TASKS["line"]


def plain_loop(size, tau, steps):
    """The semi-implicit scheme as one would write it: two real FFTs a step, all else precomputed."""
    phi, gamma = TASK.data(size)
    sine2 = np.sin(np.pi * np.arange(size // 2 + 1) / size) ** 2
    symbol = 1 + 4 * sine2 / (1 - sine2 / 3) * (size / TASK.length) ** 2
    diagonal = 1 / tau**2 + symbol / 2 + 0j  # Complex, so that no step converts it.
    linear = -symbol / diagonal
    cubic = -TASK.strength / diagonal
    spectrum = scipy.fft.rfft(phi)
    force = symbol * spectrum + TASK.strength * scipy.fft.rfft(phi**3)
    increment = tau * scipy.fft.rfft(gamma) - tau**2 / 2 * force
    for _ in range(steps):
        spectrum += increment
        u = scipy.fft.irfft(spectrum, size)
        increment += linear * spectrum + cubic * scipy.fft.rfft(u * u * u)
    return u


@pytest.mark.parametrize(("size", "target"), [(64, 120), (256, 80), (4096, 15)])
def test_semi_implicit_1d(size, target, race):
    """Whole calls of `solve`, set-up included."""

    def solve(steps):
        return nkge.solve(TASK.problem, steps * SMALL_TAU, size, SMALL_TAU).u[-1]

    many = 10**8 // size
    few = 2000
    np.testing.assert_allclose(plain_loop(size, SMALL_TAU, few), solve(few), atol=1e-12)
    race(
        Side(f"1D semi-implicit step, M = {size}", lambda: solve(many), many),
        Side("a plain rfft loop", lambda: plain_loop(size, SMALL_TAU, few), few),
        target=target,
    )


def test_implicit_1d(race):
    race(
        steps_of("1D implicit step, M = 256, τ = 1e-3", periodic(1), 256, "implicit"),
        steps_of("our semi-implicit step", periodic(1), 256),
        as_cost=True,
        target=5,
    )


@pytest.mark.parametrize("size", [4096, 2**17, 10**6])
def test_cost_per_point(size, race):
    def point_steps(title, size):
        side = steps_of(title, periodic(1), size, tau=SMALL_TAU)
        return side._replace(units=side.units * size)

    race(
        point_steps(f"1D point-step, M = {size:,}", size),
        point_steps("the same at M = 256", 256),
        as_cost=True,
        target=2,
    )


@pytest.mark.usefixtures("no_page_faults")
@pytest.mark.parametrize(
    ("method", "size", "dims", "target"),
    [
        ("semi-implicit", 512, 2, 0.8),
        ("semi-implicit", 128, 3, 0.9),
        ("implicit", 512, 2, 2.2),
        ("splitting", 32, 2, 0.4),
        ("splitting", 64, 3, 1.2),
        ("ewi", 64, 3, 1.2),
    ],
)
def test_step_in_boxes(method, size, dims, target, race):
    unit = "stage" if method == "splitting" else "step"
    title = f"{method}, {grid_name(size, dims)}, τ = 1e-3, a {unit}"
    ours = steps_of(title, periodic(dims), size, method)
    steps = ours.units
    if unit == "stage":
        ours = ours._replace(units=steps * len(FLOWS))
    u = np.random.default_rng(0).random((size,) * dims)

    def pairs():
        for _ in range(steps):
            scipy.fft.irfftn(scipy.fft.rfftn(u), u.shape)

    theirs = Side("one rfftn + irfftn pair", pairs, steps)
    race(ours, theirs, as_cost=True, target=target, rounds=11)


@pytest.mark.parametrize("method", ["semi-implicit", "implicit"])
def test_forcing_1d(method, race):
    def forcing(x, t):
        return np.cos(x + 3 * t)

    problem = dataclasses.replace(TASK.problem, forcing=forcing)
    steps = 4000
    x = np.linspace(0, 2 * np.pi, 256, endpoint=False)

    def solve():
        nkge.solve(problem, steps * TAU, len(x), TAU, method)

    def calls():
        for step in range(steps):
            forcing(x, step * TAU)

    solve()  # This compiles.
    race(
        Side(f"1D {method} with forcing, M = 256", solve),
        Side("the calls of cos(x + 3t) alone", calls),
        as_cost=True,
        target=2,
    )


@pytest.mark.parametrize("method", ["semi-implicit", "implicit"])
def test_every_level_kept(method, race):
    steps = 20_000
    times = TAU * np.arange(steps + 1)

    def solve(t_eval=None):
        nkge.solve(TASK.problem, times[-1], 256, TAU, method, t_eval=t_eval)

    solve(times)  # This compiles.
    race(
        Side(f"1D {method}, output at all 20,001 levels, M = 256", lambda: solve(times)),
        Side("the bare run", solve),
        as_cost=True,
        target=30,
    )


@pytest.mark.benchmark(timer=time.perf_counter)
@pytest.mark.skipif(joblib.cpu_count() < 2, reason="needs two cores")
@pytest.mark.parametrize(("size", "dims"), [(2048, 2), (128, 3)])
@pytest.mark.parametrize("method", nkge.METHODS)
def test_two_threads(method, size, dims, race):
    """A scheduler may keep both threads on one core. So the bound is only that they do little harm."""
    title = f"{method}, {grid_name(size, dims)}, two threads"
    race(
        steps_of(title, periodic(dims), size, method, workers=2),
        steps_of("one thread", periodic(dims), size, method, workers=1),
        target=1.4,
        least_speed=0.75,
        rounds=3,
    )
