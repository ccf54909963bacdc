"""`check --potential`: right schemes pass, and those with a small mistake fail."""

import numpy as np
import pytest
from examining import examine, failures

# isort: split
import fourier

import nkge
import nkge_verify
from nkge_verify.oracles.potentials import SymbolicPotential
from nkge_verify.subjects.posing import find_placement

FORCES = {"1 - cos(u)": np.sin, "u^2/2 - u^4/4": lambda u: u - u**3}


def verlet(force, order=2, start=1 / 2, speed=1.0):
    """With its own V′, so it ignores ε, p and `case.potential`."""

    def solve(case):
        laplacian = speed**2 * (1 - fourier.symbol(case, order))

        def acceleration(u):
            return fourier.apply(laplacian, u) - force(u)

        def step(u, _, velocity):
            u = u + case.tau * velocity
            return u, _, velocity + case.tau * acceleration(u)

        return fourier.march(case, step, case.gamma + start * case.tau * acceleration(case.phi))

    return solve


def rk4(case):
    laplacian, tau = 1 - fourier.symbol(case, 4), case.tau

    def slope(y):
        return np.array([y[1], fourier.apply(laplacian, y[0]) - case.potential.derivative(y[0])])

    def step(*state):
        y = np.array(state)
        k1 = slope(y)
        k2 = slope(y + tau / 2 * k1)
        k3 = slope(y + tau / 2 * k2)
        return y + tau / 6 * (k1 + 2 * k2 + 2 * k3 + slope(y + tau * k3))

    return fourier.march(case, step)


def of_nkge(method):
    def solve(case):
        potential = nkge.Potential(case.potential.value, case.potential.derivative)
        problem = nkge.Problem(case.phi, case.gamma, case.domain, potential=potential)
        times = case.tau * np.array(case.save)
        return nkge.solve(problem, times[-1], case.phi.shape, case.tau, method, t_eval=times).u

    return solve


def correct(force):
    return {
        "leapfrog": (verlet(force), "2,2"),
        "spectral leapfrog": (verlet(force, order=None), "spectral,2"),
        "rk4": (rk4, "4,4"),
        "semi-implicit": (of_nkge("semi-implicit"), "4,2"),
        "ewi": (of_nkge("ewi"), "spectral,2"),
    }


def mistaken(force):
    return {
        "coefficient": verlet(lambda u: (1 + 1e-5) * force(u)),
        "higher power": verlet(lambda u: force(u) + 1e-3 * u**5),
        "even power": verlet(lambda u: force(u) + 1e-5 * u**2),
        "speed": verlet(force, speed=1 + 1e-6),
        "first step": verlet(force, start=0.49),
    }


@pytest.mark.parametrize("formula", FORCES)
def test_correct_scheme_passes_and_has_its_profile(formula):
    rows, profile = examine(verlet(FORCES[formula]), orders="2,2", potential=formula)
    assert (rows.status == "pass").all(), rows[rows.status != "pass"].to_string()
    assert profile.value["largest stable tau/h"] == pytest.approx(1, abs=0.01)
    assert profile.value["phase error"] == pytest.approx(-0.02275, abs=1e-4)
    assert profile.note["energy drift"].startswith("bounded")


@pytest.mark.parametrize("name", correct(np.sin))
def test_other_schemes_reach_the_solution(name):
    formula = "u^2/2 - u^4/4"
    scheme, orders = correct(FORCES[formula])[name]
    failed = failures(scheme, "reference_solution", orders=orders, potential=formula)
    assert failed.empty, failed.to_string()


@pytest.mark.parametrize("formula", FORCES)
@pytest.mark.parametrize("mistake", mistaken(np.sin))
def test_small_mistake_fails(formula, mistake):
    scheme = mistaken(FORCES[formula])[mistake]
    selected = "reference_solution", "order_in_time[dims1-even"
    assert len(failures(scheme, *selected, orders="2,2", potential=formula))


@pytest.mark.parametrize("formula", ["(u^2 - 1)^2/4", "u^4/4", "exp(u)", "50*u^2 + eps*u^(p + 2)"])
def test_any_mass_passes(formula):
    def solve(case):
        return verlet(case.potential.derivative)(case)

    selected = "reference_solution", "late", "frequencies", "saved_levels"
    failed = failures(solve, *selected, orders="2,2", potential=formula)
    assert failed.empty, failed.to_string()


@pytest.mark.parametrize(
    ("formula", "centre", "size"),
    [("u²/2 − u⁴/4", 0, 0.5), ("(u^2 - 1)^2/4", 1, 0.5), ("u^2*ln(u)", np.exp(-0.5), 0.303)],
)
def test_data_lie_in_a_well(formula, centre, size):
    placement = find_placement(SymbolicPotential.parse(formula, 1.0, 2), may_stretch=True)
    assert (placement.centre, placement.size) == pytest.approx((centre, size), abs=2e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"potential": "1 - cos(v)"}, "cos"),
        ({"potential": "__import__('os')"}, "potential"),
        ({"potential": "abs(u)^3"}, "kink"),
        ({"potential": "exp(u)", "long_time": True}, "no minimum"),
        ({"potential": "1 - cos(u)", "scheme": "implicit"}, "--orders 4,2"),
        ({"potential": np.cos}, "formula"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        nkge_verify.check(lambda case: None, **options)
