"""A solve in progress: it drives a method from step to step, watches it, and collects the output."""

import contextlib
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from nkge.configuration import choose_method, make_setup, require_usable_potential
from nkge.errors import SolverError, StabilityWarning, StepFailure, flag, warn
from nkge.grid import Array
from nkge.memory import refuse_if_too_large
from nkge.periodicity import warn_if_not_periodic
from nkge.problem import Problem
from nkge.sampling import sample
from nkge.schedule import plan
from nkge.walls.mismatch import warn_if_walls_are_contradicted


class Integration:
    """A run that moves in short chunks of steps, so that it can be stopped and resumed.

    The arguments are those of `solve`.

    Attributes
    ----------
    step
        The steps taken so far.
    outputs
        "u", "energy" and, if it was asked for, "u_t", with a row for each output time.
    output_count
        How many output times have been reached.
    dead_end
        Whether the level after ``t_end`` does not exist, so that the state cannot be continued.
    """

    def __init__(
        self,
        problem: Problem,
        t_end: float,
        points: int | Sequence[int],
        tau: float,
        method: str = "semi-implicit",
        laplacian: str | None = None,
        start: str | None = None,
        t_eval: ArrayLike | None = None,
        backend: str = "auto",
        workers: int | None = None,
        velocity: bool = False,
    ) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(f"problem is a {type(problem).__name__}; give an nkge.Problem.")
        self.problem = problem
        self.grid = problem._grid(points)
        method_class = choose_method(
            method, problem, self.grid, laplacian, start, flag("velocity", velocity)
        )
        self.schedule = plan(t_end, tau, t_eval)
        field_names = ["u", "u_t"] if velocity else ["u"]
        rows = self._output_rows()
        refuse_if_too_large(self.grid, method_class.work_arrays, rows * len(field_names))
        self.setup = make_setup(
            problem, self.grid, self.schedule.tau, laplacian, start, backend, workers
        )

        phi = sample("phi", problem.phi, self.grid)
        gamma = sample("gamma", problem.gamma, self.grid)
        self.step = 0
        unknowns = self.grid.unknowns
        require_usable_potential(
            problem, self.setup.potential, self._whole(phi[unknowns]), self.grid
        )
        warn_if_not_periodic("phi", problem.phi, phi, self.grid)
        warn_if_not_periodic("gamma", problem.gamma, gamma, self.grid)
        warn_if_walls_are_contradicted(problem, phi, gamma, self.grid, self.setup.wall_values)
        with self._computing():
            self.method = method_class(self.setup, phi[unknowns], gamma[unknowns])

        self.outputs = {name: np.empty((rows, *self.grid.shape)) for name in field_names}
        self.outputs["energy"] = np.empty(rows)
        self.output_count = 0
        self.dead_end = False
        self._initial_velocity = gamma if velocity else None
        self._energy_scale = problem._energy_scale(phi.ndim)
        self._warned_of_instability = False

    @property
    def finished(self) -> bool:
        return self.step == self.schedule.steps

    def field(self) -> Array:
        """The weak form's u at the current level."""
        return self._whole(self.method.field())

    def advance(self) -> None:
        """Take the steps up to the next output time, the end of the chunk or the end of the run."""
        output_steps = self.schedule.output_steps
        chunk = min(self.method.chunk_steps, self.setup.tuning.chunk_steps)
        # Chunks end at fixed steps, so that a resumed run rounds as an unbroken one does.
        stop = min((self.step // chunk + 1) * chunk, self.schedule.steps)
        with self._computing():
            if self.step == 0:
                self._inspect_level()
            has_many_outputs = len(output_steps) > self.setup.tuning.many_outputs
            if self.method.batch_size and has_many_outputs and "u_t" not in self.outputs:
                self._advance_through_batch(stop)
            if self.output_count < len(output_steps):
                stop = min(stop, int(output_steps[self.output_count]))
            self._advance_to(stop)
            self._inspect_level()

    @contextlib.contextmanager
    def _computing(self) -> Iterator[None]:
        """The context in which all of a method's work runs.

        NumPy's warnings are off. An overflow shows as a result that is not finite, and the
        `StepFailure` that follows becomes a `SolverError` that names the time.
        """
        try:
            with np.errstate(all="ignore"), scipy.fft.set_workers(self.setup.workers):
                yield
        except StepFailure as failure:
            raise self._explain(failure) from None

    def _advance_to(self, stop: int) -> None:
        try:
            self.method.advance(self.step, stop - self.step)
        except StepFailure as failure:
            # A difference scheme works one level ahead, so it may fail on the level after t_end. The
            # run still succeeds unless its output needs that level. The velocity always needs it, and
            # the energy needs it if the values on the walls depend on time.
            walls_move = self.setup.wall_values and not self.setup.wall_values.is_steady
            if failure.step <= self.schedule.steps or walls_move or "u_t" in self.outputs:
                raise
            self.dead_end = True
        self.step = stop

    def _inspect_level(self) -> None:
        """Check the current level, and store it as often as it was asked for."""
        u = self.field()
        if not np.isfinite(u).all():
            raise StepFailure(self.step)
        self._warn_if_unstable(u[None], [self.step])
        output_steps = self.schedule.output_steps
        while self.output_count < len(output_steps):
            if output_steps[self.output_count] != self.step:
                break
            energy = np.array([self.method.energy_with_walls(self.step)])
            self._store(u[None], energy, self._velocity()[None] if "u_t" in self.outputs else None)

    def _velocity(self) -> Array:
        if self.step == 0 and self._initial_velocity is not None:
            return self._initial_velocity
        velocity = self.method.velocity(self.step)
        values = self.setup.wall_values
        return velocity if values is None else values.velocity(velocity, self.step)

    def _whole(self, unknowns: Array) -> Array:
        """The field at the current level, with the values on any Dirichlet walls."""
        values = self.setup.wall_values
        return unknowns if values is None else values.field(unknowns, self.step)

    def _advance_through_batch(self, stop: int) -> None:
        """Let the method record many output times before ``stop`` in one call."""
        first = self.output_count
        waiting = self.schedule.output_steps[first : first + self.method.batch_size]
        if len(waiting) == 0:
            return
        # Several output times may fall on one step, and the slice above may hold only some of those on
        # its last step. So the last step is left out of this batch.
        steps = waiting[waiting < min(stop, waiting[-1])]
        u, energy = self.method.advance_recording(self.step, steps)
        if len(u):
            self._warn_if_unstable(u, steps)
            self._store(u, energy)
            self.step = int(steps[len(u) - 1])

    def _output_rows(self) -> int:
        """How many rows `outputs` has."""
        return len(self.schedule.output_steps)

    def _store(self, u: Array, energy: Array, u_t: Array | None = None) -> None:
        """Store the next output times, given in the weak form."""
        finite = np.isfinite(energy)
        if not finite.all():
            raise StepFailure(self.schedule.output_steps[self.output_count + finite.argmin()])
        self._write_rows(self.output_count, u, energy, u_t)

    def _write_rows(self, first: int, u: Array, energy: Array, u_t: Array | None) -> None:
        """Scale the next output times to the problem's form, into `outputs` from row ``first``."""
        problem = self.problem
        rows = slice(first, first + len(u))
        np.multiply(u, problem.field_scale, out=self.outputs["u"][rows])
        self.outputs["energy"][rows] = self._energy_scale * energy
        if u_t is not None:
            self.outputs["u_t"][rows] = problem.field_scale / problem.time_scale * u_t
        self.output_count += len(u)

    def _warn_if_unstable(self, fields: Array, steps: Sequence[int] | Array) -> None:
        """Warn once in a run, at the first of these levels whose size puts τ past the limit."""
        if self._warned_of_instability:
            return
        tau = self.schedule.tau
        if tau < self._step_limit(fields):  # The usual case, tested for all the levels at once
            return
        for u, step in zip(fields, steps, strict=False):
            limit = self._step_limit(u)
            if tau >= limit:
                self._warned_of_instability = True
                warn(
                    f"tau={tau:g} is past the stability limit {limit:.4g} for the solution's size "
                    f"at t={self.schedule.time(step):g}. Lower tau or use method='implicit'.",
                    StabilityWarning,
                )
                return

    def _step_limit(self, u: Array) -> float:
        potential = self.setup.potential
        mass = self.method.mass_argument(potential)
        return self.method.step_limit(potential.frozen_term(u), **mass) * self.problem.time_scale

    def _explain(self, failure: StepFailure) -> SolverError:
        time = float(self.schedule.time(failure.step))
        if self.problem.potential is None:
            trouble = "blew up"
            cause = "blows up, as it can for odd p or a negative nonlinearity"
        elif self.setup.potential.defined_everywhere:
            trouble = "blew up"
            cause = "blows up, as it can if the potential has no lower bound"
        else:
            trouble = "left the potential's domain or blew up"
            cause = "leaves the potential's domain or blows up"
        if failure.residual is None:
            what = f"The solution {trouble} at t={time:.6g}"
        else:
            what = (
                f"The implicit step to t={time:.6g} found no solution that continues the run "
                f"(relative residual {failure.residual:.3g})"
            )
        return SolverError(
            f"{what}. Lower tau. If the time stays the same, the true solution {cause}.",
            time,
            failure.residual,
        )
