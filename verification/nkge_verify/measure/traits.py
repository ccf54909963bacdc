"""Find whether a subject is adaptive in time or spectral in space, and what error to allow it.

README.md defines subject and check under "Terms".
"""

import functools
import math

import numpy as np

from nkge_verify.measure.refinement import time_order
from nkge_verify.measure.sequences import LOOSE_TOLERANCE
from nkge_verify.oracles.grid import mesh
from nkge_verify.subjects.contract import Call
from nkge_verify.subjects.declaration import ADAPTIVE, SPECTRAL
from nkge_verify.subjects.subject import Subject

# The error allowed for each unit of time. An iteration stopped at 1e-10 stays below this, and a
# coefficient that is wrong by 1e-6 moves a solution by ten times as much or more.
EXACT = 2e-8
# The error allowed for each unit of time if the integrator picks its own steps. Local errors at a
# tolerance of 1e-8 can add up to this.
ADAPTIVE_ERROR = 1e-6
# A smaller error on u″ + u = 0 is rounding alone.
LINEAR_ROUND_OFF = 1e-14
# An adaptive integrator's error on the checks' problems may be this many times that on u″ + u = 0.
HARDER_PROBLEM = 100
# A spectral method's `resolution_gap` is at most this many times its `tolerance`. The factor must
# exceed 2, since both of the compared runs may err by the tolerance. It is small enough that finite
# differences, even of order 12, do not pass for spectral.
SPECTRAL_GAP = 5


@functools.cache
def is_adaptive(subject: Subject) -> bool:
    """Does the subject choose its own time steps?

    A declared order in time decides. Without one, the subject is adaptive if its results at
    different τ are close together and show no order of convergence.
    """
    if subject.declared.time is not None:
        return subject.declared.time == ADAPTIVE
    support = subject.support
    order = time_order(subject, 1, support.parities[0], support.power).order
    return math.isnan(order.value) and order.distance < LOOSE_TOLERANCE


def resolution_gap(subject: Subject, dims: int, parity: str) -> float:
    """How much doubling M changes a nearly linear wave that has about five points a wavelength.

    A spectral method has that wave exactly, dealiased or not. Differences of order 8 miss it by 1e-3.
    """
    support = subject.support
    mode = 3
    domain = support.box(dims, scale=2)
    p = support.power
    # The wave's harmonics alias on the coarse grid, but they act back on this mode only at order
    # ε^(2p).
    eps = 1e-4 ** (1 / p)
    tau = 0.02 * support.pace(2, most=4)
    steps = 40 if dims == 1 else 12

    def amplitude(wanted: int) -> complex:
        shape = (support.size(wanted, parity),) * dims
        points = zip(mesh(domain, shape), domain, strict=True)
        phase = sum(2 * np.pi * mode * (x - a) / (b - a) for x, (a, b) in points)
        (u,) = subject(Call(np.cos(phase), np.sin(phase), domain, eps, p, tau, [steps]))
        return 2 * np.mean(u * np.exp(-1j * phase))

    return float(abs(amplitude(16) - amplitude(32)))


@functools.cache
def tolerance(subject: Subject) -> float:
    """The error for each unit of time that refinement need not remove from this subject."""
    if not is_adaptive(subject):
        return EXACT
    if subject.declared.potential:
        return ADAPTIVE_ERROR
    # Its own tolerance shows on u″ + u = 0, unless it takes the linear part exactly.
    support = subject.support
    ones = np.ones(support.size(12))
    linear_eps = 1e-16 ** (1 / support.power)
    call = Call(ones, 0 * ones, support.box(1), linear_eps, support.power, 0.5, range(1, 9))
    times = call.tau * np.array(call.save)
    error = np.abs(subject(call)[:, 0] - np.cos(times)).max()
    if error < LINEAR_ROUND_OFF:
        return ADAPTIVE_ERROR
    return min(ADAPTIVE_ERROR, max(EXACT, HARDER_PROBLEM * float(error)))


@functools.cache
def is_spectral(subject: Subject) -> bool:
    """Is the subject spectral in space?

    A declared order in space decides. Without one, the subject is spectral if a resolved wave does
    not change with the number of points M.
    """
    if subject.declared.space is not None:
        return subject.declared.space == SPECTRAL
    gap = resolution_gap(subject, 1, subject.support.parities[0])
    return gap <= SPECTRAL_GAP * tolerance(subject)
