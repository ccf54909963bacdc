"""The solver computes the paper's schemes: level for level, backwards in time, and at huge steps.

The words subject and oracle are defined in README.md under "Terms". The "dense scheme" is the oracle
in oracles/dense.py.
"""

import dataclasses
from typing import Any

import numpy as np
import pytest

import nkge
from nkge_verify.checks.common import (
    BACKENDS,
    FORMS,
    METHODS,
    PARITIES,
    POWERS,
    SCHEMES,
    solve_case,
    solver,
)
from nkge_verify.checks.sweeps import as_scheme, one_power_in_boxes, subjects
from nkge_verify.core.marks import cases, claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import EXPONENT_BAND, IDENTITY, OUTSIDE_SCHEME, SAME_SCHEME
from nkge_verify.measure.orders import fit_exponent
from nkge_verify.measure.probes import Call, curvature, dense_for, reversal_error
from nkge_verify.oracles import data, exact, grid
from nkge_verify.oracles.dense import DenseScheme
from nkge_verify.oracles.grid import Array, mismatch
from nkge_verify.subjects.declaration import STARTS
from nkge_verify.subjects.subject import Subject

EPS = 0.7  # The equation's ε
STEPS = 10
FIRST_STEP = "distance of the first step from the dense one"


def rough_case(
    seed: int, shape: tuple[int, ...], p: int, tau: float, steps: int = STEPS, eps: float = EPS
) -> Call:
    """A call with noisy data, which saves the first three levels and the last two."""
    box = exact.box(len(shape))
    return Call(*data.rough(box, shape, seed), box, eps, p, tau, [0, 1, 2, steps - 1, steps])


def fitted_case(subject: Subject, seed: int, shape: tuple[int, ...], p: int, steps: int) -> Call:
    """Like `rough_case`, but with a domain and a step that the subject supports."""
    box = subject.support.box(len(shape))
    tau = 0.05 * subject.support.pace()
    return Call(*data.rough(box, shape, seed), box, EPS, p, tau, [0, 1, 2, steps - 1, steps])


def compare(
    record: Recorder,
    scheme: DenseScheme,
    first: Array,
    second: Array,
    u: Array,
    energy: Array | None,
    bound: float = SAME_SCHEME,
) -> None:
    """Compare the saved levels ``u`` and their ``energy`` with those of the dense scheme.

    The dense scheme starts from ``first`` and ``second`` as its levels 0 and 1.
    """
    save = [0, 1, 2, STEPS - 1, STEPS]
    levels = scheme.levels(first.ravel(), second.ravel(), STEPS + 1)
    record.round_off(FIRST_STEP, mismatch(u[:2], levels[:2]), bound)
    record.round_off("distance from the dense scheme", mismatch(u, levels[save]), bound)
    if energy is not None:
        energies = [scheme.energy(levels[n], levels[n + 1]) for n in save]
        record.round_off("error of the reported energy", mismatch(energy, energies), bound)


@claim("schemes")
@subjects(
    as_scheme(keep=one_power_in_boxes),
    method=SCHEMES,
    dims=[1, 2, 3],
    parity=PARITIES,
    p=[*POWERS, 5],
    laplacian=["compact", "central"],
    backend=BACKENDS,
    keep=lambda c: (c.dims == 1 or c.backend == "fft") and (c.p == 2 or c.laplacian == "compact"),
    quick=lambda c: c.p == 2 or (c.dims == 1 and c.parity == "odd"),
)
def test_levels_match_the_dense_scheme(
    subject: Subject, dims: int, parity: str, p: int, seed: int, record: Recorder
) -> None:
    declared = subject.declared
    size = {1: 26, 2: 6, 3: 6 if subject.outside else 4}[dims]
    case = fitted_case(subject, seed, subject.support.shape(dims, parity, size), p, STEPS)
    scheme = dense_for(case, declared.scheme == "implicit")
    scheme.kind = "compact" if declared.space == 4 else "central"
    phi = case.phi.ravel()
    gamma = case.gamma.ravel()

    def level_1(start: str) -> Array:
        acceleration = scheme.acceleration(phi, curvature(start, case.phi, case.domain))
        return phi + case.tau * gamma + case.tau**2 / 2 * acceleration

    if subject.solution:
        solution = subject.solution(case)
        return compare(record, scheme, phi, level_1(declared.start), solution.u, solution.energy)
    levels = subject(case)
    compare(record, scheme, phi, level_1(declared.start), levels, None, OUTSIDE_SCHEME)
    for start in set(STARTS) - {declared.start}:
        if mismatch(levels[1].ravel(), level_1(start)) <= OUTSIDE_SCHEME:
            record.explain(
                f"the solver takes the first step of --start {start}", quantity=FIRST_STEP
            )


