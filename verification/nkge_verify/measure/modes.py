"""What a scheme does to each linear mode, and the largest step at which none grows.

A scheme that is the same at every grid point keeps the Fourier modes apart, and a recurrence fitted
to each mode gives its amplification factor. Others couple the modes: finite elements of degree 2
or more, for example. They have no such factors, and their stability is seen in the solution's norm.

The subject is the solver under test. Throughout, ``ratio`` is τ/h, ``size`` is the number of grid
points, and ``patience`` is a time limit in seconds.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nkge_verify.oracles.grid import Array
from nkge_verify.subjects.contract import Call
from nkge_verify.subjects.subject import Subject

STEPS = 96
# The τ/h at which amplification and phase error are measured, and then the range of τ/h in which
# the stability limit is sought.
RATIO = 0.25
SMALLEST_RATIO = 1 / 256
LARGEST_RATIO = 16.0
# The search starts at this τ/h. Stability limits tend to be round numbers, and doubling or halving
# this value never lands exactly on one.
FIRST_RATIO = 0.3
# The search ends when its two bounds are within this factor.
RESOLUTION = 1.006

# Each mode starts with amplitude 1. Below `DIED_OUT` it has died out, and above `OVERFLOW` it is
# about to overflow.
DIED_OUT = 1e-9
OVERFLOW = 1e100
# Modes that keep this much of their size decide whether the scheme is stable.
LASTING = 0.5
# If the fitted recurrence reproduces a mode to this relative error, then the error of the
# amplification factor |ξ| is well below `GROWTH`.
MISFIT = 1e-5
# If the squared mass m² = V″(0) is below this, the constant mode hardly moves. Its recurrence then
# has the double root 1, which cannot be fitted.
MASSLESS = 1e-4
# A step counts as stable if no mode grows by more than this share in one step. A scheme that grows
# slightly at every τ, such as Heun's, thus gets a small stability limit rather than none.
GROWTH = 1e-4

# The norm is watched on data this small, so that growth shows before a limiter or the nonlinear
# term ends it.
SMALL_DATA = 1e-3
# In a stable run the norm grows by less than this factor. Near a double root it grows about
# tenfold.
NORM_GROWTH = 100
# Where no recurrence fits, the norm is watched for this many steps. A growth of 0.5% a step then
# exceeds `NORM_GROWTH`.
MANY_STEPS = 960

# A run beyond the limit may iterate without end. It gets these seconds, plus this many times what
# a stable run takes.
PATIENCE_SECONDS = 10
PATIENCE_FACTOR = 50


@dataclass(frozen=True)
class Modes:
    """The amplification factor ξ of each mode: the larger root of its fitted recurrence.

    ``roots`` are fitted to the second half of the run, and ``earlier_roots`` to its middle half.
    Both are NaN where a mode died out. ``kh`` is the wavenumber times h.
    """

    kh: Array
    exact_phase: Array  # ωτ
    roots: Array
    earlier_roots: Array
    lasting: Array  # Whether each mode has kept `LASTING` of its size
    misfit: float  # The most by which a lasting mode misses its recurrence

    @property
    def fitted(self) -> bool:
        return self.misfit <= MISFIT

    @property
    def largest(self) -> float:
        return float(np.max(np.abs(self.roots[self.lasting]), initial=0.0))

    def phase_error(self, roots: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):  # Without a mass, the mean has ω = 0.
            return np.abs(np.angle(roots)) / self.exact_phase - 1


class Fit(NamedTuple):
    larger_root: complex
    misfit: float


def _fit(series: Array) -> Fit:
    """Fit uⁿ⁺¹ = a·uⁿ + b·uⁿ⁻¹ to one mode.

    One-step and three-level schemes obey that exactly, and multistep ones once their parasitic
    roots have died out.
    """
    size = np.abs(series).max()
    if not DIED_OUT < size < math.inf:
        return Fit(complex(math.nan), 0.0)
    series = series / size
    past = np.stack([series[1:-1], series[:-2]], axis=1)
    a, b = np.linalg.lstsq(past, series[2:], rcond=DIED_OUT)[0]
    misfit = np.abs(past @ np.array([a, b]) - series[2:]).max()
    return Fit(max(np.roots([1, -a, -b]), key=abs), float(misfit))


def _linear_call(subject: Subject, phi: Array, ratio: float) -> Call:
    """Pose a run from u = φ and u_t = 0, with an ε that makes the nonlinear term negligible."""
    support = subject.support
    domain = support.box(1)
    ((a, b),) = domain
    eps = 1e-10 ** (1 / support.power)
    if subject.scales_data:
        # This subject gets a small ε as small data, which must stay above its absolute tolerances.
        eps = max(eps, 1e-4)
    tau = ratio * (b - a) / len(phi)
    return Call(phi, 0 * phi, domain, eps, support.power, tau, range(STEPS + 1))


def _exact_phase(subject: Subject, call: Call, kh: Array | float, ratio: float) -> Array:
    """ωτ, where ω² = m² + k²."""
    mass = math.sqrt(subject.mass_squared(call.eps, call.p))
    return np.hypot(mass * call.tau, kh * ratio)


def _all_modes(subject: Subject, size: int, ratio: float) -> Call:
    # Every mode has size 1. An impulse would too, but its exact zeros make some quotients 0/0.
    size = subject.support.size(size)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], size // 2 + 1)
    return _linear_call(subject, np.fft.irfft(signs, size), ratio)


def longest_wave_error(subject: Subject, size: int, ratio: float) -> float:
    """The largest error of the longest wave, of size 1, in its first quarter period."""
    size = subject.support.size(size)
    kh = 2 * np.pi / size
    call = _linear_call(subject, np.cos(kh * np.arange(size)), ratio)
    angles = _exact_phase(subject, call, kh, ratio) * np.array(call.save)
    angles = angles[angles <= np.pi / 2]
    levels = subject(replace(call, save=range(len(angles))))
    amplitudes = np.fft.rfft(levels)[:, 1] / np.fft.rfft(call.phi)[1]
    return float(np.abs(amplitudes - np.cos(angles)).max())


def modes(subject: Subject, size: int, ratio: float, patience: float | None = None) -> Modes | None:
    """Fit all modes from one run that excites each of them. Return None if the solver breaks down."""
    call = _all_modes(subject, size, ratio)
    levels = subject.attempt(call, patience)
    if levels is None or np.abs(levels).max() > OVERFLOW:
        return None
    spectra = np.fft.rfft(levels).T
    second_half = spectra[:, STEPS // 2 :]
    middle_half = spectra[:, STEPS // 4 : -STEPS // 4]
    fits = [_fit(series) for series in second_half]
    lasting = np.abs(second_half).max(axis=1) > LASTING
    kh = 2 * np.pi * np.arange(len(spectra)) / len(call.phi)
    if subject.mass_squared(call.eps, call.p) < MASSLESS:
        fits[0] = Fit(complex(math.nan), 0.0)
        lasting[0] = False
    return Modes(
        kh,
        exact_phase=_exact_phase(subject, call, kh, ratio),
        roots=np.array([fit.larger_root for fit in fits]),
        earlier_roots=np.array([_fit(series).larger_root for series in middle_half]),
        lasting=lasting,
        misfit=float(np.max([fit.misfit for fit in fits], where=lasting, initial=0.0)),
    )


def _norm_growth(subject: Subject, size: int, ratio: float, steps: int, patience: float) -> float:
    """The largest norm in a run, divided by the larger of its first two; inf after a breakdown.

    The second level counts because an explicit first step may multiply rough data by (τ/h)².
    """
    call = _all_modes(subject, size, ratio)
    # Data that are scaled to pose ε are small already.
    phi = call.phi if subject.scales_data else SMALL_DATA * call.phi
    levels = subject.attempt(replace(call, phi=phi, save=range(steps + 1)), patience)
    if levels is None or np.abs(levels).max() > OVERFLOW:
        return math.inf
    norms = np.linalg.norm(levels, axis=1)
    return float(norms.max() / norms[:2].max())


class Stability(NamedTuple):
    """The finding at one τ/h.

    ``growth`` is the factor by which the solution grows in one step, or inf if the solver broke
    down. ``by_norm`` says that it was read from the solution's norm, and not from fitted modes.
    """

    stable: bool
    growth: float
    by_norm: bool = False


def stability(subject: Subject, size: int, ratio: float, patience: float) -> Stability:
    """Stable if no mode grows, and the norm does not either.

    The modes alone would miss growth that has levelled off before they are fitted.
    """
    found = modes(subject, size, ratio, patience)
    if found is None:
        return Stability(False, math.inf)
    if found.fitted and found.largest > 1 + GROWTH:
        return Stability(False, found.largest)
    steps = STEPS if found.fitted else MANY_STEPS
    gain = _norm_growth(subject, size, ratio, steps, patience * steps / STEPS)
    if found.fitted and gain <= NORM_GROWTH:
        return Stability(True, found.largest)
    return Stability(gain <= NORM_GROWTH, gain ** (1 / steps), by_norm=True)


class StepLimit(NamedTuple):
    """The largest τ/h found stable, the smallest found unstable, and each one tried."""

    low: float
    high: float
    tried: dict[float, Stability]


def step_limit(subject: Subject) -> StepLimit:
    """Find the largest stable τ/h by bisection.

    The grid is fine enough that leapfrog's limit on it is only 0.1% below its limit as h → 0.
    """
    size = 64 * round(max(1, subject.support.pace(most=8)))
    _, seconds = subject.timed(_all_modes(subject, size, SMALLEST_RATIO))
    patience = PATIENCE_SECONDS + PATIENCE_FACTOR * seconds
    low = 0.0
    high = math.inf
    tried = {}
    ratio = FIRST_RATIO
    while high > RESOLUTION * low and low <= LARGEST_RATIO and high >= SMALLEST_RATIO:
        tried[ratio] = stability(subject, size, ratio, patience)
        if tried[ratio].stable:
            low = ratio
        else:
            high = ratio
        if math.isinf(high):
            ratio = 2 * low
        elif low == 0:
            ratio = high / 2
        else:
            ratio = math.sqrt(low * high)
    return StepLimit(low, high, tried)
