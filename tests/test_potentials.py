"""Other potentials and wave speeds, and the velocity."""

import dataclasses
import os
import subprocess
import sys
import time

import mpmath
import numpy as np
import pytest

import nkge
from nkge.formulas import symbolic
from nkge.formulas.expressions import Expression
from nkge.formulas.functions import ARGUMENTS, FUNCTIONS
from nkge.kernels.forces import _call_from_python
from nkge.potentials.formula import from_formula
from nkge_verify.properties.files.test_derivatives import POINTS, compilable_potential

EPSILON = np.finfo(float).eps
# Some tens of steps, each of which rounds sums of some hundreds of terms.
ROUND_OFF = {"rtol": 1e-12, "atol": 1e-12}
SINE_GORDON = nkge.Potential(lambda u: 1 - np.cos(u), np.sin)


def waves(dims=1, **options):
    return nkge.Problem(
        lambda *x: np.exp(np.cos(sum(x))) / 2,
        lambda *x: np.sin(x[-1]) + 0.2,
        [(0, 2 * np.pi)] * dims,
        **options,
    )


def assert_same(one, other, **tolerance):
    for name in ("u", "u_t", "energy"):
        np.testing.assert_allclose(getattr(one, name), getattr(other, name), **tolerance)


@pytest.mark.parametrize("method", nkge.METHODS)
@pytest.mark.parametrize("points", [(9,), (35,), (12, 10), (6, 5, 4)], ids=str)
def test_papers_potential_as_a_formula_gives_the_default(method, points):
    default, formula = (
        nkge.solve(waves(len(points), eps=0.7, potential=v), 1, points, 0.05, method, velocity=True)
        for v in (None, "u^2/2 + eps^2*u^4/4")
    )
    assert_same(formula, default, **ROUND_OFF)


@pytest.mark.parametrize("method", nkge.METHODS)
@pytest.mark.parametrize("points", [(35,), (12, 10)], ids=str)
@pytest.mark.parametrize(
    ("formula", "value", "derivative"),
    [
        ("1 - cos(u)", SINE_GORDON.value, np.sin),
        ("(u^2 - 1)^2/4 + u/3", lambda u: (u**2 - 1) ** 2 / 4 + u / 3, lambda u: u**3 - u + 1 / 3),
        ("exp(1.5*u)", lambda u: np.exp(1.5 * u), lambda u: 1.5 * np.exp(1.5 * u)),
        ("u^6", lambda u: u**6, lambda u: 6 * u**5),
        ("0", lambda u: 0, lambda u: 0),
    ],
)
def test_formula_and_functions_agree(method, points, formula, value, derivative):
    compiled, plain = (
        nkge.solve(waves(len(points), potential=v), 0.5, points, 0.05, method, velocity=True)
        for v in (formula, nkge.Potential(value, derivative))
    )
    assert_same(compiled, plain, **ROUND_OFF)
    assert plain.stats["backend"] == "fft"


@pytest.mark.parametrize("method", ["semi-implicit", "splitting"])
@pytest.mark.parametrize(
    "formula",
    ["1 - cos(u)", "log(cosh(u))", "sqrt(1 + u^2)", "abs(u)^3", "max(u, 0)^2", "-sech(u)^2"],
)
def test_formulas_are_compiled(method, formula):
    quick, plain = (
        nkge.solve(waves(potential=formula), 1, 35, 0.05, method, backend=each, velocity=True)
        for each in ("auto", "fft")
    )
    assert quick.stats["backend"] == "compiled"
    assert_same(quick, plain, **ROUND_OFF)


def test_the_gates_compilable_potential_is_compiled():
    formula, _ = compilable_potential()
    assert nkge.solve(waves(potential=formula), 0.1, POINTS, 0.05).stats["backend"] == "compiled"


