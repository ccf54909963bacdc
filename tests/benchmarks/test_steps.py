"""The cost of a step, and the memory of a run."""

import re
import tracemalloc

import numba
import numpy as np
import pytest
import scipy.fft
from contenders import Task, plain_loop

import nkge
from nkge.driver import Run
from nkge.kernels import sweeps
from nkge.kernels.simd import LANES, load, splat, store

TASK = Task(0.25)
TAU = 2e-5


def cube(dims):
    return nkge.Problem(
        lambda *x: 3 / (2 + np.cos(sum(x))),
        lambda *x: np.sin(x[0]),
        [(0, 2 * np.pi)] * dims,
        0.25,
        2,
    )


def stepping(size, least, method="semi-implicit", tau=TAU, dims=1):
    """A function that continues one long run, and the number of steps that it takes."""
    run = Run(cube(dims), 1e9 * tau, size, tau, method, t_eval=[1e9 * tau])
    legs = -(-least // run.method.leg)
    return lambda: [run.advance() for _ in range(legs)], legs * run.method.leg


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


@pytest.mark.parametrize(("size", "dims"), [(512, 2), (128, 3)])
def test_semi_implicit_in_boxes(size, dims, race):
    advance, steps = stepping(size, 20 if dims == 2 else 4, dims=dims)
    u = np.random.default_rng(0).random((size,) * dims)

    def pairs():
        for _ in range(steps):
            scipy.fft.irfftn(scipy.fft.rfftn(u), u.shape)

    race(
        advance,
        pairs,
        f"Semi-implicit step, {size}{'²³'[dims - 2]}",
        "one rfftn + irfftn pair",
        1.3,
        True,
        rounds=15,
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
    """The kernel's five loads and three stores a point, with as little else as possible."""
    for _ in range(count):
        for row in range(len(u)):
            now = load(u, row) + load(v, row)
            store(u, row, now)
            store(w, row, now)
        for row in range(len(u) - 1, -1, -1):
            store(v, row, load(w, row) + load(u, row) + load(v, row))


MULTIPLIES = (
    9  # Multiplies and multiply-adds per point-step for p = 2; four additions go with them.
)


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
    arrays = Run(cube(1), 1, 1024, TAU).method.line.work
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
    (signature,) = sweeps.semi_implicit.signatures
    fresh = numba.njit(signature, fastmath={"contract"})(sweeps.semi_implicit.py_func)
    assembly = fresh.inspect_asm(signature)
    packed = len(re.findall(r"(?:add|sub|mul)\d*pd\b|\bf(?:mla|add|sub|mul)\b.*\.2d", assembly))
    scalar = len(re.findall(r"(?:add|sub|mul)\d*sd\b", assembly))
    results["facts"]["arithmetic instructions"] = {
        "packed": packed,
        "scalar": scalar,
        "wide registers": "ymm" in assembly or "zmm" in assembly,
    }
    assert packed > 10 * scalar


def test_memory_at_256_cubed(results):
    nkge.solve(cube(3), 0.01, 8, 0.01)
    tracemalloc.start()
    solution = nkge.solve(cube(3), 0.03, 256, 0.01)
    fields = (tracemalloc.get_traced_memory()[1] - solution.u.nbytes) / solution.u[0].nbytes
    tracemalloc.stop()
    results["facts"]["peak fields at 256³, besides the output"] = round(fields, 2)
    assert fields <= 10
