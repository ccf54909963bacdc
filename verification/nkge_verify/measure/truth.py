"""The true solution of the equation that a subject, the solver under test, is meant to solve."""

from collections.abc import Sequence

from nkge_verify.oracles import ode
from nkge_verify.oracles.grid import Array, Box
from nkge_verify.subjects.subject import Subject


def true_solution(
    subject: Subject,
    start: tuple[Array, Array],
    domain: Box,
    eps: float,
    p: int,
    times: Sequence[float],
    tolerance: float = ode.TOLERANCE,
) -> Array:
    """u at ``times``, from φ and γ, by DOP853 on the Fourier Laplacian of their grid."""
    potential = subject.potential(eps, p)
    derivative = potential.derivative if potential else None
    return ode.integrate(*start, domain, p, eps**p, times, tolerance, derivative)[0]