def test_a_second_process_compiles_nothing(tmp_path):
    script = (
        "import nkge, sys\n"
        "problem = nkge.Problem(1, 0, (0, 1), float(sys.argv[1]), potential='eps*cos(u)')\n"
        "print(problem._potential().routine().parameters)"
    )

    def run(eps):
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        printed = subprocess.check_output([sys.executable, "-c", script, eps], env=env, text=True)
        assert eps in printed
        return {path: path.read_bytes() for path in tmp_path.rglob("*.nb?")}

    first = run("0.5")
    assert first and run("0.25") == first


@pytest.mark.parametrize(("formula", "truth"), [("cos(u)", mpmath.sin), ("-sin(u)", mpmath.cos)])
def test_compiled_sine_and_cosine(formula, truth):
    u = np.concatenate([np.linspace(-20, 20, 2001), np.geomspace(1e-300, 1e15, 300)])
    routine, force = from_formula(formula, 1.0, 2).routine(), u.copy()
    _call_from_python(routine.address, force, len(force), routine.parameters)
    exact = np.array([float(truth(mpmath.mpf(each))) for each in u])
    # A few roundings of the result, and one of the argument.
    assert (np.abs(force - exact) <= EPSILON * (3 * np.abs(exact) + np.abs(u))).all()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_sympy_reads_every_function_as_numpy_does(name):
    arguments = ["x > 0.5" if name == "where" else "x", "0.3", "2*x"]
    if name.endswith("cosh"):
        arguments = ["x + 1"]
    count = ARGUMENTS.get(name, (1, 1))[0]
    expression = Expression("v", f"{name}({', '.join(arguments[:count])})", ["x"], {})
    x = np.linspace(-0.93, 0.87, 13)
    function = symbolic.to_numpy(symbolic.to_sympy(expression), [symbolic.symbol("x")])
    np.testing.assert_allclose(function(x), expression(x), rtol=1e-14)


@pytest.mark.parametrize("distance", [0, 1e-15, 1e-9, 1e-5, 1e-3, 0.02, 0.3, 2, 40])
@pytest.mark.parametrize(
    ("formula", "value"),
    [("1 - cos(u)", lambda u: 1 - mpmath.cos(u)), ("abs(u)^3", lambda u: abs(u) ** 3)],
)
def test_discrete_gradient_at_every_distance(formula, value, distance):
    old = np.linspace(-2, 2, 41) - distance / 3
    new = old + distance
    with np.errstate(all="ignore"):
        mean = from_formula(formula, 1.0, 2).discrete_gradient(new, old)
    with mpmath.workdps(80):
        ends = [(mpmath.mpf(v) + 1e-50, mpmath.mpf(w)) for v, w in zip(new, old, strict=True)]
        exact = [float((value(v) - value(w)) / (v - w)) for v, w in ends]
    # The quotient takes over near a distance of 0.02, where it loses 1/0.02 roundings of V ≤ 2.
    np.testing.assert_allclose(mean, exact, rtol=100 * EPSILON, atol=100 * EPSILON)


@pytest.mark.parametrize("power", [1.1, 1.5, 2, 2.5, 3, 4])
@pytest.mark.parametrize("base", ["abs(u)", "max(u, 0)"])
def test_discrete_gradient_wherever_a_kink_lies(base, power):
    """For about one place in a thousand, the two even quadrature rules agree by chance."""
    potential = from_formula(f"{base}^{power}", 1.0, 2)
    new = np.linspace(0, 1, 100_001)[1:-1]
    old = new - 1
    rise = potential.value(new) - potential.value(old)
    mean = potential.discrete_gradient(new, old)
    np.testing.assert_allclose(mean, rise, rtol=0, atol=8 * EPSILON)  # A few roundings of V ≤ 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("potential", ["1 - cos(u)", "u^4", "abs(u)^3", "cosh(2*u)", SINE_GORDON])
@pytest.mark.parametrize("tau", [0.05, 1.0])
def test_implicit_scheme_conserves_any_energy(potential, tau):
    problem = waves(potential=potential, speed=0.7)
    solution = nkge.solve(problem, 100 * tau, 16, tau, "implicit", t_eval=tau * np.arange(101))
    assert np.ptp(solution.energy) <= 1e-13 * solution.energy[0]  # As for the paper's potential
    assert bool(solution.stats["newton_steps"]) or tau < 1 or potential != "u^4"
    again = nkge.discrete_energy(problem, *solution.u[-2:], tau)
    assert again == pytest.approx(solution.energy[0], rel=1e-12)


