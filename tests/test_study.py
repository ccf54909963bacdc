import json
import pickle
import shutil
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray

import nkge
from nkge_verify import load
from nkge_verify.oracles import exact
from nkge_verify.oracles.grid import error_norm
from nkge_verify.study import meshes, pools, trajectories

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


LINEAR = """
[problem]
phi = "{phi}"
gamma = "{gamma}"
forcing = "{forcing}"
domain = [0, "2*pi"]
eps = 1
p = 2
nonlinearity = 0
[solve]
points = 16
"""
OMEGA = np.sqrt(2)  # Of the mode cos(x), whose norm (4.2) is nearly √(2π).


@pytest.fixture(autouse=True)
def in_process(monkeypatch):
    """test_study_workers.py covers the processes."""
    monkeypatch.setattr(pools, "compute", lambda group, code, cell: pickle.loads(cell).solve())


@pytest.fixture
def linear(tmp_path):
    def write(solve, phi="cos(x)", gamma="0", forcing=None):
        text = LINEAR.format(phi=phi, gamma=gamma, forcing=forcing).replace('forcing = "None"', "")
        (tmp_path / "linear.toml").write_text(text + solve.replace("; ", "\n"), encoding="utf-8")
        return tmp_path / "linear.toml"

    return write


def distance_from_mode(case_path, amplitude):
    """The largest error of a case whose true solution is amplitude(t)·cos(x), at the asked times."""
    case = nkge.load_case(case_path)
    solution = nkge.solve(case.problem, **case.options)
    times = case.options.get("t_eval", solution.t)
    errors = solution.u - np.outer(amplitude(np.array(times)), np.cos(solution.x))
    return max(error_norm(error, [(0, 2 * np.pi)]) for error in errors)


def study(verify, case, out, *words, status=0):
    result = verify("study", case, "--out", out, "--workers", 1, *words)
    assert result.exit_code == status, result.output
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
    (damaged := next((tmp_path / "out/cells").iterdir())).write_bytes(b"cut short")
    assert counts(case_file()) == (1, 6) and damaged.read_bytes() == b"cut short"
    assert counts(case_file()) == (0, 7)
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
        (("1e-2", "1e-2\nt_eval = [0.5, 2]"), [], "t_eval"),
        (("[solve]", "[study]\ntime_levels = 1\n[solve]"), ["--tables"], "time_levels=1"),
        (("[solve]", "[study]\nspace_points = 7.5\n[solve]"), ["--tables"], "not a grid"),
        (("[solve]", "[study]\nspace_tau = 0\n[solve]"), ["--tables"], "space_tau=0"),
        (None, ["--solver", "nowhere.py:solve"], "does not name a file"),
    ],
)
def test_mistakes_are_refused_at_once(verify, case_file, tmp_path, edit, words, message):
    result = verify("study", case_file(*[edit] * bool(edit)), "--out", tmp_path / "out", *words)
    assert result.exit_code == 2 and message in result.output
    assert not (tmp_path / "out").exists()


def test_mesh_that_steps_over_a_pulse_is_not_confirmed(verify, linear, tmp_path):
    case = linear(
        't_end = 2; tau = 0.01; method = "ewi"', phi="0", forcing="exp(-((t-1.07)/0.02)^2)*cos(x)"
    )
    (row,) = study(verify, case, tmp_path, "--tolerance", 1e-3).itertuples()
    impulse = 0.02 * np.sqrt(np.pi) * np.exp(-((0.01 * OMEGA) ** 2))

    def amplitude(t):
        return impulse * np.sin(OMEGA * (t - 1.07)) / OMEGA * (t > 1.07)

    assert row.confirmed and row.recommended_tau < 0.04
    assert distance_from_mode(tmp_path / row.recommended_case, amplitude) <= row.recommended_gci


@pytest.mark.parametrize("t_eval", ['["pi/sqrt(2)/2", "3*pi/sqrt(2)/2"]', "{ count = 9 }"])
def test_every_kept_time_is_covered_and_hit(verify, linear, tmp_path, t_eval):
    """After one period of a standing wave, the error of its phase is invisible in u."""
    case = linear(f't_end = "2*pi/sqrt(2)"; tau = "2*pi/sqrt(2)/200"; t_eval = {t_eval}')
    (row,) = study(verify, case, tmp_path, "--tolerance", 1e-4).itertuples()
    own, advised = (
        distance_from_mode(path, lambda t: np.cos(OMEGA * t))
        for path in (case, tmp_path / row.recommended_case)
    )
    assert row.error == pytest.approx(own, rel=0.01) and own <= row.gci
    assert 0.25e-4 < advised <= row.recommended_gci <= 1e-4 and row.recommended_time_missed == 0


