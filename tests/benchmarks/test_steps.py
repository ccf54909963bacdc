"""The cost of a step, and the memory of a run."""

import dataclasses
import functools
import re
import statistics
import timeit
import tracemalloc

import joblib
import numba
import numpy as np
import pytest
import scipy.fft
from contenders import plain_loop
from tasks import TASKS

import nkge
from nkge.driver import Integration
from nkge.kernels import sweeps
from nkge.kernels.simd import LANES, load, splat, store
from nkge.methods.splitting import FLOWS

TASK = TASKS["line"]
TAU = 2e-5


def cube(dims):
    return nkge.Problem(
        lambda *x: 3 / (2 + np.cos(sum(x))),
        lambda *x: np.sin(x[0]),
        [(0, 2 * np.pi)] * dims,
        0.25,
        2,
    )


def name(size, dims):
    return f"{size}{'²³'[dims - 2]}"


def stepping(size, least, method="semi-implicit", tau=TAU, dims=1, workers=1):
    """A function that continues one long run, and the number of steps that it takes."""
    run = Integration(cube(dims), 1e9 * tau, size, tau, method, t_eval=[1e9 * tau], workers=workers)
    legs = -(-least // run.method.chunk_steps)
    return lambda: [run.advance() for _ in range(legs)], legs * run.method.chunk_steps


@pytest.mark.parametrize(("size", "target"), [(64, 120), (256, 80), (4096, 15)])
def test_semi_implicit_1d(size, target, race):
    """Whole calls of `solve`, set-up included."""
    steps, few = 10**8 // size, 2000
    check = nkge.solve(TASK.problem, few * TAU, size, TAU, backend="fft").u[-1]
    np.testing.assert_allclose(plain_loop(TASK, size, TAU, few), check, atol=1e-12)
    race(
        lambda: nkge.solve(TASK.problem, steps * TAU, size, TAU),
        lambda: plain_loop(TASK, size, TAU, few),
        f"1D semi-implicit step, M = {size}",
        "a plain rfft loop",
        target,
        scale=steps / few,
    )


def test_implicit_1d(race):
    (mine, steps), (other, others) = (
        stepping(256, 10**5, "implicit", 1e-3),
        stepping(256, 3 * 10**5, tau=1e-3),
    )
    race(
        mine,
        other,
        "1D implicit step, M = 256, τ = 1e-3",
        "our semi-implicit step",
        5,
        True,
        steps / others,
    )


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
    # Once glibc has freed a large block it keeps such memory, and the pair pays no page faults.
    np.empty(4 * 10**6)
    advance, steps = stepping(size, 1, method, 1e-3, dims)
    stages, u = len(FLOWS) if method == "splitting" else 1, TASK.data(size**dims)[0]
    u = u.reshape((size,) * dims)

    def pairs():
        for _ in range(steps):
            scipy.fft.irfftn(scipy.fft.rfftn(u), u.shape)

    work = f"{method}, {name(size, dims)}, τ = 1e-3, a {'step' if stages == 1 else 'stage'}"
    race(advance, pairs, work, "one rfftn + irfftn pair", target, True, stages, rounds=11)


@pytest.mark.parametrize("method", ["semi-implicit", "implicit"])
def test_forcing_1d(method, race):
    def forcing(x, t):
        return np.cos(x + 3 * t)

    problem, steps = dataclasses.replace(TASK.problem, forcing=forcing), 4000
    x = np.linspace(0, 2 * np.pi, 256, endpoint=False)

    def calls():
        for step in range(steps):
            forcing(x, step * 1e-3)

    race(
        lambda: nkge.solve(problem, steps * 1e-3, 256, 1e-3, method),
        calls,
        f"1D {method} with forcing, M = 256",
        "the calls of cos(x + 3t) alone",
        2,
        True,
    )


@pytest.mark.parametrize("method", ["semi-implicit", "implicit"])
def test_every_level_kept(method, race):
    arguments, times = (TASK.problem, 20, 256, 1e-3, method), np.linspace(0, 20, 20_001)
    race(
        lambda: nkge.solve(*arguments, t_eval=times),
        lambda: nkge.solve(*arguments),
        f"1D {method}, all 20,001 levels kept, M = 256",
        "the bare run",
        30,
        True,
    )


def test_set_up(results):
    """The one target that is a time, not a ratio, so it is shown and not held."""
    milliseconds = {}
    for method in nkge.METHODS:
        run = functools.partial(nkge.solve, TASK.problem, 0.01, 64, 0.01, method)
        milliseconds[method] = round(
            1e3 * statistics.median(timeit.repeat(run, number=1, repeat=500)), 3
        )
    results["facts"]["ms for a solve of one step, M = 64 (target 0.2)"] = milliseconds
    assert min(milliseconds.values()) > 0


@pytest.mark.skipif(joblib.cpu_count() < 2, reason="needs two cores")
@pytest.mark.parametrize(("size", "dims"), [(2048, 2), (128, 3)])
@pytest.mark.parametrize("method", nkge.METHODS)
def test_two_threads(method, size, dims, race):
    """Shown and not held: a scheduler may keep both threads on one core for seconds."""
    two, one = (stepping(size, 1, method, 1e-3, dims, workers)[0] for workers in (2, 1))
    race(
        two,
        one,
        f"{method}, {name(size, dims)}, two threads",
        "one thread",
        1.4,
        rounds=3,
        held=False,
    )


@pytest.mark.parametrize("size", [4096, 2**17, 10**6])
def test_cost_per_point(size, race):
    (mine, steps), (other, others) = stepping(size, 10**8 // size), stepping(256, 4 * 10**5)
    scale = size * steps / (256 * others)
    race(mine, other, f"1D point-step, M = {size:,}", "the same at M = 256", 2, True, scale)


@numba.njit
def multiply_adds(block, count):
    """Six independent chains of vector multiply-adds, in registers."""
    a, b, c, d, e, f = (
        load(block, 0),
        load(block, 1),
        load(block, 2),
        load(block, 3),
        load(block, 4),
        load(block, 5),
    )
    one = splat(1.0)
    for _ in range(count):
        a, b, c = 0.5 * a + one, 0.5 * b + one, 0.5 * c + one
        d, e, f = 0.5 * d + one, 0.5 * e + one, 0.5 * f + one
    store(block, 0, a + b + c + d + e + f)


@numba.njit
def loads_and_stores(u, v, w, count):
    """The kernel's four loads and four stores a point, with as little else as possible."""
    for _ in range(count):
        for row in range(len(u)):
            now = load(u, row) + load(v, row)
            store(u, row, now)
            store(v, row, now)
            store(w, row, now)
        for row in range(len(u) - 1, -1, -1):
            store(v, row, load(w, row) + load(v, row))


# Multiplies and multiply-adds per point-step for p = 2; four additions go with them.
MULTIPLIES = 7


def test_arithmetic_limit(race):
    advance, steps = stepping(1024, 10**5)
    count, block = 10**7, np.ones((6, LANES))
    scale = MULTIPLIES * 1024 * steps / (6 * LANES * count)
    race(
        advance,
        lambda: multiply_adds(block, count),
        "1D kernel, M = 1024",
        "its multiplies at the CPU's peak rate",
        None,
        True,
        scale,
    )


def test_load_store_limit(race):
    advance, steps = stepping(1024, 10**5)
    arrays = Integration(cube(1), 1, 1024, TAU).method.line.work[:3]
    race(
        advance,
        lambda: loads_and_stores(*arrays, steps),
        "1D kernel, M = 1024",
        "its loads and stores alone",
        None,
        True,
    )


def test_kernel_uses_vector_instructions(results):
    nkge.solve(TASK.problem, TAU, 64, TAU)
    (signature,) = (each for each in sweeps.steps.signatures if each[1] == numba.none)
    fresh = numba.njit(signature, fastmath={"contract"})(sweeps.steps.py_func)
    assembly = fresh.inspect_asm(signature)
    packed = len(re.findall(r"(?:add|sub|mul)\d*pd\b|\bf(?:mla|add|sub|mul)\b.*\.2d", assembly))
    scalar = len(re.findall(r"(?:add|sub|mul)\d*sd\b", assembly))
    results["facts"]["arithmetic instructions"] = {
        "packed": packed,
        "scalar": scalar,
        "wide registers": "ymm" in assembly or "zmm" in assembly,
    }
    assert packed > 10 * scalar


@pytest.mark.parametrize("size", [64, 128])
@pytest.mark.parametrize("method", nkge.METHODS)
def test_memory_in_3d(method, size, results):
    nkge.solve(cube(3), 0.01, 16, 0.01, method)
    tracemalloc.start()
    solution = nkge.solve(cube(3), 0.02, size, 0.01, method)
    fields = (tracemalloc.get_traced_memory()[1] - solution.u.nbytes) / solution.u[0].nbytes
    tracemalloc.stop()
    fact = f"peak fields at {size}³, besides the output (target 10)"
    results["facts"].setdefault(fact, {})[method] = round(fields, 1)
    assert fields <= 10
