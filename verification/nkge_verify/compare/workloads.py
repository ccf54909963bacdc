"""The short runs that `--against` times, one for each code path of nkge.

They run in the worker process of either version, so they use only what every release has. Each takes
some milliseconds: short enough to fit between the interruptions of a busy machine.
"""

import functools
import os
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import psutil

# Any smooth problem will do, since a step's cost hardly depends on the data.
POINTS_PER_LENGTH = 10
AMPLITUDE = 1.5
EPS = 0.9
POWER = 2


class Workload(Hashable, Protocol):
    """A run to time. It is pickled to reach the worker process."""

    def prepare(self) -> Callable[[], None]:
        """Do the set-up, and return the function to time."""


@dataclass(frozen=True)
class Solve:
    """``repeats`` calls of `nkge.solve` on one plane wave."""

    points: tuple[int, ...]
    steps: int
    method: str = "semi-implicit"
    tau: float = 1e-3
    backend: str | None = None
    forced: bool = False
    output_steps: range | None = None
    repeats: int = 1

    def prepare(self) -> Callable[[], None]:
        import nkge

        lengths = [count / POINTS_PER_LENGTH for count in self.points]

        def wave(*axes: np.ndarray) -> np.ndarray:
            periods = sum(x / length for x, length in zip(axes, lengths, strict=True))
            return AMPLITUDE * np.cos(2 * np.pi * periods)

        def forcing(x: np.ndarray, t: float) -> np.ndarray:
            return np.cos(t) + np.zeros_like(x)

        box = [(0, length) for length in lengths]
        problem = nkge.Problem(wave, 0, box, EPS, POWER, forcing=forcing if self.forced else None)
        t_end = self.steps * self.tau
        options: dict[str, Any] = {}
        if self.backend is not None:
            options["backend"] = self.backend
        if self.output_steps is not None:
            options["t_eval"] = self.tau * np.array(self.output_steps)

        def run() -> None:
            for _ in range(self.repeats):
                nkge.solve(problem, t_end, self.points, self.tau, self.method, **options)

        return run


@dataclass(frozen=True)
class Operators:
    """A Laplacian and two norms of a random field, ``repeats`` times."""

    points: tuple[int, ...]
    repeats: int

    def prepare(self) -> Callable[[], None]:
        from nkge import operators

        u = np.random.default_rng(0).random(self.points)

        def run() -> None:
            for _ in range(self.repeats):
                operators.laplacian(u, 1)
                operators.star_norm(u, 1)
                operators.h1_norm(u, 1)

        return run


#: The rough cost of one step of each method, relative to the semi-implicit one. A dearer method
#: takes fewer steps, so that all runs take about as long.
_STEP_COSTS = {"semi-implicit": 1, "implicit": 3, "ewi": 1.5, "splitting": 12}
_PATHS_OF_EVERY_METHOD = {
    "1D by FFT": Solve((256,), steps=150, backend="fft"),
    "1D with forcing": Solve((128,), steps=200, forced=True),
    "small 2D": Solve((24, 24), steps=150),
    "large 2D": Solve((160, 160), steps=18),
    "3D": Solve((32, 32, 32), steps=12),
}
# nkge steps a periodic 1D grid of more than `Tuning.long_line_points` = 2**17 points in overlapping
# windows that fit the cache (nkge/kernels/line.py). This grid is 1/8 above that threshold, so the
# "long line" times that code path. Its 64 steps are one turn of each window (`Tuning.window_steps`).
_LONG_LINE_POINTS = 2**17 + 2**14
#: The workloads, keyed by their names in the column ``path`` of timings.csv.
PATHS: dict[str, Workload] = {
    **{
        f"{method}, {path}": replace(solve, method=method, steps=max(1, round(solve.steps / cost)))
        for method, cost in _STEP_COSTS.items()
        for path, solve in _PATHS_OF_EVERY_METHOD.items()
    },
    "semi-implicit, 1D kernel": Solve((256,), steps=20_000),
    "implicit, 1D kernel": Solve((256,), steps=5000, method="implicit"),
    "splitting, 1D kernel": Solve((48,), steps=1000, method="splitting"),
    "semi-implicit, long line": Solve((_LONG_LINE_POINTS,), steps=64, output_steps=range(64, 65)),
    "semi-implicit, every level kept": Solve((64,), steps=300, output_steps=range(301)),
    # The step is so long that the implicit method needs Newton's method to solve it.
    "implicit, Newton's method": Solve((128,), steps=3, method="implicit", tau=1.5),
    "set-up of a solve": Solve((32,), steps=1, repeats=10),
    "operators and norms": Operators((200, 200), repeats=3),
}


@functools.cache
def _warmed_up(workload: Workload) -> Callable[[], None]:
    run = workload.prepare()
    run()  # The first call compiles or loads the kernels.
    return run


def seconds(workload: Workload) -> float:
    """Time one run of the workload.

    The result is normally CPU time, which does not count the time that the system gives to other
    programs. But CPU time would also miss any time that the run itself spends asleep or blocked. So
    if the process gave up the CPU of its own accord during the run, the result is wall time.
    """
    run = _warmed_up(workload)
    process = psutil.Process()
    waits_before = process.num_ctx_switches().voluntary
    wall_start = time.perf_counter()
    cpu_start = time.process_time()
    run()
    wall = time.perf_counter() - wall_start
    cpu = time.process_time() - cpu_start
    has_waited = process.num_ctx_switches().voluntary > waits_before
    # Windows counts CPU time in steps of 16 ms, which is too coarse.
    return wall if has_waited or os.name == "nt" else cpu
