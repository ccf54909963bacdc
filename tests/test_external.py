"""`nkge-verify check` as a user runs it. test_verdicts.py has the schemes that are hard to judge."""

import json
import os
import shlex
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest

import nkge_verify
from nkge_verify.gate import baseline
from nkge_verify.subjects import exchange
from nkge_verify.subjects.contract import Call, SolverFault
from nkge_verify.subjects.declaration import Declaration
from nkge_verify.subjects.equation import Potential
from nkge_verify.subjects.outside import CommandSolver
from nkge_verify.subjects.program import Program, split
from nkge_verify.subjects.restrictions import fitting_support
from nkge_verify.subjects.subject import Subject

CALL = Call(np.ones(3), np.ones(3), [(0, 1)], 1, 2, 0.1, [1])
MATRICES = """
import numpy as np, scipy.sparse as sparse, scipy.sparse.linalg as linalg

def solve(case, implicit, factor):
    (m,), ((a, b),), p, tau = case.phi.shape, case.domain, case.p, case.tau
    eye, c = np.eye(m), case.eps**p
    ring = np.roll(eye, 1, 0) + np.roll(eye, -1, 0)
    A = (ring + 10 * eye) / 12
    K = A - (ring - 2 * eye) * (m / (b - a)) ** 2
    inverse, old = factor(A / tau**2 + K / 2), case.phi
    now = old + tau * case.gamma - tau**2 / 2 * (factor(A)(K @ old) + c * old ** (p + 1))
    levels = [old, now]
    for _ in range(case.save[-1] - 1):
        new = inverse(A @ (2 * now / tau**2 - c * now ** (p + 1))) - old
        for _ in range(100 * implicit):
            g = sum(new**i * old ** (p + 1 - i) for i in range(p + 2)) / (p + 2)
            new, last = inverse(A @ (2 * now / tau**2 - c * g)) - old, new
            if abs(new - last).max() < 1e-12:
                break
        old, now = now, new
        levels.append(new)
    return [levels[n] for n in case.save]

def dense(case):
    return solve(case, True, lambda matrix: np.linalg.inv(matrix).__matmul__)

def by_sparse_lu(case):
    return solve(case, False, lambda matrix: linalg.splu(sparse.csc_array(matrix)).solve)

def moody(case):
    import os
    size = len(case.phi) % 2
    if (case.p, size) == (1, 0): raise RuntimeError("<b>no</b>")
    if (case.p, size) == (1, 1): raise SystemExit
    if (case.p, size) == (2, 0): return np.full((1, len(case.phi)), np.nan)
    if (case.p, size) == (2, 1): return case.phi
    if (case.p, size) == (3, 0): os._exit(1)
    if (case.p, size) == (3, 1): return [case.phi + 0j]
    return by_sparse_lu(case)
"""


@pytest.fixture
def check(verify, tmp_path):
    (tmp_path / "mine.py").write_text(MATRICES, encoding="utf-8")

    def run(target, *words):
        target = f"{tmp_path}/{target}" if target.startswith("mine") else target
        result = verify("check", target, *words, "--workers", 1, "--out", tmp_path / "out")
        assert result.exit_code != 2, result.output
        run = nkge_verify.load(tmp_path / "out")
        assert result.exit_code == (run.verdict != "pass")
        return run

    return run


def test_correct_solver_passes_and_gets_a_profile(check, tmp_path):
    run = check("mine.py:dense", "--as", "implicit")
    assert run.failures.empty and (tmp_path / "out/profile.csv").is_file()
    assert {"schemes", "lemma-2.4", "lemma-2.5", "time-reversal", "scalability"} < set(
        run.results.claim
    )
    assert list(run.profile.columns) == ["quantity", "value", "uncertainty", "note"]
    figures = run.profile.set_index("quantity").value
    assert list(figures[["space order", "time order"]].round()) == [4, 2]
    assert figures["limit confirmed to"] < 1e-7
    assert (figures.filter(like="seconds to error").between(1e-6, 60)).sum() == 5
    assert set(run.series.figure) >= {
        *("order", "limit", "mode-amplification", "mode-phase"),
        *("step-limit", "energy-trend", "eps-scaling", "work"),
    }
    spans = run.series[run.series.figure == "order"].groupby("label").x
    assert (spans.max() / spans.min() >= 10).all()


