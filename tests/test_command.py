"""`nkge solve`: nothing is lost, whatever stops it, and what it writes suits other programs."""

import errno
import os
import shutil
import sys
import tracemalloc

import h5py
import matplotlib
import numpy as np
import pytest
import xarray

import nkge
from nkge.cases import checkpoints, drafts, solutions
from nkge.driver import Integration

# Three chunks of steps at least, however a method groups its output times.
LEGS = "t_end = 1", "t_end = 1\nt_eval = [0, 0.2, 0.4, 0.7, 1]"
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "u.nc"


@pytest.fixture
def solve(solver_cli, out):
    return lambda case, *words: solver_cli("solve", case, "--out", out, *words)


@pytest.fixture
def midway(monkeypatch):
    """Call a function once, before the first leg that starts at step 40 or later."""

    def arrange(event):
        advance, events = Integration.advance, [event]

        def interrupted(run):
            if run.step >= 40 and events:
                events.pop()()
            advance(run)

        monkeypatch.setattr(Integration, "advance", interrupted)

    return arrange


def raising(error):
    def event(*args, **kwargs):
        raise error

    return event


def assert_solves(path, case_file):
    case = nkge.load_case(case_file)
    expected = nkge.solve(case.problem, **case.options)
    with xarray.open_dataset(path) as data:
        for name in ("t", "u", "energy"):
            assert np.array_equal(data[name], getattr(expected, name))
        assert data.attrs.get("iterations") == expected.stats.get("iterations")


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_nothing_is_overwritten_unasked(case_file, solver_cli, solve, out):
    case = case_file()
    out.write_text("precious")
    assert solve(case).exit_code == 2
    assert solver_cli("solve", case, "--out", case, "--overwrite").exit_code == 2
    failing = case_file(("p = 2", "p = 2\nnonlinearity = -50"), name="blow.toml")
    assert solve(failing, "--overwrite", "--checkpoint-every", 0).exit_code == 1
    assert out.read_text() == "precious"
    assert names(out.parent) == ["blow.toml", "case.toml", "u.nc"]
    assert solve(case, "--overwrite").exit_code == 0


def test_inputs_are_never_overwritten(case_file, solve, out):
    solve(case_file())
    before = out.read_bytes()
    from_it = case_file(
        ('"sin(x)"', '{ file = "u.nc", variable = "u", index = -1 }'), name="b.toml"
    )
    for words in ([from_it], [case_file(("t_end = 1", "t_end = 2")), "--continue", out]):
        result = solve(*words, "--overwrite")
        assert result.exit_code == 2 and "is an input" in result.output
    assert out.read_bytes() == before


def test_second_solve_to_one_file_is_refused(case_file, solve, out, midway):
    case, other, results = case_file(LEGS), case_file(("0.25", "0.5"), name="other.toml"), []
    midway(lambda: results.extend([solve(other), solve(other, "--overwrite", "--restart")]))
    assert solve(case).exit_code == 0
    assert [(r.exit_code, "Another solve" in r.output) for r in results] == [(2, True)] * 2
    assert_solves(out, case)


@pytest.mark.parametrize("links", [True, False])
def test_files_that_appear_meanwhile_are_kept(case_file, solve, out, midway, monkeypatch, links):
    if not links:
        monkeypatch.setattr(os, "link", raising(PermissionError()))
    own = ["u.nc", "u-1.nc", "u.png", "u.nc.checkpoint", ".u.nc.draft", ".u.png.draft"]
    midway(
        lambda: [(out.with_name(n).unlink(True), out.with_name(n).write_text("mine")) for n in own]
    )
    case = case_file(LEGS)
    result = solve(case, "--picture", out.with_name("u.png"), "--checkpoint-every", 0)
    assert result.exit_code == 2 and "u-2.nc" in result.output and "u-1.png" in result.output
    assert {out.with_name(name).read_text() for name in own} == {"mine"}
    assert names(out.parent) == sorted([*own, "case.toml", "u-2.nc", "u-1.png"])
    assert_solves(out.with_name("u-2.nc"), case)


