"""How near the 1D kernel comes to the limits of the CPU."""

import re
import time

import numba
import numpy as np
import pytest
from stepping import SMALL_TAU, periodic, steps_of
from timing import Side

import nkge
from nkge.integration import Integration
from nkge.kernels import ARITHMETIC, sweeps
from nkge.kernels.simd import LANES, broadcast, load, store

pytestmark = pytest.mark.benchmark(timer=time.process_time)
SIZE = 1024
MULTIPLIES = 7  # With multiply-adds, in a point-step for p = 2. Four additions go with them.
CHAINS = 6


@numba.njit
def multiply_adds(block, count):
    """Six independent chains of vector multiply-adds, in registers."""
    a, b, c = load(block, 0), load(block, 1), load(block, 2)
    d, e, f = load(block, 3), load(block, 4), load(block, 5)
    one = broadcast(1.0)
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


@pytest.fixture
def kernel():
    return steps_of(f"1D kernel, M = {SIZE}", periodic(1), SIZE, tau=SMALL_TAU)


def test_arithmetic_limit(kernel, race):
    count = 10**7
    block = np.ones((CHAINS, LANES))
    multiply_adds(block, 1)  # This compiles.
    steps = block.size * count / (MULTIPLIES * SIZE)
    peak = Side("its multiplies at the CPU's peak rate", lambda: multiply_adds(block, count), steps)
    race(kernel, peak, as_cost=True)


def test_load_store_limit(kernel, race):
    steps = 10**5
    arrays = Integration(periodic(1), 1, SIZE, SMALL_TAU).method.line.work[:3]
    loads_and_stores(*arrays, 1)  # This compiles.
    traffic = Side("its loads and stores alone", lambda: loads_and_stores(*arrays, steps), steps)
    race(kernel, traffic, as_cost=True)


def test_kernel_uses_vector_instructions(results):
    nkge.solve(periodic(1), SMALL_TAU, 64, SMALL_TAU)
    # The semi-implicit scheme's version has None for its second argument.
    signature = next(each for each in sweeps.take_steps.signatures if each[1] == numba.none)
    # Numba cannot show the code of a function from its cache.
    fresh = numba.njit(signature, **ARITHMETIC)(sweeps.take_steps.py_func)
    assembly = fresh.inspect_asm(signature)
    packed = len(re.findall(r"(?:add|sub|mul)\d*pd\b|\bf(?:mla|add|sub|mul)\b.*\.2d", assembly))
    scalar = len(re.findall(r"(?:add|sub|mul)\d*sd\b", assembly))
    results["facts"]["arithmetic instructions"] = {
        "packed": packed,
        "scalar": scalar,
        "wide registers": "ymm" in assembly or "zmm" in assembly,
    }
    at_walls = 2 * LANES  # Two sums over the lanes, once in a step
    assert packed > 10 * max(1, scalar - at_walls)