def test_time_that_no_step_hits_is_reported(verify, linear, tmp_path):
    case = linear("t_end = 1; tau = 0.02; t_eval = [0.31830988618, 0.70710678119]")
    (row,) = study(verify, case, tmp_path, "--tolerance", 1e-3).itertuples()
    assert distance_from_mode(tmp_path / row.recommended_case, lambda t: np.cos(OMEGA * t)) < 1e-3
    assert 0 < row.recommended_time_missed < 1e-5
    assert "own τ misses an output time by 0.0071" in (tmp_path / "summary.md").read_text("utf-8")


def test_fewest_steps_that_hit():
    assert meshes.fewest_hitting(np.array([0, 0.25, 0.1 + 0.2, 1 / 3]), most=100) == 60
    assert meshes.fewest_hitting(np.array([0.25, 0.3, 1 / 3]), most=59) is None
    assert meshes.fewest_hitting(np.array([1 / np.pi]), most=20_000) is None


@pytest.mark.parametrize(
    ("data", "name"),
    [
        ({"phi": "cos(x) + exp(-((x-1)/0.002)^2)"}, "phi"),
        ({"phi": "cos(x) + sin(128*x)/100"}, "phi"),  # Zero at every point of every level
        ({"gamma": "100 * exp(-((x-1)/0.002)^2)"}, "gamma"),
        ({"forcing": "100 * exp(-((x-1)/0.002)^2)"}, "the forcing in space"),
        ({"forcing": "1e3 * exp(-((t-0.5003)/5e-5)^2)"}, "the forcing in time"),
        (
            {"forcing": "100*exp(-((x-1.374)/0.04)^2 - ((t-0.51)/0.003)^2)"},
            "the forcing in space and",
        ),
    ],
)
def test_feature_that_the_ladders_miss_is_named(verify, linear, tmp_path, data, name):
    (row,) = study(verify, linear("t_end = 1; tau = 0.02", **data), tmp_path).itertuples()
    assert row.space_state == row.time_state == "unresolved"
    assert not row.resolved and not row.asymptotic and row.gci > row.unresolved_error > 0.01
    assert f"not resolved. Sampled far more finely, {name}" in load(tmp_path).about["warnings"][0]


def test_missed_spike_is_within_the_figure_and_never_confirmed(verify, linear, tmp_path):
    case = linear("t_end = 1; tau = 0.02", phi="cos(x) + exp(-((x-1)/0.002)^2)")
    (row,) = study(verify, case, tmp_path, "--tolerance", 1e-3, status=1).itertuples()
    # At t = 1 half of the spike lies on the point x = 0.
    assert row.gci > error_norm(np.eye(16)[0] / 2, [(0, 2 * np.pi)])
    assert not row.confirmed and not (tmp_path / "recommended").exists()


def test_unresolved_data_starts_no_endless_search(verify, linear, tmp_path):
    case = linear('t_end = 1; tau = 0.02; laplacian = "central"', phi="tanh(100 * sin(x))")
    assert not study(verify, case, tmp_path, "--tolerance", 1e-5, status=1).confirmed[0]
    assert "the tolerance may take" in load(tmp_path).about["failures"][0]


def test_ridge_in_two_dimensions_is_found(verify, case_file, tmp_path):
    case = case_file(
        ('[0, "2*pi"]', '[[0, "2*pi"], [0, "2*pi"]]'),
        ("3 / (2 + cos(x))", "cos(x) + exp(-((y-1)/0.0005)^2)"),
        ("points = 32", "points = 8"),
        ("1e-2", "0.1"),
    )
    assert study(verify, case, tmp_path).resolved.tolist() == [False]


