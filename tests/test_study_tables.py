"""Error tables, outside solvers, and the study's page."""

import os
import pickle
import subprocess
import sys

import matplotlib
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from nkge_verify import load
from nkge_verify.checks.paper.experiments import table_row
from nkge_verify.oracles.grid import error_norm
from nkge_verify.study import pools, tables

LEAPFROG = """
import pathlib
import numpy as np

def solve(case):
    mass = float(pathlib.Path(__file__).with_name("mass.txt").read_text())
    ((a, b),), tau = case.domain, case.tau
    h = (b - a) / case.phi.size

    def force(u):
        bend = np.diff(np.concatenate([u[-1:], u, u[:1]]), 2) / h**2
        return bend - mass * u - case.eps**case.p * u ** (case.p + 1)

    u, change, levels = case.phi, tau * case.gamma - tau**2 / 2 * force(case.phi), []
    for n in range(case.save[-1] + 1):
        if n in case.save:
            levels.append(u)
        change = change + tau**2 * force(u)
        u = u + change
    return levels
"""
ADAPTIVE = """
import numpy as np
from scipy.integrate import solve_ivp

def solve(case):
    k, times = np.arange(case.phi.size // 2 + 1), case.tau * np.array(case.save)

    def rate(t, state):
        u, v = np.split(state, 2)
        return np.r_[v, -np.fft.irfft((1 + k**2) * np.fft.rfft(u), u.size) - case.eps**2 * u**3]

    start = np.r_[case.phi, case.gamma]
    result = solve_ivp(rate, (0, times[-1]), start, "DOP853", times, rtol=1e-8, atol=1e-8)
    return result.y[: case.phi.size].T
"""
# So small an amplitude follows the linear equation, whose schemes have solutions in closed form.
SMALL = ("3 / (2 + cos(x))", "1e-5 * cos(x)"), ('"sin(x)"', "0"), ("points = 32", "points = 16")
TITLE = "<script>alert(1)</script> 50% & $x_1$ | \\input{a}"


def solve_here(group, code, cell):
    return pickle.loads(cell).solve()


@pytest.fixture
def leapfrog(tmp_path):
    (tmp_path / "leapfrog.py").write_text(LEAPFROG)
    (tmp_path / "mass.txt").write_text("1")
    return f"{tmp_path / 'leapfrog.py'}:solve"


@pytest.fixture(scope="module")
def first_rows(verify, root, tmp_path_factory):
    out = tmp_path_factory.mktemp("tables")
    text = (root / "examples/paper-tables.toml").read_text("utf-8")
    (out / "case.toml").write_text(text.replace('title = "', f"title = '{TITLE}' # "), "utf-8")
    with pytest.MonkeyPatch.context() as patch, matplotlib.rc_context({"text.usetex": True}):
        patch.setattr(pools, "compute", solve_here)
        words = "--tables", "--eps", "1,1/4", "--tolerance", 1e-3, "--out", out
        result = verify("study", out / "case.toml", *words)
    assert result.exit_code == 0, result.output
    return out


def test_papers_tables_as_stated(first_rows):
    study = load(first_rows)
    for table, number, rows in ((study.space, 1, (0, 1)), (study.time, 2, (0, 2))):
        for eps, row in zip((1, 0.25), rows, strict=True):
            stated = np.array([cell.error for cell in table_row(number, row, as_stated=True)])
            # The gate holds its own reference to 0.02% of a cell.
            np.testing.assert_allclose(table.loc[eps, "error"], stated, rtol=tables.HELD + 2e-4)
            orders = [np.nan, *np.log2(stated[:-1] / stated[1:])]
            np.testing.assert_allclose(table.loc[eps, "order"], orders, atol=0.002)
    assert (study.tables.uncertainty <= tables.HELD * study.tables.error).all()
    on_disk = pd.read_csv(first_rows / "table-space.csv", index_col=[0, 1])
    pd.testing.assert_frame_equal(on_disk, study.space)
    latex = (first_rows / "table-space.tex").read_text("utf-8")
    assert r"1.50E-02 & \textbf{9.58E-04} & 6.02E-05 & 3.77E-06 & 2.37E-07" in latex
    assert r"\input" not in latex and r"50\%" in latex


def test_extrapolated_step_gives_the_direct_cells(verify, root, first_rows, tmp_path, monkeypatch):
    monkeypatch.setattr(pools, "compute", solve_here)
    monkeypatch.setattr(tables, "MOST_DIRECT_STEPS", 10**5)
    words = "--tables", "--eps", "1/4", "--out", tmp_path
    assert verify("study", root / "examples/paper-tables.toml", *words).exit_code == 0
    direct, reached = (
        load(out).tables.query("table == 'space' and eps == 0.25") for out in (first_rows, tmp_path)
    )
    assert reached.extrapolated.all() and not direct.extrapolated.any()
    assert (abs(reached.error.values - direct.error.values) <= reached.uncertainty).all()
    assert (reached.uncertainty <= 2 * tables.HELD * reached.error).all()


def test_cells_below_rounding_are_bounds(verify, case_file, tmp_path, monkeypatch):
    monkeypatch.setattr(pools, "compute", solve_here)
    case = case_file(("semi-implicit", "splitting"), ("1e-2", "0.25"))
    assert verify("study", case, "--tables", "--eps", 0.25, "--out", tmp_path).exit_code == 0
    study = load(tmp_path)
    assert study.tables.state[:4].tolist() == ["measured", "bound", "bound", "bound"]
    assert study.space.iloc[:, 1:].isna().all(axis=None)


