"""The public functions of the problem: the discrete energy, and von Neumann's analysis."""

import math
from typing import Any

import numpy as np

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.reference import rounding
from nkge_verify.oracles.reference.equation import Equation, eigenvalues
from nkge_verify.oracles.reference.problem import Grid, Problem


def discrete_energy(
    problem: Problem, u: Any, u_next: Any, tau: float, laplacian: str = "compact"
) -> float:
    grid, scale = Grid(problem.domain, np.shape(u)), problem.field_scale
    symbol = eigenvalues(grid.shape, grid.h, laplacian)
    eq = Equation(grid.h, symbol, problem.p, problem.coefficient, tau / problem.time_scale)
    now, later = grid.sample(u), grid.sample(u_next)
    if not math.isfinite(energy := eq.two_level_energy(now / scale, (later - now) / scale)):
        raise rounding.Undecided
    return float(scale**2 * energy)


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
    grid, square = Grid(problem.domain, points), (tau / problem.time_scale) ** 2
    linear = square * (1 + eigenvalues(grid.shape, grid.h, laplacian))
    frozen = rounding.each(square * problem.coefficient * sigma)
    theta = 2 / (2 + linear + frozen) if method == "implicit" else (2 - frozen) / (2 + linear)
    theta = rounding.each(theta)
    root = np.sqrt(theta**2 - 1 + 0j)
    return np.array([theta + root, theta - root])


def stability_limit(problem: Problem, sigma: float, method: str = "semi-implicit") -> float:
    excess = rounding.each(problem.coefficient * sigma) - 1
    if method == "implicit" or excess <= 0:
        return math.inf
    return problem.time_scale * 2 / math.sqrt(excess)