@pytest.mark.parametrize("method", nkge.METHODS)
def test_threads_take_turns_at_the_users_functions(method):
    buffers = {}

    def derivative(u):
        result = np.sin(u, out=buffers.setdefault(u.shape, np.empty_like(u)))
        time.sleep(1e-4)  # Another thread may run now.
        return result

    potential = nkge.Potential(lambda u: 1 - np.cos(u), derivative)
    problem = nkge.Problem(lambda x, y: np.cos(x + y), 0, [(0, 2 * np.pi)] * 2, potential=potential)
    with nkge.tuning.Tuning(slab_points=16, threaded_points=1).applied():
        alone, shared = (nkge.solve(problem, 0.3, 8, 0.1, method, workers=n) for n in (1, 4))
    np.testing.assert_allclose(shared.u, alone.u, rtol=0, atol=100 * EPSILON)


def test_energy_is_conserved_while_a_pendulum_winds_up():
    problem = nkge.Problem(0, 3, (0, 1), potential="1 - cos(u)")
    solution = nkge.solve(problem, 100, 2, 0.1, "implicit")
    assert solution.u.max() > 250 and np.ptp(solution.energy) <= 1e-13 * solution.energy[0]


@pytest.mark.parametrize("method", nkge.METHODS)
@pytest.mark.parametrize("dims", [1, 2])
def test_massless_wave_travels_at_its_speed_and_drifts(method, dims):
    c = 1.7
    problem = nkge.Problem(
        lambda *x: np.sin(x[0]),
        lambda *x: 0.5 - c * np.cos(x[0]),
        [(0, 2 * np.pi)] * dims,
        potential="0",
        speed=c,
    )
    solution = nkge.solve(problem, 1, (64, 2)[:dims], 1e-3, method, velocity=True)
    x = np.arange(64) * np.pi / 32
    # The compact schemes' phase error is c·h⁴/480 + 5c³τ²/24 = 1.4e-6, and c times that in u_t.
    assert np.abs(solution.u[-1].T - (np.sin(x - c) + 0.5)).max() < 2e-6
    assert np.abs(solution.u_t[-1].T - (0.5 - c * np.cos(x - c))).max() < 4e-6
    energy = (0.25 + c**2) * (2 * np.pi) ** dims
    np.testing.assert_allclose(solution.energy, energy, rtol=4e-6)


@pytest.mark.parametrize("form", ["weak", "small-data", "oscillatory"])
def test_velocity_is_the_central_difference_in_the_forms_own_variables(form):
    problem = waves(eps=0.5, form=form, forcing=lambda x, t: np.cos(x + t))
    solution = nkge.solve(problem, 1, 32, 0.01, t_eval=[0, 0.98, 0.99, 1], velocity=True)
    central = (solution.u[3] - solution.u[1]) / 0.02
    np.testing.assert_allclose(solution.u_t[2], central, atol=1e-12)  # 1/τ roundings
    scale = {"weak": 1, "small-data": 0.5, "oscillatory": 4}[form]
    assert np.array_equal(solution.u_t[0], scale * problem.gamma(solution.x))
    assert nkge.solve(problem, 1, 32, 0.01).u_t is None


def test_velocity_keeps_its_digits_at_a_long_step():
    x = np.arange(64) / 64
    phi = 1 + 1e-9 * np.cos(62 * np.pi * x)
    run = nkge.solve(
        nkge.Problem(phi, 0, (0, 1e-3)), 0.3, 64, 0.1, t_eval=[0.1, 0.2, 0.3], velocity=True
    )
    np.testing.assert_allclose(run.u_t[1], (run.u[2] - run.u[0]) / 0.2, rtol=0, atol=1e-13)