@claim("three-forms")
@cases(
    method=SCHEMES,
    form=FORMS,
    start=["default", "compact", "taylor", "given", "bounded"],
    p=[1, 2, 3],
    quick=lambda c: c.p == 3,
)
def test_each_form_matches_its_own_equation(
    method: str, form: str, start: str, p: int, seed: int, record: Recorder
) -> None:
    """The oracle rescales nothing: it takes (1.3) and Section 5.1 as printed, with a forcing added."""
    case = rough_case(seed, (12,), p, tau=0.05)
    (x,) = grid.mesh(case.domain, (12,))
    data_scale = EPS if form == "small-data" else 1.0
    time_scale = EPS**p if form == "oscillatory" else 1.0
    step = case.tau * time_scale
    phi = data_scale * case.phi

    def forcing(x: Array, t: float) -> Array:
        return 0.4 * np.cos(x + 3 * t)

    strength = 1.0 if form == "small-data" else EPS**p
    scheme = DenseScheme(
        case.domain,
        (12,),
        p,
        coefficient=strength,
        tau=step,
        implicit=method == "implicit",
        kind="compact",
        inertia=time_scale**2,
        forcing=lambda t: forcing(x, t),
    )
    extra: dict[str, Any] = {"forcing": forcing}
    options = {} if start == "default" else {"start": "taylor" if start == "given" else start}
    if start == "default":
        start = "bounded" if form == "oscillatory" else "compact"
    phi_xx = None if start == "compact" else grid.spectral_laplacian(phi, case.domain)
    if start == "given":
        # The user supplies φ″. Values that differ from the true φ″ show that the solver uses them.
        extra["phi_laplacian"] = np.sin(x)
        phi_xx = data_scale * np.sin(x)
    gamma_factor = step / time_scale
    acceleration_factor = step**2 / time_scale**2
    if start == "bounded":  # The paper's bounded first step has sines in place of these factors.
        k = case.tau * EPS**p
        gamma_factor = np.sin(k / EPS**p)
        acceleration_factor = k * np.sin(k / EPS ** (2 * p))
    second = (
        phi
        + gamma_factor * data_scale * case.gamma
        + acceleration_factor / 2 * scheme.acceleration(phi, phi_xx)
    )
    solution = solve_case(case, method, form, extra, **options)
    compare(record, scheme, phi, second, solution.u, solution.energy)
    record.round_off(
        "error of the kept times", mismatch(solution.t, step * np.array(case.save)), IDENTITY
    )


@claim("three-forms")
@cases(method=METHODS, form=FORMS[1:])
def test_forms_are_rescalings(method: str, form: str, seed: int, record: Recorder) -> None:
    case = rough_case(seed, (20,), 3, tau=0.02)
    weak = solve_case(case, method)
    # The default first step depends on the form, so the difference schemes are told which to take.
    start = "compact" if "start" in nkge.METHODS[method].options else None
    other = solve_case(case, method, form, start=start)
    data_scale = EPS if form == "small-data" else 1.0
    record.round_off(
        "distance from the rescaled weak solution",
        mismatch(other.u, data_scale * weak.u),
        SAME_SCHEME,
    )
    record.round_off(
        "distance from the rescaled energy",
        mismatch(other.energy, data_scale**2 * weak.energy),
        SAME_SCHEME,
    )


@claim("time-reversal")
@subjects(
    as_scheme(keep=one_power_in_boxes, named="test_time_reversal"),
    method=SCHEMES,
    dims=[1, 2, 3],
    p=POWERS,
    quick=lambda c: c.p == c.dims + 1,
)
def test_schemes_are_reversible(
    subject: Subject, dims: int, p: int, seed: int, record: Recorder
) -> None:
    size = {1: 20, 2: 6, 3: 6 if subject.outside else 4}[dims]
    case = fitted_case(subject, seed, subject.support.shape(dims, "odd", size), p, steps=20)
    record.round_off(
        "distance from the start after going back",
        reversal_error(subject, case, subject.declared.start),
        OUTSIDE_SCHEME if subject.outside else SAME_SCHEME,
    )


