"""What makes a worker process quick: it shares the compilation of nkge's kernels, above all."""

import contextlib
import functools
import gc
import sys
import warnings
from pathlib import Path

from filelock import FileLock, Timeout

#: A method and a grid for each group of kernels, the slowest to compile first.
CALLS = [
    ("splitting", (16, 4)),
    ("implicit", (16,)),
    ("implicit", (4, 4)),
    ("semi-implicit", (16,)),
    ("ewi", (4, 4)),
    ("splitting", (601,)),
    ("semi-implicit", (4, 4)),
]


def collect_seldom() -> None:
    """Numba and SymPy make many objects and little garbage: collections would take 6% of a run."""
    gc.set_threshold(20_000, 10, 1000)


def spare_the_libraries() -> None:
    """Work that costs the checks of case files a second, and is no part of nkge."""
    import typer.main

    # xarray loads Dask wherever it is installed, and Typer builds its parser for each command.
    sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
    typer.main.get_command = functools.cache(typer.main.get_command)


def compile_a_share(scratch: Path) -> None:
    """Make the calls that no other worker has taken. Numba's cache carries the kernels across."""
    for number, (method, points) in enumerate(CALLS):
        taken = scratch / f"compiled-{number}"
        with contextlib.suppress(Timeout), FileLock(taken.with_suffix(".lock"), timeout=0):
            if not taken.exists():
                taken.touch()
                # Whatever goes wrong here is for the checks to find.
                with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
                    import nkge

                    nkge.solve(nkge.Problem(1, 0, [(0, 1)] * len(points)), 0.2, points, 0.1, method)
