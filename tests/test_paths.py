"""Each quick path against the plain one beside it: the same results, errors and warnings."""

import threading
import tracemalloc
import warnings

import numpy as np
import pytest

import nkge
from nkge import slabs
from nkge.axes import PeriodicAxis
from nkge.cases import streaming
from nkge.grid import Grid
from nkge.integration import Integration
from nkge.tuning import Tuning
from nkge_verify.oracles import reference

SCHEMES = ["semi-implicit", "implicit"]
# Some tens of steps, each of which rounds sums of some hundreds of terms.
ROUND_OFF = {"rtol": 1e-12, "atol": 1e-12}


def waves(dims, length=2 * np.pi, **options):
    k = 2 * np.pi / length
    return nkge.Problem(
        lambda *x: np.exp(np.cos(k * sum(x))) / 2 + np.sin(2 * k * x[0]) / 4,
        lambda *x: np.sin(k * x[-1]),
        [(0, length)] * dims,
        0.7,
        **options,
    )


def pulsing(*arguments):
    return np.cos(arguments[0] + 3 * arguments[-1])


def assert_same(one, other):
    np.testing.assert_allclose(one.u, other.u, **ROUND_OFF)
    np.testing.assert_allclose(one.energy, other.energy, **ROUND_OFF)


def outcome(*arguments, **options):
    """The time of the failure and the warnings, of a run that must fail."""
    with warnings.catch_warnings(record=True) as caught, pytest.raises(nkge.SolverError) as failure:
        warnings.simplefilter("always")
        nkge.solve(*arguments, **options)
    return failure.value.time, [(str(each.message), each.filename) for each in caught]


@pytest.mark.parametrize(
    "points",
    [(31,), (36,), (512,), (20, 9), (32, 132), (128, 72), (3, 40, 5), (36, 10, 32)],
    ids=str,
)
def test_compiled_splitting_has_one_to_three_passes_an_axis(points):
    arguments = waves(len(points), p=3), 0.2, points, 0.1, "splitting"
    compiled = nkge.solve(*arguments)
    assert compiled.stats["backend"] == "compiled"
    assert_same(compiled, nkge.solve(*arguments, backend="fft"))


@pytest.mark.parametrize("method", SCHEMES)
@pytest.mark.parametrize("laplacian", ["compact", "central"])
@pytest.mark.parametrize("points", [(2, 7), (45, 6), (21, 3, 4)], ids=str)
@pytest.mark.parametrize("courant", [0.01, 2.45, 9])
def test_recurrences_match_the_fft(method, laplacian, points, courant):
    problem = waves(len(points), 0.05 / courant * points[0], forcing=pulsing, phi_laplacian=0)
    runs = (
        nkge.solve(
            problem,
            0.2,
            points,
            0.05,
            method,
            laplacian=laplacian,
            backend=backend,
            start="bounded",
        )
        for backend in ("auto", "fft")
    )
    assert_same(*runs)


@pytest.mark.parametrize("method", nkge.METHODS)
@pytest.mark.parametrize("points", [(23, 10), (7, 6, 5)], ids=str)
def test_slabs_and_threads_change_nothing(method, points):
    arguments = waves(len(points), forcing=pulsing), 0.3, points, 0.1, method
    whole, threads = nkge.solve(*arguments), threading.active_count()
    with Tuning(slab_points=40, threaded_points=1).applied():
        one, three = (nkge.solve(*arguments, workers=count) for count in (1, 3))
    assert_same(one, whole)
    assert_same(three, whole)
    assert one.stats == three.stats
    assert threading.active_count() == threads


@pytest.mark.parametrize(
    ("name", "value"),
    [("batch_values", 2**18), ("window_points", 2**18), ("window_points", 15), ("slab_points", 0)],
)
def test_thresholds_that_would_change_a_result_are_refused(name, value):
    with pytest.raises(ValueError, match=name):
        Tuning(**{name: value})


