"""Case files with a potential, walls, a velocity or an exact solution, and their solution files."""

import pickle

import numpy as np
import pytest
import xarray as xr

import nkge

KINK = "4*atan(exp(1.25*(x - 0.6*t)))"
SINE_GORDON = 'potential = "1 - cos(u)"\ndomain = [-4, 5]\nboundary = "Dirichlet"\n'


@pytest.fixture
def case(tmp_path):
    def write(problem, solve="", t_end=1, name="case.toml"):
        text = (
            f"[problem]\n{problem}\n[solve]\nt_end = {t_end}\npoints = 129\ntau = 0.005\n{solve}\n"
        )
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "problem",
    [
        f'{SINE_GORDON}exact = "{KINK}"',
        f'{SINE_GORDON}exact = "exp(x/5)*cos(t + 1)"\nforcing = "Manufactured"\nspeed = "1/2"',
        *(
            'exact = "sn(x*2*ellipk(0.3)/pi, 0.3)*cos(t + 1)"\nforcing = "manufactured"\n'
            f'domain = [0, "2*pi"]\neps = 0.8\np = 3\nform = "{form}"\n'
            for form in ("weak", "small-data", "oscillatory")
        ),
    ],
)
def test_solution_follows_exact(case, problem):
    loaded = pickle.loads(
        pickle.dumps(nkge.load_case(case(problem, 'velocity = true\nstart = "compact"')))
    )
    run = nkge.solve(loaded.problem, **loaded.options)
    # The error is of the size of τ², with τ = 0.01 in the oscillatory form's weak time.
    assert np.abs(run.u - loaded.exact(run.x, run.t[:, None])).max() < 1e-4
    assert np.abs(run.u_t - loaded.exact_t(run.x, run.t[:, None])).max() < 2e-4


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (f'exact = "{KINK.replace("1.25", "1.2501")}"', "residual reaches 0.00016"),
        (f'exact = "{KINK}"\nforcing = "1e-3"', "residual reaches 0.001"),
        (f'exact = "{KINK}"\ngamma = 0', "does not start from gamma"),
        ('exact = "log(x)"\nforcing = "manufactured"', "not finite"),
        ('exact = "floor(x)"\nforcing = "manufactured"', "no derivative"),
        ('phi = 0\ngamma = 0\nforcing = "manufactured"', "Add exact"),
        ("phi = 0", "lacks gamma"),
        ("phi = 0\ngamma = 0\nboundary_values = [0, 1]", "boundary_values"),
    ],
)
def test_bad_cases_are_refused(case, lines, message):
    with pytest.raises(ValueError, match=message):
        nkge.load_case(case(SINE_GORDON + lines))


@pytest.mark.parametrize(
    "boundary", ['"neumann"', '"periodic"', '"dirichlet"\nboundary_values = 0']
)
def test_exact_that_misses_its_boundary_gets_a_warning(case, boundary):
    problem = SINE_GORDON.replace('"Dirichlet"', boundary) + f'exact = "{KINK}"'
    with pytest.warns(nkge.CaseFileWarning, match="misses the"):
        nkge.load_case(case(problem))


WALLED = f'{SINE_GORDON}exact = "{KINK}"', "velocity = true\nt_eval = { every = 0.25 }"


@pytest.fixture
def continued(case, solver_cli, tmp_path):
    """Solve to t = 1, edit the file's tree, and continue it to t = 2."""

    def run(edit=lambda tree: tree, problem=WALLED[0], **saving):
        first, edited = tmp_path / "first.nc", tmp_path / "edited.nc"
        assert solver_cli("solve", case(*WALLED), "--out", first).exit_code == 0
        root, state = (xr.load_dataset(first, engine="h5netcdf", group=g) for g in (None, "state"))
        edit(root).to_netcdf(edited, engine="h5netcdf", encoding=saving)
        state.to_netcdf(edited, "a", engine="h5netcdf", group="state")
        longer = case(problem, WALLED[1], t_end=2, name="longer.toml")
        return solver_cli("solve", longer, "--out", tmp_path / "later.nc", "--continue", edited)

    return run


@pytest.mark.parametrize("saving", [{}, {"u": {"zlib": True}}], ids=["plain", "compressed"])
def test_continued_file_has_the_whole_run(continued, tmp_path, saving):
    result = continued(**saving)
    assert result.exit_code == 0, result.output
    loaded = nkge.load_case(tmp_path / "longer.toml")
    whole = nkge.solve(loaded.problem, **loaded.options)
    file = xr.load_dataset(tmp_path / "later.nc", engine="h5netcdf")
    for name in ("x", "u", "u_t", "energy"):
        np.testing.assert_allclose(file[name], getattr(whole, name), rtol=1e-12, atol=1e-12)
    assert (file.attrs["potential"], file.attrs["boundary"]) == ("1-cos(u)", "dirichlet")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"u": {"dtype": "f4"}}, "u was saved again as float32"),
        ({"energy": {"dtype": "f4"}}, "energy was saved again"),
        ({"t": {"dtype": "f4"}}, "t was saved again"),
        ({"u_t": {"dtype": "i2", "scale_factor": 1e-3, "_FillValue": -32767}}, "packed"),
        ({"edit": lambda tree: tree.transpose()}, r"over (x, t)"),
        ({"edit": lambda tree: tree.isel(x=slice(None, None, -1))}, "x was put in another order"),
        ({"edit": lambda tree: tree.isel(t=slice(None, None, -1))}, "in order"),
        ({"edit": lambda tree: tree.assign(u=tree.u.round(7))}, "u at step 0 was changed"),
        ({"edit": lambda tree: tree.assign(u=tree.u.where(tree.t < 1, 0))}, "u at step 200"),
        ({"edit": lambda tree: tree.assign(u=tree.u.where(tree.t != 0.5))}, "missing values"),
        ({"edit": lambda tree: tree.drop_vars("u_t")}, "velocity was False"),
        (
            {"problem": WALLED[0] + '\nboundary_values = "1e-9 + ' + KINK + '"'},
            "boundary_values was",
        ),
    ],
)
def test_changed_file_is_not_continued(continued, tmp_path, change, message):
    result = continued(**change)
    assert result.exit_code == 2 and message in " ".join(result.output.split())
    assert not (tmp_path / "later.nc").exists()
