"""The workers of a run share out the compilation of nkge's kernels, so that each is compiled once."""

import contextlib
import warnings
from pathlib import Path

#: A method and a grid's shape for each group of kernels, the slowest to compile first.
CALLS = [
    ("splitting", (16, 4)),
    ("implicit", (16,)),
    ("implicit", (4, 4)),
    ("semi-implicit", (16,)),
    ("ewi", (4, 4)),
    ("splitting", (601,)),
    ("semi-implicit", (4, 4)),
]


def compile_a_share(scratch: Path) -> None:
    """Make the calls that no other worker has taken. Numba's cache carries the kernels across."""
    for number, (method, points) in enumerate(CALLS):
        try:
            # The worker that creates this file first makes the call.
            (scratch / f"compiled-{number}").touch(exist_ok=False)
        except FileExistsError:
            continue
        # Whatever goes wrong here is for the checks to find.
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            import nkge

            problem = nkge.Problem(phi=1, gamma=0, domain=[(0, 1)] * len(points))
            nkge.solve(problem, t_end=0.2, points=points, tau=0.1, method=method)
