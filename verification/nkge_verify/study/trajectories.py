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
from nkge_verify.oracles import chebyshev
from nkge_verify.oracles.grid import Array
from nkge_verify.study import weak_form
from nkge_verify.study.domain import Domain
from nkge_verify.study.meshes import NODES, Mesh, OutputTimes, Points, stencil
from nkge_verify.study.norms import Norm
from nkge_verify.subjects.contract import Call, SolverFault
from nkge_verify.subjects.outside import OutsideSolver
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

    The solver's results can depend on any file or library, so no fingerprint can tell whether they
    are still valid. ``token`` is random and new in each study. It is part of the keys of stored
    results and of worker processes, so that a later study reuses neither.
    """

    program: Program
    timeout: float | None = None
    token: str = field(default_factory=lambda: secrets.token_hex(8))


#: None stands for the case's own method. The names are the three kinds of reference.
Method = Outside | Literal["splitting", "chebyshev", "exact"] | None


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A solution on ``mesh`` at the ``output_times``, to be measured in ``norm``.

    It is stored on the grid ``onto``; the method "chebyshev" stores it on its own nodes.
    """

    case: nkge.Case
    method: Method
    mesh: Mesh
    output_times: OutputTimes
    onto: Points
    norm: Norm

    @property
    def levels_per_batch(self) -> int:
        """How many output times one batch holds.

        The number is a power of two, so that the batches of different trajectories line up.
        """
        nodes = NODES if self.mesh.steps % self.output_times.denominator else 1
        fields = 2 if self.norm.needs_velocity else 1
        return power_of_two(MOST_VALUES // (fields * nodes * math.prod(self.mesh.points)))

    def batches(self) -> list["Batch"]:
        if self.method == "exact":  # It needs no solve.
            return []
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
                velocity=self.norm.needs_velocity,
            )
            for first in range(0, len(levels), self.levels_per_batch)
        ]

    def on(self, points: Points, levels: Array) -> Array:
        """Interpolate some of the trajectory's stored time levels to an equally spaced grid."""
        if self.method == "chebyshev":
            return self.norm.domain.from_chebyshev(levels, points)
        return interpolated(levels, self.norm.domain, points)

    def exact(self, points: Points, times: slice) -> Array:
        """The case's exact solution at some of the output times."""
        case = self.case
        assert case.exact is not None and case.exact_t is not None
        shares = self.output_times.numerators[times] / self.output_times.denominator
        t, *x = np.ix_(case.options["t_end"] * shares, *self.norm.domain.axes(points))
        shape = (len(shares), *points)
        u = np.broadcast_to(case.exact(*x, t), shape)
        if not self.norm.needs_velocity:
            return u
        return np.stack([u, np.broadcast_to(case.exact_t(*x, t), shape)], axis=1)


