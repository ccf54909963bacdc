"""Right schemes pass, wrong ones fail, and profiles agree with theory. No process is started."""

import functools
import math

import numpy as np
import pytest
from examining import examine, failures

# isort: split
import crank_nicolson
import leapfrog
import numpy_solver
import runge_kutta
import splitting
import with_scipy
import wrong
import zoo

from nkge_verify.subjects import contract

TIME = "order_in_time[dims1-even"
LIMIT = "limit_is_the_reference_solution[p2"


def passes(function, *selected, **declared):
    failed = failures(function, *selected, **declared)
    assert failed.empty, failed.to_string()


def failing(function, *selected, **declared):
    return {name.partition("[")[0] for name in failures(function, *selected, **declared).check}


def adaptive(**options):
    return functools.partial(with_scipy.solve, **options)


@pytest.mark.parametrize(
    ("scheme", "order"),
    [
        (zoo.explicit("euler"), 1),
        (zoo.adams(3), 3),
        (zoo.explicit("tsit5"), 5),
        (zoo.explicit("rk45"), 5),
        (zoo.adams(5, exponential=True), 5),
        (zoo.gauss(3, tolerance=1e-12), 6),
        (zoo.stormer(7), 7),
        (zoo.explicit("dop853"), 8),
        (zoo.gauss(4, tolerance=1e-10), 8),
    ],
)
def test_any_order_in_time_passes_and_the_next_fails(scheme, order):
    passes(scheme, TIME, LIMIT, orders=f"spectral,{order}")
    if order < 8:
        assert failing(scheme, f"{TIME}-p2", orders=f"spectral,{order + 1}") == {"order_in_time"}


@pytest.mark.parametrize("order", [2, 4, 6, 8])
def test_differences_have_their_order_and_are_not_spectral(order):
    scheme, cases = zoo.verlet(order), "odd-p2"
    passes(scheme, f"space[dims1-{cases}", f"space[dims3-{cases}", orders=f"{order},2", dims=3)
    assert failing(scheme, "space_is", orders="spectral,2") == {"space_is_spectral"}
    assert failing(scheme, f"space[dims1-{cases}", orders=f"{order - 1},2") == {"order_in_space"}


def test_rk4_with_sixth_order_differences_passes_in_3d():
    passes(runge_kutta.rk4, "dims3-even", orders="6,4", dims=3)


@pytest.mark.parametrize(
    ("scheme", "declared"),
    [
        (zoo.stormer(8, space=8), {"orders": "8,8"}),
        (zoo.backward_euler, {}),
        (adaptive(), {}),
        (adaptive(method="RK45", tolerance=1e-8, order=4), {"orders": "4,adaptive"}),
        (zoo.papers_first_step, {"scheme": "semi-implicit", "start": "taylor"}),
    ],
)
def test_awkward_schemes_pass_every_check(scheme, declared):
    passes(scheme, **declared)


def test_tolerance_of_an_inner_solver_is_no_lower_order():
    passes(zoo.conjugate_gradients, f"{TIME}-p2", LIMIT, "precision", orders="2,2")
    lsoda = adaptive(method="LSODA", order=8)
    passes(lsoda, "order_in_space", LIMIT, orders="8,adaptive")


def test_coefficients_of_four_digits_lower_the_order():
    scheme = zoo.composition([1.351, 1 - 2 * 1.351, 1.351])
    assert failing(scheme, f"{TIME}-p2", orders="spectral,4") == {"order_in_time"}


def test_first_step_may_use_another_laplacian():
    passes(zoo.verlet(4, start=2), "order_in_space[dims1-odd", f"{TIME}-p2", orders="4,2")
    # Its term τh² is within τ² + h⁴, and not within τ² + h⁶.
    assert failing(zoo.verlet(6, start=2), "space[dims1-odd-p2", orders="6,2")


