import json
import socket

import numpy as np
import pandas as pd
import pytest

import nkge
from nkge_verify.oracles import exact
from nkge_verify.oracles.grid import error_norm

M = "eps^2 / (2 + 2*eps^2)"
ELLIPTIC_WAVE = f"""
[problem]
phi = "cn(x, {M})"
gamma = "sqrt(2 + eps^2) * sn(x, {M}) * dn(x, {M})"
domain = [0, "4 * ellipk({M})"]
eps = 1
p = 2
[solve]
t_end = "1 / eps^2"
points = 24
tau = "eps / 50"
"""


def study(verify, case, out, *words):
    result = verify("study", case, "--out", out, "--workers", 1, *words)
    assert result.exit_code == 0, result.output
    return pd.read_csv(out / "study.csv")


@pytest.mark.parametrize(
    ("method", "tolerance"), [("semi-implicit", 1e-4), ("implicit", 1e-3), ("splitting", 1e-8)]
)
def test_estimate_and_advice_hold_against_the_exact_wave(verify, tmp_path, method, tolerance):
    path = tmp_path / "wave.toml"
    text = ELLIPTIC_WAVE.replace('"eps / 50"', "0.25") if method == "splitting" else ELLIPTIC_WAVE
    path.write_text(text + f'method = "{method}"')
    table = study(verify, path, tmp_path / "out", "--eps", "1,1/4,1/16", "--tolerance", tolerance)
    assert table.eps.tolist() == [1, 0.25, 0.0625] and table.confirmed.all()
    for row in table.itertuples():
        problem = nkge.load_case(path, row.eps).problem
        wave = exact.cn_wave([problem.domain], row.eps)

        def true_error(points, tau, problem=problem, wave=wave, t_end=row.eps**-2):
            u = nkge.solve(problem, t_end, points, tau, method).u[-1]
            return error_norm(u - wave.on([points], t_end)[0], wave.box)

        error, advised = (
            true_error(row.points, row.tau),
            true_error(row.recommended_points, row.recommended_tau),
        )
        print(
            f"estimate / true = {row.error / error:.4f}; advised / tolerance = {advised / tolerance:.2f}"
        )
        assert 1 / 1.5 < row.error / error < 1.5 and error <= row.gci
        assert advised <= tolerance
        if method != "splitting":
            assert row.asymptotic and advised > tolerance / 4


def test_coarse_mesh_is_not_called_asymptotic(verify, case_file, tmp_path):
    case = case_file(("points = 32", "points = 4"), ("t_end = 1", "t_end = 64"), ("1e-2", "0.5"))
    assert study(verify, case, tmp_path).asymptotic.tolist() == [False]
    assert "NOT reached" in (tmp_path / "summary.md").read_text()


def test_array_data_is_refined_by_interpolation(verify, case_file, tmp_path):
    np.save(tmp_path / "gamma.npy", np.sin(np.arange(32) * np.pi / 16))
    arrays = study(verify, case_file(('"sin(x)"', '"gamma.npy"')), tmp_path / "a")
    assert arrays.error[0] == pytest.approx(study(verify, case_file(), tmp_path / "b").error[0])


def test_cells_are_reused_only_for_the_same_case(verify, case_file, tmp_path):
    def counts(case):
        study(verify, case, tmp_path / "out")
        about = json.loads((tmp_path / "out/study.json").read_text())
        return about["computed"], about["reused"]

    assert counts(case_file()) == (7, 0)
    next((tmp_path / "out/cells").iterdir()).write_bytes(b"cut short")
    assert counts(case_file()) == (1, 6)
    assert counts(case_file(("sin(x)", "cos(x)"))) == (7, 0)


def test_blow_up_fails_one_eps_and_spares_the_other(verify, case_file, tmp_path):
    case = case_file(
        ("3 / (2 + cos(x))", "cos(x) - 4"), ("p = 2", "p = 1"), ("t_end = 1", "t_end = 4")
    )
    result = verify("study", case, "--eps", "1", "--eps", "0.01", "--out", tmp_path, "--workers", 1)
    assert result.exit_code == 1 and "blew up" in result.output
    assert pd.read_csv(tmp_path / "study.csv").eps.tolist() == [0.01]


@pytest.mark.parametrize(
    ("edit", "words", "message"),
    [
        (None, ["--eps", "half"], "not a number"),
        (None, ["--eps", "2"], "0 < eps <= 1"),
        (None, ["--levels", "2"], "4 to 8"),
        (None, ["--tolerance", "0"], "out of range"),
        (None, ["--tolerance", "nan"], "out of range"),
        (("semi-implicit", "leapfrog"), [], "Choose from"),
        (("t_end = 1", "t_end = 1e9"), [], "limit"),
        (("1e-2", "1e-320"), [], "tau"),
    ],
)
def test_mistakes_are_refused_at_once(verify, case_file, tmp_path, edit, words, message):
    result = verify("study", case_file(*[edit] * bool(edit)), "--out", tmp_path / "out", *words)
    assert result.exit_code == 2 and message in result.output
    assert not (tmp_path / "out").exists()


def test_dask_gives_equal_results_though_a_worker_and_the_study_are_killed(
    verify, case_file, spawn, wait_for, tmp_path
):
    from distributed import Client

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, quiet = (
        f"tcp://127.0.0.1:{port}",
        {"stdout": (tmp_path / "dask.log").open("w"), "cwd": tmp_path},
    )
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    spawn("-m", "dask", "scheduler", "--port", port, *local, **quiet)
    workers = [
        spawn("-m", "dask", "worker", address, "--nthreads", 1, "--no-nanny", *local, **quiet)
        for _ in range(2)
    ]
    case = case_file(("t_end = 1", "t_end = 240"), ("1e-2", "2e-4"))
    eps, out = ("--eps", "0.25,0.2,0.15"), tmp_path / "cluster"
    words = "-m", "nkge_verify", "study", case, "--out", out, "--scheduler", address, *eps

    def finished():
        return len(list(out.glob("cells/*.npz")))

    with Client(address, timeout=90) as client:
        client.wait_for_workers(2, timeout=90)
        first = spawn(*words)
        wait_for(lambda: finished() >= 2)
        first.kill()
        first.wait()
        kept = finished()
        second = spawn(*words)
        wait_for(lambda: finished() > kept and all(client.processing().values()))
        workers[0].kill()
        assert finished() < 21
        assert second.wait(120) == 0, second.stdout.read()
    assert json.loads((out / "study.json").read_text())["reused"] == kept
    study(verify, case, tmp_path / "pool", *eps)
    assert (out / "study.csv").read_text() == (tmp_path / "pool/study.csv").read_text()
