"""Von Neumann analysis (Lemmas 2.4 and 5.1): the schemes with their nonlinear term made linear.

Both functions take ``sigma``, which stands for max|u|^p of the weak form's u. For the paper's equation
they follow the paper, and replace u^(p+1) by σu. With ``potential`` they replace V′(u) by u times the
largest V″ for |u|^p ≤ σ.
"""

from collections.abc import Sequence

import numpy as np

from nkge.errors import choice, positive, real
from nkge.grid import LAPLACIANS, Array
from nkge.methods import METHODS
from nkge.methods.difference import DifferenceScheme
from nkge.potentials.base import Potential
from nkge.problem import Problem

# The largest V″ is taken over so many evenly spaced values of u, among them 0 and both ends.
CURVATURE_SAMPLES = 4097


def amplification_factors(
    problem: Problem,
    *,
    points: int | Sequence[int],
    tau: float,
    sigma: float = 0.0,
    method: str = "semi-implicit",
    laplacian: str = "compact",
) -> Array:
    """Return the roots θ ± √(θ² − 1) of ξ² − 2θξ + 1 = 0 for each mode.

    ``sigma`` stands for max|u|^p of the weak form's u; ``tau`` is in the form's own time. The
    result is complex, of shape ``(2, *points)``, with modes in the order of ``numpy.fft.fftn``.
    Between Neumann walls the modes are cos(πkj/(M − 1)) for k from 0 to M − 1. Between Dirichlet
    walls they are the sines for k from 1 to M − 2, so that axis is shorter by two.
    """
    grid = problem._grid(points).at_unit_speed(problem.speed)
    choice("laplacian", laplacian, LAPLACIANS)
    scheme = _scheme(method, problem)
    potential = problem._potential()
    theta = scheme.theta(
        grid.symbol(laplacian, half=False),
        positive("tau", tau) / problem.time_scale,
        _frozen_term(problem, potential, sigma),
        **scheme.mass_argument(potential),
    )
    root = np.sqrt((theta - 1) * (theta + 1) + 0j)
    return np.stack([theta + root, theta - root])


def stability_limit(problem: Problem, sigma: float, method: str = "semi-implicit") -> float:
    """Return the step, in the form's own time, below which the scheme makes no mode grow.

    It is ``inf`` if no step does. ``sigma`` stands for max|u|^p of the weak form's u.
    """
    scheme = _scheme(method, problem)
    potential = problem._potential()
    frozen = _frozen_term(problem, potential, sigma)
    return problem.time_scale * scheme.step_limit(frozen, **scheme.mass_argument(potential))


def _scheme(method: str, problem: Problem) -> type[DifferenceScheme]:
    schemes = {
        name: scheme
        for name, scheme in METHODS.items()
        if issubclass(scheme, DifferenceScheme)
        if scheme.takes_potential or problem.potential is None
    }
    return schemes[choice("method", method, schemes)]


def _frozen_term(problem: Problem, potential: Potential, sigma: float) -> float:
    """The constant for which constant·u replaces the nonlinear term V′(u) − m²u in the analysis."""
    sigma = real("sigma", sigma)
    if problem.potential is None:
        return problem.coefficient * sigma
    if sigma < 0:
        raise ValueError(f"sigma={sigma!r} is negative; give max|u|^p, with p={problem.p}.")
    values = sigma ** (1 / problem.p) * np.linspace(-1, 1, CURVATURE_SAMPLES)
    with np.errstate(all="ignore"):
        frozen = potential.frozen_term(values)
    if not np.isfinite(frozen):
        raise ValueError(
            f"The potential has no finite second derivative for sigma={sigma!r}, that is for "
            f"|u| <= {values[-1]:g}; give a sigma within its domain."
        )
    return frozen
