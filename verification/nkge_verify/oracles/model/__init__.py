"""A plain model of nkge's public interface: the same calls, in short NumPy with FFTs.

It refuses nothing, and raises `Undecided` where correct solvers may differ.
"""

from nkge_verify.oracles.model import operators
from nkge_verify.oracles.model.driver import (
    BACKENDS,
    LAPLACIANS,
    METHODS,
    SCHEMES,
    STARTS,
    Solution,
    SolverError,
    solve,
)
from nkge_verify.oracles.model.functions import (
    amplification_factors,
    discrete_energy,
    stability_limit,
)
from nkge_verify.oracles.model.problem import FORMS, Optional, Problem
from nkge_verify.oracles.model.rounding import Undecided, shaken

__all__ = [
    "BACKENDS",
    "FORMS",
    "LAPLACIANS",
    "METHODS",
    "SCHEMES",
    "STARTS",
    "Optional",
    "Problem",
    "Solution",
    "SolverError",
    "Undecided",
    "amplification_factors",
    "discrete_energy",
    "operators",
    "shaken",
    "solve",
    "stability_limit",
]
