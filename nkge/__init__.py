"""Solve u_tt − c²Δu + V′(u) = f on a box in 1D, 2D or 3D, periodic or with walls.

The default equation, u_tt − Δu + u + ε^p u^(p+1) = 0, and the difference schemes are those of Y. Feng,
arXiv:2003.03951. Equation and lemma numbers in this package refer to that paper.

The public interface is exactly ``__all__``.
"""

from nkge import operators
from nkge.cases import Case, load_case
from nkge.driver import Solution, solve
from nkge.energy import discrete_energy
from nkge.errors import (
    BoundaryWarning,
    CaseFileWarning,
    EndPointWarning,
    SolverError,
    StabilityWarning,
    StepSizeWarning,
)
from nkge.methods import METHODS
from nkge.potentials.base import Potential
from nkge.problem import Problem
from nkge.stability import amplification_factors, stability_limit

__version__ = "0.2.0"
__all__ = [
    "METHODS",
    "BoundaryWarning",
    "Case",
    "CaseFileWarning",
    "EndPointWarning",
    "Potential",
    "Problem",
    "Solution",
    "SolverError",
    "StabilityWarning",
    "StepSizeWarning",
    "amplification_factors",
    "discrete_energy",
    "load_case",
    "operators",
    "solve",
    "stability_limit",
]
