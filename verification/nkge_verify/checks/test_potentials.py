"""The paper's claims of convergence, energy, amplification and truncation, for other potentials."""

import math

import numpy as np

import nkge
from nkge_verify.checks import boxes
from nkge_verify.core.marks import cases, claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import COEFFICIENT, ENERGY_DRIFT, SAME_SCHEME
from nkge_verify.measure.orders import record_order
from nkge_verify.oracles.boxes import SPEED, box_solution
from nkge_verify.oracles.grid import mismatch
from nkge_verify.oracles.matrices import DenseAxis
from nkge_verify.oracles.potentials import POTENTIALS

PAPERS_SCHEMES = ["semi-implicit", "implicit"]
METHODS = sorted(
    name for name, each in nkge.METHODS.items() if each.takes_potential and 1 in each.dimensions
)
FORCED_METHODS = [name for name in METHODS if nkge.METHODS[name].takes_forcing]
PERIODIC = ("periodic",)


def waves(potential: str | None, eps: float = 1.0) -> nkge.Problem:
    """A problem whose data are smooth, and small enough that the focusing equation does not blow up."""
    return nkge.Problem(
        lambda x: 0.3 * np.cos(x) + 0.1,
        lambda x: 0.1 * np.sin(2 * x + 1),
        (0, 2 * math.pi),
        eps,
        potential=potential,
        speed=SPEED,
    )


@claim("potentials-orders")
@cases(method=METHODS)
def test_papers_potential_as_a_formula_is_the_default(method: str, record: Recorder) -> None:
    default, formula = (
        nkge.solve(waves(potential, eps=0.9), 2, 24, 0.05, method, velocity=True)
        for potential in (None, "u^2/2 + eps^2*u^4/4")
    )
    for name in ("u", "u_t", "energy"):
        distance = mismatch(getattr(formula, name), getattr(default, name))
        record.round_off(f"distance in {name}", distance, SAME_SCHEME)


@claim("potentials-orders")
@cases(method=FORCED_METHODS, potential=POTENTIALS)
def test_orders_with_a_potential(method: str, potential: str, record: Recorder) -> None:
    """Errors of u and of u_t against a manufactured solution."""
    truth = box_solution(POTENTIALS[potential], PERIODIC)
    declared = nkge.METHODS[method]
    t_end = 1.0

    def record_both(direction: str, meshes: list[tuple[int, int]], order: int) -> None:
        """Record the orders of u and of u_t. Each mesh is a pair (cells, time steps)."""
        errors = [boxes.largest_errors(truth, method, t_end, *mesh) for mesh in meshes]
        step_sizes = [1 / (cells if direction == "space" else steps) for cells, steps in meshes]
        for name, field_errors in zip(("u", "u_t"), zip(*errors, strict=True), strict=True):
            record_order(record, f"order of {name} in {direction}", step_sizes, field_errors, order)

    if declared.space_order is None:
        # The solution has one mode, so a spectral method has no error in space. Few steps keep a
        # high order above round-off.
        steps = [4, 6, 8] if declared.time_order > 2 else [16, 24, 32]
        record_both("time", [(16, each) for each in steps], declared.time_order)
        return
    # With h ∝ τ the error in space is of higher order, so the order in time shows. With τ ∝ h² the
    # errors in space and in time are both O(h⁴), so the order in space shows.
    record_both("time", [(cells, cells) for cells in (48, 64, 96)], declared.time_order)
    meshes = [(cells, cells**2 // 8) for cells in (24, 32, 48)]
    record_both("space", meshes, declared.space_order)


@claim("potentials-energy")
@cases(
    method=[name for name in METHODS if nkge.METHODS[name].conserves_energy],
    potential=POTENTIALS,
    steps=[500, 10_000],
    # For sine-Gordon, the difference quotient of V is computed by quadrature, which makes a step
    # slow. Its long run is therefore left out of the quick tier (README.md, "Terms"), which has a
    # short one.
    keep=lambda c: c.steps == 10_000 or c.potential == "sine_gordon",
    quick=lambda c: c.steps == 500 or c.potential != "sine_gordon",
    seconds=lambda c: 3 if c.steps == 10_000 and c.potential == "sine_gordon" else 0,
)
def test_energy_is_conserved_with_a_potential(
    method: str, potential: str, steps: int, record: Recorder
) -> None:
    drift = boxes.energy_drift(waves(POTENTIALS[potential].formula), [32], method, steps)
    record.round_off("relative drift", drift, ENERGY_DRIFT)


@claim("potentials-energy")
@cases(method=PAPERS_SCHEMES, potential=POTENTIALS)
def test_discrete_energy_with_a_potential(method: str, potential: str, record: Recorder) -> None:
    """The reported energy equals Lemma 2.5's formula with a general V, evaluated by dense matrices."""
    tau = 0.1
    axis = DenseAxis("periodic", cells=20, h=2 * math.pi / 20)
    problem = waves(POTENTIALS[potential].formula)
    run = nkge.solve(problem, 1, axis.points, tau, method, t_eval=[1 - tau, 1])
    V = POTENTIALS[potential].function()
    static_densities = [2 * V(u) - SPEED**2 * u * (axis.compact_laplacian @ u) for u in run.u]
    velocity = (run.u[1] - run.u[0]) / tau
    expected = axis.weights @ (velocity**2 + sum(static_densities) / 2)
    record.round_off("error of Solution.energy", abs(run.energy[0] / expected - 1), SAME_SCHEME)
    stated = nkge.discrete_energy(problem, run.u[0], run.u[1], tau)
    record.round_off("error of discrete_energy", abs(stated / expected - 1), SAME_SCHEME)


@claim("potentials-amplification")
@cases(method=PAPERS_SCHEMES, potential=POTENTIALS)
def test_amplification_with_a_potential(method: str, potential: str, record: Recorder) -> None:
    boxes.record_amplification(record, POTENTIALS[potential], "periodic", method)


@claim("potentials-truncation")
@cases(method=PAPERS_SCHEMES, potential=POTENTIALS)
def test_truncation_with_a_potential(method: str, potential: str, record: Recorder) -> None:
    moving = box_solution(POTENTIALS[potential], PERIODIC)
    boxes.record_time_truncation(record, moving, method, cells=256, taus=[0.02, 0.01, 0.005])

    # A steady solution has no error in time.
    steady = box_solution(POTENTIALS[potential], PERIODIC, steady=True)
    counts = [24, 32, 48]
    errors = [boxes.truncation_error(steady, method, cells, 0.005) for cells in counts]
    rms_errors = [float(np.sqrt(np.mean(error**2))) for error in errors]
    record_order(
        record, "truncation order in space", [1 / cells for cells in counts], rms_errors, 4
    )
    (x,) = steady.mesh(counts[-1])
    leading = SPEED**2 * (x[1] - x[0]) ** 4 / 240 * steady.space_derivative(6)(x, 0.0)
    record.at_most("mismatch with the h⁴ term", mismatch(errors[-1], leading), COEFFICIENT)