@dataclass(frozen=True, eq=False)
class Batch:
    """Some time levels of a trajectory: what one worker computes, and one file holds."""

    identity: str  # The case's fingerprint
    problem: nkge.Problem
    options: dict[str, Any]
    outside: Outside | None
    t_end: float
    mesh: Mesh
    levels: Array  # The numbers of the time levels; fractional for a time between two steps
    onto: Points  # The grid on which the levels are stored
    velocity: bool  # Whether each level is the pair (u, u_t)

    def key(self, code: str) -> str:
        """A digest of everything that decides the values."""
        facts = code, self.identity, self.options, self.outside, self.mesh, self.onto, self.velocity
        return hashlib.sha256(repr(facts).encode() + self.levels.tobytes()).hexdigest()[:24]

    def solve(self) -> tuple[Array | str, list[str]]:
        """The levels or the reason for failure, and the warnings."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                result: Array | str = self._levels()
            except (nkge.SolverError, SolverFault, ValueError, MemoryError, OSError) as error:
                cause = f"{error.named_cause}: " if isinstance(error, SolverFault) else ""
                result = (
                    f"with {self.mesh} points and {self.mesh.steps} steps: "
                    f"{cause}{str(error) or 'out of memory'}"
                )
        return result, [
            str(each.message) for each in caught if issubclass(each.category, UserWarning)
        ]

    def _levels(self) -> Array:
        if self.options.get("method") == "chebyshev":
            return self._by_collocation()
        levels = self._by_outside_solver(self.outside) if self.outside else self._by_nkge()
        return interpolated(levels, Domain.of(self.problem), self.onto)

    def _by_nkge(self) -> Array:
        """Solve with nkge. Levels that fall between two steps are interpolated in time."""
        points = self.mesh.points
        problem = on_grid(self.problem, points)
        options: dict[str, Any] = self.options | {"velocity": self.velocity}

        def solve(levels: Array) -> Array:
            times = self.t_end * (levels / self.mesh.steps)
            end = times[-1]
            solution = nkge.solve(problem, end, points, end / levels[-1], t_eval=times, **options)
            return (
                solution.u if solution.u_t is None else np.stack([solution.u, solution.u_t], axis=1)
            )

        if self.levels.dtype.kind == "i":
            return solve(self.levels)
        nodes = list(stencil(self.levels, self.mesh.steps))
        known = np.unique([levels for levels, _ in nodes])
        u = solve(known)
        return np.sum(
            [(weights * u[np.searchsorted(known, levels)].T).T for levels, weights in nodes], axis=0
        )

    @property
    def _weak_tau(self) -> float:
        return self.t_end / self.mesh.steps / self.problem.time_scale

    def _by_outside_solver(self, outside: Outside) -> Array:
        problem = self.problem
        domain = Domain.of(problem)
        phi, gamma = weak_form.initial_data(problem, domain.axes(self.mesh.points))
        papers_potential = {"potential", "nonlinearity"}.isdisjoint(weak_form.extensions(problem))
        call = Call(
            phi,
            gamma,
            list(domain.box),
            problem.eps,
            problem.p,
            self._weak_tau,
            self.levels.tolist(),
            potential=None if papers_potential else weak_form.potential(problem),
            speed=problem.speed,
            forcing=weak_form.forcing(problem),
            boundary=domain.boundaries,
            boundary_values=weak_form.boundary_values(problem),
        )
        if not self.velocity:
            return weak_form.in_own_form(problem, _opened(outside)(call), None)
        u, u_t = _opened(outside).with_velocity(call)
        if u_t is None:
            raise ValueError(
                "the energy norm needs u_t, but the solver returned u alone. Return the pair "
                "(u, u_t), or choose another --norm."
            )
        return weak_form.in_own_form(problem, u, u_t)

    def _by_collocation(self) -> Array:
        problem = self.problem
        domain = Domain.of(problem)
        equation = chebyshev.Equation(
            domain.box,
            domain.boundaries,
            problem.speed,
            weak_form.potential(problem).derivative,
            weak_form.forcing(problem),
            weak_form.boundary_values(problem),
        )
        phi, gamma = weak_form.initial_data(problem, domain.chebyshev_axes(self.mesh.points))
        tau = self._weak_tau
        pairs = chebyshev.solve(equation, phi, gamma, tau, tau * self.levels)
        return weak_form.in_own_form(problem, pairs[:, 0], pairs[:, 1] if self.velocity else None)


@functools.cache
def _opened(outside: Outside) -> OutsideSolver:
    """The solver, which stays loaded for as long as the worker lives."""
    return outside.program.open(outside.timeout)


def power_of_two(most: int) -> int:
    """The largest power of two that is at most ``most``, or 1 if there is none."""
    return 2 ** (max(most, 1).bit_length() - 1)


def on_grid(problem: nkge.Problem, points: Points) -> nkge.Problem:
    """The problem with its array data interpolated to this grid."""
    arrays: dict[str, Any] = {
        name: Domain.of(problem).resample(value, points)
        for name in DATA
        if isinstance(value := getattr(problem, name), np.ndarray) and value.ndim
    }
    return dataclasses.replace(problem, **arrays)


def interpolated(levels: Array, domain: Domain, points: Points) -> Array:
    """The levels on another equally spaced grid."""
    own = domain.mesh(levels.shape[-len(points) :], 1)
    pairs = list(zip(own.intervals, domain.mesh(points, 1).intervals, strict=True))
    if all(fine % coarse == 0 for fine, coarse in pairs):
        strides: list[Any] = [slice(0, None, fine // coarse) for fine, coarse in pairs]
        return np.ascontiguousarray(levels[..., *strides])
    result = np.empty((*levels.shape[: -len(points)], *points))
    count = max(1, CHUNK_VALUES // max(math.prod(own.points), math.prod(points)))
    for first in range(0, len(levels), count):
        result[first : first + count] = domain.resample(levels[first : first + count], points)
    return result