def test_released_selections_and_names(tmp_path):
    (tmp_path / "mine.py").write_text(MATRICES, encoding="utf-8")
    target = f"{tmp_path}/mine.py:by_sparse_lu"
    released = "test_schemes and not (p1 or p3 or p4 or odd or dense or h_stated or coarser)"
    select = f"{released} or test_convergence and limit_is_the_reference_solution[p3]"
    run = nkge_verify.check(target, scheme="implicit", select=select)
    assert set(run.results.check + "[" + run.results.case + "]") == {
        "amplification_factors[dims1-even]",
        "energy[dims1-p2]",
        "time_reversal[dims1-p2]",
        "error_along_paths[tau_stated]",
        "limit_is_the_reference_solution[p3]",
    }
    assert set(run.failures.check) == {"amplification_factors", "energy"}


def test_c_example(program, root, tmp_path):
    subprocess.run(
        [program("cc"), "-O2", "-o", tmp_path / "a b", root / "examples/compact.c", "-lm"],
        check=True,
    )
    command = shlex.quote(str(tmp_path / "a b"))
    assert nkge_verify.check(command=command, scheme="semi-implicit", select="not given_error")


def test_py_pde_has_orders_2_and_4(root):
    target = f"{root}/examples/py_pde_solver.py:solve"
    run = nkge_verify.check(target, (2, 4), select="order_in and odd and p2")
    assert run and {"space order", "time order"} < set(run.results.quantity)


def test_growth_is_the_first_note_of_a_pass(root, capsys):
    target = f"{root}/examples/gallery/runge_kutta.py:heun"
    run = nkge_verify.check(target, only={"p": 2, "M": "even"}, select="trend")
    warning, *left_out = run.facts.subject["notes"]
    assert run and warning.startswith("Warning: the energy is growing")
    assert warning in capsys.readouterr().out
    assert left_out == [
        "Left out: every power but p = 2.",
        "Left out: every grid whose M is not even.",
    ]


USERS_TESTS = """
import sys, nkge_verify
sys.path.insert(0, GALLERY)
import leapfrog

def scaled(case, factor):
    case.eps *= factor
    return leapfrog.solve(case)

def test_closure():
    factor = 1.0001
    assert nkge_verify.check(lambda case: scaled(case, factor), orders=(2, 2), select="solution[p2]")
"""


