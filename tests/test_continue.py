"""`nkge solve --continue` gives what one long run gives, or says why it cannot."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

import nkge
from nkge.driver import Integration

STORED = Path(__file__).parent / "formats"
# The state is stored whole. Only the last bit of tau, and where the legs end, can differ.
ROUND_OFF = 1e-13
LONGER = "t_end = 1", "t_end = 2"


@pytest.fixture
def solve(solver_cli, case_file, tmp_path):
    """Solve the standard case, edited, into NAME.nc."""

    def run(name, *edits, after=None, words=()):
        case = case_file(*edits, name=f"{name}.toml")
        origin = ("--continue", tmp_path / f"{after}.nc") if after else ()
        return solver_cli("solve", case, "--out", tmp_path / f"{name}.nc", *origin, *words)

    return run


@pytest.fixture
def agrees(tmp_path):
    def check(name, levels=slice(None), tolerance=ROUND_OFF):
        case = nkge.load_case(tmp_path / f"{name}.toml")
        whole = nkge.solve(case.problem, **case.options)
        with xarray.open_dataset(tmp_path / f"{name}.nc") as data:
            for key in ("t", "u", "energy"):
                expected = getattr(whole, key)[levels]
                np.testing.assert_allclose(data[key], expected, rtol=tolerance, atol=tolerance)

    return check


@pytest.mark.parametrize("method", nkge.METHODS)
@pytest.mark.parametrize(
    "edits",
    [
        [],
        [("p = 2", 'p = 1\nform = "oscillatory"\nforcing = "cos(x - 3*t)"')],
        [
            ("p = 2", 'p = 3\nform = "small-data"\nforcing = "t*sin(y)"'),
            ('[0, "2*pi"]', '[[0, "2*pi"], [0, "2*pi"]]'),
            ("32", "[8, 7]"),
        ],
    ],
)
def test_pieces_agree_with_one_long_run(solve, agrees, method, edits):
    for name, after, t_end in [("a", None, 0.3), ("b", "a", 0.47), ("c", "b", 0.7)]:
        end = "t_end = 1", f"t_end = {t_end}\nt_eval = {{ every = 0.1 }}"
        result = solve(name, *edits, end, ("semi-implicit", method), after=after)
        assert result.exit_code == 0 and "Warning" not in result.output, result.output
    assert "Continuing from step 47 of 70" in result.output
    agrees("c")


@pytest.mark.filterwarnings("always:.*did not keep")
def test_earlier_times_that_were_not_kept_are_left_out(solve, agrees):
    solve("a", ("t_end = 1", "t_end = 1\nt_eval = [0.5]"))
    result = solve("b", ("t_end = 1", "t_end = 2\nt_eval = [0, 0.2, 0.5, 0.5, 1, 1.5]"), after="a")
    assert "did not keep 1 of the earlier times in t_eval, the first being t=0.2" in result.output
    agrees("b", levels=[0, 2, 3, 4, 5])


@pytest.mark.filterwarnings("ignore:.*did not keep")
def test_continued_run_resumes(solve, agrees, monkeypatch):
    solve("a")
    longer, advance = ("t_end = 1", "t_end = 2\nt_eval = [0, 0.5, 1.2, 2]"), Integration.advance
    with monkeypatch.context() as patch:
        patch.setattr(
            Integration, "advance", lambda run: advance(run) if run.step < 120 else bytes(2**62)
        )
        assert solve("b", longer, after="a", words=["--checkpoint-every", 0]).exit_code == 2
    assert "another --continue, or with none" in solve("b", longer).output
    assert "Resuming from step 120" in solve("b", longer, after="a").output
    agrees("b", levels=[0, 2, 3])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.25", "0.5", "eps was 0.25 and is 0.5"),
        ("p = 2", "p = 3", "p was 2 and is 3"),
        ("p = 2", "p = 2\nnonlinearity = 1", "nonlinearity was"),
        ("p = 2", 'p = 2\nform = "small-data"', "form was weak"),
        ("p = 2", 'p = 2\nforcing = "t"', "forcing was left out"),
        ('"sin(x)"', "0", "gamma was sin(x)"),
        ("2*pi", "4*pi", "domain was"),
        ("32", "33", "points was [32] and is [33]"),
        ("semi-implicit", "ewi", "method was semi-implicit and is ewi"),
        ("32", '32\nlaplacian = "central"', "laplacian was compact"),
        ("32", '32\nstart = "taylor"', "start was compact"),
        ("32", '32\nbackend = "fft"', "backend was auto"),
        ("1e-2", "2e-2", "Set tau = 0.01"),
        ("t_end = 2", "t_end = 2.003", "such as 2."),
        ("t_end = 2", "t_end = 1", "Raise t_end"),
        ("t_end = 2", "t_end = 2\nt_eval = [0.5]", "Add later ones"),
    ],
)
def test_another_case_is_refused(solve, tmp_path, old, new, message):
    solve("a")
    result = solve("b", LONGER, (old, new), after="a")
    assert (result.exit_code, message in result.output) == (2, True), result.output
    assert not list(tmp_path.glob("b.nc*"))


def test_spelling_is_no_change_but_other_values_in_a_file_are(solve, tmp_path):
    array = '"sin(x)"', '"g.npy"'
    np.save(tmp_path / "g.npy", np.zeros(32))
    solve("a", array)
    same = ("3 / (2", "3/(2"), ('method = "semi-implicit"', ""), ("0.25", '"1/4"')
    assert solve("b", LONGER, array, *same, after="a").exit_code == 0
    np.save(tmp_path / "g.npy", np.ones(32))
    assert "gamma was the values then in g.npy" in solve("c", LONGER, array, after="a").output


def test_run_whose_next_step_has_no_solution_is_refused(solve):
    edits = [("3 / (2 + cos(x))", "10"), ("sin(x)", "55"), ("0.25", "1"), ("p = 2", "p = 1")]
    edits += [("1e-2", "1"), ("semi-", "")]
    assert solve("a", *edits).exit_code == 0
    assert "has no solution" in solve("b", LONGER, *edits, after="a").output


def test_stored_file_with_state(solve, agrees, tmp_path):
    shutil.copy(STORED / "solution-1-state.nc", tmp_path / "a.nc")
    assert solve("b", LONGER, ("32", "16"), ("semi-", ""), after="a").exit_code == 0
    agrees("b")


def test_files_with_no_state(solve, agrees, tmp_path):
    shutil.copy(STORED / "solution-1.nc", tmp_path / "old.nc")
    result = solve("b", LONGER, ("32", "16"), ("semi-", ""), after="old")
    assert result.exit_code == 2 and "two successive levels" in result.output
    small = "p = 2", 'p = 2\nform = "small-data"'
    solve("a", small, ("t_end = 1", "t_end = 1\nt_eval = [0.99, 1]"))
    with h5py.File(tmp_path / "a.nc", "r+") as file:
        del file["state"]
    assert solve("b", small, LONGER, after="a").exit_code == 0
    agrees("b", tolerance=ROUND_OFF / 0.01)  # A difference of stored levels loses a factor 1/tau.


def test_what_is_no_solution_is_refused(solve, tmp_path):
    assert "No such file" in solve("b", after="a").output
    (tmp_path / "a.nc").write_text("words")
    assert "not from nkge solve" in solve("b", after="a").output
    xarray.Dataset({"u": ("x", [1.0])}).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    assert "not from nkge solve" in solve("b", after="a").output
