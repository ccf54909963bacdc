"""The cost of a step at walls, against the library routine that a plain implementation would call."""

import time

import numpy as np
import pytest
import scipy.fft
from scipy.linalg import lapack
from stepping import SMALL_TAU, grid_name, steps_of, walled
from timing import Side

pytestmark = pytest.mark.benchmark(timer=time.process_time)
WALLS = {"neumann": "Neumann", "dirichlet": "Dirichlet", "moving": "moving Dirichlet"}
# LAPACK gets this many values in a call, as several right-hand sides, which hides the cost of calling.
VALUES_PER_CALL = 2**14


def tridiagonal_solves(size):
    """Solves in place with a factored matrix. It is near the identity, so that nothing underflows."""
    coupling = 1e-3
    diagonal, below, info = lapack.dpttrf(
        np.full(size, 1 + 2 * coupling), np.full(size - 1, -coupling)
    )
    assert info == 0
    columns = max(1, VALUES_PER_CALL // size)
    sides = np.ones((size, columns), order="F")
    return Side(
        "one solve by LAPACK's dpttrs",
        lambda: lapack.dpttrs(diagonal, below, sides, overwrite_b=True),
        columns,
    )


@pytest.mark.parametrize("size", [256, 4096, 2**17, 10**6])
@pytest.mark.parametrize("walls", WALLS)
def test_wall_step_1d(walls, size, race):
    title = f"1D semi-implicit step, {WALLS[walls]} walls, M = {size:,}"
    ours = steps_of(title, walled(1, walls), size, tau=SMALL_TAU)
    race(ours, tridiagonal_solves(size), as_cost=True, target=1)


@pytest.mark.usefixtures("no_page_faults")
@pytest.mark.parametrize(
    ("method", "size", "dims", "target"),
    [("semi-implicit", 513, 2, 1.3), ("semi-implicit", 129, 3, 1.3), ("implicit", 513, 2, 1.3)],
)
@pytest.mark.parametrize("walls", WALLS)
def test_wall_step_in_boxes(walls, method, size, dims, target, race):
    """The sizes are one more than a power of two, which suits both transforms."""
    if walls == "neumann":
        name, forward, back = "DCT-I", scipy.fft.dctn, scipy.fft.idctn
        unknowns = size
    else:
        name, forward, back = "DST-I", scipy.fft.dstn, scipy.fft.idstn
        unknowns = size - 2
    u = np.random.default_rng(0).random((unknowns,) * dims)
    title = f"{method} step, {WALLS[walls]} walls, {grid_name(size, dims)}, τ = 1e-3"
    race(
        steps_of(title, walled(dims, walls), size, method),
        Side(f"one {name} pair", lambda: back(forward(u, type=1), type=1, overwrite_x=True)),
        as_cost=True,
        target=target,
        rounds=7,
    )