def test_closure_in_a_users_own_suite(root, tmp_path):
    text = USERS_TESTS.replace("GALLERY", repr(str(root / "examples/gallery")))
    (tmp_path / "suite").mkdir()
    (tmp_path / "suite/test_mine.py").write_text(text, encoding="utf-8")
    words = [sys.executable, "-m", "pytest", "-n1", "--import-mode=importlib", "suite"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.returncode == 1 and "assert <FAIL: <lambda>, 1 of" in done.stdout, done.stdout
    assert "points to another solution" in done.stdout
    assert not (tmp_path / "nkge-check").exists()


def test_function_that_cannot_be_sent_is_refused():
    lock = threading.Lock()
    with pytest.raises(ValueError, match="Create that object inside"):
        nkge_verify.check(lambda case: lock)


def test_baseline_of_a_users_solver(verify, root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = (root / "examples/gallery/leapfrog.py").read_text(encoding="utf-8")

    def run(text):
        (tmp_path / "mine.py").write_text(text, encoding="utf-8")
        words = ["--baseline", "mine.json", "--workers", 1, "-k", "solution[p2]"]
        return verify("check", "mine.py:solve", *words)

    first = run(source)
    assert first.exit_code == 1 and "nkge-verify accept" in first.output
    refused = verify("accept", "--reason", "mine", "--baseline", baseline.DEFAULT)
    assert refused.exit_code == 2 and "baseline of nkge itself" in refused.output
    assert verify("accept", "--reason", "first").exit_code == 0
    assert json.loads((tmp_path / "mine.json").read_bytes())["subject"] == "mine.py:solve"
    assert nkge_verify.check("mine.py:solve", baseline="mine.json", select="solution[p2]")
    # Still a convergent scheme, so only the baseline can tell.
    assert run(source.replace("/ h**2", "/ h**2 * (1 + h**2 / 12)")).exit_code == 1
    assert set(nkge_verify.load("nkge-check").failures.cause) == {"drifted"}
    (tmp_path / "mine.py").write_text(source, encoding="utf-8")
    assert "other code" in verify("accept", "--reason", "stale").output


def test_manual_shows_the_gallerys_leapfrog(root):
    source = (root / "examples/gallery/leapfrog.py").read_text(encoding="utf-8")
    manual = (root / "docs/other-solvers.md").read_text(encoding="utf-8")
    assert source[source.index("import") :] in manual


def answer(target):
    with Program.parse(target).open(60) as solver:
        return solver(CALL)[0, 0]


def test_numba_cache_still_serves_the_users_script(tmp_path):
    (tmp_path / "fast.py").write_text(
        "import numba\n@numba.njit(cache=True)\ndef same(u): return u.copy()\n"
        "def solve(case): return [2 * same(case.phi)]\n",
        encoding="utf-8",
    )
    assert answer(f"{tmp_path}/fast.py:solve") == 2
    script = "import fast, numpy; fast.same(numpy.ones(3)); assert fast.same.stats.cache_hits"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


POOLED = """
import multiprocessing
from .constants import FACTOR

def part(u):
    return FACTOR * u

def solve(case):
    print("chatter")
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.map(part, [case.phi])
"""


def test_package_with_a_pool_and_stale_bytecode(tmp_path):
    (package := tmp_path / "mine").mkdir()
    for name, text in {"__init__": "", "solver": POOLED, "constants": "FACTOR = 2"}.items():
        (package / f"{name}.py").write_text(text, encoding="utf-8")
    script = "import compileall; compileall.compile_dir('mine', quiet=1)"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    target, constants = f"{package}/solver.py:solve", package / "constants.py"
    before, stat = Program.parse(target).fingerprint(), constants.stat()
    constants.write_text("FACTOR = 3", encoding="utf-8")
    os.utime(constants, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    assert answer(target) == 3 and Program.parse(target).fingerprint() != before


def test_iteration_that_never_ends_is_a_breakdown(tmp_path):
    (tmp_path / "stuck.py").write_text("def solve(case):\n    while True: pass", encoding="utf-8")
    with Program.parse(f"{tmp_path}/stuck.py:solve").open(60) as solver:
        assert Subject.of_outside(solver, Declaration()).attempt(CALL, patience=0.2) is None
        assert solver.timeout == 60


def test_function_that_hangs_is_named_and_replaced(tmp_path):
    text = "def solve(case):\n    while case.p == 1: pass\n    return [case.phi]"
    (tmp_path / "stuck.py").write_text(text, encoding="utf-8")
    with Program.parse(f"{tmp_path}/stuck.py:solve").open(0.2) as solver:
        with pytest.raises(SolverFault) as fault:
            solver(replace(CALL, p=1))
        assert fault.value.named_cause == "solver hung"
        solver.timeout = 60
        assert solver(CALL)[0, 0] == 1


def test_editors_files_are_no_part_of_a_solver(tmp_path):
    (package := tmp_path / "mine").mkdir()
    (package / "__init__.py").touch()
    (package / "solver.py").write_text("def solve(case): return [case.phi]", encoding="utf-8")
    target = f"{package}/solver.py:solve"
    programs = Program.parse(target), Program.parse(command=f"{sys.executable} {package}/solver.py")
    clean = [program.fingerprint() for program in programs]
    (package / ".#solver.py").symlink_to("someone@somewhere.123:456")
    (package / "moved.py").symlink_to("nowhere.py")
    (package / "loop.py").symlink_to("loop.py")
    (package / ".ipynb_checkpoints").mkdir()
    for name in (".#other.py", "._solver.py", "solver.py~", ".ipynb_checkpoints/solver.py"):
        (package / name).write_bytes(b"\0junk")
    assert [program.fingerprint() for program in programs] == clean and answer(target) == 1
    (package / "new.py").touch()
    assert programs[0].fingerprint() != clean[0]


# The first lines are the test's own brake: they log the depth, and end a third process.
CALLS_BACK = """
import os, sys, nkge_verify
depth = int(os.environ.get("TEST_DEPTH", 0)) + 1
os.environ["TEST_DEPTH"] = str(depth)
with open("depths", "a") as log:
    print(depth, file=log)
if depth > 2:
    os._exit(3)

def solve(case):
    return [case.phi for _ in case.save]

"""


@pytest.mark.parametrize(
    ("ending", "words"),
    [
        ("nkge_verify.check(solve, select='saved')", ["check", "mine.py:solve", "-k", "saved"]),
        ("nkge_verify.check('mine.py:solve')", ["study", "case.toml", "--solver", "mine.py:solve"]),
        (
            "def solve(case): nkge_verify.check('mine.py:solve', select='saved')",
            ["check", "mine.py:solve", "-k", "saved"],
        ),
        (
            "nkge_verify.check(command=f'{sys.executable} mine.py', select='saved')",
            ["check", "--command", f"{sys.executable} mine.py", "-k", "saved"],
        ),
    ],
)
def test_solver_that_starts_a_check_is_refused(
    verify, case_file, tmp_path, monkeypatch, ending, words
):
    monkeypatch.chdir(case_file().parent)
    (tmp_path / "mine.py").write_text(CALLS_BACK + ending, encoding="utf-8")
    result = verify(*words, "--workers", 1)
    assert result.exit_code == 2 and 'if __name__ == "__main__":' in result.output
    assert set((tmp_path / "depths").read_text().split()) == {"1"}


def test_importing_a_file_without_the_guard_is_refused(tmp_path):
    text = CALLS_BACK + "nkge_verify.check(solve, select='saved')"
    (tmp_path / "mine.py").write_text(text, encoding="utf-8")
    words = [sys.executable, "-c", "import mine"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert 'if __name__ == "__main__":' in done.stderr.splitlines()[-1]
    assert (tmp_path / "depths").read_text().split() == ["1", "2"]


def points(call):
    return call.phi.shape[0]


@pytest.mark.parametrize(
    ("takes", "declared", "fitting"),
    [
        (lambda c: points(c) % 2 == 0, {}, "M=even"),
        (lambda c: points(c) % 2 == 1, {}, "M=odd"),
        (lambda c: points(c).bit_count() == 1, {}, "M=power-of-two"),
        (lambda c: points(c).bit_count() == 1, {"only": ["M=even"]}, "M=power-of-two"),
        (lambda c: c.p % 2 == 0, {}, "p=2,4"),
        (lambda c: c.p == 6, {}, "p=6"),
        (lambda c: c.p == 3, {"only": ["p=2,3", "eps=1"]}, "p=3 eps=1.0"),
        (lambda c: c.eps == 1, {}, "eps=1.0"),
        (lambda c: c.phi.ndim == 2, {}, "dims=2"),
        (lambda c: c.phi.ndim < 3, {"dims": 3}, "dims=1,2"),
        (lambda c: c.domain[0] == (0, 1), {}, "length=1.0"),
        (lambda c: c.domain[0][0] == 0, {}, f"length={2 * np.pi}"),
        (lambda c: c.p == 1 and points(c) % 2 == 1 and c.eps == 1, {}, "p=1 eps=1.0 M=odd"),
        (lambda c: c.phi.ndim == 1 and c.p <= 4, {}, None),
        (lambda c: points(c) < 100, {}, None),
        (lambda c: False, {}, None),
    ],
)
def test_only_that_fits_is_found(takes, declared, fitting):
    def solver(call):
        if not takes(call):
            raise SolverFault("solver raised", "not for me")

    support = fitting_support(solver, Declaration.parse(**declared))
    assert (support and " ".join(support.entries())) == fitting


def test_suggested_only_makes_the_check_pass(verify, root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = (root / "examples/gallery/leapfrog.py").read_text(encoding="utf-8")
    source += (
        "\ndef fussy(case):\n    assert case.p == 2 and len(case.phi) % 2 == 0"
        "\n    return solve(case)"
    )
    (tmp_path / "mine.py").write_text(source, encoding="utf-8")
    words = "check", "mine.py:fussy", "--orders", "2,2", "-k", "order_in_time", "--workers", 1
    result = verify(*words)
    assert result.exit_code == 1 and "--only p=2 --only M=even" in " ".join(result.output.split())
    assert verify(*words, "--only", "p=2", "--only", "M=even").exit_code == 0


GENERAL = """
import sys

def terms(case):
    assert "sympy" not in sys.modules
    (x,), u = case.x, case.phi
    force = 0 * x if case.forcing is None else case.forcing(x, 2)
    potential = case.potential.value(u), case.potential.derivative(u)
    periodic = 0 * x + (case.boundary == ("periodic",))
    return [x, *potential, 0 * x + case.speed, force, case.boundary_values(x, 2), periodic]

def pair(case):
    return tuple([factor * case.phi for n in case.save] for factor in (1, case.gamma[0]))

def two_levels(case):
    return case.phi, 5 * case.phi
"""


def test_function_is_handed_the_whole_problem(tmp_path):
    from nkge_verify.oracles.potentials import POTENTIALS

    (tmp_path / "mine.py").write_text(GENERAL, encoding="utf-8")
    paper = Call(np.full(2, 2.0), np.ones(2), [(1, 3)], 0.5, 2, 0.1, range(7))
    focusing = POTENTIALS["focusing"]
    other = replace(
        paper,
        potential=Potential(focusing.function(0), focusing.function(1)),
        speed=3,
        forcing=lambda x, t: x * t,
        boundary="dirichlet",
        boundary_values=7,
    )
    with Program.parse(f"{tmp_path}/mine.py:terms").open(60) as solver:
        assert solver(paper)[:, -1].tolist() == [2, 3, 4, 1, 0, 0, 1]
        assert solver(other)[:, -1].tolist() == [3, -2, -6, 3, 6, 7, 0]
        # Scaling the data to ε = 1 would change the solution of another equation.
        subject = Subject.of_outside(solver, Declaration.parse(only=["eps=1"]))
        assert np.array_equal(subject(other), solver(other))


def test_pair_with_velocity_is_told_from_two_levels(tmp_path):
    (tmp_path / "mine.py").write_text(GENERAL, encoding="utf-8")
    call = Call(np.ones(2), np.full(2, 3.0), [(0, 1)], 1, 2, 0.1, [0, 1])
    with Program.parse(f"{tmp_path}/mine.py:two_levels").open(60) as solver:
        u, u_t = solver.with_velocity(call)
        assert u.tolist() == [[1, 1], [5, 5]] and u_t is None
    with Program.parse(f"{tmp_path}/mine.py:pair").open(60) as solver:
        u, u_t = solver.with_velocity(call)
        assert u.tolist() == [[1, 1], [1, 1]] and u_t.tolist() == [[3, 3], [3, 3]]
        bad_velocity = replace(call, gamma=np.full(2, np.nan))
        assert np.array_equal(solver(bad_velocity), u)
        with pytest.raises(SolverFault, match="NaN"):
            solver.with_velocity(bad_velocity)


@pytest.mark.parametrize(
    "extension",
    [
        {"potential": Potential.power(2, -1)},
        {"speed": 2},
        {"forcing": max},
        {"boundary": "neumann"},
    ],
)
def test_program_is_not_given_a_problem_that_its_file_cannot_hold(extension):
    script = "import sys; open(sys.argv[2], 'w').write('1 2 3')"
    program = Program.parse(command=shlex.join([sys.executable, "-c", script]))
    call, (keyword,) = replace(CALL, **extension), extension
    with pytest.raises(ValueError, match=f"sets {keyword}. Give a Python function"):
        program.require_able_to_pose(call.extensions)
    with pytest.raises(SolverFault, match=keyword):
        program.open(60)(call)
    solver = program.open(60, potential_built_in=True)
    if keyword == "potential":
        assert solver(call).tolist() == [[1, 2, 3]]
    else:
        assert keyword in solver.refusal(call)


def test_backslash_is_a_path_on_windows():
    command = r""".\solver.exe "C:\my data\x" #1"""
    assert split(command, windows=True) == [r".\solver.exe", r"C:\my data\x", "#1"]
    assert split(r"./a\ b 'c d'", windows=False) == ["./a b", "c d"]


def test_each_misbehaviour_is_named_and_the_rest_still_runs(check):
    rows = check("mine.py:moody", "--orders", "4,2", "-k", "order_in_time").results
    assert dict(zip(rows.case.str.removeprefix("dims1-"), rows.cause, strict=True)) == {
        "even-p1": "solver raised",
        "odd-p1": "solver raised",
        "even-p2": "solver returned NaN",
        "odd-p2": "wrong shape",
        "even-p3": "solver crashed",
        "odd-p3": "wrong type",
        "even-p4": "",
        "odd-p4": "",
    }


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("raise SystemExit(3)", "solver crashed"),
        ("import time; time.sleep(600)", "solver hung"),
        ("pass", "no output"),
        ("open(OUT, 'w').write('1 2')", "wrong shape"),
        ("open(OUT, 'w').write('1 nan 3')", "solver returned NaN"),
        ("open(OUT, 'w').write('1 **** 3')", "unreadable output"),
    ],
)
def test_misbehaving_programs(tmp_path, script, cause):
    command = shlex.join([sys.executable, "-c", f"import sys; OUT = sys.argv[2]\n{script}"])
    solver = CommandSolver(shlex.split(command), str(tmp_path), 0.5 if "sleep" in script else 60)
    with pytest.raises(SolverFault) as fault:
        solver(CALL)
    assert fault.value.named_cause == cause


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_output_as_programs_write_it(encoding):
    raw = "# levels\r\n 1.5D+00, -2.0E-01\r\n\t0.25-101 4\r\n".encode(encoding)
    assert exchange.read_levels(raw, (2, 2)).tolist() == [[1.5, -0.2], [0.25e-101, 4]]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--as", "implicit"], "either FILE.py"),
        (["mine.py:dense", "--as", "implicit", "--orders", "4,2"], "either --as"),
        (["mine.py:dense", "--orders", "9,2"], "from 1 to 8"),
        (["mine.py:dense", "--start", "taylor"], "needs --as"),
        (["mine.py:dense", "--as", "implicit", "--start", "euler"], "or taylor"),
        (["mine.py:dense", "--only", "q=2"], "no known key"),
        (["mine.py:dense", "--only", "p=2.5"], "whole numbers"),
        (["mine.py:dense", "--only", "eps=nan"], "above 0"),
        (["mine.py:dense", "--only", "length=1/0"], "length=2*pi"),
        (["mine.py:dense", "--only", "M=prime"], "power-of-two"),
        (["mine.py:dense", "--baseline", baseline.DEFAULT], "nkge itself"),
        (["mine.py:dense", "--as", "explicit"], "semi-implicit or implicit"),
        (["mine.py:dense", "--orders", "4"], "write 4,2"),
        (["absent.py:dense", "--orders", "4,2"], "does not name a file"),
        (["mine.py:absent", "--orders", "4,2"], "no function absent"),
        (["--command", "./absent", "--orders", "4,2"], "not a program"),
    ],
)
def test_usage_errors(verify, check, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    result = verify("check", *words)
    assert result.exit_code == 2 and message in result.output
