"""Studies with other potentials, walls, exact solutions, norms and ratios."""

import math
import pickle
from concurrent.futures import Executor, Future

import numpy as np
import pytest

import nkge
from nkge_verify import load
from nkge_verify.core.storage import Folder, UsageError
from nkge_verify.oracles import chebyshev
from nkge_verify.oracles.boxes import SPEED, box_solution
from nkge_verify.oracles.potentials import POTENTIALS
from nkge_verify.study import command, ready
from nkge_verify.study.norms import Norm
from nkge_verify.study.store import Store

SINE_GORDON = 'potential = "1 - cos(u)"\n'
MANUFACTURED = 'forcing = "manufactured"\n'
WALLS = 'domain = [0, 3]\nboundary = "dirichlet"\n'
EXACT = SINE_GORDON + WALLS + MANUFACTURED + 'exact = "exp(-x) * cos(t + 1)"\n'
# The same problem, with its solution kept from the study.
NOT_EXACT = f"""{SINE_GORDON}{WALLS}
phi = "exp(-x) * cos(1)"
gamma = "-exp(-x) * sin(1)"
boundary_values = "exp(-x) * cos(t + 1)"
forcing = "sin(exp(-x) * cos(t + 1)) - 2 * exp(-x) * cos(t + 1)"
"""
LEAPFROG = """
import numpy as np

def solve(call):
    x = np.linspace(*call.domain[0], len(call.phi))
    tau = call.tau

    def u_tt(u, t):
        rest = call.forcing(x, t) - call.potential.derivative(u)
        return np.pad(np.diff(u, 2), 1) * (call.speed / (x[1] - x[0])) ** 2 + rest

    u = [call.phi, call.phi + tau * call.gamma + tau**2 / 2 * u_tt(call.phi, 0)]
    for n in range(1, max(call.save) + 1):
        u[n][[0, -1]] = call.boundary_values(x[[0, -1]], n * tau)
        u.append(2 * u[n] - u[n - 1] + tau**2 * u_tt(u[n], n * tau))
    u[-1][[0, -1]] = call.boundary_values(x[[0, -1]], (n + 1) * tau)
    u, save = np.array(u), np.array(call.save)
    return u[save], (u[save + 1] - u[save - 1]) / (2 * tau)
"""


class InProcess(Executor):
    def submit(self, function, group, code, batch):
        future = Future()
        future.set_result(pickle.loads(batch).solve())
        return future


@pytest.fixture
def written(tmp_path):
    def write(problem, solve="t_end = 1\npoints = 17\ntau = 0.02", study=""):
        path = tmp_path / "case.toml"
        path.write_text(f"[problem]\n{problem}\n[solve]\n{solve}\n[study]\n{study}\n", "utf-8")
        return path

    return write


def conduct(path, **options):
    with Folder(path.parent / "solves").occupied([]) as folder:
        store = Store(folder, InProcess(), "", "", lambda done, total: None)
        result = command.conduct(command.prepare(path, **options), store)
    assert not result.faults
    return result


def largest_error(case, points, tau):
    solution = nkge.solve(case.problem, 1, points, tau)
    return np.abs(solution.u[-1] - np.exp(-solution.x) * np.cos(2)).max()


def last_orders(cells):
    return cells.groupby("table").order.last().tolist()


@pytest.mark.parametrize(
    "boundaries",
    [("dirichlet",), ("neumann",), ("neumann", "dirichlet"), ("dirichlet", "periodic", "neumann")],
)
def test_collocation_finds_a_manufactured_solution(boundaries):
    potential = POTENTIALS["sine_gordon"]
    true = box_solution(potential, boundaries)
    equation = chebyshev.Equation(
        true.domain, boundaries, SPEED, potential.function(1), true.forcing, true.u
    )
    points = [8 if each == "periodic" else 19 for each in boundaries]
    x = np.ix_(*map(chebyshev.nodes, true.domain, points, boundaries))
    steps = 4 * chebyshev.stable_steps(true.domain, points, boundaries, SPEED, 0.5)
    ((u, u_t),) = chebyshev.solve(equation, true.u(*x, 0), true.u_t(*x, 0), 0.5 / steps, [0.5])
    # These data have 13 digits in 19 Chebyshev modes; a wall's slope and u_t each cost some.
    assert np.abs(u - true.u(*x, 0.5)).max() < 1e-10
    assert np.abs(u_t - true.u_t(*x, 0.5)).max() < 1e-8


def test_one_command_gives_the_tables_of_a_manufactured_solution(verify, written, tmp_path):
    path = written(EXACT, study="time_points = 129\ntime_ratio = 3\ntime_levels = 3")
    out = tmp_path / "out"
    words = "--tables", "--norm", "max", "--out", out, "--workers", 1
    assert verify("study", path, *words).exit_code == 0
    study = load(out)
    case = nkge.load_case(path)
    assert study.study.error[0] == pytest.approx(largest_error(case, 17, 0.02), rel=1e-9)
    assert study.tables.points[:4].tolist() == ["17", "33", "65", "129"]
    assert last_orders(study.tables) == pytest.approx([4, 2], abs=0.1)
    true = largest_error(case, 129, 0.02 / 9)
    assert study.time.loc[(1.0, "error"), "tau0/9"] == pytest.approx(true, rel=1e-6)
    for name in ("table-time.tex", "report.html", "summary.md"):
        text = (out / name).read_text("utf-8")
        assert "maximum norm" in text and "exact solution" in text and " by 3." in text