@pytest.mark.parametrize(
    ("scheme", "orders"),
    [
        (zoo.with_mixed_term(zoo.explicit("rk4", 4), 4, None), "4,4"),
        (zoo.with_mixed_term(zoo.explicit("rk4", 4), 4, 2, power=2), "4,4"),
        (zoo.with_mixed_term(zoo.explicit("rk45", 6), 6, None), "6,5"),
        (zoo.with_mixed_term(zoo.explicit("dop853", 4), 4, None), "4,8"),
        (zoo.verlet(8, start=4), "8,2"),
    ],
)
def test_mixed_term_within_the_declared_orders_passes(scheme, orders):
    passes(scheme, "order_in", orders=orders, only=["p=2", "M=even"])


@pytest.mark.parametrize(
    ("scheme", "check"),
    [
        (zoo.with_mixed_term(zoo.explicit("rk4", 4), 4, 2), "order_in_space"),  # τh²
        (zoo.with_mixed_term(zoo.explicit("rk3", 4), 4, None), "order_in_time"),
    ],
)
def test_mixed_term_excuses_no_lower_order(scheme, check):
    assert check in failing(scheme, "order_in", orders="4,4", only=["p=2", "M=even"])


def test_quadratic_elements_pass_and_have_their_limit():
    rows, profile = examine(zoo.quadratic_elements, orders="4,2", only=["p=2", "M=even"])
    assert (rows.status == "pass").all(), rows[rows.status != "pass"].to_string()
    # The largest eigenvalue of −Δ is 60/(2h)².
    assert profile.value["largest stable tau/h"] == pytest.approx(2 / math.sqrt(15), rel=0.01)
    assert profile.note["phase error"].startswith("not measurable: the Fourier modes")


