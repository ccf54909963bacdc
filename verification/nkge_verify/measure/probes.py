"""Measurements made from a solver's output alone. They serve nkge's methods and anyone else's.

Numbers such as (2.7) and Lemma 2.4 refer to the paper. An oracle is an independent reference
computation; see "Terms" in README.md.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from nkge_verify.core.tolerances import AWAY_FROM_DOUBLE_ROOT
from nkge_verify.measure.orders import richardson
from nkge_verify.oracles.dense import DenseScheme
from nkge_verify.oracles.exact import box, cn_wave
from nkge_verify.oracles.grid import Array, Box, mismatch, norms, spectral_laplacian
from nkge_verify.subjects.contract import Call, Solver


def joint_refinement(
    error: Callable[[int, float, int], float],
    space: int,
    time: int,
    sizes: Sequence[int],
    t_end: float = 0.25,
) -> tuple[list[float], list[float]]:
    """Refine along τ^time ∝ h^space, where ``space`` and ``time`` are the scheme's orders.

    The errors in space and in time then fall alike. ``error`` takes (M, τ, steps).

    The steps returned are the h, so the order to expect is ``space``. With sizes as 2:3:4, the
    step counts of a scheme of orders 4 and 2 need no rounding.
    """
    errors = []
    for size in sizes:
        count = round(4 * math.ceil(sizes[0] / 8) * (size / sizes[0]) ** (space / time))
        errors.append(error(size, t_end / count, count))
    return [1 / size for size in sizes], errors


def dense_for(case: Call, implicit: bool) -> DenseScheme:
    """The dense oracle for the grid, equation and step of this call."""
    return DenseScheme(case.domain, case.phi.shape, case.p, case.eps**case.p, case.tau, implicit)


def curvature(start: str, phi: Array, domain: Box) -> Array | None:
    """φ″ as a first step takes it: exact in (2.7), and None for the scheme's own (Remark 2.1)."""
    return spectral_laplacian(phi, domain).ravel() if start == "taylor" else None


def reversal_error(solver: Solver, case: Call, start: str = "compact") -> float:
    """Run to the last saved level, swap the last two levels, run back, and compare with φ."""
    steps = case.save[-1]
    shape = case.phi.shape

    def run(phi: Array, gamma: Array, save: list[int]) -> Array:
        return solver(Call(phi, gamma, case.domain, case.eps, case.p, case.tau, save))

    before, last = run(case.phi, case.gamma, [steps - 1, steps])
    bend = curvature(start, last, case.domain)
    gamma = dense_for(case, False).gamma_for(last.ravel(), before.ravel(), bend).reshape(shape)
    return mismatch(run(last, gamma, [steps])[0], case.phi)


def measured_roots(
    solver: Solver,
    domain: Box,
    shape: tuple[int, ...],
    tau: float,
    frozen: float,
    implicit: bool,
    eps: float = 0.5,
    p: int = 1,
) -> Array:
    """The amplification factors of every mode, from the solver's response to two impulses.

    A perturbation of the constant c feels (p + 1)(εc)^p·δu, so the right c gives the frozen scheme
    of Lemma 2.4. The semi-implicit scheme needs level 1 to be c, and the implicit one levels
    0 and 2. Per mode the responses obey δu² = a·δu¹ + b·δu⁰, and two impulses determine a and b.
    ``frozen`` is the wanted value of the coefficient (p + 1)(εc)^p.
    """
    c = (frozen / (p + 1)) ** (1 / p) / eps
    force = c + eps**p * c ** (p + 1)
    gamma = tau * force if implicit else tau * force / 2
    impulse = np.zeros(shape)
    impulse.flat[0] = 1.0
    # Central differences at four sizes, extrapolated, leave a nonlinear remainder of size⁸.
    sizes = [k / 32 for k in (4, 3, 2, 1)]

    def response(in_phi: float, in_gamma: float) -> Array:
        def levels(size: float) -> Array:
            kick = size * impulse
            return solver(
                Call(c + in_phi * kick, gamma + in_gamma * kick, domain, eps, p, tau, [1, 2])
            )

        slopes = [(levels(size) - levels(-size)) / (2 * size) for size in sizes]
        return np.fft.fftn(richardson(sizes, slopes, 2), axes=range(1, 1 + len(shape)))

    # ``one`` and ``two`` are δu¹ and δu². An impulse in γ alone has δu⁰ = 0, and so gives a.
    one, two = response(0, 1 / tau)
    a = two / one
    shrink = max(1.0, tau**2)  # The first step multiplies an impulse in φ by τ².
    one, two = response(1 / shrink, 0) * shrink
    # The impulse in φ has δu⁰ = 1, so b = δu² − a·δu¹. The factors are the roots of ξ² − aξ − b.
    root = np.sqrt(a * a / 4 + (two - a * one))
    return np.stack([a / 2 + root, a / 2 - root])


