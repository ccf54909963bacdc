"""Extrapolate a solver's results to h = τ = 0, and compare that limit with the true solution.

The subject is the solver under test. ``parity`` says whether the number of points M is "even" or
"odd".
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from nkge_verify.measure.orders import extrapolate
from nkge_verify.measure.sequences import RefinementSequence
from nkge_verify.measure.traits import tolerance
from nkge_verify.measure.truth import true_solution
from nkge_verify.oracles.grid import Array, Box, low_modes
from nkge_verify.subjects.contract import Call
from nkge_verify.subjects.subject import Subject, unless_it_breaks_down

# Noise, or the cost of finer grids, may leave the limit uncertain. That excuses a distance from the
# truth of at most this much for each unit of time. The keys are the numbers of axes.
LARGEST_UNCERTAINTY = {1: 1e-6, 2: 1e-5, 3: 1e-4}
# An extrapolation may be off by this many times its last correction.
SAFETY = 10
# Refinement stops early if `FIRM_MISSES` limits in a row each miss the truth by more than
# `FIRM_MISS` times their uncertainty.
FIRM_MISSES = 3
FIRM_MISS = 100
# The fewest runs to extrapolate from, and the fewest after which refinement may stop.
FEWEST_TO_EXTRAPOLATE = 3
FEWEST_TO_STOP = 4
# This many runs must succeed. On finer meshes a solver may run out of time, or break down because a
# weak instability amplifies round-off.
REQUIRED_RUNS = 5
# The most powers of the step that an extrapolation removes.
MOST_TERMS = 8
# The coarsest τ is at most this, and at most this share of h.
LARGEST_TAU = 0.06
LARGEST_RATIO = 1 / 8


class Grids(NamedTuple):
    """Each grid's shape is ``units`` times one of the ``factors``, so h and τ can fall in proportion."""

    units: tuple[int, ...]
    factors: tuple[int, ...]


EVEN_FACTORS = (3, 4, 5, 6, 8, 10, 12, 16, 20, 26, 34)
ODD_FACTORS = (5, 7, 9, 11, 13, 17, 21, 27, 35, 45)
# By the kind of M and the number of axes. In 3D they stay within reach of a sparse factorisation.
GRIDS = {
    ("even", 1): Grids((4,), EVEN_FACTORS),
    ("even", 2): Grids((4, 6), EVEN_FACTORS[:-2]),
    ("even", 3): Grids((2, 4, 2), (5, 6, 7, 8, 10, 12, 14, 17)),
    ("odd", 1): Grids((3,), ODD_FACTORS),
    ("odd", 2): Grids((3, 5), ODD_FACTORS[:-2]),
    ("odd", 3): Grids((1, 1, 1), (11, 13, 15, 17, 21, 25, 29, 35)),
    ("doubling", 1): Grids((4,), (2, 4, 8, 16, 32, 64, 128)),
    ("doubling", 2): Grids((4, 8), (2, 4, 8, 16, 32)),
    ("doubling", 3): Grids((4, 4, 4), (2, 4, 8, 16)),
}


@dataclass(frozen=True)
class Problem:
    """``start`` samples φ and γ. A ``uniform`` one is constant in space, so only τ is refined."""

    start: Callable[[tuple[int, ...]], tuple[Array, Array]]
    domain: Box
    eps: float
    p: int
    t_end: float
    exact: Callable[[tuple[int, ...], float], tuple[Array, Array]] | None = None
    uniform: bool = False
    copies: int = 1  # The solver gets so many periods in a row, in 1D.

    @property
    def times(self) -> list[float]:
        """A uniform solution is one number, so it is compared at several times."""
        return [self.t_end * k / 4 for k in ((1, 2, 3, 4) if self.uniform else (4,))]

    def truth(self, subject: Subject) -> Array:
        dims = len(self.domain)
        shape = (5 if self.uniform else {1: 64, 2: 40, 3: 24}[dims],) * dims
        if self.exact:
            return _compared([self.exact(shape, t)[0] for t in self.times])
        start = self.start(shape)
        return _compared(true_solution(subject, start, self.domain, self.eps, self.p, self.times))


def _compared(levels: Array | list[Array]) -> Array:
    """The part of the levels that is compared across grids: the Fourier modes up to 2."""
    return np.ravel([low_modes(u, 2) for u in levels])


@dataclass
class Limit:
    """How far the limit lies from the true solution, relative to that solution's size.

    For each τ in ``taus``, ``errors`` has the distance of that run from the truth, and
    ``distances`` has the distance of the limit extrapolated from the runs so far. ``distance`` and
    ``uncertainty`` belong to the best of those limits; see `_candidates`. ``floor`` is the error
    that refinement need not remove.
    """

    floor: float
    largest_uncertainty: float
    taus: list[float] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)
    distances: list[float] = field(default_factory=list)
    distance: float = math.inf
    uncertainty: float = math.inf

    @property
    def allowed(self) -> float:
        return max(self.floor, min(SAFETY * self.uncertainty, self.largest_uncertainty))

    @property
    def refuted(self) -> bool:
        """The results point firmly to another limit."""
        return self.distance > max(self.floor, SAFETY * self.uncertainty)


class Candidate(NamedTuple):
    """The limit under one model of the error."""

    uncertainty: float
    distance: float


