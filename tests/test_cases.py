import json
import math
import re

import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st

import nkge
from nkge.cases import files
from nkge.cases.expressions import Expression
from nkge.driver import Run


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


@pytest.mark.parametrize("name", ["paper-1d", "bump-2d", "wave-3d", "whole-space"])
def test_examples_solve(root, solver_cli, tmp_path, name):
    path, out = root / f"examples/{name}.toml", tmp_path / "new/u.nc"
    result = solver_cli("solve", path, "--out", out, "--picture", tmp_path / "u.png")
    assert result.exit_code == 0 and "Warning" not in result.output
    assert (tmp_path / "u.png").read_bytes().startswith(b"\x89PNG")
    with xarray.open_dataset(out) as data:
        assert np.array_equal(data.u, solved(path))
        assert data.u.dims == ("t", *"xyz"[: data.u.ndim - 1]) and data.energy.dims == ("t",)
        assert data.format == 1 and "phi" in json.loads(data.settings)["problem"]


def test_nothing_is_overwritten_unasked(case_file, solver_cli, tmp_path):
    case, out = case_file(), tmp_path / "u.nc"
    out.write_text("precious")
    assert solver_cli("solve", case, "--out", out).exit_code == 2
    assert solver_cli("solve", case, "--out", case, "--overwrite").exit_code == 2
    failing = case_file(("p = 2", "p = 2\nnonlinearity = -50"), name="blow.toml")
    assert solver_cli("solve", failing, "--out", out, "--overwrite").exit_code == 1
    assert out.read_text() == "precious"
    assert solver_cli("solve", case, "--out", out, "--overwrite").exit_code == 0


def test_killed_run_resumes_to_the_same_bits(case_file, solver_cli, spawn, wait_for, tmp_path):
    case = case_file(("t_end = 1", "t_end = 200\nt_eval = [0, 1, 150, 200]"), ("1e-2", "2e-5"))
    out, checkpoint = tmp_path / "u.nc", tmp_path / "u.nc.checkpoint"
    process = spawn("-m", "nkge", "solve", case, "--out", out, "--checkpoint-every", 0)
    wait_for(checkpoint.exists)
    process.kill()
    process.wait()
    assert not out.exists()
    other = solver_cli("solve", case_file(name="other.toml"), "--out", out)
    assert other.exit_code == 2 and "other settings" in other.output
    assert "Resuming from step" in solver_cli("solve", case, "--out", out).output
    with xarray.open_dataset(out) as data:
        assert np.array_equal(data.u, solved(case))
    assert not checkpoint.exists()


@pytest.mark.parametrize("method", nkge.METHODS)
@pytest.mark.parametrize("backend", ["auto", "fft"])
def test_every_method_resumes(case_file, tmp_path, method, backend):
    path = case_file(
        ('"semi-implicit"', f'"{method}"\nbackend = "{backend}"\nt_eval = [0, 0.4, 1]')
    )
    case = nkge.load_case(path)
    first, second = (Run(case.problem, **case.options) for _ in range(2))
    first.advance()
    files.save_checkpoint(tmp_path / "state", case, first)
    files.restore_checkpoint(tmp_path / "state", case, second)
    assert second.step == 40
    while not second.finished:
        second.advance()
    assert np.array_equal(second.u, solved(path))


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04 cut short", b"plain text"])
def test_damaged_checkpoint(case_file, solver_cli, tmp_path, content):
    (tmp_path / "u.nc.checkpoint").write_bytes(content)
    words = "solve", case_file(), "--out", tmp_path / "u.nc"
    assert "--restart" in solver_cli(*words).output
    assert solver_cli(*words, "--restart").exit_code == 0
