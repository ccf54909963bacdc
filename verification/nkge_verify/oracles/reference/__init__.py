"""The reference implementation of nkge's public interface: the same calls, in short NumPy with FFTs.

This package does not validate its arguments. It raises `Undecided` for a call on which two correct
solvers could give different outcomes, for example because rounding decides whether a run overflows.
Numbers of equations, lemmas and sections refer to the paper (see README.md).
"""

from nkge_verify.oracles.reference import operators
from nkge_verify.oracles.reference.driver import (
    LAPLACIANS,
    METHODS,
    SCHEMES,
    STARTS,
    Solution,
    solve,
)
from nkge_verify.oracles.reference.equation import SolverError
from nkge_verify.oracles.reference.functions import (
    amplification_factors,
    discrete_energy,
    stability_limit,
)
from nkge_verify.oracles.reference.potentials import Potential
from nkge_verify.oracles.reference.problem import BOUNDARIES, FORMS, Problem
from nkge_verify.oracles.reference.rounding import Undecided, random_roundings
from nkge_verify.oracles.reference.warning_classes import OptionalWarning

__all__ = [
    "BOUNDARIES",
    "FORMS",
    "LAPLACIANS",
    "METHODS",
    "SCHEMES",
    "STARTS",
    "OptionalWarning",
    "Potential",
    "Problem",
    "Solution",
    "SolverError",
    "Undecided",
    "amplification_factors",
    "discrete_energy",
    "operators",
    "random_roundings",
    "solve",
    "stability_limit",
]