def test_threads_share_the_work_and_report_errors():
    meeting = threading.Barrier(2, timeout=30)

    def job(part):
        meeting.wait()
        if threading.current_thread() is not threading.main_thread() and part.start:
            raise MemoryError
        return part.stop

    assert slabs.share(job, [slice(0, 1), slice(0, 2)], workers=2) == [1, 2]
    with pytest.raises(MemoryError):
        slabs.share(job, [slice(1, 2), slice(2, 3)], workers=2)


@pytest.mark.parametrize(
    ("workers", "variable", "points", "expected"),
    [
        (None, None, 1024, 6),
        (None, "1", 1024, 1),
        (None, "2,1", 1024, 2),
        (None, "64", 1024, 6),
        (None, "many", 1024, 6),
        (None, "0", 1024, 6),
        (None, None, 128, 1),
        (3, "1", 1024, 3),
        (3, None, 128, 1),
    ],
)
def test_number_of_threads(workers, variable, points, expected, monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 6)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    if variable:
        monkeypatch.setenv("OMP_NUM_THREADS", variable)
    assert slabs.threads(workers, Grid((PeriodicAxis(0, 1, points),) * 2), Tuning()) == expected


@pytest.mark.parametrize("method", SCHEMES)
@pytest.mark.parametrize("forcing", [None, pulsing])
@pytest.mark.parametrize("tau", [0.01, 0.9], ids=["small steps", "Newton's steps"])
@pytest.mark.filterwarnings("ignore:tau=")
def test_many_kept_levels_match_single_ones(method, forcing, tau):
    times = tau * np.sort(np.random.default_rng(0).integers(0, 12, 50))
    strength = 3 if method == "implicit" else 0.1
    problem = waves(1, form="small-data", forcing=forcing, nonlinearity=strength)
    arguments = problem, 12 * tau, 19, tau, method
    with Tuning(batch_values=7 * 19).applied():
        batched = nkge.solve(*arguments, t_eval=times)
    assert bool(batched.stats.get("newton_steps")) == (method == "implicit" and tau > 0.5)
    assert_same(batched, nkge.solve(*arguments, t_eval=times, backend="fft"))


def test_batches_reach_a_small_sink_in_order():
    arguments, times, levels = (waves(1), 1, 19, 0.02), np.arange(51) / 50, {}
    with Tuning(buffer_bytes=3 * 8 * 19).applied():
        run = streaming.StreamedIntegration(*arguments, t_eval=times)
    run.sink = lambda i, u, energy: levels.update(enumerate(u.copy(), i))
    run.advance()
    run.flush()
    assert run.finished and list(levels) == list(range(51))
    assert np.array_equal(list(levels.values()), nkge.solve(*arguments, t_eval=times).u)


@pytest.mark.parametrize("method", SCHEMES)
@pytest.mark.parametrize(("points", "first"), [(16, 0), (19, 0), (19, 150)])
def test_many_kept_levels_fail_and_warn_at_the_same_times(method, points, first):
    arguments = nkge.Problem(-3, 0, (0, 50), 1, 3), 2, points, 0.01, method
    options = {"t_eval": np.arange(first, 201) / 100}
    assert outcome(*arguments, **options) == outcome(*arguments, **options, backend="fft")


@pytest.mark.parametrize("method", SCHEMES)
@pytest.mark.parametrize("courant", [1e3, 3e3, 1e5])
def test_short_line_loses_no_digits_to_a_long_step(method, courant):
    velocity = 0.4 + np.cos(2 * np.pi * np.arange(33) / 33 + 1)
    arguments = nkge.Problem(0, velocity, (0, 3.3 / courant)), 0.4, 33, 0.1, method
    quick, plain = (nkge.solve(*arguments, backend=each).u for each in ("auto", "fft"))
    # Each of four steps may lose a hundred roundings of values near 0.1.
    assert np.abs(quick - plain).max() <= 4 * 100 * 0.1 * np.finfo(float).eps