@pytest.mark.parametrize(("norm", "fixed"), [("h1", ""), ("energy", "space_tau = 0.02")])
def test_collocation_measures_what_the_exact_solution_does(written, norm, fixed):
    study = "space_levels = 3\nspace_ratio = 1.5\ntime_points = 33\ntime_levels = 2\n" + fixed
    true, found = (
        conduct(written(problem, study=study), with_tables=True, norm=norm)
        for problem in (EXACT, NOT_EXACT)
    )
    assert found.reference == "chebyshev" and set(found.cells.state) == {"measured"}
    doubt = found.cells.uncertainty + true.cells.uncertainty
    assert ((found.cells.error - true.cells.error).abs() <= doubt).all()
    assert found.accuracies[0].asymptotic
    assert found.accuracies[0].error == pytest.approx(true.accuracies[0].error, rel=0.02)


def test_orders_in_a_box_with_both_kinds_of_wall(written):
    problem = f"""{SINE_GORDON}{MANUFACTURED}speed = 0.7
    domain = [[0, 1], [0, 1.5]]
    boundary = ["neumann", "dirichlet"]
    exact = "(1 - (x - 1)^2 * exp(2*x) / 2) * sin(2*y + t)"
    """
    path = written(problem, "t_end = 0.25\npoints = [13, 11]\ntau = 0.01", "space_levels = 3")
    result = conduct(path, with_tables=True, norm="max")
    assert last_orders(result.cells) == pytest.approx([4, 2], abs=0.1)
    assert result.accuracies[0].asymptotic


def test_recommended_case_keeps_its_walls_and_meets_the_tolerance(written, tmp_path):
    x = np.linspace(0, 3, 17)
    np.save(tmp_path / "phi.npy", np.exp(-x) * np.cos(1))
    problem = NOT_EXACT.replace('phi = "exp(-x) * cos(1)"', 'phi = "phi.npy"')
    ((accuracy, advice),) = conduct(written(problem), tolerance=1e-5, norm="max").results
    (tmp_path / ready.FOLDER).mkdir()
    for name, content in ready.files(accuracy.plan, advice.mesh, 1e-5).items():
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    case = nkge.load_case(tmp_path / ready.name(accuracy.plan))
    assert 1e-6 < largest_error(case, case.options["points"], case.options["tau"]) < 1e-5


@pytest.mark.parametrize(
    "datum",
    ['phi = "exp(-((x - 1.51) / 0.001)^2)"', 'boundary_values = "exp(-((t - 0.5012) / 1e-4)^2)"'],
)
def test_a_feature_that_every_mesh_misses_is_reported_at_walls(written, datum):
    rest = "gamma = 0\n" if datum.startswith("phi") else "gamma = 0\nphi = 0\n"
    assert not conduct(written(SINE_GORDON + WALLS + rest + datum)).accuracies[0].resolved


@pytest.mark.parametrize("form", ["small-data", "oscillatory"])
def test_own_solver_is_given_the_whole_problem(verify, written, tmp_path, form):
    (tmp_path / "leapfrog.py").write_text(LEAPFROG)
    problem = EXACT.replace(
        SINE_GORDON, f'eps = 0.8\np = 2\nform = "{form}"\nnonlinearity = -1\nspeed = 0.7\n'
    )
    words = "--solver", f"{tmp_path}/leapfrog.py:solve", "--out", tmp_path / "out", "--workers", 1
    assert verify("study", written(problem), *words, "--norm", "energy").exit_code == 0
    (row,) = load(tmp_path / "out").study.itertuples()
    assert [row.space_order, row.time_order] == pytest.approx([2, 2], abs=0.1)
    assert row.asymptotic and row.error < 1e-2


@pytest.mark.parametrize(
    ("name", "squared"),
    # For u = cos 3x and u_t = 2 on (0, 2π), with the speed 5. The slope of cos 3x has 9π.
    [
        ("l2", np.pi),
        ("max", 1),
        ("h1", 10 * np.pi),
        ("hs:1.5", 10**1.5 * np.pi),
        ("hs:-1", np.pi / 10),
        ("energy", (1 + 25 * 9 + 8) * np.pi),
    ],
)
@pytest.mark.parametrize("boundary", ["periodic", "neumann"])
def test_norms_of_a_cosine(name, squared, boundary):
    problem = nkge.Problem(0, 0, (0, 2 * np.pi), speed=5, boundary=boundary)
    if name.startswith("hs") and boundary != "periodic":
        with pytest.raises(ValueError, match="needs a periodic box"):
            Norm.parse(name, problem)
        return
    norm = Norm.parse(name, problem)
    (x,) = norm.domain.axes((1000,))
    level = [np.cos(3 * x), 2 + 0 * x] if name == "energy" else np.cos(3 * x)
    # A difference quotient falls short by (kh)²/24 = 1.5e-5.
    assert norm(np.array([level])) == pytest.approx([math.sqrt(squared)], rel=2e-5)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ('norm = "h7"', "give h1, l2, max, energy"),
        ('norm = "hs:nan"', "such as hs:0.5"),
        ("space_ratio = 1", "space_ratio=1.0 is out of range"),
        ("space_points = 3\nspace_ratio = 1.1", "two columns the same mesh"),
        ("time_points = 2", "no point between the walls"),
    ],
)
def test_bad_settings_are_refused(written, setting, message):
    with pytest.raises(UsageError, match=message):
        command.prepare(written(EXACT, study=setting), with_tables=True)


def test_the_solvers_warnings_reach_the_study(written):
    problem = SINE_GORDON + WALLS + "phi = 1\ngamma = 0"
    assert any("wall" in text for text in conduct(written(problem)).accuracies[0].warnings)
