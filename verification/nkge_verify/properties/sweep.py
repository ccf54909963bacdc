"""A user's parameter sweep, which reuses and edits its arrays, functions and `Problem`.

history.py drives this class. A failure's script includes its source, so it is self-contained.
"""

# mypy: allow-untyped-defs

import contextlib
import copy
import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import nkge

HANG_SECONDS = 30  # A run here takes milliseconds.


class Sweep:
    """Each method whose name starts with "solve" returns the solution for the present arguments."""

    def __init__(self, method, shape, is_forced, tuning, potential=None):
        self.equation = {"domain": [(0, 8)] * len(shape), "eps": 0.5, "p": 2}
        self.options = {
            "t_end": 0.375,
            "points": shape,
            "tau": 0.125,
            "method": method,
            "workers": 2,
        }
        self.is_forced = is_forced
        self.tuning = tuning
        self.potential = potential  # None, a formula, or "functions" for value and derivative
        self.amplitude = 0.5  # gamma, forcing, value and derivative all read this.
        self.arrays = {}  # φ, by its shape
        self.problem = None
        self.during_forcing = None  # If set, the forcing calls this in the middle of a run.

    @property
    def phi(self):
        shape = self.options["points"]
        return self.arrays.setdefault(shape, np.random.default_rng(0).uniform(0.3, 0.6, shape))

    def gamma(self, *x):
        return self.amplitude * np.cos(np.pi * sum(x) / 2)

    def forcing(self, *x):
        if self.during_forcing and x[-1] > 0:
            self.during_forcing()
        return self.amplitude * np.sin(np.pi * x[0] / 2 + x[-1])

    def value(self, u):
        return self.amplitude**2 * u**2 / 2 + u**4 / 4

    def derivative(self, u):
        return self.amplitude**2 * u + u**3

    def new_problem(self, library):
        forcing = self.forcing if self.is_forced else None
        potential = self.potential
        if potential == "functions":
            potential = library.Potential(self.value, self.derivative)
        return library.Problem(
            self.phi, self.gamma, forcing=forcing, potential=potential, **self.equation
        )

    def twin(self, factor=1):
        """The same sweep in new objects, with its data multiplied by ``factor``."""
        other = copy.copy(self)
        other.arrays = {self.options["points"]: factor * self.phi}
        other.amplitude *= factor
        other.problem = other.during_forcing = None
        return other

    def change(self, equation, options):
        self.equation = self.equation | equation
        self.options = self.options | options
        if equation or "points" in options:
            self.problem = None

    def edit(self, what):
        """Change φ or the functions' amplitude in place, without making a new `Problem`."""
        if what == "functions":
            self.amplitude *= -0.9
        else:
            self.phi.flat[-1 if what == "last value" else slice(None)] *= 0.9

    def solve(self, **more):
        self.problem = self.problem or self.new_problem(nkge)
        with nkge.tuning.Tuning(**self.tuning).applied():
            return nkge.solve(self.problem, **self.options, **more)

    def solve_after_overwriting_a_result(self):
        earlier = self.solve()
        axes = earlier.x if isinstance(earlier.x, tuple) else [earlier.x]
        for array in (earlier.u, earlier.t, earlier.energy, *axes):
            array.fill(7)  # Any wrong value will do.
        earlier.stats.clear()
        return self.solve()

    def solve_before_another(self):
        solution = self.solve()
        self.twin(0.5).solve()
        return solution

    def solve_after_a_failure(self):
        with contextlib.suppress(nkge.SolverError, ValueError):
            self.twin(1e90).solve()  # Data this large overflows.
        return self.solve()

    def solve_after_an_interrupt(self):
        def interrupt(*progress):
            raise KeyboardInterrupt

        other = self.twin(0.5)
        other.during_forcing = interrupt
        with contextlib.suppress(KeyboardInterrupt):
            other.solve(progress=interrupt)
        return self.solve()

    def solve_around_another(self):
        """Another run starts and ends between this one's steps, and within them if it is forced."""
        self.during_forcing = self.twin(0.5).solve
        try:
            return self.solve(progress=lambda done, total: self.during_forcing())
        finally:
            self.during_forcing = None

    def solve_beside_other_threads(self):
        with ThreadPoolExecutor(3) as pool:
            return list(pool.map(Sweep.solve, [self.twin(0.5), self, self.twin(-1)]))[1]

    def solve_after_a_fork(self):
        """The child inherits all that the parent's run has left, except its threads."""
        self.solve()
        if "fork" not in multiprocessing.get_all_start_methods():
            return self.solve()
        with multiprocessing.get_context("fork").Pool(1) as pool:
            return pool.apply_async(self.twin().solve).get(HANG_SECONDS)
