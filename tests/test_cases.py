import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st

import nkge
from nkge.formulas.expressions import Expression


def solved(path):
    case = nkge.load_case(path)
    return nkge.solve(case.problem, **case.options).u


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2*x^2", 18),
        ("-x**2", -9),
        ("2^3^2", 512),
        ("2^-1", 0.5),
        ("2*π − PI", math.pi),
        ("x² × 2", 18),
        ("1/2", 0.5),
        (" Sech(0)\n + cn(0, 0.5)", 2),
        ("1E-3", 0.001),
    ],
)
def test_expressions_are_mathematics(text, value):
    assert Expression("phi", text, "x", {})(3.0) == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "has no meaning"),
        ("x.real", "not arithmetic"),
        ("open(x)", "not a known function"),
        ("x if x else x", "not arithmetic"),
        ("x // 2", "not arithmetic"),
        ("sin(*x)", "not arithmetic"),
        ("x # + 1", "has no meaning"),
        ("2j", "not arithmetic"),
        ("2 pi", r"2\*pi"),
        ("0,5", "with a point"),
        ("coss(x)", "Did you mean 'cos'"),
        ("sin(x, x)", "1 argument"),
        ("sin", r"sin\(\.\.\.\)"),
        ("y", "'y' is not known"),
        ("9^9^9", "exponent"),
        ("9" * 400, "too large"),
        ("(" * 40 + "x" + ")" * 40, "nest"),
        ("-" * 900 + "x", "chains|not a formula"),
        ("x+" * 600 + "x", "1000"),
        ("", "not a formula"),
    ],
)
def test_all_else_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        Expression("phi", text, "x", {})


@given(
    st.lists(st.sampled_from([*"x()+-*/^,.019e ", "sin(", "pi", "cn(", "not ", "0x"]), max_size=12)
)
def test_any_text_is_a_number_or_a_message(parts):
    try:
        value = Expression("phi", "".join(parts), "x", {})(0.5)
    except ValueError as error:
        assert str(error).startswith("phi = ")
    else:
        assert isinstance(value, float)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("utf-32"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.upper().encode(),
        lambda text: re.sub(r"= ([\d.e-]+)\n", r'= "\1"\n', text).encode(),
        lambda text: (
            text.replace("32", "32.0").replace("pi", "π").replace(" = ", "\xa0= ").encode()
        ),
    ],
)
def test_files_as_people_save_them(case_file, paper, save):
    path = case_file()
    path.write_bytes(save(path.read_text()))
    assert np.array_equal(solved(path), nkge.solve(paper, 1, 32, 0.01).u)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tau =", "tua =", "Did you mean 'tau'"),
        ("[solve]", "[solver]", "Did you mean 'solve'"),
        ("p = 2", "p = 2\ntau = 1", "Move it to [solve]"),
        ("p = 2", "p = 2\nP = 3", "stands twice"),
        ("p = 2\n", "", "lacks p"),
        ("p = 2", "p = 2.5", "whole number"),
        ("p = 2", "p = [2]", "real number"),
        ("0.25", "0,25", "line 5"),
        ("0.25", "2026-01-01", "real number"),
        ("0.25", "1" + "0" * 400, "not finite"),
        ('"sin(x)"', "“sin(x)”", "straight quotes"),
        ('"sin(x)"', '"1/x"', "gamma is inf at (0)"),
        ('"sin(x)"', '"missing.npy"', "missing.npy"),
        ('"sin(x)"', "[1, 2]", "not a formula"),
        ('"semi-implicit"', '"semi"', "Choose from"),
        ("points = 32", "points = 1e15", "memory"),
        ("t_end = 1", "t_end = 1\nt_eval = [[0], 1]", "t_eval"),
        ("p = 2", "p = 1000000000", "limit of 1000"),
        ("t_end = 1", "t_end = 1\nt_eval = { count = 1 }", "2 or more"),
        ("t_end = 1", "t_end = 1\nt_eval = { count = 3, every = 1 }", "one of count and every"),
        ("t_end = 1", "t_end = 1\nt_eval = { every = 1e-320 }", "limit of 10,000,000"),
        ("t_end = 1", "t_end = 1\nt_eval = { step = 1 }", "count, every"),
        ("t_end = 1", 't_end = 1\nt_eval = "linspace(0, 1, 5)"', "{ count = 11 }"),
        ("[problem]", "format = 2\n[problem]", "Upgrade nkge"),
    ],
)
def test_mistakes_get_a_message(case_file, solver_cli, tmp_path, old, new, message):
    result = solver_cli("solve", case_file((old, new)), "--out", tmp_path / "u.nc")
    assert (result.exit_code, message in result.output) == (2, True), result.output
    assert not (tmp_path / "u.nc").exists()


def test_legacy_encoding_is_named(case_file):
    path = case_file()
    path.write_bytes("# café\n".encode("cp1252") + path.read_bytes())
    with pytest.raises(ValueError, match="line 1 is not UTF-8"):
        nkge.load_case(path)


def test_data_from_npy(case_file, tmp_path):
    path = case_file(('"sin(x)"', '"gamma.npy"'), name="array.toml")
    np.save(tmp_path / "gamma.npy", np.sin(2 * np.pi / 32 * np.arange(32)))
    assert np.array_equal(solved(path), solved(case_file()))
    first = nkge.load_case(path).fingerprint
    np.save(tmp_path / "gamma.npy", np.zeros(32, int))
    assert nkge.load_case(path).fingerprint != first
    np.save(tmp_path / "gamma.npy", np.array([{}]), allow_pickle=True)
    with pytest.raises(ValueError, match="not an array"):
        nkge.load_case(path)


EXAMPLES = {path.stem for path in Path(__file__).parents[1].glob("examples/*.toml")}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # As Python does outside pytest
@pytest.mark.parametrize("name", sorted(EXAMPLES - {"paper-tables"}))
def test_examples_solve(root, solver_cli, tmp_path, name):
    path, out = root / f"examples/{name}.toml", tmp_path / "new/u.nc"
    result = solver_cli("solve", path, "--out", out, "--picture", tmp_path / "u.png")
    assert result.exit_code == 0 and "Warning" not in result.output
    assert (tmp_path / "u.png").read_bytes().startswith(b"\x89PNG")
    with xarray.open_dataset(out) as data:
        assert np.array_equal(data.u, solved(path))
        assert data.u.dims == ("t", *"xyz"[: data.u.ndim - 1]) and data.energy.dims == ("t",)
        initial_data = "exact" if name in ("breather", "manufactured") else "phi"
        assert data.format == 1 and initial_data in json.loads(data.settings)["problem"]


@pytest.mark.parametrize(
    ("spacing", "times"),
    [
        ("count = 5", [0, 0.25, 0.5, 0.75, 1]),
        ('COUNT = "p"', [0, 1]),
        ("every = 0.1", np.arange(11) / 10),
        ('every = "1/49"', np.arange(50) / 49),
        ("every = 0.3", [0, 0.3, 0.6, 0.9, 1]),
        ("every = 7", [0, 1]),
    ],
)
def test_evenly_spaced_times(case_file, spacing, times):
    case = nkge.load_case(case_file(("t_end = 1", f"t_end = 1\nt_eval = {{ {spacing} }}")))
    np.testing.assert_allclose(case.options["t_eval"], times, rtol=1e-15)
    np.testing.assert_allclose(nkge.solve(case.problem, **case.options).t, np.round(times, 2))
