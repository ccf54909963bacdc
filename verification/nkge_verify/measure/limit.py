"""The limit that a solver's results tend to, by extrapolation over many levels, against the truth."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from nkge_verify.measure.orders import extrapolation_weights
from nkge_verify.measure.traits import tolerance
from nkge_verify.oracles import ode
from nkge_verify.oracles.grid import Array, Box, low_modes
from nkge_verify.subjects.contract import Call
from nkge_verify.subjects.subject import Subject, unless_it_breaks_down

# A limit that noise or the largest affordable grid leaves open by more than this is not confirmed.
VAGUE = {1: 1e-6, 2: 1e-5, 3: 1e-4}
# An extrapolation may be off by this many times its last correction.
SAFETY = 10
# For each kind of count and number of axes: units, and the factors that multiply them. So h and τ
# fall in exact proportion. In 3D the grids stay within reach of a sparse factorisation.
_EVEN, _ODD = (3, 4, 5, 6, 8, 10, 12, 16, 20, 26, 34), (5, 7, 9, 11, 13, 17, 21, 27, 35, 45)
GRIDS = {
    ("even", 1): ((4,), _EVEN),
    ("even", 2): ((4, 6), _EVEN[:-2]),
    ("even", 3): ((2, 4, 2), (5, 6, 7, 8, 10, 12, 14, 17)),
    ("odd", 1): ((3,), _ODD),
    ("odd", 2): ((3, 5), _ODD[:-2]),
    ("odd", 3): ((1, 1, 1), (11, 13, 15, 17, 21, 25, 29, 35)),
    ("doubling", 1): ((4,), (2, 4, 8, 16, 32, 64, 128)),
    ("doubling", 2): ((4, 8), (2, 4, 8, 16, 32)),
    ("doubling", 3): ((4, 4, 4), (2, 4, 8, 16)),
}
NEEDED = 5  # levels. A solver may break down on later ones, or run out of time.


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

    def truth(self) -> Array:
        dims = len(self.domain)
        shape = (5 if self.uniform else {1: 64, 2: 40, 3: 24}[dims],) * dims
        if self.exact:
            return _compared([self.exact(shape, t)[0] for t in self.times])
        start = self.start(shape)
        return _compared(
            ode.integrate(*start, self.domain, self.p, self.eps**self.p, self.times)[0]
        )


def _compared(levels: Array | list[Array]) -> Array:
    return np.ravel([low_modes(u, 2) for u in levels])


@dataclass
class Limit:
    """All relative to the true solution. ``errors`` and ``distances`` have an entry for each τ."""

    floor: float
    vague: float
    taus: list[float] = field(default_factory=list)
    errors: list[float] = field(default_factory=list)
    distances: list[float] = field(default_factory=list)
    distance: float = math.inf
    uncertainty: float = math.inf

    @property
    def allowed(self) -> float:
        return max(self.floor, min(SAFETY * self.uncertainty, self.vague))

    @property
    def refuted(self) -> bool:
        """The levels point firmly to another limit."""
        return self.distance > max(self.floor, SAFETY * self.uncertainty)


def _estimates(steps: list[float], errors: list[Array]) -> Iterator[tuple[float, float]]:
    """Neville's uncertainty, and the distance from the truth, for each model of the error.

    A model has every power of the step from some lowest one on, or every other power.
    """

    @functools.cache
    def limit(powers: range, end: int) -> Array:
        part = slice(end - len(powers) - 1, end)
        return extrapolation_weights(steps[part], powers) @ np.array(errors[part])

    end = len(steps)
    for lowest, stride in [*((q, 1) for q in range(1, 9)), *((q, 2) for q in (2, 4, 6, 8))]:
        for terms in range(1, min(end, 9)):
            powers = range(lowest, lowest + stride * terms, stride)
            best = limit(powers, end)
            moves = [np.linalg.norm(best - limit(powers[:-1], each)) for each in (end, end - 1)]
            yield float(max(moves)), float(np.linalg.norm(best))


def _calls(subject: Subject, problem: Problem, parity: str, slower: int) -> Iterator[Call]:
    support, dims = subject.support, len(problem.domain)
    units, factors = GRIDS["doubling" if support.doubles else parity, dims]
    shapes = [(j, tuple(j * unit for unit in units)) for j in factors]
    if problem.uniform:
        shapes = [(j, support.shape(dims, parity, 12)) for j in _EVEN]
    h = min((b - a) / m for (a, b), m in zip(problem.domain, shapes[0][1], strict=True))
    kept = len(problem.times)
    stride = math.ceil(problem.t_end / min(h / 8, 0.06) / shapes[0][0] / kept)
    for factor, shape in shapes:
        save = [slower * stride * factor * (k + 1) for k in range(kept)]
        phi, gamma = (np.tile(each, problem.copies) for each in problem.start(shape))
        domain = problem.domain
        if problem.copies > 1:
            domain = [(0.0, problem.copies * (b - a)) for a, b in domain]
        yield Call(
            phi,
            gamma,
            support.fitted_box(domain),
            problem.eps,
            problem.p,
            problem.t_end / save[-1],
            save,
        )


def _extrapolate(subject: Subject, problem: Problem, parity: str, slower: int) -> Limit:
    truth, span = problem.truth(), max(1.0, problem.t_end)
    found = Limit(tolerance(subject) * span, VAGUE[len(problem.domain)] * span)
    errors: list[Array] = []
    firm = 0
    for call in _calls(subject, problem, parity, slower):
        # On the finest grids a weak instability may blow round-off up.
        levels = subject(call) if len(errors) < NEEDED else subject.attempt(call, math.inf)
        if levels is None:
            break
        levels = np.mean(np.split(levels, problem.copies, axis=-1), axis=0)
        with np.errstate(all="ignore"):
            errors.append((_compared(levels) - truth) / np.linalg.norm(truth))
            found.taus.append(call.tau)
            found.errors.append(float(np.linalg.norm(errors[-1])))
            estimates = list(_estimates(found.taus, errors)) if len(errors) > 2 else []
        distance = found.errors[-1]
        if estimates := [pair for pair in estimates if math.isfinite(sum(pair))]:
            least = min(estimates)[0]
            distance = min(far for doubt, far in estimates if doubt <= SAFETY * least)
            if least < found.uncertainty or distance < min(found.distance, found.floor):
                found.distance, found.uncertainty = distance, least
        found.distances.append(distance)
        firm = firm + 1 if found.distance > max(found.floor, 100 * found.uncertainty) else 0
        aim = found.floor / (10 if len(problem.domain) == 1 else 1)
        close = found.distance <= aim and found.uncertainty <= SAFETY * found.floor
        if len(errors) > 3 and (close or firm > 2):
            break
    return found


def limit(subject: Subject, problem: Problem, parity: str) -> Limit:
    """Refine h and τ in proportion. Nothing is assumed of the orders."""
    found = None
    with unless_it_breaks_down():
        found = _extrapolate(subject, problem, parity, slower=1)
        enough = found.floor if len(problem.domain) == 1 else found.allowed
        if found.distance <= enough or found.refuted:
            return found
    # The steps may have been too near the scheme's limit.
    again = _extrapolate(subject, problem, parity, slower=4)
    return again if found is None or again.uncertainty < found.uncertainty else found
