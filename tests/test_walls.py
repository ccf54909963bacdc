"""Dirichlet and Neumann walls in the solver. The gate measures their orders for every mix."""

import dataclasses
import itertools
import tracemalloc

import numpy as np
import pytest
import sympy

import nkge
from nkge import operators

SCHEMES = ["semi-implicit", "implicit"]
NAMES = ["periodic", "neumann", "dirichlet"]
MIXES = [mix for dims in (1, 2) for mix in itertools.product(NAMES, repeat=dims)]
WALLED = [mix for mix in MIXES if set(mix) != {"periodic"}] + [
    ("dirichlet", "neumann", "dirichlet")
]
# Some tens of steps, each of which rounds sums of some hundreds of terms.
ROUND_OFF = {"rtol": 1e-12, "atol": 1e-12}
pytestmark = pytest.mark.filterwarnings("error")


def manufactured(mix, speed=0.8):
    """A sine-Gordon problem whose solution has no smooth mirror image, with u and u_t."""
    *coordinates, t = variables = sympy.symbols("x y z")[: len(mix)] + sympy.symbols("t,")
    profiles = {
        "periodic": lambda x: 1 + sympy.sin(2 * sympy.pi * x + 1) / 2,
        "neumann": lambda x: 1 + 3 * x**2 - 2 * x**3 + sympy.sin(sympy.pi * x) ** 2 * x / 2,
        "dirichlet": lambda x: sympy.exp(x) * sympy.sin(3 * x + 1) / 2,
    }
    u = sympy.cos(t + 1) * sympy.prod(profiles[b](x) for b, x in zip(mix, coordinates, strict=True))
    f = u.diff(t, 2) - speed**2 * sum(u.diff(x, 2) for x in coordinates) + sympy.sin(u)
    u, u_t, f = (sympy.lambdify(variables, each, cse=True) for each in (u, u.diff(t), f))
    problem = nkge.Problem(
        lambda *x: u(*x, 0),
        lambda *x: u_t(*x, 0),
        [(0, 1)] * len(mix),
        potential="1 - cos(u)",
        speed=speed,
        forcing=f,
        boundary=mix,
        boundary_values=u if "dirichlet" in mix else 0,
    )
    return problem, u, u_t


@pytest.mark.parametrize("mix", WALLED, ids="-".join)
def test_fourth_order_up_to_the_corners(mix):
    problem, u, _ = manufactured(mix)
    errors = []
    for cells in (16, 32) if len(mix) == 3 else (32, 64):
        points = [cells + (each != "periodic") for each in mix]
        solution = nkge.solve(problem, 1 / 16, points, 1 / cells**2)
        x = np.meshgrid(*np.atleast_2d(solution.x) if len(mix) == 1 else solution.x, indexing="ij")
        errors.append(np.abs(solution.u[-1] - u(*x, 1 / 16)).max())
    # A lost corner gives 3, and plain reflection 2.
    assert np.log2(errors[0] / errors[1]) > 3.85


@pytest.mark.parametrize("method", SCHEMES)
@pytest.mark.parametrize("start", ["compact", "taylor", "bounded"])
@pytest.mark.parametrize("wall", NAMES[1:])
def test_second_order_in_time_with_the_velocity(method, start, wall):
    problem, u, u_t = manufactured([wall])
    errors = []
    for tau in (0.02, 0.01):
        run = nkge.solve(problem, 0.5, 129, tau, method, start=start, velocity=True)
        errors.append(
            [abs(run.u[-1] - u(run.x, 0.5)).max(), abs(run.u_t[-1] - u_t(run.x, 0.5)).max()]
        )
    np.testing.assert_allclose(np.log2(np.divide(*errors)), 2, atol=0.1)


@pytest.mark.parametrize("wall", NAMES[1:])
def test_given_laplacian_is_used_as_it_stands(wall):
    problem, _, _ = manufactured([wall], speed=2)
    problem = dataclasses.replace(problem, phi_laplacian=3)
    run = nkge.solve(problem, 0.01, 9, 0.01, start="taylor")
    phi = problem.phi(run.x)
    acceleration = 4 * 3 - np.sin(phi) + problem.forcing(run.x, 0)
    taylor = phi + 0.01 * problem.gamma(run.x) + 0.01**2 / 2 * acceleration
    np.testing.assert_allclose(run.u[-1, 1:-1], taylor[1:-1], **ROUND_OFF)