@claim("lemma-2.6")
@cases(
    method=SCHEMES, p=[2, 4], tau=[1, 30], dims=[1, 2], quick=lambda c: c.dims == 1 or c.tau == 1
)
@pytest.mark.filterwarnings("ignore::nkge.StabilityWarning")
def test_large_steps_have_one_solution(
    method: str, p: int, tau: float, dims: int, seed: int, record: Recorder
) -> None:
    box = exact.box(dims, scale=3)
    shape = (17,) if dims == 1 else (5, 4)
    first, second = (3 * level.ravel() for level in data.smooth(box, shape))
    scheme = DenseScheme(box, shape, p, 1.0, tau, method == "implicit")
    case = Call(
        first.reshape(shape),
        scheme.gamma_for(first, second).reshape(shape),
        box,
        1.0,
        p,
        tau,
        [1, 2],
    )
    now, new = (level.ravel() for level in solver(method)(case))
    guesses = np.random.default_rng(seed).uniform(-9, 9, (4, first.size))
    roots = [scheme.step(now, first, tau, guess) for guess in guesses]
    # Level 1 is a sum of terms as large as τ²·|u|^(p+1), with |u| ≈ 3, that mostly cancel. It keeps
    # their rounding errors.
    bound = SAME_SCHEME + IDENTITY * tau**2 * 3 ** (p + 1)
    record.round_off(
        "distance from the roots of four random guesses", mismatch([new] * 4, roots), bound
    )
    record.at_least(
        "smallest eigenvalue of the Jacobian",
        np.linalg.eigvalsh(scheme.jacobian(new, first))[0],
        1 / 2,
    )


@claim("lemma-2.6")
@cases(backend=BACKENDS)
def test_odd_powers_have_two_roots_or_none(backend: str, record: Recorder) -> None:
    """For an odd p, the implicit step can have two solutions or none.

    Take p = ε = τ = 1, and let levels 0 and 1 both be the constant c. A constant level 2 then solves
    a quadratic equation, whose roots are real for small c and complex for large c.
    """

    def roots(c: float) -> Array:
        return np.roots([1 / 3, 3 / 2 + c / 3, c * c / 3 - c / 2])

    def next_level(c: float) -> float:
        case = Call(
            np.full(16, c),
            np.full(16, (c + c * c) / 2),
            exact.box(1),
            eps=1.0,
            p=1,
            tau=1.0,
            save=[2],
        )
        return solver("implicit", backend=backend)(case).mean()

    record.refutes("distance between two real roots at c = 1", np.ptp(roots(1).real), 1)
    record.refutes("imaginary part of both roots at c = 10", np.abs(roots(10).imag).min(), 1)
    # Fixed-point iteration finds the root at c = 1. At c = 4 the solver needs Newton's method.
    for c in (1.0, 4.0):
        record.round_off(
            f"distance from the continuing root at c = {c:g}",
            abs(next_level(c) - roots(c).max()),
            SAME_SCHEME,
        )
    with pytest.raises(nkge.SolverError) as failure:
        next_level(10.0)
    record.near("time of the reported failure at c = 10", failure.value.time, 2, IDENTITY)


@claim("bounded-start")
@cases(p=[1, 2])
def test_bounded_first_step_stays_bounded(p: int, record: Recorder) -> None:
    """At a fixed step k of the oscillatory form, the Taylor first step grows like 1/ε^2p as ε falls.

    The bounded first step, which has sines in place of the growing factors, does not grow.
    """
    box = exact.box(1)
    k = 0.1
    eps_p_values = [1e-2, 1e-3, 1e-4]
    phi, gamma = data.smooth(box, (12,))

    def first_level(eps_p: float, start: str) -> float:
        case = Call(phi, gamma, box, eps_p ** (1 / p), p, k / eps_p, [1])
        return np.abs(
            solver("semi-implicit", "oscillatory", {"nonlinearity": 0.0}, start=start)(case)
        ).max()

    bound = np.max(
        np.abs(phi) + np.abs(gamma) + k / 2 * np.abs(grid.spectral_laplacian(phi, box) - phi)
    )
    record.at_most(
        "largest bounded first level",
        np.max([first_level(eps_p, "bounded") for eps_p in eps_p_values]),
        bound,
    )
    growth_exponent = fit_exponent(
        eps_p_values, [first_level(eps_p, "taylor") for eps_p in eps_p_values]
    )
    record.near("exponent of the Taylor first level in ε^p", growth_exponent, -2, EXPONENT_BAND)