def roots_of(theta: Array) -> Array:
    """The two roots of ξ² − 2θξ + 1 = 0."""
    root = np.sqrt(theta**2 - 1 + 0j)
    return np.stack([theta + root, theta - root])


def root_distance(roots: Array, theta: Array) -> float:
    """How far pairs of roots lie from θ ± √(θ² − 1), over the modes away from the double root."""
    truth = roots_of(theta)
    away = np.sqrt(np.abs(1 - theta**2)) >= AWAY_FROM_DOUBLE_ROOT
    either = [np.abs(pair - truth).max(axis=0) for pair in (roots, roots[::-1])]
    return float(np.minimum(*either)[away].max())


@dataclass(frozen=True)
class Path:
    """A rule for refining the mesh as δ = ε^p falls: M ∝ δ^(−space) and τ ∝ δ^time.

    ``size`` and ``tau`` are M and τ at the first δ.
    """

    size: int
    space: float
    tau: float
    time: float
    # The error should be proportional to δ^exponent, by the bound (h^q + τ²)/δ.
    exponent: float

    def at(self, shrink: float, t_end: float, outputs: int) -> tuple[int, float, list[int]]:
        """M, τ and the evenly spread levels to save, for a δ that is ``shrink`` times the first."""
        stride = math.ceil(t_end / (self.tau * shrink**self.time) / outputs)
        levels = [stride * (i + 1) for i in range(outputs)]
        return round(self.size * shrink**-self.space), t_end / levels[-1], levels


# The values of δ = ε^p. Along h ~ δ^(1/4), M grows to 5/4 and 3/2 times its first value.
BOX_DELTAS = [1 / 16, 1 / 39, 1 / 81]
# On a "stated" path the mesh is refined as the paper states, and the error stays level. On a
# "coarser" path it is refined less, and the error grows. The prefix names the step under test.
BOX_PATHS = {
    "h_stated": Path(size=8, space=1 / 4, tau=0.008, time=1 / 2, exponent=0),
    "h_coarser": Path(size=8, space=0, tau=0.008, time=0, exponent=-1),
    "tau_stated": Path(size=12, space=1 / 4, tau=0.05, time=1 / 2, exponent=0),
    "tau_coarser": Path(size=12, space=1 / 4, tau=0.05, time=1 / 4, exponent=-1 / 2),
}


def wave_errors(solver: Solver, dims: int, path: Path) -> list[float]:
    """The largest error up to t = 1/(4ε²) on the elliptic wave (p = 2), for each δ of the path."""
    errors = []
    for eps_p in BOX_DELTAS:
        wave = cn_wave(box(dims), math.sqrt(eps_p), a=0.25)
        size, tau, save = path.at(eps_p / BOX_DELTAS[0], 0.25 / eps_p, 4)
        shape = [size] * dims
        levels = solver(Call(*wave.on(shape), wave.box, math.sqrt(eps_p), 2, tau, save))
        truths = [wave.on(shape, n * tau)[0] for n in save]
        errors.append(np.max([sum(norms(e, wave.box)) for e in levels - truths]))
    return errors