def resting(mix, value=0.0, **options):
    """Data that meets its walls, on a box of side 6."""

    def shape(*x):
        modes = {"periodic": lambda x: np.cos(2 * x + 1), "neumann": np.cos, "dirichlet": np.sin}
        return np.prod([modes[b](np.pi / 6 * each) for b, each in zip(mix, x, strict=True)], axis=0)

    return nkge.Problem(
        lambda *x: value + shape(*x) + shape(*x) ** 3 / 2,
        shape,
        [(0, 6)] * len(mix),
        boundary=mix,
        boundary_values=value if "dirichlet" in mix else 0,
        **options,
    )


@pytest.mark.parametrize("method", SCHEMES)
@pytest.mark.parametrize("wall", NAMES[1:])
@pytest.mark.parametrize("laplacian", ["compact", "central"])
@pytest.mark.parametrize(("points", "tau"), [(18, 0.1), (23, 0.8), (24, 0.01), (301, 0.4)])
@pytest.mark.parametrize(
    "options",
    [{"nonlinearity": 0.2}, {"potential": "cos(u)", "value": 0.7}, {"forcing": np.add, "eps": 0.1}],
    ids=["plain", "values", "forced"],
)
def test_1d_kernel_matches_the_transforms(method, wall, laplacian, points, tau, options):
    quick, plain = (
        nkge.solve(
            resting([wall], **options),
            3 * tau,
            points,
            tau,
            method,
            laplacian=laplacian,
            backend=each,
        )
        for each in ("auto", "fft")
    )
    assert (quick.stats["backend"] == "compiled") == (
        method != "implicit" or "value" not in options
    )
    np.testing.assert_allclose(quick.u, plain.u, **ROUND_OFF)


@pytest.mark.parametrize("mix", WALLED, ids="-".join)
@pytest.mark.parametrize("laplacian", ["compact", "central"])
@pytest.mark.parametrize("tau", [0.1, 1.5], ids=["small steps", "Newton's steps"])
def test_implicit_scheme_conserves_energy(mix, laplacian, tau):
    problem = resting(mix, 0.5, potential="u^4 + u/3", speed=1.3)
    times = tau * np.arange(11)
    run = nkge.solve(
        problem,
        times[-1],
        (19, 7, 5)[: len(mix)],
        tau,
        "implicit",
        laplacian=laplacian,
        t_eval=times,
    )
    assert np.ptp(run.energy) <= 1e-13 * run.energy[0]
    again = nkge.discrete_energy(problem, *run.u[-2:], tau, laplacian)
    assert again == pytest.approx(run.energy[0], rel=1e-12)


@pytest.mark.parametrize("method", nkge.METHODS)
@pytest.mark.parametrize("backend", ["auto", "fft"])
@pytest.mark.parametrize("mix", WALLED, ids="-".join)
def test_smooth_mirror_image_is_the_periodic_solution(method, backend, mix):
    problem = resting(mix, potential="cos(u)")
    cells = np.array([18, 7, 4][: len(mix)])
    walls = np.array(mix) != "periodic"
    run = nkge.solve(problem, 0.3, cells + walls, 0.1, method, backend=backend, velocity=True)
    doubled = dataclasses.replace(
        problem, domain=[(0, 12 if each else 6) for each in walls], boundary="periodic"
    )
    whole = nkge.solve(doubled, 0.3, cells * (1 + walls), 0.1, method, velocity=True)
    part = (slice(None), *map(slice, cells + walls))
    np.testing.assert_allclose(run.u, whole.u[part], **ROUND_OFF)
    np.testing.assert_allclose(run.u_t, whole.u_t[part], **ROUND_OFF)
    np.testing.assert_allclose(run.energy * 2 ** walls.sum(), whole.energy, **ROUND_OFF)


@pytest.mark.parametrize("form", ["small-data", "oscillatory"])
def test_wall_values_are_in_the_forms_own_variables(form):
    problem = nkge.Problem(0, 0, (0, 1), 0.5, form=form, boundary="dirichlet")
    problem = dataclasses.replace(problem, boundary_values=lambda x, t: x * t**2)
    run = nkge.solve(problem, 0.5, 20, 0.01, velocity=True)
    np.testing.assert_allclose([run.u[-1, [0, -1]], run.u_t[-1, [0, -1]]], [[0, 0.25], [0, 1]])


