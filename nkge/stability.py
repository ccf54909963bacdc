"""Von Neumann analysis (Lemmas 2.4 and 5.1): the schemes with u^(p+1) frozen to σu."""

from collections.abc import Sequence

import numpy as np

from nkge.errors import choice, positive, real
from nkge.grid import LAPLACIANS, Array, laplacian_symbol
from nkge.methods import METHODS
from nkge.methods.difference import DifferenceScheme
from nkge.problem import Problem


def _scheme(method: str) -> type[DifferenceScheme]:
    schemes = {name: cls for name, cls in METHODS.items() if issubclass(cls, DifferenceScheme)}
    return schemes[choice("method", method, schemes)]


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
    """
    grid = problem._grid(points)
    choice("laplacian", laplacian, LAPLACIANS)
    theta = _scheme(method).theta(
        laplacian_symbol(grid.shape, grid.h, laplacian, half=False),
        positive("tau", tau) / problem.time_scale,
        problem.coefficient * real("sigma", sigma),
    )
    root = np.sqrt((theta - 1) * (theta + 1) + 0j)
    return np.stack([theta + root, theta - root])


def stability_limit(problem: Problem, sigma: float, method: str = "semi-implicit") -> float:
    """Return the step, in the form's own time, below which no mode grows; ``inf`` if none does.

    ``sigma`` stands for max|u|^p of the weak form's u.
    """
    frozen = problem.coefficient * real("sigma", sigma)
    return problem.time_scale * _scheme(method).step_limit(frozen)
