"""The energy up to t = 1/ε^p, from the levels alone: bounded, growing or decaying."""

import math
from dataclasses import dataclass

import numpy as np

from nkge_verify.oracles import ode
from nkge_verify.oracles.grid import Array, mesh
from nkge_verify.subjects.contract import Call
from nkge_verify.subjects.subject import Subject

STRENGTH = 1 / 64  # ε^p
PAPER = "the paper's data"
WAVE = "one wave"
# Levels above this have blown up.
BLOWN_UP = 1e20
# The energy is computed at about so many time levels.
SAMPLES = 700
# A conservative scheme keeps an energy near the true one, and the gap between the two moves as the
# modes trade energy: by up to 1e-3 on the paper's data. A single wave trades none, so there only an
# iteration's tolerance is left.
STEADY_CHANGE = {PAPER: 1e-2, WAVE: 1e-5}
LARGE_CHANGE = 0.1  # No oscillation is this large, so it counts in any shape.


@dataclass(frozen=True)
class Trend:
    """``change`` is E/E(0) − 1 over the whole run, without the oscillation."""

    label: str
    tau: float
    times: Array
    curve: Array
    change: float
    uncertainty: float
    peak: float  # The largest |u|

    @property
    def excess(self) -> float:
        """The change over what a bounded energy may show. An oscillation adds to the latter."""
        oscillation = min(4 * self.uncertainty, LARGE_CHANGE)
        return abs(self.change) / max(STEADY_CHANGE[self.label], oscillation)

    @property
    def kind(self) -> str:
        if self.excess <= 1:
            return "bounded"
        return "growing" if self.change > 0 else "decaying"


def _call(subject: Subject, label: str, divisor: int, t_end: float) -> Call:
    support = subject.support
    ((_, length),) = domain = support.fitted_box([(0.0, 2 * math.pi)])
    size = support.size(32)
    p = support.power
    x = mesh(domain, [size])[0] * 2 * math.pi / length
    eps = STRENGTH ** (1 / p)
    if label == PAPER:  # (4.1), with a nonlinear term no stronger than at p = 2
        phi = 3 ** min(1, 2 / p) / (2 + np.cos(x))
        gamma = np.sin(x)
    else:
        frequency = math.hypot(math.sqrt(subject.mass_squared(eps, p)), 4 * math.pi / length)
        phi = np.cos(2 * x) / 2
        gamma = frequency * np.sin(2 * x) / 2
    steps = divisor * math.ceil(t_end / min(length / size / 4, 0.05))
    return Call(phi, gamma, domain, eps, p, t_end / steps, range(steps + 1))


def _trend(subject: Subject, label: str, divisor: int, t_end: float) -> Trend:
    call = _call(subject, label, divisor, t_end)
    levels = subject.attempt(call)
    if levels is None or np.abs(levels).max() > BLOWN_UP:
        return Trend(label, call.tau, np.zeros(0), np.zeros(0), math.inf, 0.0, math.inf)
    every = max(1, len(levels) // SAMPLES)
    # u_t by differences of order 4, which leave out two levels at each end.
    u = levels[2:-2]
    velocity = (8 * (levels[3:-1] - levels[1:-3]) - (levels[4:] - levels[:-4])) / (12 * call.tau)
    states = zip(u[::every], velocity[::every], strict=True)
    potential = subject.potential(call.eps, call.p)
    value = potential.value if potential else None
    energy = np.array(
        [ode.energy(*state, call.domain, call.p, STRENGTH, value=value) for state in states]
    )
    curve = energy / energy[0] - 1
    # Means over four quarters, under a window that leaves nothing of a fast oscillation.
    means = [
        np.average(part, weights=np.blackman(len(part) + 2)[1:-1])
        for part in np.array_split(curve, 4)
    ]
    rises = np.diff(means)
    times = call.tau * np.arange(2, len(levels) - 2, every)
    change = curve[-1] if abs(means[-1]) > LARGE_CHANGE else 4 * rises.mean()
    return Trend(label, call.tau, times, curve, change, np.ptp(rises), np.abs(levels).max())


def trend(subject: Subject, label: str, t_end: float = 1 / STRENGTH) -> Trend:
    """At τ = h/4. A blow-up there may only mean that the scheme's limit is lower, so h/8 decides."""
    found = _trend(subject, label, 1, t_end)
    if found.change > 1 and (again := _trend(subject, label, 2, t_end)).kind != "growing":
        return again
    return found