@pytest.mark.parametrize("points", [5, 30])
def test_wall_values_that_are_not_finite_are_named(points):
    problem = dataclasses.replace(
        resting(["dirichlet"]), boundary_values=lambda x, t: np.nan if t > 0.75 else 0
    )
    with pytest.raises(nkge.SolverError, match="boundary_values") as failure:
        nkge.solve(problem, 1, points, 0.1)
    assert failure.value.time == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"boundary": "Dirichlet"}, {}, "Did you mean 'dirichlet'"),
        ({"boundary": ["neumann", "dirichlet"]}, {}, "does not fit 1 axes"),
        ({"boundary": "neumann", "boundary_values": 1}, {}, "no Dirichlet wall"),
        ({"boundary_values": [0, 1]}, {}, "boundary_values"),
        ({"boundary_values": lambda x: x}, {}, r"boundary_values\(x, t\)"),
        ({"boundary_values": lambda x, t: 1 / x}, {}, "boundary_values is not finite"),
        ({"potential": "-log(u)", "phi": 1}, {}, "boundary_values is 0 at"),
        ({"phi": np.zeros(16)}, {}, r"\(16,\) but the grid has \(17,\).*both ends"),
        ({}, {"points": 2}, "3 or more"),
        ({"p": 1}, {"method": "ewi"}, "even.*implicit, semi-implicit"),
        ({"potential": "exp(u)"}, {"method": "ewi"}, "even"),
        ({"boundary_values": 1}, {"method": "splitting"}, "boundary_values.*semi-implicit"),
        ({"boundary": "neumann", "forcing": np.add}, {"method": "splitting"}, "forcing"),
    ],
)
def test_bad_input_is_refused(change, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        problem = dataclasses.replace(resting(["dirichlet"]), **change)
        nkge.solve(problem, **{"t_end": 1, "points": 17, "tau": 0.1} | options)


@pytest.mark.parametrize(
    ("wall", "change", "message"),
    [
        ("dirichlet", {"boundary_values": 0.25}, "phi differs .* by 0.25"),
        ("dirichlet", {"gamma": 2}, "gamma differs .* by 2"),
        ("dirichlet", {"boundary_values": lambda x, t: 3 * t}, "gamma differs .* by 3"),
        ("neumann", {"phi": lambda x: x**2}, "phi has a slope of 12"),
        ("neumann", {"gamma": np.linspace(0, 3, 17)}, "gamma has a slope of 0.5"),
        ("periodic", {"phi": lambda x: x}, "boundary='neumann'"),
    ],
)
def test_data_that_contradicts_its_walls_gets_a_warning(wall, change, message):
    with pytest.warns(nkge.BoundaryWarning, match=message) as caught:
        nkge.solve(dataclasses.replace(resting([wall]), **change), 0.01, 17, 0.01)
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize("wall", NAMES[1:])
def test_operators_and_factors_have_the_walls_modes(wall):
    x = np.linspace(0, np.pi, 12)
    h = x[1]
    mode = np.cos(3 * x) if wall == "neumann" else np.sin(3 * x)
    central = (2 * np.sin(3 * h / 2) / h) ** 2
    a = 1 - h**2 / 12 * central
    given = {"boundary": wall}
    np.testing.assert_allclose(operators.average(mode, **given), a * mode, **ROUND_OFF)
    np.testing.assert_allclose(
        operators.laplacian(mode, h, **given), -central / a * mode, **ROUND_OFF
    )
    np.testing.assert_allclose(
        operators.inverse_average(operators.average(x**2, **given), **given), x**2, **ROUND_OFF
    )
    assert operators.h1_norm(mode, h, **given) ** 2 == pytest.approx(np.pi / 2 * (1 + central))
    factors = nkge.amplification_factors(nkge.Problem(0, 0, (0, np.pi), **given), points=12, tau=1)
    assert factors[0, 3 if wall == "neumann" else 2].real == pytest.approx(2 / (3 + central / a))


@pytest.mark.parametrize("method", SCHEMES)
@pytest.mark.parametrize("wall", NAMES[1:])
def test_3d_run_holds_ten_fields_at_most(method, wall):
    problem = resting([wall] * 3)
    nkge.solve(problem, 0.01, 4, 0.01, method)  # Compile.
    tracemalloc.start()
    u = nkge.solve(problem, 0.02, 49, 0.01, method).u
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - u.nbytes <= 10 * u[0].nbytes
