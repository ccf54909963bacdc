import dataclasses
import os
import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nkge
from nkge.schedule import plan

GOOD = {"t_end": 1, "points": 16, "tau": 0.1}


def test_result_has_the_documented_shapes():
    problem = nkge.Problem(lambda x, y: np.cos(x) * np.sin(y), 0, [(0, 2 * np.pi), (-np.pi, np.pi)])
    solution = nkge.solve(problem, 1, (6, 5), 0.25, t_eval=[0, 0.5, 1])
    assert solution.u.shape == (3, 6, 5)
    assert [len(axis) for axis in solution.x] == [6, 5]
    assert solution.t.tolist() == [0, 0.5, 1]
    assert solution.energy.shape == (3,)
    assert solution.stats == {"steps": 4, "backend": "fft"}


@pytest.mark.parametrize("method", nkge.METHODS)
@pytest.mark.parametrize("points", [(2,), (20,), (4, 3)])
def test_integers_and_any_layout_give_the_same_bits(method, points):
    phi = np.random.default_rng(0).integers(0, 1, points, endpoint=True)
    phi[-1] = phi[0]
    before, domain = phi.copy(), [(0, 9)] * len(points)
    runs = [
        nkge.solve(nkge.Problem(data, gamma, domain, 1, 2), 1, points, 0.25, method).u
        for data, gamma in [
            (phi * 1.0, np.ones(points)),
            (phi, 1),
            (np.asfortranarray(phi), lambda *x: 1),
        ]
    ]
    assert np.array_equal(runs[0], runs[1]) and np.array_equal(runs[0], runs[2])
    assert np.array_equal(phi, before)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"eps": 0}, "0 < eps <= 1"),
        ({"eps": np.nan}, "not finite"),
        ({"eps": "0.5"}, "give a real number"),
        ({"p": 0}, "1 or more"),
        ({"p": 1001}, "limit of 1000"),
        ({"p": 2.5}, "give an integer"),
        ({"p": True}, "give an integer"),
        ({"form": "weakk"}, "Did you mean 'weak'"),
        ({"form": "oscillatory", "eps": 1e-200}, "use the weak form"),
        ({"domain": (1, 1)}, "a < b"),
        ({"domain": 3}, "not a box"),
        ({"domain": [(0, 1)] * 4}, "not a box"),
        ({"domain": (0, np.inf)}, "not finite"),
        ({"nonlinearity": 1j}, "real number"),
        ({"forcing": 3}, "not callable"),
        ({"forcing": lambda x: x}, r"forcing\(x, t\)"),
        ({"forcing": lambda x, t: 1 / x}, r"forcing is inf at \(0\)"),
        ({"phi": lambda x: np.log(x)}, r"phi is -inf at \(0\)"),
        ({"phi": np.ones(17)}, "right end point"),
        ({"phi": np.ones((16, 1))}, "shape"),
        ({"phi": np.ma.masked_all(16)}, "masked"),
        ({"gamma": 1j}, "complex"),
        ({"gamma": "sin(x)"}, "non-numeric"),
    ],
)
def test_bad_problems_are_refused(paper, change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        nkge.solve(dataclasses.replace(paper, **change), **GOOD)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "implict"}, "Did you mean 'implicit'"),
        ({"start": ""}, "not known"),
        ({"laplacian": "spectral"}, "compact, central"),
        ({"backend": "gpu"}, "not known"),
        ({"method": "ewi", "start": "taylor"}, "leave that out"),
        ({"tua": 1}, "tua"),
        ({"tau": -1}, "not positive"),
        ({"tau": 1e-300}, "limit"),
        ({"t_end": 1e-200}, "out of range"),
        ({"points": 16.0}, "integer"),
        ({"points": 1}, "2 or more"),
        ({"points": (8, 8)}, "one count per axis"),
        ({"points": 10**13}, "memory"),
        ({"points": 10**7, "t_eval": np.zeros(10**6)}, "keep fewer times"),
        ({"t_eval": [0, 2]}, "holds 2"),
        ({"t_eval": [np.nan]}, "holds nan"),
        ({"t_eval": [1, 0]}, "sort"),
        ({"t_eval": []}, "one time or more"),
    ],
)
def test_bad_options_are_refused(paper, change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        nkge.solve(paper, **(GOOD | change))


@given(st.integers(1, 10**9), st.floats(1e-8, 1))
def test_rounding_never_adds_a_step(steps, tau):
    schedule = plan(steps * tau, tau, None)
    assert schedule.steps == steps
    assert schedule.time(steps) == steps * tau


def test_step_shrinks_to_end_on_time(paper):
    with pytest.warns(UserWarning, match="tau=0.25") as caught:
        solution = nkge.solve(paper, 1, 16, 0.3, t_eval=[0.3, 1])
    assert solution.t.tolist() == [0.25, 1]
    assert caught[0].filename == __file__


@pytest.mark.parametrize("phi", [lambda x: x, np.linspace(0, 1, 16), lambda x: np.cos(x / 2)])
def test_data_that_is_not_periodic_gets_a_warning(paper, phi):
    with pytest.warns(UserWarning, match="phi is not periodic in x"):
        nkge.solve(dataclasses.replace(paper, phi=phi), **GOOD)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "phi", [np.sin(np.arange(16) * np.pi / 8), lambda x: np.exp(-((x - 3) ** 2)), 0]
)
def test_periodic_data_gets_none(paper, phi):
    assert np.isfinite(nkge.solve(dataclasses.replace(paper, phi=phi), **GOOD).u).all()


