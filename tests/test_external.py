import shlex
import subprocess
import sys

import numpy as np
import pytest

import nkge_verify
from nkge_verify.measure.probes import Call
from nkge_verify.subjects import hosts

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

def slightly_wrong(case):
    case.eps *= 0.99
    return by_sparse_lu(case)

def explicit(case, weights, taylor):
    (m,), ((a, b),), tau = case.phi.shape, case.domain, case.tau
    def force(u):
        second = sum(w * (np.roll(u, k) - 2 * u + np.roll(u, -k)) for k, w in enumerate(weights, 1))
        return second * (m / (b - a)) ** 2 - u - case.eps**case.p * u ** (case.p + 1)
    levels, velocity = [case.phi], case.gamma - taylor * tau / 2 * force(case.phi)
    for _ in range(case.save[-1]):
        velocity = velocity + tau * force(levels[-1])
        levels.append(levels[-1] + tau * velocity)
    return [levels[n] for n in case.save]

def euler(case):
    return explicit(case, [1], False)

def leapfrog(case):
    return explicit(case, [3 / 2, -3 / 20, 1 / 90], True)

def splitting(case):
    import nkge
    problem = nkge.Problem(case.phi, case.gamma, case.domain, case.eps, case.p)
    times = case.tau * np.array(case.save)
    options = {"t_eval": times, "backend": "fft"}
    return nkge.solve(problem, times[-1], case.phi.shape, case.tau, "splitting", **options).u

def moody(case):
    import os, time
    size = len(case.phi) % 2
    if (case.p, size) == (1, 0): raise RuntimeError("<b>no</b>")
    if (case.p, size) == (1, 1): time.sleep(600)
    if (case.p, size) == (2, 0): return np.full((1, len(case.phi)), np.nan)
    if (case.p, size) == (2, 1): return case.phi
    if (case.p, size) == (3, 0): os._exit(1)
    if (case.p, size) == (3, 1): return [case.phi + 0j]
    return by_sparse_lu(case)
"""


@pytest.fixture
def check(verify, tmp_path):
    (tmp_path / "mine.py").write_text(MATRICES)

    def run(target, *words):
        target = f"{tmp_path}/{target}" if target.startswith("mine") else target
        result = verify("check", target, *words, "--workers", 1, "--out", tmp_path / "out")
        assert result.exit_code != 2, result.output
        run = nkge_verify.load(tmp_path / "out")
        assert result.exit_code == (run.verdict != "pass")
        return run

    return run


@pytest.mark.parametrize(
    ("name", "scheme"), [("dense", "implicit"), ("by_sparse_lu", "semi-implicit")]
)
def test_correct_solver_passes_however_it_is_written(check, name, scheme):
    run = check(f"mine.py:{name}", "--as", scheme)
    assert run.failures.empty
    assert set(run.results.claim) == {
        "declared-orders",
        "schemes",
        "lemma-2.4",
        "lemma-2.5",
        "time-reversal",
        "scalability",
    }


@pytest.mark.parametrize(
    ("name", "orders"), [("euler", "2,1"), ("leapfrog", "6,2"), ("splitting", "spectral,6")]
)
def test_any_scheme_passes_with_its_own_orders(check, name, orders):
    run = check(f"mine.py:{name}", "--orders", orders)
    assert run.failures.empty, run.failures.to_string()


def test_numpy_example_in_three_dimensions(check, root):
    run = check(
        f"{root}/examples/numpy_solver.py:semi_implicit", "--as", "semi-implicit", "--dims", 3
    )
    assert run.failures.empty and run.results.case.str.contains("dims3").any()


def test_c_example(check, program, root, tmp_path):
    subprocess.run(
        [program("cc"), "-O2", "-o", tmp_path / "a b", root / "examples/compact.c", "-lm"],
        check=True,
    )
    assert check(
        "--command", shlex.quote(str(tmp_path / "a b")), "--as", "semi-implicit"
    ).failures.empty


def test_py_pde_has_orders_2_and_4(check, root):
    target = f"{root}/examples/py_pde_solver.py:solve"
    assert check(target, "--orders", "2,4").failures.empty
    wrong = check(target, "--orders", "4,2", "-k", "order_in and even and p2").failures
    assert dict(zip(wrong.quantity, wrong.value.round(1), strict=True)) == {
        "space order": 2,
        "time order": 4,
    }


def test_wrong_scheme_fails(check):
    failed = set(
        check(
            "mine.py:by_sparse_lu", "--as", "implicit", "-k", "test_schemes and not paths"
        ).failures.check
    )
    assert failed == {"levels_match_the_dense_scheme", "amplification_factors", "energy"}


def test_right_orders_with_a_wrong_limit_fail(check):
    failed = set(check("mine.py:slightly_wrong", "--orders", "4,2").failures.check)
    assert failed == {"limit_is_the_exact_solution", "limit_is_the_reference_solution"}


def test_reversal_and_scaling_can_fail(check, root):
    select = "reversal and p2 or tau_stated"
    failed = check(
        f"{root}/examples/py_pde_solver.py:solve", "--as", "implicit", "-k", select
    ).failures
    assert set(failed.check) == {"time_reversal", "error_along_paths"}


def test_each_misbehaviour_is_named_and_the_rest_still_runs(check):
    rows = check("mine.py:moody", "--orders", "4,2", "--timeout", 3, "-k", "order_in_time").results
    assert dict(zip(rows.case.str.removeprefix("dims1-"), rows.cause, strict=True)) == {
        "even-p1": "solver raised",
        "odd-p1": "solver hung",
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
    host = hosts.CommandHost(shlex.split(command), str(tmp_path), 0.5 if "sleep" in script else 60)
    with pytest.raises(hosts.SolverFault) as fault:
        host(Call(np.ones(3), np.ones(3), [(0, 1)], 1, 2, 0.1, [1]))
    assert fault.value.named_cause == cause


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_output_as_programs_write_it(encoding):
    raw = "# levels\r\n 1.5D+00, -2.0E-01\r\n\t0.25-101 4\r\n".encode(encoding)
    assert hosts.read_levels(raw, (2, 2)).tolist() == [[1.5, -0.2], [0.25e-101, 4]]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--as", "implicit"], "either FILE.py"),
        (["mine.py:dense"], "either --as"),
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
