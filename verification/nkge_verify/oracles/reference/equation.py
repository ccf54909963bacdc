"""The equation on a grid, scaled to the weak form with wave speed 1: its force and its energies.

"Weak form" means the paper's form with a weak nonlinearity, not a variational form. problem.py has
the scales that reduce the other forms to it. Numbers of equations and lemmas refer to the paper.
"""

from typing import Any

import numpy as np

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.reference import rounding
from nkge_verify.oracles.reference.problem import Problem
from nkge_verify.oracles.reference.walls import Walls


class SolverError(RuntimeError):
    """The run fails at ``time``. Only an implicit step with no solution has a residual."""

    def __init__(self, time: float, residual: float | None = None) -> None:
        super().__init__(f"no solution at t={time:.6g}")
        self.time = time
        self.residual = residual


class Equation:
    """u_tt + (m² + S)·u + N(u) = f, where S is −Δ of some ``kind``, with the eigenvalues ``symbol``.

    An array holds values at the unknowns, which are all grid points but those on Dirichlet walls. An
    array called "whole" includes those walls too. The argument ``tau`` is in the time of the
    problem's own form, and the attribute ``tau`` is in the weak form's time.
    """

    def __init__(self, problem: Problem, points: Any, kind: str, tau: float) -> None:
        self.problem = problem
        self.grid = problem.grid(points)
        self.kind = kind
        self.tau = rounding.each(tau / problem.time_scale)
        self.potential = problem.weak_potential()
        self.mass_squared = self.potential.mass_squared
        self.symbol = self.grid.eigenvalues(kind)
        self.multiply = self.grid.multiply
        self.walls = Walls(self.grid, kind, self.tau, self.g, self.derivative)

    def derivative(self, u: Array) -> Array:
        """V′."""
        return self.mass_squared * u + self.potential.nonlinear(u)

    def g(self, n: int) -> Array:
        """The Dirichlet values at level n, on the whole grid."""
        own_time = rounding.each(n * self.tau * self.problem.time_scale)
        return self.grid.sample(self.problem.boundary_values, own_time) / self.problem.field_scale

    def whole(self, u: Array, n: int) -> Array:
        return self.walls.whole(u, self.g(n)) if self.grid.walled else u

    def f(self, t: float, with_walls: bool = True) -> Array | float:
        """The forcing. For a difference scheme it includes what the walls add to the Laplacian."""
        problem = self.problem
        has_wall_terms = with_walls and self.grid.walled and self.kind != "spectral"
        if problem.forcing is None and not has_wall_terms:
            return 0.0
        own_time = rounding.each(t * problem.time_scale)
        f = self.grid.sample(problem.forcing or 0, own_time) / problem.field_scale
        if not np.isfinite(f).all():
            raise SolverError(t * problem.time_scale)
        wall_terms = self.walls.source(round(t / self.tau), f) if has_wall_terms else 0
        return f[self.grid.unknowns] + wall_terms

    def force(self, u: Array, t: float, with_walls: bool = True) -> Array:
        """f − N(u)."""
        return rounding.field(self.f(t, with_walls) - self.potential.nonlinear(u))

    def energy(self, whole: Array, velocity: Array) -> float:
        """Return the energy (1.2) of a field and its velocity, both given on the whole grid."""
        grid = self.grid
        if grid.walled and self.kind != "spectral":
            gradient = self.walls.gradient_energy(whole)
        else:
            u = whole[grid.unknowns]
            gradient = grid.integral(u * self.multiply(self.symbol, u))
        potential = sum(grid.integral(term) for term in self.potential.terms(whole))
        return grid.integral(velocity**2) + gradient + 2 * potential

    def two_level_energy(self, whole: Array, increment: Array) -> float:
        """Return Eⁿ of Lemma 2.5, given uⁿ and uⁿ⁺¹ − uⁿ on the whole grid."""
        velocity = increment / self.tau
        later = rounding.field(whole + increment)
        return (self.energy(whole, velocity) + self.energy(later, velocity)) / 2
