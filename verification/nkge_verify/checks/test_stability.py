"""Von Neumann amplification factors, measured by running the solver.

A mode's factors ξ are the roots of ξ² − 2θξ + 1 = 0. `frozen` is Lemma 2.4's ε^p·σ_max, the constant
coefficient of the linear term that stands in for the nonlinear one. The word subject is defined in
README.md under "Terms".
"""

import math
import warnings

import numpy as np
import pytest
from scipy.integrate import quad

import nkge
from nkge_verify.checks.common import (
    BACKENDS,
    METHODS,
    PARITIES,
    REFERENCE_METHODS,
    SCHEMES,
    solver,
)
from nkge_verify.checks.sweeps import as_scheme, subjects
from nkge_verify.core.marks import cases, claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import AMPLIFICATION, IDENTITY, OUTSIDE_SCHEME
from nkge_verify.measure.probes import Call, measured_roots, root_distance
from nkge_verify.oracles import dense, exact
from nkge_verify.subjects.subject import Subject

pytestmark = pytest.mark.filterwarnings("ignore::nkge.StabilityWarning")
EPS = 0.5  # The equation's ε
by_form = claim(lambda c: "lemma-2.4" if getattr(c, "form", "weak") == "weak" else "lemma-5.1")


@by_form
@subjects(
    as_scheme(fixed={"form": "weak", "frozen": 2}),
    method=SCHEMES,
    form=["weak", "oscillatory"],
    dims=[1, 2, 3],
    parity=PARITIES,
    frozen=[0, 2],
    keep=lambda c: c.form == "weak" or c.dims == 1,
    quick=lambda c: (
        c.frozen == 2
        and (c.dims, c.form, c.parity)
        in [(1, "weak", "even"), (1, "weak", "odd"), (1, "oscillatory", "odd"), (2, "weak", "odd")]
    ),
)
def test_amplification_factors(
    subject: Subject, form: str, dims: int, parity: str, frozen: float, record: Recorder
) -> None:
    support = subject.support
    method = subject.declared.scheme
    tau = 0.4
    size = {1: 18, 2: 6, 3: 6 if subject.outside else 4}[dims]
    box = support.box(dims, 2)
    shape = support.shape(dims, parity, size)
    implicit = method == "implicit"
    theta = dense.amplification(box, shape, tau, frozen, implicit)
    roots = measured_roots(subject, box, shape, tau, frozen, implicit, EPS, support.powers[0])
    # The measurement divides the solver's error by the smallest impulse, 1/32, and by √(1 − θ²) ≥
    # 0.2. Together these magnify that error about 200 times.
    bound = 10 * OUTSIDE_SCHEME if subject.outside else AMPLIFICATION
    record.round_off(
        "error of the measured amplification factors", root_distance(roots, theta), bound
    )
    if subject.outside:
        return
    problem = nkge.Problem(0, 0, box, EPS, 1, form=form)
    step = tau * (EPS if form == "oscillatory" else 1)
    declared = nkge.amplification_factors(
        problem, points=shape, tau=step, sigma=frozen / EPS, method=method
    )
    record.round_off(
        "error of amplification_factors", root_distance(declared, theta), AMPLIFICATION
    )
    if (form, dims, parity, frozen) == ("weak", 1, "even", 2):
        half = slice(shape[0] // 2 + 1)
        record.series(
            "amplification",
            f"{method}, measured",
            range(half.stop),
            np.abs(np.angle(roots[0, half])),
        )
        record.series(
            "amplification", f"{method}, formula", range(half.stop), np.arccos(theta[half])
        )


@by_form
@cases(
    form=["weak", "oscillatory"],
    frozen=[1.5, 3, 9],
    quick=lambda c: c.form == "weak" or c.frozen == 3,
)
def test_semi_implicit_limit_is_sharp(form: str, frozen: float, record: Recorder) -> None:
    box = exact.box(1, 4)
    limit = 2 / math.sqrt(frozen - 1)
    problem = nkge.Problem(0, 0, box, EPS, 1, form=form)
    limit_in_form = limit * (EPS if form == "oscillatory" else 1)
    record.near(
        "stability_limit / formula",
        nkge.stability_limit(problem, frozen / EPS) / limit_in_form,
        1,
        IDENTITY,
    )
    for side, tau in [("below", 0.999 * limit), ("above", 1.001 * limit)]:
        roots = measured_roots(
            solver("semi-implicit", form, start="compact"),
            box,
            (16,),
            tau,
            frozen,
            implicit=False,
            eps=EPS,
        )
        theta = dense.amplification(box, (16,), tau, frozen, implicit=False).min()
        if side == "below":
            # The rounding error of θ grows with the size of level 2, which is about τ⁴·u². It reaches
            # ξ divided by √(1 − θ²).
            bound = AMPLIFICATION * (1 + tau**4 * frozen**2) / math.sqrt(1 - theta**2)
            record.round_off("growth per step 0.1% below the limit", np.abs(roots).max() - 1, bound)
        else:
            growth = -theta + math.sqrt(theta**2 - 1) - 1
            record.near(
                "growth per step 0.1% above the limit",
                np.abs(roots).max() - 1,
                growth,
                growth / 1000,
            )
        if form == "weak":
            record.series(
                "boundary", "stable" if np.abs(roots).max() < 1.001 else "unstable", [frozen], [tau]
            )


@claim("lemma-2.4")
def test_long_runs_feel_the_limit(record: Recorder) -> None:
    """A perturbation grows in a long run just above the stability limit, and not just below it.

    With p = 1 and ε = 1/2, the forcing 7.5 = u + εu² makes u = 3 a steady solution. A perturbation of
    it has frozen = 2εu = 3, so the limit is τ = 2/√(frozen − 1) = √2.
    """

    def growth(method: str, tau: float) -> float:
        case = Call(np.full(4, 3 + 1e-9), np.zeros(4), exact.box(1), EPS, 1, tau, range(20, 61))
        return np.abs(solver(method, extra={"forcing": lambda x, t: 7.5})(case) - 3).max() / 1e-9

    # A stable mode started with u¹ = (1 − 2τ²)·u⁰ swings to |u¹ − θu⁰|/√(1 − θ²) < 20 times u⁰.
    record.at_most(
        "growth in 60 steps, 1% below the limit", growth("semi-implicit", 0.99 * 2**0.5), 20
    )
    record.at_least(
        "growth in 60 steps, 1% above the limit", growth("semi-implicit", 1.01 * 2**0.5), 1000
    )
    record.at_most("growth of the implicit scheme there", growth("implicit", 1.01 * 2**0.5), 20)


@by_form
@cases(
    method=SCHEMES,
    form=["weak", "oscillatory"],
    tau=[3, 30],
    quick=lambda c: c.tau == 3 and c.form == "weak",
)
def test_unconditional_cases_are_stable(
    method: str, form: str, tau: float, record: Recorder
) -> None:
    """Any step is stable in the implicit scheme, and in the semi-implicit one if ε^p·σ ≤ 1."""
    implicit = method == "implicit"
    box = exact.box(1, 20)
    frozen = 2.0 if implicit else 0.9
    roots = measured_roots(
        solver(method, form, start="compact"), box, (4,), tau, frozen, implicit, EPS
    )
    # The impulse shrinks like 1/τ² while level 1 grows like τ², so rounding grows like τ⁴.
    record.round_off("largest | |ξ| − 1 |", np.abs(np.abs(roots) - 1).max(), AMPLIFICATION * tau**4)
    limit = nkge.stability_limit(nkge.Problem(0, 0, box, EPS, 1, form=form), frozen / EPS, method)
    record.at_most("1 / stability_limit", 1 / limit, IDENTITY)


@claim("lemma-2.4")
def test_perturbations_feel_the_derivative(record: Recorder) -> None:
    """The true limit depends on the derivative (p + 1)·ε^p·u^p of the nonlinear term.

    Lemma 2.4 freezes only ε^p·u^p, and so calls every step stable at ε^p·σ = 0.9.
    """
    sigma = 0.9  # ε^p·σ_max for p = 1
    limit = 2 / math.sqrt(2 * sigma - 1)

    def growth(tau: float) -> float:
        return (
            np.abs(
                measured_roots(
                    solver("semi-implicit"), exact.box(1, 4), (16,), tau, 2 * sigma, implicit=False
                )
            ).max()
            - 1
        )

    record.refutes(
        "growth per step at ε^p·σ = 0.9, just above the corrected limit", growth(1.01 * limit), 0.01
    )
    # This is the bound of test_semi_implicit_limit_is_sharp. Here τ⁴·frozen² is 80 and √(1 − θ²) is
    # 0.1, which gives the factor 800.
    record.round_off("growth per step just below it", growth(0.99 * limit), 800 * AMPLIFICATION)


@claim("lemma-2.4")
@cases(method=METHODS, backend=BACKENDS)
def test_odd_powers_can_blow_up(method: str, backend: str, record: Recorder) -> None:
    """The solver reports a blow-up near the time at which the true solution blows up.

    The solution of u″ + u + u² = 0 that starts from rest at −3 reaches −∞ in a finite time.
    Conservation of energy gives that time as an integral.
    """
    tau = 0.01

    def slowness(root: float) -> float:  # dt/d(root), where root = √(−u − 3)
        depth = 3 + root**2
        return 2 / math.sqrt(2 / 3 * (depth**2 + 3 * depth + 9) - (depth + 3))

    blow_up_time = quad(slowness, 0, np.inf)[0]
    # The schemes and the reference methods report the very step that fails. A method added later may
    # rely on `nkge.solve`, which looks for a blow-up only at the output times. Such a method gets
    # every step as an output time.
    t_eval = (
        None if method in SCHEMES + REFERENCE_METHODS else np.linspace(0, 5, round(5 / tau) + 1)
    )
    with pytest.raises(nkge.SolverError) as failure, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        nkge.solve(
            nkge.Problem(-3, 0, (0, 50), 1, 1), 5, 16, tau, method, backend=backend, t_eval=t_eval
        )
    # The implicit step has no solution a few steps before the blow-up. An explicit step overflows
    # some ten steps after it, since each step squares u on its way from 1/τ² to 1e308. Hence the band
    # 4 ± 10.
    record.near(
        "steps from the equation's blow-up to the reported one",
        (failure.value.time - blow_up_time) / tau,
        4,
        10,
    )
    if method == "implicit":
        late = nkge.solve(
            nkge.Problem(-3, 0, (0, 50), 1, 1),
            round(blow_up_time - 0.1, 2),
            16,
            tau,
            method,
            backend=backend,
        )
        record.refutes(
            "growth of the implicit solution 0.1 before the blow-up",
            np.abs(late.u[-1]).max() / 3,
            100,
        )