def _candidates(steps: list[float], errors: list[Array]) -> Iterator[Candidate]:
    """A model has every power of the step from some lowest one on, or every other power.

    As in Neville's algorithm, the uncertainty is the change that the last power makes.
    """

    @functools.cache
    def limit(powers: range, end: int) -> Array:
        part = slice(end - len(powers) - 1, end)
        return extrapolate(steps[part], errors[part], powers)

    end = len(steps)
    every_power = [(lowest, 1) for lowest in range(1, 9)]
    even_powers = [(lowest, 2) for lowest in (2, 4, 6, 8)]
    for lowest, stride in every_power + even_powers:
        for terms in range(1, min(end - 1, MOST_TERMS) + 1):
            powers = range(lowest, lowest + stride * terms, stride)
            best = limit(powers, end)
            moves = [np.linalg.norm(best - limit(powers[:-1], each)) for each in (end, end - 1)]
            yield Candidate(float(max(moves)), float(np.linalg.norm(best)))


def _best_candidate(steps: list[float], errors: list[Array]) -> Candidate | None:
    """Return the least uncertainty of any model, and the least distance among the models whose
    uncertainty is within the factor `SAFETY` of it.
    """
    if len(steps) < FEWEST_TO_EXTRAPOLATE:
        return None
    finite = [each for each in _candidates(steps, errors) if math.isfinite(sum(each))]
    if not finite:
        return None
    least = min(each.uncertainty for each in finite)
    plausible = [each for each in finite if each.uncertainty <= SAFETY * least]
    return Candidate(least, min(each.distance for each in plausible))


def _calls(subject: Subject, problem: Problem, parity: str, tau_divisor: int) -> dict[int, Call]:
    """Return ever finer calls, keyed by their numbers of steps. Every τ is divided by
    ``tau_divisor``.
    """
    support = subject.support
    dims = len(problem.domain)
    if problem.uniform:
        shapes = {factor: support.shape(dims, parity, 12) for factor in EVEN_FACTORS}
    else:
        units, factors = GRIDS["doubling" if support.doubles else parity, dims]
        shapes = {factor: tuple(factor * unit for unit in units) for factor in factors}
    coarsest = min(shapes)
    h = min((b - a) / m for (a, b), m in zip(problem.domain, shapes[coarsest], strict=True))
    outputs = len(problem.times)
    stride = math.ceil(problem.t_end / min(h * LARGEST_RATIO, LARGEST_TAU) / coarsest / outputs)
    domain = problem.domain
    if problem.copies > 1:
        domain = [(0.0, problem.copies * (b - a)) for a, b in domain]
    domain = support.fitted_box(domain)
    calls = {}
    for factor, shape in shapes.items():
        save = [tau_divisor * stride * factor * (k + 1) for k in range(outputs)]
        phi, gamma = (np.tile(each, problem.copies) for each in problem.start(shape))
        tau = problem.t_end / save[-1]
        calls[save[-1]] = Call(phi, gamma, domain, problem.eps, problem.p, tau, save)
    return calls


def _refine(subject: Subject, problem: Problem, parity: str, tau_divisor: int) -> Limit:
    """Refine until the limit is the true solution, or is firmly another."""
    truth = problem.truth(subject)
    dims = len(problem.domain)
    duration = max(1.0, problem.t_end)
    found = Limit(tolerance(subject) * duration, LARGEST_UNCERTAINTY[dims] * duration)
    # In 1D, runs are cheap enough to go well below the floor.
    aim = found.floor / SAFETY if dims == 1 else found.floor
    calls = _calls(subject, problem, parity, tau_divisor)

    def error(steps: int) -> Array:
        levels = np.mean(np.split(subject(calls[steps]), problem.copies, axis=-1), axis=0)
        with np.errstate(all="ignore"):
            return (_compared(levels) - truth) / np.linalg.norm(truth)

    sequence = RefinementSequence(error, problem.t_end, list(calls), required=REQUIRED_RUNS)
    misses = 0
    for latest in sequence.refinements():
        found.taus = sequence.steps
        with np.errstate(all="ignore"):
            found.errors.append(float(np.linalg.norm(latest)))
            best = _best_candidate(found.taus, list(sequence.results.values()))
        found.distances.append(best.distance if best else found.errors[-1])
        if best and (
            best.uncertainty < found.uncertainty or best.distance < min(found.distance, found.floor)
        ):
            found.distance = best.distance
            found.uncertainty = best.uncertainty
        missed = found.distance > max(found.floor, FIRM_MISS * found.uncertainty)
        misses = misses + 1 if missed else 0
        close = found.distance <= aim and found.uncertainty <= SAFETY * found.floor
        if len(found.taus) >= FEWEST_TO_STOP and (close or misses >= FIRM_MISSES):
            break
    return found


def limit(subject: Subject, problem: Problem, parity: str) -> Limit:
    """Refine h and τ in proportion. Nothing is assumed of the orders."""
    found = None
    with unless_it_breaks_down():
        found = _refine(subject, problem, parity, tau_divisor=1)
        enough = found.floor if len(problem.domain) == 1 else found.allowed
        if found.distance <= enough or found.refuted:
            return found
    # The first refinement broke down or was inconclusive. Its τ may have been too near the scheme's
    # stability limit, so repeat it with smaller steps.
    again = _refine(subject, problem, parity, tau_divisor=4)
    return again if found is None or again.uncertainty < found.uncertainty else found