def test_step_past_the_limit_gets_a_warning(paper):
    with pytest.warns(UserWarning, match="stability limit 0.7071") as caught:
        nkge.solve(dataclasses.replace(paper, eps=1), 0.75, 16, 0.75)
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("ignore:tau=")
@pytest.mark.parametrize("method", nkge.METHODS)
@pytest.mark.parametrize("points", [(4,), (32,), (4, 4)])
def test_blow_up_raises_with_its_time(method, points):
    problem = nkge.Problem(-3, 0, [(0, 50)] * len(points), 1, 1)
    with pytest.raises(nkge.SolverError, match=r"t=[12]\.") as failure:
        nkge.solve(problem, 5, points, 0.01, method)
    assert 1.8 < failure.value.time < 2.3
    assert (failure.value.residual is not None) == (method == "implicit")


@pytest.mark.filterwarnings("ignore:tau=")
def test_blow_up_on_a_long_line_has_the_same_time():
    def time_of(size):
        with pytest.raises(nkge.SolverError) as failure:
            nkge.solve(nkge.Problem(-3, 0, (0, size), 1, 1), 5, size, 0.02)
        return failure.value.time

    assert time_of(140_000) == time_of(32)


@pytest.mark.filterwarnings("ignore:tau=")
@pytest.mark.parametrize("method", nkge.METHODS)
def test_overflow_is_never_returned(method):
    with pytest.raises(nkge.SolverError):
        nkge.solve(nkge.Problem(1e120, 0, (0, 1)), 1, 16, 1, method)


def test_last_level_needs_no_successor():
    """With two levels equal to 10 there is no third, but the second is a valid result."""
    solution = nkge.solve(nkge.Problem(10, 55, (0, 1), 1, 1), 1, 16, 1, "implicit")
    np.testing.assert_allclose(solution.u[-1], 10)
    np.testing.assert_allclose(solution.energy, 100 + 2000 / 3)


@pytest.mark.parametrize("method", nkge.METHODS)
@pytest.mark.parametrize("dims", [1, 2])
def test_memory_is_as_declared_and_independent_of_steps(method, dims):
    problem = nkge.Problem(lambda *x: np.cos(sum(x)), 0, [(0, 2 * np.pi)] * dims, 0.5)
    # A quarter of a field must exceed what Python's own caches take, which is up to 50 kB here.
    points = 2**16 if dims == 1 else 2**8

    def peak(steps):
        tracemalloc.start()
        nkge.solve(problem, steps * 1e-3, points, 1e-3, method)
        fields = tracemalloc.get_traced_memory()[1] / (8 * 2**16) - 2
        tracemalloc.stop()
        return fields

    peak(1)  # Compile.
    few, many = peak(3), peak(30)
    assert many <= few + 0.25
    assert many <= nkge.METHODS[method].work_arrays


@pytest.mark.parametrize("method", ["semi-implicit", "implicit", "splitting"])
def test_ctrl_c_stops_a_long_run(spawn, method):
    """The signal is seen at the end of a leg, of which this run has millions."""
    script = (
        "import nkge, numpy as np, signal\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "problem = nkge.Problem(np.cos, 0, (0, 2 * np.pi))\n"
        f"try: nkge.solve(problem, 1e8, 64, 1e-3, {method!r}, progress=lambda *a: print(flush=True))\n"
        "except KeyboardInterrupt: print('stopped')"
    )
    process = spawn("-c", script)
    process.stdout.readline()
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=30)[0].split() == ["stopped"]


def test_import_compiles_nothing():
    script = "import sys, nkge; print([m for m in ('numba', 'pandas', 'matplotlib') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


# A kernel of the test's own, so that no wording of the solver matters.
PROBE = "from nkge.kernels import compiled\n\n@compiled\ndef probe():\n    return {}\n"
SMALL_RUN = "from nkge.kernels.probe import probe; print(probe(), len(probe.stats.cache_hits))"


def run_in(copy, **variables):
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
    words = [sys.executable, "-B", "-c", SMALL_RUN]
    return subprocess.check_output(words, cwd=copy.parent, env=environment, text=True).split()


def test_kernels_are_cached_but_never_stale(solver_copy):
    path = solver_copy / "kernels/probe.py"
    path.write_text(PROBE.format(1), encoding="utf-8")
    assert run_in(solver_copy) == ["1", "0"]
    assert run_in(solver_copy) == ["1", "1"]
    dates = path.stat()
    path.write_text(PROBE.format(2), encoding="utf-8")
    os.utime(path, ns=(dates.st_atime_ns, dates.st_mtime_ns))
    assert run_in(solver_copy) == ["2", "0"]


def test_no_place_for_a_cache(solver_copy):
    """Files stand where the cache folders would go, which stops root as well."""
    blocker = solver_copy / "kernels/__pycache__"
    blocker.touch()
    (solver_copy / "kernels/probe.py").write_text(PROBE.format(1), encoding="utf-8")
    assert run_in(solver_copy, HOME=str(blocker), XDG_CACHE_HOME=str(blocker)) == ["1", "0"]
    assert not list(solver_copy.rglob("*.nbi"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nkge.operators.l2_norm([1j], 1), "real numbers"),
        (lambda: nkge.operators.l2_norm([], 1), "shape"),
        (lambda: nkge.operators.l2_norm([1], 0), "not positive"),
        (lambda: nkge.operators.l2_norm([1], (1, 1)), "one per axis"),
        (lambda: nkge.operators.inner([1], [1, 2], 1), "one grid"),
        (
            lambda: nkge.discrete_energy(nkge.Problem(0, 0, (0, 1)), [1, 2], [1, 2, 3], 1),
            "one grid",
        ),
        (lambda: nkge.stability_limit(nkge.Problem(0, 0, (0, 1)), 1, "ewi"), "implicit"),
    ],
)
def test_public_helpers_refuse_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
