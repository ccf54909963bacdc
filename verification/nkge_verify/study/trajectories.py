"""A solution that a study needs, and the batches in which workers compute it."""

import dataclasses
import functools
import hashlib
import math
import secrets
import warnings
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

import nkge
from nkge_verify.oracles import grid
from nkge_verify.oracles.grid import Array
from nkge_verify.study.meshes import NODES, Mesh, OutputTimes, Points, stencil
from nkge_verify.subjects.contract import Call, Solver, SolverFault
from nkge_verify.subjects.program import Program

# A solve holds all its output in memory, so more values than this are split over several.
MOST_VALUES = 2**24
# Interpolation takes several complex copies, so it works on this many values at a time.
CHUNK_VALUES = 2**18
#: The fields of a Problem that may be arrays.
DATA = ("phi", "gamma", "phi_laplacian")


@dataclass(frozen=True)
class Outside:
    """Someone else's solver, during one study.

    Its results can depend on any file or library, which no fingerprint covers. ``token`` is new in
    each study, so nothing that it computed or loaded is ever used in a later one.
    """

    program: Program
    timeout: float | None = None
    token: str = field(default_factory=lambda: secrets.token_hex(8))


#: None stands for the case's own method, and "splitting" is the reference.
Method = Outside | Literal["splitting"] | None


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A solution on ``mesh`` at the ``output_times``, interpolated to the grid ``onto``."""

    case: nkge.Case
    method: Method
    mesh: Mesh
    output_times: OutputTimes
    onto: Points

    @property
    def levels_per_batch(self) -> int:
        """A power of two, so that the batches of different trajectories line up."""
        nodes = NODES if self.mesh.steps % self.output_times.denominator else 1
        return power_of_two(MOST_VALUES // (nodes * math.prod(self.mesh.points)))

    def batches(self) -> list["Batch"]:
        levels = self.output_times.levels(self.mesh.steps)
        case = self.case
        own = ("method", "laplacian", "start", "backend")
        options = {key: value for key, value in case.options.items() if key in own}
        return [
            Batch(
                identity=case.fingerprint,
                problem=case.problem,
                options={"method": self.method} if isinstance(self.method, str) else options,
                outside=self.method if isinstance(self.method, Outside) else None,
                t_end=case.options["t_end"],
                mesh=self.mesh,
                levels=levels[first : first + self.levels_per_batch],
                onto=self.onto,
            )
            for first in range(0, len(levels), self.levels_per_batch)
        ]


@dataclass(frozen=True, eq=False)
class Batch:
    """Some time levels of a trajectory: what one worker computes, and one file holds."""

    identity: str  # The case's fingerprint
    problem: nkge.Problem
    options: dict[str, Any]
    outside: Outside | None
    t_end: float
    mesh: Mesh
    levels: Array  # Their numbers, which are fractional between two steps
    onto: Points

    def key(self, code: str) -> str:
        """A digest of everything that decides the values."""
        facts = code, self.identity, self.options, self.outside, self.mesh, self.onto
        return hashlib.sha256(repr(facts).encode() + self.levels.tobytes()).hexdigest()[:24]

    def solve(self) -> tuple[Array | str, list[str]]:
        """The levels or the reason for failure, and the warnings."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                problem = on_grid(self.problem, self.mesh.points)
                u = self._ask(problem, self.outside) if self.outside else self._solve(problem)
                result: Array | str = interpolated(u, self.onto)
            except (nkge.SolverError, SolverFault, ValueError, MemoryError, OSError) as error:
                cause = f"{error.named_cause}: " if isinstance(error, SolverFault) else ""
                result = (
                    f"with {self.mesh} points and {self.mesh.steps} steps: "
                    f"{cause}{str(error) or 'out of memory'}"
                )
        return result, [str(each.message) for each in caught if each.category is UserWarning]

    def _solve(self, problem: nkge.Problem) -> Array:
        """Solve with nkge, and interpolate in time if the levels fall between steps."""

        def solve(levels: Array) -> Array:
            times = self.t_end * (levels / self.mesh.steps)
            end = times[-1]
            points = self.mesh.points
            return nkge.solve(
                problem, end, points, end / levels[-1], t_eval=times, **self.options
            ).u

        if self.levels.dtype.kind == "i":
            return solve(self.levels)
        nodes = list(stencil(self.levels, self.mesh.steps))
        known = np.unique([levels for levels, _ in nodes])
        u = solve(known)
        return np.sum(
            [(weights * u[np.searchsorted(known, levels)].T).T for levels, weights in nodes], axis=0
        )

    def _ask(self, problem: nkge.Problem, outside: Outside) -> Array:
        """Solve with an outside solver, which knows only the weak form of the equation."""
        box = [(a, b) for a, b in np.reshape(problem.domain, (-1, 2))]
        phi, gamma = (
            np.broadcast_to(
                data(*grid.mesh(box, self.mesh.points)) if callable(data) else data,
                self.mesh.points,
            )
            for data in (problem.phi, problem.gamma)
        )
        if not np.isfinite([phi, gamma]).all():
            raise ValueError("the data is not finite on this grid")
        tau = self.t_end / self.mesh.steps / problem.time_scale
        call = Call(phi, gamma, box, problem.eps, problem.p, tau, self.levels.tolist())
        return problem.field_scale * _opened(outside)(call)


@functools.cache
def _opened(outside: Outside) -> Solver:
    """The solver, which stays loaded for as long as the worker lives."""
    return outside.program.open(outside.timeout)


def power_of_two(most: int) -> int:
    """The largest that is at most ``most``, and at least 1."""
    return 2 ** (max(most, 1).bit_length() - 1)


def on_grid(problem: nkge.Problem, points: Points) -> nkge.Problem:
    """The problem with its array data moved to this grid, by trigonometric interpolation."""
    arrays: dict[str, Any] = {
        name: grid.resample(value, points)
        for name in DATA
        if isinstance(value := getattr(problem, name), np.ndarray) and value.ndim
    }
    return dataclasses.replace(problem, **arrays)


def interpolated(levels: Array, points: Points) -> Array:
    """Each level's trigonometric interpolant on another grid."""
    shape = levels.shape[1:]
    if all(size % count == 0 for size, count in zip(shape, points, strict=True)):
        strides = (slice(0, None, size // count) for size, count in zip(shape, points, strict=True))
        return np.ascontiguousarray(levels[:, *strides])
    result = np.empty((len(levels), *points))
    count = max(1, CHUNK_VALUES // max(math.prod(shape), math.prod(points)))
    for first in range(0, len(levels), count):
        some = levels[first : first + count]
        result[first : first + count] = grid.resample(some, (len(some), *points))
    return result