def test_outside_the_asymptotic_range_a_mesh_must_show_its_order(verify, linear, tmp_path):
    coarse = linear("t_end = 8; tau = 0.8")
    (row,) = study(verify, coarse, tmp_path, "--tolerance", 1e-2).itertuples()
    assert not row.asymptotic and row.confirmed and row.recommended_asymptotic
    assert row.recommended_gci == pytest.approx(3 * row.recommended_error)
    rough = linear("t_end = 1; tau = 0.02", phi="abs(sin(x))^2.5")
    (row,) = study(verify, rough, tmp_path, "--tolerance", 0.05, status=1).itertuples()
    assert row.recommended_gci <= 0.05 and not row.recommended_asymptotic and not row.confirmed
    assert not list(tmp_path.glob("recommended/*"))  # The older advice is withdrawn.


def test_recommended_case_with_array_data_solves_as_it_stands(
    verify, solver_cli, case_file, tmp_path
):
    np.savetxt(tmp_path / "phi.csv", 3 / (2 + np.cos(np.arange(64) * np.pi / 32)))
    title = 'title = "A \\"quoted\\" \\\\ ε\\n"\n[problem]'
    edits = ("points = 32", "points = 64"), ("[problem]", title), ("3 / (2 + cos(x))", "phi.csv")
    out = tmp_path / "out"
    (row,) = study(verify, case_file(*edits), out, "--eps", 0.5, "--tolerance", 1e-4).itertuples()
    ready = out / row.recommended_case
    assert nkge.load_case(ready).title == 'A "quoted" \\ ε\n' and row.recommended_points != 64
    result = solver_cli("solve", ready, "--out", tmp_path / "u.nc")
    assert result.exit_code == 0 and "Warning" not in result.output, result.output
    problem = nkge.load_case(case_file(), 0.5).problem
    with xarray.open_dataset(tmp_path / "u.nc") as solved:
        truth = nkge.solve(problem, 1, row.recommended_points, 0.02, "splitting").u[-1]
        assert 0.25e-4 < error_norm(solved.u[-1].values - truth, [problem.domain]) < 1e-4
    result = verify("study", ready, "--out", out)
    assert result.exit_code == 2 and "another --out" in result.output and ready.exists()


def test_memory_does_not_grow_with_the_output_times(verify, case_file, tmp_path, monkeypatch):
    case = case_file(("points = 32", "points = 2048"), ("1e-2", "0.005\nt_eval = { count = 201 }"))
    whole = study(verify, case, tmp_path / "whole")
    monkeypatch.setattr(trajectories, "MOST_VALUES", 2**19)
    peaks, solve = [], trajectories.Batch.solve

    def measured(cell):
        tracemalloc.start()
        result = solve(cell)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        return result

    monkeypatch.setattr(trajectories.Batch, "solve", measured)
    pd.testing.assert_frame_equal(study(verify, case, tmp_path / "split"), whole, rtol=1e-5)
    assert max(peaks) < 8 * 200 * 16384 / 2  # Half of the finest run's levels


@pytest.mark.parametrize(
    "name", ["summary.md", "study.csv", "study.png", "study.json", "report.html", "cells"]
)
def test_users_file_is_never_replaced(verify, case_file, tmp_path, name):
    (out := tmp_path / "out").mkdir()
    (out / name).write_text("mine")
    result = verify("study", case_file(), "--out", out)
    assert result.exit_code == 2 and name in result.output
    assert [(file.name, file.read_text()) for file in out.iterdir()] == [(name, "mine")]


def test_folder_of_the_first_release_opens_and_is_accepted(verify, root, tmp_path):
    out, case = tmp_path / "out", root / "tests/formats/study-1.toml"
    old = load(shutil.copytree(root / "tests/formats/study-1", out))
    assert (old.verdict, old.study.shape, len(old.levels)) == ("done", (1, 18), 8)
    (out / "tables.csv").write_text("mine")
    study(verify, case, out, "--tolerance", 1e-2)
    new = load(out)
    assert list(new.study)[:18] == list(old.study) and old.about.keys() <= new.about.keys()
    pd.testing.assert_frame_equal(new.study.iloc[:, :12], old.study.iloc[:, :12], rtol=1e-6)
    pd.testing.assert_frame_equal(new.levels[list(old.levels)], old.levels, rtol=1e-6)
    assert (out / "tables.csv").read_text() == "mine" and new.tables.empty

    edited = shutil.copytree(root / "tests/formats/study-1", tmp_path / "edited")
    (edited / "summary.md").write_text("My notes")
    assert verify("study", case, "--out", edited).exit_code == 2