def test_stability_uses_the_second_derivative():
    double_well = waves(potential="(u^2 - 1)^2/4")  # V″ = 3u² − 1, and no mass
    assert nkge.stability_limit(double_well, sigma=4) == pytest.approx(2 / np.sqrt(11))
    assert nkge.stability_limit(waves(potential="1 - cos(u)"), sigma=100) == np.inf
    growth = abs(nkge.amplification_factors(double_well, points=8, tau=1e-3)).max()
    assert growth == pytest.approx(np.exp(1e-3), abs=1e-9)  # u″ = u, to O(τ³)
    with pytest.warns(nkge.StabilityWarning, match="0.603"):
        nkge.solve(dataclasses.replace(double_well, phi=2, gamma=0), 0.61, 16, 0.61)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"potential": "abs(u)"}, "corner at u = 0"),
        ({"potential": "sqrt(u^2)"}, "corner at u = 0"),
        ({"potential": "u^2 + abs(u - 0.3)/1000"}, "corner at u = 0.3"),
        ({"potential": "abs(sin(u))"}, "corner"),
        ({"potential": "min(u^2, 2)"}, "corner at u = -?1.41421"),
        ({"potential": "sign(u)"}, "jumps"),
        ({"potential": "where(u > 1, u^2, 0)"}, "jumps at u = 1"),
        ({"potential": "floor(u)"}, "no derivative"),
        ({"potential": "u % 2"}, "no derivative"),
        ({"potential": "sn(1, u)"}, "no derivative"),
        ({"potential": "u^2 * x"}, "'x' is not known"),
        ({"potential": "u / 0"}, "not a finite real"),
        ({"potential": "u * sqrt(-1)"}, "not a finite real"),
        ({"potential": "__import__('os')"}, "potential"),
        ({"potential": np.sin}, "nkge.Potential"),
        ({"potential": "u^2", "nonlinearity": 1}, "nonlinearity"),
        ({"potential": "u^2", "form": "oscillatory"}, "form"),
        ({"potential": "-log(u)", "phi": np.cos}, "phi is .* potential's domain"),
        ({"potential": nkge.Potential(SINE_GORDON.value, np.cos)}, "does not match"),
        ({"potential": nkge.Potential(np.square, lambda u: 2.001 * u), "phi": 0}, "does not match"),
        ({"potential": nkge.Potential(np.sum, np.sin)}, "does not match"),
        ({"potential": nkge.Potential(np.diff, np.sin)}, "value has shape"),
        ({"potential": nkge.Potential(np.cos, lambda u: 1j * u)}, "derivative has dtype"),
        ({"potential": nkge.Potential(np.cos, lambda u, t: u)}, r"derivative\(u\)"),
        ({"speed": 0}, "speed"),
        ({"speed": 1e70}, "speed"),
        ({"speed": "1"}, "speed"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        nkge.solve(dataclasses.replace(waves(), **change), 1, 16, 0.1)


@pytest.mark.parametrize("method", nkge.METHODS)
@pytest.mark.parametrize(
    "potential",
    ["1e-30*log(u)", nkge.Potential(lambda u: 1e-30 * np.log(u), lambda u: 1e-30 / u)],
    ids=["formula", "functions"],
)
def test_leaving_the_domain_is_reported_with_its_time(method, potential):
    problem = nkge.Problem(1.005, -1, (0, 1), potential=potential)
    with pytest.raises(nkge.SolverError, match="domain") as failure:
        nkge.solve(problem, 3, 16, 0.01, method)
    assert failure.value.time == pytest.approx(1.01)


def test_functions_are_asked_anew_and_cannot_change_the_field():
    stiffness = [1.0]

    def derivative(u):
        u *= stiffness[0]
        return u

    problem = waves(potential=nkge.Potential(lambda u: stiffness[0] * u**2 / 2, derivative))
    for stiffness[0] in (1.0, 9.0):
        formula = dataclasses.replace(problem, potential=f"{stiffness[0]}*u^2/2")
        runs = (nkge.solve(each, 1, 16, 0.1, velocity=True) for each in (problem, formula))
        assert_same(*runs, **ROUND_OFF)
