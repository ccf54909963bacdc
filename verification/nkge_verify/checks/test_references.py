"""Compares the two reference methods with each other, with exact solutions and with SciPy.

They are the splitting and the exponential wave integrator (EWI). DOP853 is SciPy's ODE solver.
"""

import numpy as np

import nkge
from nkge_verify.checks.common import (
    BACKENDS,
    PARITIES,
    POWERS,
    REFERENCE_METHODS,
    solve_case,
    solver,
)
from nkge_verify.checks.paper import experiments
from nkge_verify.checks.paper.published import TABLES
from nkge_verify.core.marks import cases, claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import SAME_SCHEME
from nkge_verify.measure.orders import richardson
from nkge_verify.measure.probes import Call
from nkge_verify.oracles import data, exact, ode
from nkge_verify.oracles.grid import error_norm, mismatch, resample

# DOP853 takes about a hundred steps here, each held to its tolerance. The splitting's error at
# τ = 0.02 is smaller.
SPLITTING_TOLERANCE = 100 * ode.TOLERANCE
# After Richardson extrapolation in τ², the EWI's error is at most (ωτ)⁴. Here ω < 3 and τ = 0.002.
EXTRAPOLATED_EWI_TOLERANCE = (3 * 0.002) ** 4


@claim("references")
@cases(
    p=POWERS,
    dims=[1, 2],
    parity=PARITIES,
    quick=lambda c: c.dims == 1 and (c.p, c.parity) in [(2, "even"), (3, "odd")],
)
def test_references_agree_with_scipy(p: int, dims: int, parity: str, record: Recorder) -> None:
    box = exact.box(dims)
    eps = 0.8
    t_end = 0.4
    phi, gamma = data.smooth(box, data.shape_for(dims, parity, 20 if dims == 1 else 10))
    (truth,), _ = ode.integrate(phi, gamma, box, p, eps**p, [t_end])

    def run(method: str, steps: int, backend: str = "auto") -> nkge.Solution:
        return solve_case(
            Call(phi, gamma, box, eps, p, t_end / steps, [steps]), method, backend=backend
        )

    for backend in BACKENDS:
        splitting = run("splitting", 20, backend)
        record.round_off(
            f"splitting against DOP853, backend {backend}",
            mismatch(splitting.u[0], truth),
            SPLITTING_TOLERANCE,
        )
    ewi_runs = [run("ewi", steps) for steps in (200, 400)]
    # The two steps are in the ratio 2:1, and the error is of order 2.
    limit = richardson([2, 1], [ewi_run.u[0] for ewi_run in ewi_runs], 2)
    record.round_off(
        "extrapolated EWI against DOP853", mismatch(limit, truth), EXTRAPOLATED_EWI_TOLERANCE
    )
    record.round_off(
        "extrapolated EWI against the splitting",
        mismatch(limit, splitting.u[0]),
        EXTRAPOLATED_EWI_TOLERANCE,
    )
    energy = richardson([2, 1], [ewi_run.energy for ewi_run in ewi_runs], 2)
    record.round_off(
        "error of its extrapolated energy",
        mismatch(energy, splitting.energy),
        EXTRAPOLATED_EWI_TOLERANCE,
    )


@claim("references")
@cases(method=REFERENCE_METHODS, dims=[1, 2, 3])
def test_references_are_exact_on_linear_modes(method: str, dims: int, record: Recorder) -> None:
    wave = exact.WAVES["linear"](dims)
    shape = (6, 5, 4)[:dims]
    solution = solve_case(
        Call(*wave.on(shape), wave.box, eps=1.0, p=2, tau=0.7, save=[0, 1, 10]),
        method,
        extra={"nonlinearity": 0},
    )
    record.round_off(
        "error", mismatch(solution.u, [wave.on(shape, t)[0] for t in (0, 0.7, 7)]), SAME_SCHEME
    )
    truth = ode.energy(*wave.on(shape), wave.box, p=2, coefficient=0.0)
    record.round_off(
        "error of the energy", mismatch(solution.energy, np.full(3, truth)), SAME_SCHEME
    )


@claim("references")
@cases(wave=["cn", "cn2", "duffing"])
def test_splitting_follows_exact_waves_for_long(wave: str, record: Recorder) -> None:
    truth = exact.WAVES[wave](1)
    run = solver("splitting", extra={"nonlinearity": truth.coefficient})
    (u,) = run(Call(*truth.on([48]), truth.box, eps=1.0, p=truth.p, tau=0.02, save=[500]))
    record.round_off("error at t = 10", mismatch(u, truth.on([48], 10)[0]), SPLITTING_TOLERANCE)


@claim("references")
@cases(quick=False, seconds=4)
def test_papers_reference_agrees_with_ours(record: Recorder) -> None:
    """The paper's reference solution, the EWI at h = π/256 and τ = 2e-5, is close to ours.

    They are compared at ε = 1, the row of Table 1 that has the smallest error.
    """
    problem = experiments.torus_problem(1.0)
    theirs = nkge.solve(problem, 1, 512, experiments.TABLE_1_STEP, "ewi").u[-1]
    on_torus, eps, nonlinearity = True, 1.0, None
    reference, _coarser = experiments.references(on_torus, eps, nonlinearity)
    ours = resample(reference, [512])
    # The EWI's own error is about Cτ², with τ² = 4e-10. C is taken to be near 7, as it is for the
    # compact scheme in Table 2. The bound is that error as a share of the cell, rounded up.
    share = error_norm(theirs - ours, [experiments.TORUS]) / min(TABLES[1].errors[0])
    record.round_off("distance / smallest cell of Table 1", share, 0.02)
