"""The memory of a 3D run besides its output, counted in fields."""

import tracemalloc

import pytest
from stepping import periodic, walled

import nkge

MOST_FIELDS = 10
KNOWN_MISSES = {
    ("ewi", "neumann"),
    ("ewi", "dirichlet"),
    ("splitting", "neumann"),
    ("splitting", "dirichlet"),
    ("implicit", "moving"),
}
CASES = [
    *[(method, "periodic", size) for method in nkge.METHODS for size in (64, 128)],
    *[(method, walls, 65) for method in nkge.METHODS for walls in ("neumann", "dirichlet")],
    *[(method, "moving", 65) for method in ("semi-implicit", "implicit")],
]


@pytest.mark.parametrize(("method", "boundary", "size"), CASES)
def test_memory_in_3d(method, boundary, size, results):
    problem = periodic(3) if boundary == "periodic" else walled(3, boundary)
    nkge.solve(problem, 0.01, 16, 0.01, method)  # This compiles.
    tracemalloc.start()
    solution = nkge.solve(problem, 0.02, size, 0.01, method)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    fields = (peak - solution.u.nbytes) / solution.u[0].nbytes
    results["facts"][f"peak fields, {method}, {boundary}, {size}³"] = round(fields, 1)
    # The solver refuses a grid that is too large by this count, so it must never be too low.
    assert fields <= nkge.METHODS[method].work_arrays
    if fields > MOST_FIELDS and (method, boundary) in KNOWN_MISSES:
        pytest.xfail(f"{fields:.1f} fields, against the target of {MOST_FIELDS}")
    assert fields <= MOST_FIELDS
