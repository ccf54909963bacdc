"""The public functions of the problem: the discrete energy, and von Neumann's analysis."""

import math
from typing import Any

import numpy as np

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.reference import rounding
from nkge_verify.oracles.reference.equation import Equation
from nkge_verify.oracles.reference.problem import Problem


def discrete_energy(
    problem: Problem, u: Any, u_next: Any, tau: float, laplacian: str = "compact"
) -> float:
    equation = Equation(problem, np.shape(u), laplacian, tau)
    now = equation.grid.sample(u)
    later = equation.grid.sample(u_next)
    energy = equation.two_level_energy(
        now / problem.field_scale, (later - now) / problem.field_scale
    )
    if not math.isfinite(energy):
        raise rounding.Undecided
    return float(problem.energy_scale(equation.grid) * energy)


def amplification_factors(
    problem: Problem,
    *,
    points: Any,
    tau: float,
    sigma: float = 0.0,
    method: str = "semi-implicit",
    laplacian: str = "compact",
) -> Array:
    """The roots of ξ² − 2θξ + 1 = 0, with θ as in Lemma 2.4."""
    equation = Equation(problem, points, laplacian, tau)
    linear = equation.tau**2 * (equation.mass_squared + equation.symbol)
    frozen = rounding.each(equation.tau**2 * equation.potential.frozen_term_up_to(sigma, problem.p))
    theta = 2 / (2 + linear + frozen) if method == "implicit" else (2 - frozen) / (2 + linear)
    theta = rounding.each(theta)
    root = np.sqrt(theta**2 - 1 + 0j)
    return np.array([theta + root, theta - root])


def stability_limit(problem: Problem, sigma: float, method: str = "semi-implicit") -> float:
    potential = problem.weak_potential()
    frozen = potential.frozen_term_up_to(sigma, problem.p)
    return problem.time_scale * step_limit(method, frozen, potential.mass_squared)


def step_limit(method: str, frozen: float, mass_squared: float) -> float:
    """Return the largest stable τ in the weak form's time, if N(u) is replaced by ``frozen``·u."""
    frozen_minus_mass = rounding.each(frozen) - mass_squared
    return (
        2 / math.sqrt(frozen_minus_mass)
        if method == "semi-implicit" and frozen_minus_mass > 0
        else math.inf
    )