@pytest.mark.parametrize("method", SCHEMES)
@pytest.mark.parametrize(("broken_from", "time"), [(0.995, 1), (3, 2)])
def test_the_earlier_of_a_blow_up_and_a_bad_forcing_is_reported(method, broken_from, time):
    problem = nkge.Problem(
        -3, 0, (0, 50), 1, 1, forcing=lambda x, t: np.nan if t > broken_from else 0
    )
    quick, plain = (outcome(problem, 4, 16, 0.01, method, backend=b) for b in ("auto", "fft"))
    assert quick == plain and round(quick[0]) == time


@pytest.mark.parametrize("method", SCHEMES)
def test_forced_line_in_pieces(method):
    arguments = waves(1, 200 * np.pi, forcing=pulsing), 0.8, 1100, 0.1, method
    with Tuning(window_points=512, long_line_points=1024, batch_values=1024).applied():
        assert Integration(*arguments).method.line.halo
        assert_same(nkge.solve(*arguments), nkge.solve(*arguments, backend="fft"))


@pytest.mark.parametrize("method", nkge.METHODS)
def test_3d_run_holds_ten_fields_at_most(method):
    nkge.solve(waves(3), 0.01, 4, 0.01, method)  # Compile.
    tracemalloc.start()
    u = nkge.solve(waves(3), 0.02, 64, 0.01, method).u
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - u.nbytes <= 10 * u[0].nbytes


@pytest.mark.parametrize("strength", np.arange(1, 9) * 1e11)
def test_newton_keeps_the_digits_beside_very_stiff_points(strength, monkeypatch):
    """The gate leaves such a contrast in stiffness unjudged, but the reference is still accurate."""
    monkeypatch.setattr("nkge_verify.oracles.reference.implicit.LARGEST_CONTRAST", np.inf)

    def gamma(x, y, z):
        return 1.6 * np.cos(1.9425 - y) + 0.78 + 0.26 * np.cos(x + y + z - 0.4425)

    x = np.meshgrid(*(2 * np.pi * np.arange(m) / m for m in (2, 3, 3)), indexing="ij")
    data = 0, gamma(*x), [(0, 81.2), (0, 206), (0, 103)]
    with warnings.catch_warnings(action="ignore"):
        ours, truth = (
            each.solve(
                each.Problem(*data, p=6, nonlinearity=strength), 3, (2, 3, 3), 1, "implicit"
            ).u
            for each in (nkge, reference)
        )
    # Random roundings move the reference by up to 1e-14.
    assert np.abs(ours - truth).max() <= 1e-13


@pytest.mark.filterwarnings(
    "ignore:EndPointWarning"
)  # The reference cannot tell, as the ends are flat.
def test_newton_ends_before_the_tails_of_a_bump_underflow():
    j, gamma = np.arange(256) - 128, np.zeros(147_456)
    bump = 5.87 * np.exp(-((j / 4) ** 2)) * (1 + j / 20)
    gamma[8847:9103], gamma[110_592:110_848] = 0.05 * bump, bump
    ours, alone = (
        each.solve(each.Problem(0, data, (0, length), p=6), 0.375, len(data), 0.125, "implicit").u[
            -1
        ]
        for each, data, length in [(nkge, gamma, 91422.72), (reference, bump, 256 * 0.62)]
    )
    assert np.abs(ours[110_592:110_848] - alone).max() <= 1e-13  # A few dozen roundings of 1.7


def test_overflow_in_newtons_linear_solve_is_no_solution():
    problem = nkge.Problem(
        lambda x: 3.7 * np.cos(2e-5 * np.pi * x), 0, (0, 1e5), p=48, nonlinearity=-5e-85
    )
    with pytest.raises(nkge.SolverError) as failure:
        nkge.solve(problem, 300, 35, 100, "implicit")
    assert failure.value.time == 300  # The Jacobian is negative there, by 122 digits.
