"""How the checks' problems are posed for a user's potential V.

The checks have data of size 1, a domain of length about 6, and an ε that sets the strength of the
nonlinear term. For any V they are mapped into a well of V by

    u(x, t) = centre + amplitude·w(rate·x, rate·t).

The solver is asked for u. The checks see w, which solves w_tt − Δw + W′(w) = 0 with
W(w) = (V(centre + amplitude·w) − V(centre)) / (amplitude·rate)². The amplitude is proportional to ε,
as in the paper's small-data form, so a tiny ε still gives the linear equation. A well is the
neighbourhood of a minimum of V in which the force −V′ points towards that minimum.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.potentials import SymbolicPotential
from nkge_verify.subjects.contract import Call, Solver
from nkge_verify.subjects.equation import Potential
from nkge_verify.subjects.support import Support, nearest

# The values of u at which V is looked at: both signs, from 1e-4 to 100, and 0.
_POSITIVE = np.geomspace(1e-4, 100, 6001)
SAMPLES = np.concatenate([-_POSITIVE[::-1], [0.0], _POSITIVE])
# A well's half-width is at least this many times the amplitude. The checks' data reach 1.3
# amplitudes, so the solution has room to move without leaving the well.
ROOM = 2
# Space and time are stretched until |W″| is at most this. The paper's V″ reaches 4 on the data.
STIFFEST_IN_A_WELL = 4
# Outside a well solutions run away, and must not do so within the few units of time of a check.
STIFFEST_ELSEWHERE = 0.5
# The formula's own ε is kept at or above this, since V may have it in a denominator.
SMALLEST_POSED_EPS = 0.5


@dataclass(frozen=True)
class Placement:
    """The constants of the map from w to u in the module's docstring."""

    potential: SymbolicPotential
    centre: float  # The value of u at w = 0
    size: float  # The amplitude at ε = 1
    rate: float  # The solver's lengths and times are the checks' divided by this.
    in_a_well: bool  # Whether ``centre`` is a minimum of V

    @property
    def mass_squared(self) -> float:
        """W″(0), for a placement in a well. A value that rounding makes negative is returned as 0."""
        return max(0.0, float(self.potential.function(2)(np.array(self.centre)))) / self.rate**2

    def scaled_potential(self, eps: float) -> Potential:
        """W, for the checks' ε."""
        value = self.potential.function(0)
        derivative = self.potential.function(1)
        amplitude = eps * self.size
        bottom = value(np.array(self.centre))
        return Potential(
            lambda w: (value(self.centre + amplitude * w) - bottom) / (amplitude * self.rate) ** 2,
            lambda w: derivative(self.centre + amplitude * w) / (amplitude * self.rate**2),
        )


def _distance_to(points: Array, centre: float) -> float:
    return float(np.min(np.abs(points - centre), initial=math.inf))


def find_placement(potential: SymbolicPotential, may_stretch: bool) -> Placement:
    """Centre the problems on the minimum of V nearest to 0, or without one, well inside V's domain.

    Unless ``may_stretch``, lengths and times are not rescaled. Raises `ValueError` if V is nowhere
    real and finite.
    """
    force = potential.function(1)
    with np.errstate(all="ignore"):
        values = np.array([potential.function(order)(SAMPLES) for order in range(3)])
    defined = (np.isfinite(values) & np.isreal(values)).all(axis=0)
    if not defined.any():
        raise ValueError(f"V is not real and finite for any |u| up to {SAMPLES[-1]:g}")
    slopes = np.where(defined, values[1].real, math.nan)

    minima = []
    for i in np.flatnonzero((slopes[:-2] < 0) & (slopes[1:-1] >= 0) & (slopes[2:] > 0)):
        low, high = SAMPLES[i : i + 2]
        root = high if slopes[i + 1] == 0 else brentq(force, low, high, xtol=1e-15)
        if abs(force(np.array(root))) <= -slopes[i]:  # At a pole, V′ changes sign too.
            minima.append(float(root))
    if minima:
        centre = min(minima, key=lambda root: (round(abs(root), 9), -root))
        # The well ends where the force no longer points to its centre.
        outside = ~(slopes * (SAMPLES - centre) > 0) & ~np.isclose(SAMPLES, centre)
        width = _distance_to(SAMPLES[outside], centre)
    else:
        inside = SAMPLES[defined]
        widths = np.minimum(ROOM, [_distance_to(SAMPLES[~defined], each) for each in inside])
        centre = float(min(inside[widths == widths.max()], key=abs))
        width = float(widths.max()) / ROOM
    size = min(1.0, width / ROOM)

    used = defined & (np.abs(SAMPLES - centre) <= size)
    stiffness = float(np.max(np.abs(values[2][used]), initial=0.0))
    if minima:
        excess = stiffness / STIFFEST_IN_A_WELL
    else:
        excess = max(stiffness, abs(float(force(np.array(centre)))) / size) / STIFFEST_ELSEWHERE
    # ``excess`` is the stiffness divided by its bound, and W″ is V″ divided by rate².
    rate = math.sqrt(max(1.0, excess)) if may_stretch else 1.0
    return Placement(potential, centre, size, rate, in_a_well=bool(minima))


@dataclass(frozen=True)
class Equation:
    """The equation of `--potential`, for a solver with this support."""

    formula: str
    support: Support

    def posed_eps(self, eps: float) -> float:
        """The ε that the formula and the solver get when a check asks for this one."""
        if self.support.eps:
            return nearest(self.support.eps, eps)
        return max(eps, SMALLEST_POSED_EPS)

    def placement(self, eps: float, p: int) -> Placement:
        return _placement(self.formula, self.posed_eps(eps), p, not self.support.length)

    @property
    def depends_on_p(self) -> bool:
        return len(self._potentials()) > 1

    @property
    def is_smooth(self) -> bool:
        return all(potential.is_smooth for potential in self._potentials())

    def _potentials(self) -> set[SymbolicPotential]:
        eps = self.posed_eps(SMALLEST_POSED_EPS)
        return {SymbolicPotential.parse(self.formula, eps, p) for p in self.support.powers}

    @property
    def has_a_well(self) -> bool:
        """Do small solutions stay small, at each p? Only then can long runs be checked."""
        ends = (SMALLEST_POSED_EPS, 1.0)
        return all(self.placement(eps, p).in_a_well for eps in ends for p in self.support.powers)

    def scaled(self, solver: Solver) -> Solver:
        """Wrap a solver for u so that it solves for w; see the module's docstring."""

        def scaled_solver(call: Call) -> Array:
            placement = self.placement(call.eps, call.p)
            amplitude = call.eps * placement.size
            potential = placement.potential
            posed = replace(
                call,
                phi=placement.centre + amplitude * call.phi,
                gamma=amplitude * placement.rate * call.gamma,
                domain=[(a / placement.rate, b / placement.rate) for a, b in call.domain],
                eps=self.posed_eps(call.eps),
                tau=call.tau / placement.rate,
                potential=Potential(potential.function(0), potential.function(1), self.formula),
            )
            return (solver(posed) - placement.centre) / amplitude

        return scaled_solver


@functools.cache
def _placement(formula: str, eps: float, p: int, may_stretch: bool) -> Placement:
    return _placement_of(SymbolicPotential.parse(formula, eps, p), may_stretch)


# Most formulas have neither ε nor p, and then all calls share one placement.
_placement_of = functools.cache(find_placement)
