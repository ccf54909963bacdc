"""What a scheme does to each linear mode, and the largest step at which none grows."""

import math
from dataclasses import dataclass

import numpy as np

from nkge_verify.oracles.grid import Array
from nkge_verify.subjects.contract import Call
from nkge_verify.subjects.subject import Subject

STEPS = 96
RATIO = 0.25  # τ/h of the amplification and the phase
# A step counts as stable while no mode grows by more than this share. Schemes that grow at any step,
# as Heun's, then get a small limit in place of none.
GROWTH = 1e-4
LARGEST, SMALLEST = 16.0, 1 / 256  # τ/h


@dataclass(frozen=True)
class Modes:
    """The larger root ξ for each kh, from two stretches of one run. NaN where a mode died out."""

    kh: Array
    exact: Array  # ωτ
    roots: Array
    earlier: Array
    longest: Array  # The longest wave's size at each step, from rest at 1
    grown: Array  # Has the mode kept at least half of its size?

    @property
    def largest(self) -> float:
        return float(np.max(np.abs(self.roots[self.grown]), initial=0.0))

    def phase_error(self, roots: Array) -> Array:
        return np.abs(np.angle(roots)) / self.exact - 1


def _larger_root(series: Array) -> complex:
    """Of uⁿ⁺¹ = a·uⁿ + b·uⁿ⁻¹. One-step and three-level schemes obey that exactly, and multistep
    ones once their other roots have died out."""
    size = np.abs(series).max()
    if not 1e-9 < size < math.inf:
        return complex(math.nan)
    series = series / size
    a, b = np.linalg.lstsq(np.stack([series[1:-1], series[:-2]], axis=1), series[2:], rcond=1e-9)[0]
    return max(np.roots([1, -a, -b]), key=abs)


def _all_modes(subject: Subject, size: int, ratio: float) -> Call:
    support = subject.support
    ((a, b),) = domain = support.box(1)
    # Every mode has size 1. An impulse would too, but its exact zeros make some quotients 0/0.
    size = support.size(size)
    phi = np.fft.irfft(np.random.default_rng(0).choice([-1.0, 1.0], size // 2 + 1), size)
    # Where ε is posed by scaling the data, a smaller one would meet the solver's absolute tolerances.
    eps = max(1e-10 ** (1 / support.power), 1e-4 * bool(support.eps))
    tau = ratio * (b - a) / len(phi)
    return Call(phi, 0 * phi, domain, eps, support.power, tau, range(STEPS + 1))


def modes(subject: Subject, size: int, ratio: float, patience: float | None = None) -> Modes | None:
    """From one run that holds every mode. None if the solver breaks down."""
    call = _all_modes(subject, size, ratio)
    if (levels := subject.attempt(call, patience)) is None or np.abs(levels).max() > 1e100:
        return None
    spectra, half = np.fft.rfft(levels).T, STEPS // 2
    kh = 2 * np.pi * np.arange(len(spectra)) / len(call.phi)
    return Modes(
        kh,
        np.hypot(call.tau, kh * ratio),
        np.array([_larger_root(series[half:]) for series in spectra]),
        np.array([_larger_root(series[half // 2 : -half // 2]) for series in spectra]),
        spectra[1] / np.fft.rfft(call.phi)[1],
        np.abs(spectra[:, half:]).max(axis=1) > 0.5,
    )


def step_limit(subject: Subject) -> tuple[float, float, dict[float, float]]:
    """Bounds on the largest stable τ/h, and the largest |ξ| at each τ/h tried.

    Leapfrog's limit on this grid is 0.1% below its limit as h → 0.
    """
    size = 64 * round(max(1, subject.support.pace(most=8)))
    _, seconds = subject.timed(_all_modes(subject, size, SMALLEST))
    tried: dict[float, float] = {}

    def stable(ratio: float) -> bool:
        found = modes(subject, size, ratio, patience=2 + 50 * seconds)
        tried[ratio] = math.inf if found is None else found.largest
        return tried[ratio] <= 1 + GROWTH

    low = high = 0.3  # Doubling this meets no round number, where limits tend to lie.
    if stable(low):
        while stable(high := 2 * low):
            if (low := high) > LARGEST:
                return low, math.inf, tried
    else:
        while not stable(low := high / 2):
            if (high := low) < SMALLEST:
                return 0.0, high, tried
    while high > 1.006 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if stable(middle) else (low, middle)
    return low, high, tried
