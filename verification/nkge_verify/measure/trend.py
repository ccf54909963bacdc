"""Measure whether the energy stays bounded, grows or decays in a run up to t = 1/ε^p.

The energy is computed from the time levels that the subject, the solver under test, returns.
"""

import math
from dataclasses import dataclass

import numpy as np

from nkge_verify.oracles import ode
from nkge_verify.oracles.grid import Array, mesh
from nkge_verify.subjects.contract import Call
from nkge_verify.subjects.subject import Subject

# ε^p, the coefficient of the nonlinear term.
STRENGTH = 1 / 64
# The labels of the two sets of initial data.
PAPER = "the paper's data"
WAVE = "one wave"
# A run has blown up if |u| exceeds this.
BLOWN_UP = 1e20
# The energy is computed at about so many time levels.
SAMPLES = 700
# The relative change of the energy that always counts as bounded, for each set of data. A
# conservative scheme conserves a discrete energy, which differs a little from the true energy that
# is computed here. That difference varies as the modes exchange energy: by up to 1e-3 on the
# paper's data. A single wave exchanges none, so its energy changes only by the tolerance of the
# solver's iteration.
STEADY_CHANGE = {PAPER: 1e-2, WAVE: 1e-5}
# No oscillation of the energy is this large. A larger relative change therefore counts as growth or
# decay, however irregular the curve is.
LARGE_CHANGE = 0.1
# The run is cut into this many equal parts, and the energy is averaged over each.
_PARTS = 4
# The largest time step. It applies on a long domain, where h/4 would not resolve the period of
# about 2π that the mass term gives.
_LARGEST_TAU = 0.05


@dataclass(frozen=True)
class Trend:
    """The course of the energy E in one run. If the run blew up, ``change`` is infinite."""

    label: str  # The initial data: `PAPER` or `WAVE`
    tau: float
    times: Array
    curve: Array  # E(t)/E(0) − 1 at ``times``
    # The relative change of E over the whole run, with the oscillation averaged out. It is the mean
    # rise from one part of the run to the next, times the number of parts. If the mean of ``curve``
    # over the last part is beyond ±`LARGE_CHANGE`, it is the last value of ``curve`` instead.
    change: float
    # The largest rise from one part to the next minus the smallest. It is 0 for a linear drift, and
    # large for a slow oscillation.
    uncertainty: float
    peak: float  # The largest |u|

    @property
    def excess(self) -> float:
        """|``change``| divided by the largest change that still counts as bounded.

        That bound is the larger of `STEADY_CHANGE` and the change that a slow oscillation could
        explain. Above 1, the energy is growing or decaying.
        """
        # ``uncertainty`` refers to one part of the run. Like ``change``, it is scaled to the whole.
        oscillation = min(_PARTS * self.uncertainty, LARGE_CHANGE)
        return abs(self.change) / max(STEADY_CHANGE[self.label], oscillation)

    @property
    def kind(self) -> str:
        if self.excess <= 1:
            return "bounded"
        return "growing" if self.change > 0 else "decaying"


def _call(subject: Subject, label: str, tau_divisor: int, t_end: float) -> Call:
    """Pose a run that saves every level, with τ about min(h/4, `_LARGEST_TAU`) / ``tau_divisor``."""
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
    steps = tau_divisor * math.ceil(t_end / min(length / size / 4, _LARGEST_TAU))
    return Call(phi, gamma, domain, eps, p, t_end / steps, range(steps + 1))


def _trend(subject: Subject, label: str, tau_divisor: int, t_end: float) -> Trend:
    call = _call(subject, label, tau_divisor, t_end)
    levels = subject.attempt(call)
    if levels is None or np.abs(levels).max() > BLOWN_UP:
        return Trend(
            label,
            call.tau,
            times=np.zeros(0),
            curve=np.zeros(0),
            change=math.inf,
            uncertainty=0.0,
            peak=math.inf,
        )
    stride = max(1, len(levels) // SAMPLES)
    # u_t by differences of order 4, which leave out two levels at each end.
    u = levels[2:-2]
    velocity = (8 * (levels[3:-1] - levels[1:-3]) - (levels[4:] - levels[:-4])) / (12 * call.tau)
    states = zip(u[::stride], velocity[::stride], strict=True)
    potential = subject.potential(call.eps, call.p)
    value = potential.value if potential else None
    energy = np.array(
        [ode.energy(*state, call.domain, call.p, STRENGTH, value=value) for state in states]
    )
    curve = energy / energy[0] - 1
    # Average over each part of the run. The Blackman window suppresses fast oscillations; its two
    # end weights are zero, and are cut off.
    means = [
        np.average(part, weights=np.blackman(len(part) + 2)[1:-1])
        for part in np.array_split(curve, _PARTS)
    ]
    rises = np.diff(means)
    times = call.tau * np.arange(2, len(levels) - 2, stride)
    change = curve[-1] if abs(means[-1]) > LARGE_CHANGE else _PARTS * rises.mean()
    return Trend(label, call.tau, times, curve, change, np.ptp(rises), np.abs(levels).max())


def trend(subject: Subject, label: str, t_end: float = 1 / STRENGTH) -> Trend:
    """Measure the energy's trend at τ = h/4, or at `_LARGEST_TAU` if that is smaller.

    If the energy more than doubles, τ may merely be beyond the scheme's stability limit. The run is
    then repeated with half the step, and the second result is returned unless it grows too.
    """
    found = _trend(subject, label, tau_divisor=1, t_end=t_end)
    if found.change > 1 and (again := _trend(subject, label, 2, t_end)).kind != "growing":
        return again
    return found