@pytest.mark.parametrize("width", [1280, 375])
def test_page(first_rows, program, width):
    chromium = program(os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": width, "height": 800})
        events = []
        for kind in ("request", "console", "pageerror", "dialog"):
            page.on(kind, lambda event: events.append(getattr(event, "url", event)))
        page.goto(address := (first_rows / "report.html").as_uri())
        assert events == [address] and TITLE in page.inner_text("h1")
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.inner_text(".verdict").startswith("CONFIRMED")
        card = page.locator(".card").nth(3 if width > 1000 else 0).bounding_box()
        assert card["y"] + card["height"] < 800
        assert page.locator(".diagonal").first.inner_text() == "9.58E-04"
        for link in page.locator("a").all():
            assert page.locator(link.get_attribute("href")).count() == 1


def test_explicit_outside_solver_gets_true_figures_and_tables(
    verify, case_file, leapfrog, tmp_path
):
    def error(points, tau, exact_in_space=False):
        h = 2 * np.pi / points
        omega = np.sqrt(1 + (2 / h * np.sin(h / 2)) ** 2)
        seen = 2 / tau * np.arcsin(omega * tau / 2) if tau else omega
        gap = np.cos(seen) - np.cos(omega if exact_in_space else np.sqrt(2))
        return error_norm(1e-5 * gap * np.cos(h * np.arange(points)), [(0, 2 * np.pi)])

    case = case_file(*SMALL, ("1e-2", "0.25"))  # Its τ/h is 0.64, and the limit is 1.
    words = "--tables", "--tolerance", 1e-8, "--out", tmp_path / "out", "--workers", 1
    result = verify("study", case, "--solver", leapfrog, *words)
    assert result.exit_code == 0, result.output
    study = load(tmp_path / "out")
    (row,) = study.study.itertuples()
    assert (round(row.space_order, 1), round(row.time_order, 1), row.asymptotic) == (2, 2, True)
    assert row.error == pytest.approx(error(16, 0.25), rel=0.01) and row.error < row.gci
    assert row.confirmed and error(int(row.recommended_points), row.recommended_tau) < 1e-8
    assert study.tables.eps.unique().tolist() == [0.25, 0.125, 0.0625]
    for cell in study.tables.itertuples():
        true = error(int(cell.points), cell.tau, exact_in_space=cell.table == "time")
        assert cell.error == pytest.approx(true, rel=2 * tables.HELD, abs=0)
    assert not list(tmp_path.glob("out/cells/outside*"))

    (tmp_path / "mass.txt").write_text("1.01")  # No fingerprint of the code would see this.
    result = verify("study", case, "--solver", leapfrog, *words[3:])
    assert result.exit_code == 1 and "converges, but to a limit that is" in result.output
    assert not (tmp_path / "out/tables.csv").exists()


def test_adaptive_solvers_tolerance_is_not_taken_for_an_order(verify, case_file, tmp_path):
    (tmp_path / "adaptive.py").write_text(ADAPTIVE)
    case = case_file(("points = 32", "points = 16"), ("1e-2", "0.1"))
    words = "--tolerance", 1e-4, "--out", tmp_path / "out", "--workers", 1
    assert verify("study", case, "--solver", f"{tmp_path}/adaptive.py:solve", *words).exit_code == 0
    (row,) = load(tmp_path / "out").study.itertuples()
    assert (row.space_state, row.time_state, row.recommended_points) == (
        "spectral",
        "negligible",
        "32",
    )


def test_unstable_cells_fail_and_spare_the_rest(verify, case_file, leapfrog, tmp_path):
    settings = "[study]\ntime_points = 256\ntime_tau = 0.04\n[solve]"
    case = case_file(("[solve]", settings), ("1e-2", "0.1"))
    words = "--tables", "--eps", 1, "--out", tmp_path / "out", "--workers", 1
    result = verify("study", case, "--solver", leapfrog, *words)
    assert result.exit_code == 1 and "1 of the cells for ε = 1 failed" in result.output
    states = load(tmp_path / "out").tables.state.tolist()
    assert states == ["measured"] * 4 + ["failed"] + ["measured"] * 3


@pytest.mark.parametrize("form", ["small-data", "oscillatory"])
def test_program_gets_the_figures_of_the_same_scheme_in_nkge(
    verify, case_file, program, root, tmp_path, monkeypatch, form
):
    monkeypatch.setattr(pools, "compute", solve_here)
    compiler = program("cc", "gcc", "clang")
    subprocess.run(
        [compiler, "-o", tmp_path / "compact", root / "examples/compact.c", "-lm"], check=True
    )
    case = case_file(
        ("p = 2", f'p = 2\nform = "{form}"'), ("0.25", "0.75"), ("1e-2", '1e-2\nstart = "compact"')
    )
    assert verify("study", case, "--out", tmp_path / "own").exit_code == 0
    result = verify("study", case, "--out", tmp_path / "c", "--command", tmp_path / "compact")
    assert result.exit_code == 0, result.output
    own, outside = (load(tmp_path / name).study for name in ("own", "c"))
    assert outside.asymptotic[0] and outside.time_order[0] == pytest.approx(own.time_order[0])
    assert outside.error[0] == pytest.approx(own.error[0], rel=0.02)


def test_outside_solver_is_refused_what_it_cannot_see(verify, case_file, tmp_path):
    case = case_file(("p = 2", 'p = 2\nforcing = "t"'))
    result = verify("study", case, "--command", sys.executable, "--out", tmp_path / "out")
    assert result.exit_code == 2 and "sets forcing" in " ".join(result.output.split())
    assert not (tmp_path / "out").exists()