@pytest.mark.parametrize(
    "limiter", [lambda u: np.clip(u, -1000, 1000), lambda u: np.clip(u, -3, 3), lambda u: u]
)
def test_growth_that_levels_off_is_unstable(limiter):
    def solve(case):
        linear, tau = zoo.symbol(case, 2), case.tau
        levels = [case.phi, case.phi - tau**2 / 2 * zoo.apply(linear, case.phi)]
        for _ in range(case.save[-1]):
            force = zoo.apply(linear, levels[-1])
            levels.append(limiter(2 * levels[-1] - levels[-2] - tau**2 * force))
        return [levels[n] for n in case.save]

    _, profile = examine(solve, "frequencies", orders="2,2")
    assert profile.value["largest stable tau/h"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("cause", [contract.RAISED, contract.HUNG, contract.NOT_FINITE])
def test_fault_in_the_profile_fails_nothing(cause):
    def solve(case):
        rough = np.abs(np.fft.rfft(case.phi)[-1]) > 0.5
        t_end = case.tau * case.save[-1]
        timed = len(case.save) == 1 and t_end == pytest.approx(2)
        if rough or timed or t_end > 10:
            raise contract.SolverFault(cause, "as the test asks")
        return leapfrog.solve(case)

    selected = "frequencies", "trend", "for_long"
    rows, profile = examine(solve, *selected, "given_error", orders="2,2")
    assert (rows.status == "pass").all(), rows.to_string()
    for quantity in (
        "phase error",
        "largest stable tau/h",
        "energy drift",
        "seconds to error 1e-4",
    ):
        assert profile.note[quantity].startswith("not measurable: ")
    assert failing(solve, "trend", long_time=True) == {"energy_has_no_trend"}


def test_undeclared_first_step_is_named():
    failed = failures(zoo.papers_first_step, "dense_scheme[dims1-odd-p2", scheme="semi-implicit")
    assert "--start taylor" in failed.detail.iloc[0]


@pytest.mark.parametrize(
    ("scheme", "only", "allowed", "declared"),
    [
        (
            splitting.strang,
            ["p=2", "eps=1", "length=2*pi", "M=power-of-two"],
            lambda c: (
                (c.p, c.eps, c.domain, len(c.phi).bit_count()) == (2, 1, ((0, 2 * np.pi),), 1)
            ),
            {"orders": "spectral,2", "long_time": True},
        ),
        (
            zoo.verlet(4),
            ["p=3", "length=1", "M=odd"],
            lambda c: (c.p, c.domain, len(c.phi) % 2) == (3, ((0, 1),), 1),
            {},
        ),
        (
            zoo.verlet(2),
            ["p=2", "dims=2"],
            lambda c: (c.p, c.phi.ndim) == (2, 2),
            {"orders": "2,2"},
        ),
        (
            numpy_solver.implicit,
            ["p=2", "M=even"],
            lambda c: (c.p, len(c.phi) % 2) == (2, 0),
            {"scheme": "implicit"},
        ),
    ],
)
def test_restricted_solver_gets_only_what_it_supports(scheme, only, allowed, declared):
    asked = []

    def solve(case):
        asked.append(allowed(case))
        return scheme(case)

    def slightly_wrong(case):
        case.eps *= 1 + 1e-6
        return scheme(case)

    passes(solve, only=only, **declared)
    assert all(asked)
    assert failing(slightly_wrong, "limit_", only=only, **declared)


def changed(scheme, **changes):
    def solve(case):
        for name, change in changes.items():
            setattr(case, name, change(case))
        return scheme(case)

    return solve


def remembering(scheme):
    domains = {}
    return changed(scheme, domain=lambda c: domains.setdefault((c.phi.shape, c.tau), c.domain))


def lagging_point(case):
    levels = np.array(leapfrog.solve(case))
    levels[np.array(case.save) > 0, -1] += 0.01 / len(case.phi)
    return levels


def cut_off(case):
    """Spectral, but with a fixed number of modes."""
    kept = np.abs(np.fft.fftfreq(len(case.phi), 1 / len(case.phi))) <= 10
    return [np.fft.ifft(kept * np.fft.fft(u)).real for u in splitting.strang(case)]


def blurred(case):
    """All saved levels but the last are means of their neighbours."""
    save, case.save = case.save, range(case.save[-1] + 1)
    u = runge_kutta.rk4(case)
    return [(u[n - 1] + u[n + 1]) / 2 if 0 < n < save[-1] else u[n] for n in save]


@pytest.mark.parametrize(
    ("scheme", "declared", "check"),
    [
        (wrong.coefficient, {"orders": "2,2"}, "limit_is_the_exact_solution"),
        (wrong.coefficient, {}, "limit_is_the_reference_solution"),
        (wrong.damped, {}, "limit_is_the_exact_solution"),
        (wrong.late, {}, "saved_levels_are_at_their_times"),
        (
            changed(leapfrog.solve, save=lambda c: [n + bool(n) for n in c.save]),
            {},
            "saved_levels_are_at_their_times",
        ),
        (
            changed(leapfrog.solve, eps=lambda c: max(c.eps, 0.05)),
            {},
            "limit_holds_in_every_setting",
        ),
        (changed(adaptive(), eps=lambda c: c.eps * (1 + 1e-6)), {}, "limit_is_the_exact_solution"),
        (adaptive(method="RK45", tolerance=1e-4), {}, "limit_is_the_reference_solution"),
        (leapfrog.solve, {"orders": "2,adaptive"}, "time_is_adaptive"),
        (adaptive(), {"orders": "spectral,5", "only": ["p=2"]}, "order_in_time"),
        (zoo.verlet(dtype=np.float32), {}, "precision_is_double"),
        (remembering(leapfrog.solve), {}, "calls_do_not_affect_each_other"),
        (lagging_point, {"orders": "2,2"}, "no_point_converges_more_slowly"),
        (cut_off, {}, "limit_holds_in_every_setting"),
        (zoo.verlet(spoil=lambda u, case: u * (1 - 1e-7)), {}, "limit_is_the_reference_solution"),
        (blurred, {}, "saving_levels_does_not_change_them"),
        (changed(leapfrog.solve, tau=lambda c: 2 * c.tau), {}, "modes_have_their_frequencies"),
        (
            changed(leapfrog.solve, eps=lambda c: c.eps * (c.tau * c.save[-1] < 10)),
            {},
            "error_stays_explained_for_long",
        ),
        (changed(leapfrog.solve, gamma=lambda c: 0 * c.gamma), {}, "time_to_a_given_error"),
        (zoo.verlet(spoil=lambda u, case: 1.1 * u), {}, "energy_holds_before_any_trend"),
        (runge_kutta.heun, {"long_time": True}, "energy_has_no_trend"),
        (numpy_solver.semi_implicit, {"scheme": "implicit"}, "energy_of_the_levels"),
        (numpy_solver.implicit, {"scheme": "semi-implicit"}, "amplification_factors"),
        (numpy_solver.implicit, {"scheme": "semi-implicit"}, "energy_of_the_levels"),
        (runge_kutta.heun, {"scheme": "implicit"}, "schemes_are_reversible"),
        (leapfrog.solve, {"scheme": "implicit"}, "error_along_paths_in_boxes"),
    ],
)
def test_wrong_scheme_fails(scheme, declared, check):
    assert failing(scheme, check, **declared) == {check}


def test_small_term_of_lower_order_shows_on_finer_levels():
    scheme = changed(leapfrog.solve, gamma=lambda c: c.gamma - 2e-4 * c.tau * c.phi)
    failed = failures(scheme, f"{TIME}-p2", orders="2,2")
    assert list(failed.quantity) == ["time order on finer levels"]


def test_leapfrog_agrees_with_theory():
    rows, profile = examine(leapfrog.solve, long_time=True)
    assert (rows.status == "pass").all()
    kh, ratio = np.pi / 4, 0.25
    tau = ratio * 5.5 / 32
    phase = 2 * np.arcsin(np.hypot(tau / 2, ratio * np.sin(kh / 2))) / np.hypot(tau, ratio * kh) - 1
    theory = {
        "space order": (2, 0.02),
        "time order": (2, 0.02),
        "largest amplification": (1, 1e-10),
        "phase error": (phase, 1e-9),
        "largest stable tau/h": (1, 0.02),
        "energy drift": (0, 1e-7),
        "h exponent": (1, 0.1),
        "tau exponent": (1, 0.1),
    }
    assert dict(profile.value) == {
        key: pytest.approx(v, abs=band) for key, (v, band) in theory.items()
    }


@pytest.mark.parametrize(
    ("scheme", "p", "exponents"),
    [
        (numpy_solver.semi_implicit, 2, (1 / 4, 1 / 2)),
        (numpy_solver.implicit, 2, (1 / 4, 1 / 2)),
        (numpy_solver.semi_implicit, 1, (1 / 4, 1 / 2)),
        (numpy_solver.semi_implicit, 4, (1 / 4, 1 / 2)),
        (crank_nicolson.solve, 3, (1 / 2, 1 / 2)),
    ],
)
def test_exponents_agree_with_theory(scheme, p, exponents):
    _, profile = examine(scheme, "for_long", only=[f"p={p}"])
    assert list(profile.value) == pytest.approx(p * np.array(exponents), abs=0.1)


@pytest.mark.parametrize("scheme", [zoo.explicit("euler", space=2), zoo.backward_euler])
def test_first_order_needs_a_step_of_eps_to_the_p(scheme):
    rows, profile = examine(scheme, "for_long")
    assert (rows.status == "pass").all()
    assert profile.value["tau exponent"] == pytest.approx(2, abs=0.3)


def test_strang_splitting_is_uniform_in_eps():
    _, profile = examine(splitting.strang, "for_long", "frequencies")
    assert profile.value["h exponent"] == 0 and profile.value["tau exponent"] <= 0
    assert profile.value["largest stable tau/h"] == math.inf


@pytest.mark.parametrize(
    ("scheme", "kind"),
    [(runge_kutta.heun, "growing"), (runge_kutta.rk4, "decaying"), (splitting.lie, "bounded")],
)
def test_trend_of_the_energy_is_named_and_passes_without_the_flag(scheme, kind):
    rows, profile = examine(scheme, "trend")
    assert profile.note["energy drift"].startswith(kind) and (rows.status == "pass").all()
