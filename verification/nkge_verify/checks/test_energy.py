"""Discrete and continuous energies.

The words subject, oracle and baseline are defined in README.md under "Terms".
"""

import numpy as np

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
    takes_dims,
)
from nkge_verify.checks.sweeps import as_scheme, one_power_in_boxes, subjects
from nkge_verify.core.marks import cases, claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import (
    ENERGY_DRIFT,
    IDENTITY,
    OUTSIDE_ENERGY_DRIFT,
    VISIBLE_DRIFT,
)
from nkge_verify.measure.probes import Call, dense_for
from nkge_verify.oracles import data, exact, ode
from nkge_verify.oracles.grid import drift, mismatch
from nkge_verify.subjects.subject import Subject

SHAPES = {1: (45,), 2: (12, 9), 3: (6, 7, 5)}
CONSERVING = [name for name in METHODS if nkge.METHODS[name].conserves_energy]
# The bound on the energy drift of the two reference solutions. SciPy's DOP853 takes some 200 steps,
# each within its tolerance. The splitting's error at τ = 0.02 is smaller, about 1e-13.
REFERENCE_ENERGY_DRIFT = 200 * ode.TOLERANCE


def long_case(dims: int, p: int, steps: int = 10_000, tau: float = 0.02) -> Call:
    """A run from smooth data with ε = 0.6, which saves 26 evenly spaced levels."""
    box = exact.box(dims)
    return Call(*data.smooth(box, SHAPES[dims]), box, 0.6, p, tau, range(0, steps + 1, steps // 25))


@claim("lemma-2.5")
@cases(
    method=CONSERVING,
    dims=[1, 2, 3],
    p=POWERS,
    backend=BACKENDS,
    keep=lambda c: takes_dims(c) and (c.backend == "auto" or (c.dims, c.p) == (1, 2)),
    quick=lambda c: c.dims == 1 and c.backend == "auto",
    full=lambda c: c.dims > 1 and c.p != c.dims,
    seconds=lambda c: 0 if (c.dims, c.backend) == (1, "auto") else 8,
)
def test_energy_is_conserved(
    method: str, dims: int, p: int, backend: str, record: Recorder
) -> None:
    case = long_case(dims, p)
    solution = solve_case(case, method, backend=backend)
    record.round_off("relative energy drift", drift(solution.energy), ENERGY_DRIFT)
    record.series(
        "energy", f"{method}, {dims}D", case.save, np.abs(solution.energy / solution.energy[0] - 1)
    )


@claim("lemma-2.5")
@cases(dims=[1, 2, 3], tau=[0.2, 2.0], quick=lambda c: c.dims < 3)
def test_energy_is_conserved_at_large_steps(dims: int, tau: float, record: Recorder) -> None:
    """The implicit scheme conserves energy even where its nonlinear equation is hard to solve.

    At τ = 0.2 the fixed-point iteration contracts slowly, so stopping it too early would show as a
    drift. At τ = 2 the step needs Newton's method.
    """
    case = long_case(dims, p=2, steps=25 if tau > 1 else 5000 if dims == 1 else 200, tau=tau)
    record.round_off(
        "relative energy drift", drift(solve_case(case, "implicit").energy), ENERGY_DRIFT
    )


@claim("lemma-2.5")
@cases(p=POWERS)
def test_semi_implicit_scheme_does_not_conserve_energy(p: int, record: Recorder) -> None:
    case = long_case(1, p)
    energy = solve_case(case, "semi-implicit").energy
    record.at_least("relative energy drift", drift(energy), VISIBLE_DRIFT)
    record.series("energy", "semi-implicit, 1D", case.save, np.abs(energy / energy[0] - 1))


@claim("lemma-2.5")
@subjects(
    as_scheme(keep=one_power_in_boxes, named="test_energy"),
    method=SCHEMES,
    dims=[1, 2, 3],
    p=POWERS,
    keep=lambda c: c.p == c.dims + 1,
    quick=False,
)
def test_energy_of_the_levels(
    subject: Subject, dims: int, p: int, seed: int, record: Recorder
) -> None:
    """Only the implicit scheme conserves the energy that the dense oracle computes from its levels."""
    support = subject.support
    box = support.box(dims)
    shape = support.shape(dims, PARITIES[p % 2], {1: 20, 2: 8, 3: 6}[dims])
    save = [n + offset for n in range(0, 401, 50) for offset in (0, 1)]
    case = Call(*data.rough(box, shape, seed), box, 0.6, p, 0.05, save)
    pairs = subject(case).reshape(-1, 2, *shape)
    change = drift(np.array([dense_for(case, implicit=True).energy(*pair) for pair in pairs]))
    if subject.declared.scheme == "implicit":
        bound = OUTSIDE_ENERGY_DRIFT if subject.outside else ENERGY_DRIFT
        record.round_off("relative energy drift", change, bound)
    else:
        # The drift must be at least VISIBLE_DRIFT. It depends on the seed, so it is recorded with
        # `round_off`, which the baseline ignores. That takes an upper bound, hence the inverse.
        record.round_off("least visible drift / relative energy drift", VISIBLE_DRIFT / change, 1)


@claim("lemma-5.2")
@cases(p=POWERS)
def test_oscillatory_energy_is_conserved(p: int, record: Recorder) -> None:
    solution = solve_case(long_case(1, p), "implicit", "oscillatory")
    record.round_off("relative energy drift", drift(solution.energy), ENERGY_DRIFT)


@claim(lambda c: "lemma-2.5" if c.form == "weak" else "lemma-5.2")
@cases(form=["weak", "oscillatory"], p=[1, 3])
def test_discrete_energy_is_signed(form: str, p: int, record: Recorder) -> None:
    """The conserved energy has u^(p+2), and not the printed |u|^(p+2); they differ for odd p.

    The dense oracle computes both energies from the saved levels alone.
    """
    base = long_case(1, p, tau=0.1)
    save = [n + offset for n in range(0, 500, 50) for offset in (0, 1)]
    case = Call(base.phi, base.gamma, base.domain, base.eps, p, base.tau, save)
    pairs = solver("implicit", form)(case).reshape(-1, 2, *case.phi.shape)
    signed, printed = (
        np.array([dense_for(case, implicit=True).energy(now, new, is_signed) for now, new in pairs])
        for is_signed in (True, False)
    )
    record.refutes("drift with |u|^(p+2)", drift(printed), VISIBLE_DRIFT)
    record.round_off("drift with the signed power", drift(signed), ENERGY_DRIFT)


@claim("continuous-energy")
@cases(form=FORMS, p=POWERS, quick=lambda c: c.p in (1, 2))
def test_continuous_energy_is_conserved(form: str, p: int, record: Recorder) -> None:
    box = exact.box(1)
    eps = 0.6
    phi, gamma = data.smooth(box, (48,))
    data_scale = eps if form == "small-data" else 1.0
    # (1.4) has the data εφ, εγ and the coefficient 1; in (5.2), ε^p·∂_s v is γ.
    truth = ode.energy(data_scale * phi, data_scale * gamma, box, p, eps**p / data_scale**p)
    energy = solve_case(
        Call(phi, gamma, box, eps, p, 0.02, range(0, 201, 20)), "splitting", form
    ).energy
    record.round_off("error of the initial energy", mismatch(energy[0], truth), IDENTITY)
    record.round_off("relative energy drift", drift(energy), REFERENCE_ENERGY_DRIFT)


@claim("continuous-energy")
@cases(p=[1, 3], quick=lambda c: c.p == 1)
def test_continuous_energy_is_signed(p: int, record: Recorder) -> None:
    box = exact.box(1)
    states = list(
        zip(*ode.integrate(*data.smooth(box, (24,)), box, p, 0.6**p, [0, 1, 2]), strict=True)
    )
    signed, printed = (
        np.array([ode.energy(*state, box, p, 0.6**p, is_signed) for state in states])
        for is_signed in (True, False)
    )
    record.refutes("drift with |u|^(p+2)", drift(printed), VISIBLE_DRIFT)
    record.round_off("drift with the signed power", drift(signed), REFERENCE_ENERGY_DRIFT)