@claim("interface")
@cases(method=METHODS)
def test_run_ends_and_reports_at_true_times(method: str, record: Recorder) -> None:
    wave = exact.WAVES["cn"](1)
    problem = nkge.Problem(
        lambda x: wave.at([x], 0)[0], lambda x: wave.at([x], 0)[1], wave.box[0], 0.75, 2
    )
    with pytest.warns(nkge.StepSizeWarning):
        solution = nkge.solve(problem, 1.0, 24, 0.03, method, t_eval=[0.1, 0.52, 1.0])
    record.near("step used", solution.tau, 1 / 34, IDENTITY)
    record.round_off(
        "error of the kept times", mismatch(solution.t, [3 / 34, 18 / 34, 1]), IDENTITY
    )
    record.round_off(
        "error of the grid points", mismatch(solution.x, grid.mesh(wave.box, [24])[0]), IDENTITY
    )
    plain = solver(method)(Call(*wave.on([24]), wave.box, 0.75, 2, 1 / 34, [3, 18, 34]))
    record.round_off(
        "distance from the levels at those times", mismatch(solution.u, plain), SAME_SCHEME
    )
    # In floating point, 0.9/0.03 is slightly above 30. That must not lead to a 31st step.
    ends = nkge.solve(problem, 0.9, 24, 0.03, method)
    record.near("steps when τ divides t_end up to rounding", float(ends.stats["steps"]), 30, 0.5)
    record.round_off("error of the default kept times", mismatch(ends.t, [0, 0.9]), IDENTITY)


@claim("interface")
@cases(form=FORMS, laplacian=["compact", "central"])
def test_public_energy_matches_its_definition(
    form: str, laplacian: str, seed: int, record: Recorder
) -> None:
    case = rough_case(seed, (7, 6), 3, tau=0.1)
    scheme = dense_for(case, implicit=True)
    scheme.kind = laplacian
    scheme.coefficient = 1.0 if form == "small-data" else EPS**3
    scheme.inertia = EPS**6 if form == "oscillatory" else 1.0
    problem = nkge.Problem(0, 0, case.domain, EPS, 3, form=form)
    value = nkge.discrete_energy(problem, case.phi, case.gamma, case.tau, laplacian)
    record.round_off("error", mismatch(value, scheme.energy(case.phi, case.gamma)), IDENTITY)


@claim("interface")
@cases(method=METHODS, keep=lambda c: nkge.METHODS[c.method].takes_forcing)
def test_keeping_levels_does_not_change_a_forced_run(
    method: str, seed: int, record: Recorder
) -> None:
    """A method is stopped and restarted at each output time, and must find its time again."""
    case = rough_case(seed, (20,), 2, tau=0.05)
    run = solver(method, extra={"forcing": lambda x, t: np.cos(x + 3 * t)})
    (direct,) = run(dataclasses.replace(case, save=[STEPS]))
    record.round_off("distance", mismatch(run(case)[-1], direct), SAME_SCHEME)


@claim("lemma-2.6")
@cases(backend=BACKENDS)
def test_last_level_needs_no_successor(backend: str, record: Recorder) -> None:
    """A run may end on a level from which the implicit scheme cannot take another step.

    The energy at a level usually needs the next level. Here level 0 is the constant 10 and level 1
    the constant 9, and the equation for level 2 has no real root. The energy reported at level 1 must
    then be that of levels 0 and 1.
    """
    case = Call(
        np.full(16, 10.0), np.full(16, 54.0), exact.box(1), eps=1.0, p=1, tau=1.0, save=[0, 1]
    )
    solution = solve_case(case, "implicit", backend=backend)
    truth = dense_for(case, implicit=True).energy(case.phi, case.phi - 1)
    record.round_off(
        "error of the energies", mismatch(solution.energy, [truth, truth]), SAME_SCHEME
    )


@claim("interface")
@cases(backend=BACKENDS)
def test_iterations_are_counted(backend: str, seed: int, record: Recorder) -> None:
    stats = solve_case(rough_case(seed, (20,), 2, tau=0.05), "implicit", backend=backend).stats
    # Each iteration multiplies the error by about τ²·∂G/∂v = 1e-3, where G is the nonlinear term and
    # v the new level. Reaching round-off should therefore take between 2 and 10 iterations, or 6 ± 4.
    record.round_off("|iterations a step − 6|", abs(int(stats["iterations"]) / STEPS - 6), 4)
    record.round_off("steps left to Newton's method", int(stats["newton_steps"]), 0.5)
