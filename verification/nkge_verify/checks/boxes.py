"""Helpers that test_potentials.py and test_walls.py share.

They run nkge on a manufactured solution, and measure its errors, amplification and energy drift.
"""

import contextlib
import dataclasses
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import nkge
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import COEFFICIENT, IDENTITY
from nkge_verify.measure.orders import record_order
from nkge_verify.oracles.boxes import SPEED, BoxSolution
from nkge_verify.oracles.grid import Array, mismatch
from nkge_verify.oracles.matrices import DenseAxis
from nkge_verify.oracles.potentials import SymbolicPotential

# The amplitude a of the perturbation from which θ is measured. The response to it has a relative
# error of a² from the nonlinear terms, and of 1e-16/a from rounding.
PERTURBATION = 1e-5
# The bound on the error of the measured θ. The errors above come to 1e-10, and a further factor 100
# allows for the nonlinear terms' coefficients and for a sum over a dozen modes.
THETA_TOLERANCE = 1e-8


def posed(truth: BoxSolution) -> nkge.Problem:
    """The problem whose exact solution is ``truth``."""
    return nkge.Problem(
        lambda *x: truth.u(*x, 0.0),
        lambda *x: truth.u_t(*x, 0.0),
        truth.domain,
        potential=truth.potential.formula,
        speed=SPEED,
        forcing=truth.forcing,
        boundary=truth.boundaries,
        boundary_values=truth.u if "dirichlet" in truth.boundaries else 0,
    )


def largest_errors(
    truth: BoxSolution, method: str, t_end: float, cells: int, steps: int, **options: Any
) -> tuple[float, float]:
    """The errors of u and of u_t at ``t_end``, in the maximum norm."""
    points = truth.points(cells)
    run = nkge.solve(posed(truth), t_end, points, t_end / steps, method, velocity=True, **options)
    assert run.u_t is not None
    mesh = truth.mesh(cells)
    error_of_u = np.abs(run.u[-1] - truth.u(*mesh, t_end)).max()
    error_of_u_t = np.abs(run.u_t[-1] - truth.u_t(*mesh, t_end)).max()
    return error_of_u, error_of_u_t


@contextlib.contextmanager
def rough_data() -> Iterator[None]:
    """Silence nkge's warnings about data that do not meet the boundary conditions.

    Data that are made only to probe the scheme need not meet them.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nkge.BoundaryWarning)
        warnings.simplefilter("ignore", nkge.EndPointWarning)
        yield


def truncation_error(truth: BoxSolution, method: str, cells: int, tau: float) -> Array:
    """The truncation error (u(2τ) − u²)/τ², where u² is level 2 computed from exact levels 0 and 1.

    The result is accurate to a relative O(τ²/h²).
    """
    first, second, third = (truth.u(*truth.mesh(cells), n * tau) for n in range(3))

    def level(n: int, gamma: Array) -> Array:
        problem = dataclasses.replace(posed(truth), phi=first, gamma=gamma)
        with rough_data():
            return nkge.solve(problem, n * tau, first.shape, tau, method).u[-1]

    # Level 1 is τγ plus terms in φ, so one run with γ = 0 shows which γ makes it exact.
    at_rest = level(1, np.zeros_like(first))
    return (third - level(2, (second - at_rest) / tau)) / tau**2


def record_time_truncation(
    record: Recorder, truth: BoxSolution, method: str, cells: int, taus: Sequence[float]
) -> None:
    """Record the truncation error's order in τ, and compare the error with its predicted τ² term."""
    errors = [truncation_error(truth, method, cells, tau) for tau in taus]
    # The norm is a mean, since next to a Dirichlet wall the error falls to the wall's own zero.
    mean_errors = [float(np.abs(error).mean()) for error in errors]
    record_order(record, "truncation order in time", taus, mean_errors, 2)
    leading = truth.time_truncation(method == "implicit")(*truth.mesh(cells), taus[-1])
    inside = slice(cells // 8, -cells // 8)
    relative = mismatch(errors[-1][inside] / taus[-1] ** 2, leading[inside])
    record.at_most("mismatch with the τ² term", relative, COEFFICIENT)


def record_amplification(
    record: Recorder, potential: SymbolicPotential, boundary: str, method: str
) -> None:
    """Perturb a constant state that a forcing holds, and read θ of each mode from three levels.

    The state is the one with |u| ≤ 1 where V″ is largest, which `amplification_factors` assumes.

    θ is the mean of a mode's two amplification factors, the roots of ξ² − 2θξ + 1 = 0 (Lemma 2.4).
    """
    tau = 0.3
    axis = DenseAxis(boundary, cells=12, h=0.25)
    candidates = np.linspace(-1, 1, 201)
    state = candidates[np.argmax(potential.function(2)(candidates))]
    curvature = float(potential.function(2)(state))
    eigenvalues, modes = axis.modes()
    stiffness = SPEED**2 * eigenvalues
    mass_squared = potential.mass_squared
    if method == "implicit":
        expected = 2 / (2 + tau**2 * (curvature + stiffness))
    else:
        explicit_part = curvature - mass_squared
        expected = (2 - tau**2 * explicit_part) / (2 + tau**2 * (mass_squared + stiffness))

    def problem(amplitude: float) -> nkge.Problem:
        return nkge.Problem(
            phi=state,
            gamma=amplitude * axis.whole(modes.sum(axis=1)),
            domain=(0, axis.cells * axis.h),
            potential=potential.formula,
            speed=SPEED,
            forcing=lambda x, t: potential.function(1)(state),
            boundary=boundary,
            boundary_values=state if boundary == "dirichlet" else 0,
        )

    with rough_data():
        up, down = (
            nkge.solve(
                problem(amplitude), 2 * tau, axis.points, tau, method, t_eval=[tau, 2 * tau]
            ).u
            for amplitude in (PERTURBATION, -PERTURBATION)
        )
    # Level 0 is not perturbed, so each mode has u² = 2θ·u¹.
    first, second = np.linalg.solve(modes, (up - down)[:, axis.unknowns].T).T
    error = np.abs(second / (2 * first) - expected).max()
    record.round_off("error of the measured θ", error, THETA_TOLERANCE)

    factors = nkge.amplification_factors(
        problem(0), points=axis.points, tau=tau, sigma=1, method=method
    )
    stated = np.sort(factors.mean(axis=0).real)[::-1]
    record.round_off("error of the stated θ", np.abs(stated - expected).max(), IDENTITY)
    excess = curvature - 2 * mass_squared
    limit = 2 / math.sqrt(excess) if excess > 0 and method != "implicit" else math.inf
    inverse_error = abs(1 / nkge.stability_limit(problem(0), 1, method) - 1 / limit)
    record.round_off("error of the stability limit's inverse", inverse_error, IDENTITY)


def energy_drift(problem: nkge.Problem, points: Sequence[int], method: str, steps: int) -> float:
    """(max E − min E)/max |E| for the energy E, over a run of ``steps`` steps with τ = 0.05."""
    tau = 0.05
    times = np.linspace(0, steps * tau, 21)
    energy = nkge.solve(problem, steps * tau, points, tau, method, t_eval=times).energy
    return float(np.ptp(energy) / np.abs(energy).max())