@pytest.mark.parametrize("content", [b"", b"PK\x03\x04 cut short", b"plain text"])
def test_file_that_is_no_checkpoint_is_left_alone(case_file, solve, out, midway, content):
    case, own = case_file(LEGS), out.with_name("u.nc.checkpoint")
    own.write_bytes(content)
    assert "--restart" in solve(case).output
    midway(raising(KeyboardInterrupt))
    assert solve(case, "--restart", "--checkpoint-every", 0).exit_code == 2
    assert "Resuming from step" in solve(case).output
    assert own.read_bytes() == content
    assert_solves(out, case)


def test_killed_run_resumes_to_the_same_bits(case_file, solve, spawn, wait_for, out):
    case = case_file(("t_end = 1", "t_end = 200\nt_eval = { count = 500 }"), ("1e-2", "2e-5"))
    process = spawn("-m", "nkge", "solve", case, "--out", out, "--checkpoint-every", 0)
    wait_for(out.with_name("u.nc.checkpoint").exists)
    process.kill()
    process.wait()
    assert not out.exists()
    other = solve(case_file(name="other.toml"))
    assert other.exit_code == 2 and "other settings" in other.output
    assert "Resuming from step" in solve(case).output
    assert_solves(out, case)
    assert names(out.parent) == ["case.toml", "other.toml", "u.nc"]


@pytest.mark.parametrize("method", nkge.METHODS)
@pytest.mark.parametrize("backend", ["auto", "fft"])
def test_every_method_resumes(case_file, solve, out, midway, method, backend):
    case = case_file(LEGS, ('"semi-implicit"', f'"{method}"\nbackend = "{backend}"'))
    midway(raising(KeyboardInterrupt))
    assert "Stopped" in solve(case, "--checkpoint-every", 0).output
    assert "Resuming from step" in solve(case).output
    assert_solves(out, case)


def test_run_resumes_with_other_workers(case_file, solve, out, midway, monkeypatch):
    asked, start = [], Integration.__init__
    monkeypatch.setattr(
        Integration, "__init__", lambda *a, **k: (asked.append(k["workers"]), start(*a, **k))[1]
    )
    midway(raising(KeyboardInterrupt))
    solve(case_file(LEGS), "--checkpoint-every", 0, "--workers", 1)
    assert "Resuming from step" in solve(case_file(LEGS), "--workers", 2).output
    assert asked == [1, 2]


def test_stored_checkpoint_2_resumes(root, solve, out):
    stored = root / "tests/formats"
    shutil.copytree(stored / "checkpoint-2", out.parent, dirs_exist_ok=True)
    assert "Resuming from step 50 of 100" in solve(stored / "case-1.toml").output
    with xarray.open_dataset(stored / "solution-1.nc") as old, xarray.open_dataset(out) as new:
        xarray.testing.assert_allclose(old, new, rtol=0, atol=1e-12)


def test_checkpoint_without_its_levels_is_refused(case_file, solve, out, midway):
    midway(raising(KeyboardInterrupt))
    solve(case_file(LEGS), "--checkpoint-every", 0)
    shutil.rmtree(out.with_name("u.nc.nkge-draft"))
    assert "which is gone. Pass --restart" in solve(case_file(LEGS)).output


def test_small_disk_is_refused_at_the_start(case_file, solve, out, monkeypatch):
    case = case_file(("points = 32", "points = 1000\nt_eval = { count = 100 }"))
    usage = shutil.disk_usage(out.parent)._replace(free=500_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    monkeypatch.setattr(Integration, "advance", raising(AssertionError("a step was taken")))
    result = solve(case)
    assert result.exit_code == 2 and "need 0.9 MB" in result.output and "0.5 MB" in result.output
    assert names(out.parent) == ["case.toml"]


@pytest.mark.parametrize(
    "write", [(solutions.SolutionFile, "_put"), (checkpoints.np, "savez"), (drafts.os, "fsync")]
)
def test_disk_that_fills_loses_nothing(case_file, solve, out, midway, monkeypatch, write):
    case, full = case_file(LEGS), raising(OSError(errno.ENOSPC, "No space left on device"))
    out.write_text("precious")
    monkeypatch.setattr("nkge.cases.cli.SAVING_SHARE", np.inf)
    with monkeypatch.context() as disk:
        midway(lambda: disk.setattr(*write, full))
        result = solve(case, "--overwrite", "--checkpoint-every", 0)
    assert result.exit_code == 2 and "disk is full" in result.output
    assert out.read_text() == "precious"
    assert "Resuming from step 40" in solve(case, "--overwrite").output
    assert_solves(out, case)


def test_memory_and_checkpoints_do_not_grow_with_kept_levels(case_file, solve, out, monkeypatch):
    sizes, save = [], checkpoints.Checkpoints.save
    monkeypatch.setattr(
        checkpoints.Checkpoints, "save", lambda c: (save(c), sizes.append(c.usual.stat().st_size))
    )

    def peak(count):
        case = case_file(("points = 32", f"points = 4096\nt_eval = {{ count = {count} }}"))
        tracemalloc.start()
        words = "--overwrite", "--checkpoint-every", 0, "--picture", out.with_name("u.png")
        assert solve(case, *words).exit_code == 0
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2)  # Import and compile.
    assert peak(500) < 1.2 * peak(50)
    assert max(sizes) < 2 * 8 * 4096 + 2000  # The state's two fields, and the headers.


def test_memory_error_is_one_line(case_file, solve, midway):
    midway(raising(MemoryError()))
    result = solve(case_file(LEGS))
    (line,) = result.output.strip().splitlines()  # An old Rich ends its hidden bar with a new line.
    assert result.exit_code == 2 and line.startswith("Error: Out of memory")


@linux
@pytest.mark.parametrize(
    ("limit", "points", "message"),
    [("RLIMIT_AS", 60_000_000, "under ulimit -v"), ("RLIMIT_FSIZE", 2**16, "File too large")],
)
def test_ulimit_gives_a_refusal(case_file, spawn, out, limit, points, message):
    import resource

    size = {"RLIMIT_AS": 2**31, "RLIMIT_FSIZE": 2**20}[limit]
    case = case_file(("points = 32", f"points = {points}"), ("semi-implicit", "ewi"))
    process = spawn(
        *("-m", "nkge", "solve", case, "--out", out),
        preexec_fn=lambda: resource.setrlimit(getattr(resource, limit), (size, size)),
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # Each thread maps its own buffers.
    )
    (line,) = process.communicate()[0].splitlines()
    assert process.returncode == 2 and message in line
    assert names(out.parent) == ["case.toml"]


@linux
@pytest.mark.parametrize(
    "locale",
    [
        {"PYTHONIOENCODING": "cp1252"},
        {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"},
    ],
)
def test_any_locale(case_file, spawn, tmp_path, locale):
    np.save(tmp_path / "γ.npy", np.zeros(32))
    case = case_file(
        ('"sin(x)"', '"γ.npy"'), ("3 /", "π*x /"), ("semi-implicit", "ewi"), name="ε.toml"
    )
    words = "-m", "nkge", "solve", case, "--out", tmp_path / "τ.nc"
    process = spawn(*words, env=os.environ | locale, errors="replace")
    assert "Wrote" in process.communicate()[0] and process.returncode == 0
    with xarray.open_dataset(tmp_path / "τ.nc") as data:
        assert data.title == "ε" and "π*x" in data.settings


@pytest.mark.parametrize("words", [["--help"], ["solve", "--help"]])
def test_help_is_ascii(solver_cli, words):
    output = solver_cli(*words).output
    assert output.startswith("Usage") and output.isascii()


def test_picture_ignores_the_users_settings(case_file, solve, out):
    with matplotlib.rc_context({"text.usetex": True, "pdf.fonttype": 3, "savefig.dpi": 5}):
        assert solve(case_file(), "--picture", out.with_name("u.pdf")).exit_code == 0
    content = out.with_name("u.pdf").read_bytes()
    assert b"/FontFile2" in content and b"/Type3" not in content


def test_text_attributes_are_character_arrays(case_file, solve, out):
    times = f"t_end = 1\nt_eval = {np.linspace(0, 1, 5000).tolist()}"  # HDF5 has a limit at 64 kB.
    assert solve(case_file(("t_end = 1", times), name="c.toml")).exit_code == 0
    with h5py.File(out) as file:
        variables = [file[name] for name in ("t", "x", "u", "energy", "state/u")]
        assert all(isinstance(variable.attrs["long_name"], np.bytes_) for variable in variables)
        assert not any(isinstance(value, str) for value in file.attrs.values())
    with xarray.open_dataset(out) as data:
        assert (data.title, data.method, data.t.long_name) == ("c", "semi-implicit", "time")
