"""Uses of nkge that take more than one call. Each function makes its own assertions.

A failure's script includes the function's source, so the functions are self-contained. A function
that returns a number returns its error divided by the allowed error.
"""

# mypy: allow-untyped-defs

import contextlib
import fractions
import math
import multiprocessing
import pickle
import sys
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil

import nkge

MIB = 2**20
ROUNDING = 2.0**-52


class Stop(Exception):
    """Raised from a callback, to end a run early."""


def box(shape):
    """Return the domain on which a periodic grid of this shape has the spacing 0.5."""
    return [(0, 0.5 * count) for count in shape]


def progress_reaches_the_end(method, shape, steps, output_times):
    reports = []
    solution = nkge.solve(
        nkge.Problem(0.1, 0.1, box(shape)),
        steps * 0.01,
        shape,
        0.01,
        method,
        t_eval=[share * steps * 0.01 for share in output_times],
        progress=lambda done, total: reports.append((done, total)),
    )
    assert solution.stats["steps"] == steps, f"stats are {solution.stats}, after {steps} steps"
    assert reports[-1:] == [(steps, steps)], f"progress ends with {reports[-1:]}, of {steps} steps"
    assert reports == sorted(reports), f"progress goes backwards: {reports}"
    assert {total for _, total in reports} == {steps}, f"the total changes: {reports}"


def counts_past_two_billion(method, shape, steps):
    """A run of very many steps starts as it should. It is stopped at its third report."""
    reports = []

    def progress(done, total):
        reports.append((done, total))
        if len(reports) == 3:
            raise Stop

    tau = 2.0**-7
    t_eval = [0, (steps - 1) * tau, steps * tau]
    with contextlib.suppress(Stop):
        problem = nkge.Problem(0.1, 0.1, box(shape))
        nkge.solve(problem, steps * tau, shape, tau, method, t_eval=t_eval, progress=progress)
    done = [each for each, _ in reports]
    assert [total for _, total in reports] == [steps] * 3, f"progress of {steps} steps: {reports}"
    # The caller makes the chunks a few steps long, so these counts must be small.
    assert 0 <= done[0] < done[1] < done[2] < 1000, f"progress of {steps} steps: {reports}"


def output_times_get_the_nearest_step(t_end, steps, times, dtype):
    """Each output time gets its nearest step, even if ``dtype`` cannot hold that step's number."""
    t_eval = np.array(times).astype(dtype)
    end = np.dtype(dtype).type(t_end)
    solution = nkge.solve(nkge.Problem(0, 0, (0, 16)), end, 16, t_end / steps, t_eval=t_eval)
    nearest = np.array([round(fractions.Fraction(time) * steps / t_end) for time in times])
    assert solution.stats["steps"] == steps, f"the run takes {solution.stats['steps']} steps"
    message = f"output comes at {solution.t}, not at {nearest * t_end / steps}"
    assert np.allclose(solution.t, nearest * t_end / steps, rtol=4 * ROUNDING, atol=0), message


def end_point_is_noticed(name, shape, axis, size, phase, is_repeated):
    """nkge warns exactly if an array of smooth data repeats its first point at the end of ``axis``."""
    period = shape[axis] - 1 if is_repeated else shape[axis]
    data = {"phi": 0, "gamma": 0}
    data[name] = size * np.cos(2 * np.pi * np.indices(shape)[axis] / period + phase)
    with warnings.catch_warnings(record=True, action="always") as caught:
        nkge.solve(nkge.Problem(**data, domain=box(shape)), 0.1, shape, 0.1)
    classes = [each.category for each in caught]
    assert classes == ([nkge.EndPointWarning] if is_repeated else []), f"the warnings are {classes}"
    this_file = end_point_is_noticed.__code__.co_filename
    assert all(each.filename == this_file for each in caught), "the warning points into nkge"


def contradicted_walls_are_noticed(boundary, axis, name, as_array, mismatch):
    """nkge warns exactly if the data ``name`` contradicts the boundary condition.

    The data meets the Neumann or moving Dirichlet walls, until ``mismatch``·x² is added to it.
    """
    shape = (33, 3) if axis == 0 else (3, 33)
    wave = np.sin if boundary == "dirichlet" else np.cos
    arguments = {"boundary": ["periodic", "periodic"]}
    arguments["boundary"][axis] = boundary
    if boundary == "dirichlet":
        arguments["boundary_values"] = lambda x, y, t: 0.25 + 0.25 * t

    def data(wrong):
        def function(*x):
            return 0.25 + 0.3 * wave(np.pi * x[axis]) + wrong * x[axis] ** 2

        return function(*np.indices(shape) / 32) if as_array else function

    arguments |= {"phi": data(0), "gamma": data(0), name: data(mismatch)}
    with warnings.catch_warnings(record=True, action="always") as caught:
        nkge.solve(nkge.Problem(domain=[(0, 1)] * 2, **arguments), 0.01, shape, 0.01)
    classes = [each.category for each in caught]
    assert classes == ([nkge.BoundaryWarning] if mismatch else []), f"the warnings are {classes}"


def overflow_is_an_error(method, shape, problem, t_eval):
    """The data is finite, but its force or its energy is not. No such number may be returned."""
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(nkge.SolverError):
        solution = nkge.solve(nkge.Problem(**problem), 0.3, shape, 0.1, method, t_eval=t_eval)
        raise AssertionError(f"an overflow gives no SolverError, but the energy {solution.energy}")


def failing_forcing_is_named(method, shape, value):
    """A forcing that is not finite gives an error that names it.

    The error's time alone would not tell this from the blow-up that such a forcing causes.
    """

    def forcing(*x):
        return np.where((x[0] == 0) & (x[-1] > 0.135), value, 0)

    try:
        nkge.solve(nkge.Problem(0.1, 0, box(shape), forcing=forcing), 0.5, shape, 0.1, method)
    except nkge.SolverError as error:
        assert "forcing" in str(error), f"the error does not name the forcing: {error}"
    else:
        raise AssertionError(f"a forcing of {value} gives no SolverError")


def failing_wall_values_are_named(method, shape):
    def values(*x):
        return math.nan if x[-1] > 0.25 else 0.0

    problem = nkge.Problem(0, 0, box(shape), boundary="dirichlet", boundary_values=values)
    try:
        nkge.solve(problem, 1, shape, 0.1, method)
    except nkge.SolverError as error:
        assert "boundary_values" in str(error), f"the error does not name boundary_values: {error}"
        assert math.isclose(error.time, 0.3), f"the error's time is {error.time}, not 0.3"
    else:
        raise AssertionError("boundary_values of NaN give no SolverError")


def error_survives_pickling():
    """A SolverError keeps its fields when pickled, as it is when a worker process returns it."""
    try:
        nkge.solve(nkge.Problem(-3, 0, (0, 1), p=1), 9, 4, 0.25, "implicit")
    except nkge.SolverError as error:
        both = [error, pickle.loads(pickle.dumps(error))]
        before, after = ((each.time, each.residual, each.args) for each in both)
        assert after == before, f"pickling turns a SolverError's {before} into {after}"
    else:
        raise AssertionError("a step with no solution gives no SolverError")


def nan_is_not_hidden(result):
    assert np.isnan(result).any(), "a NaN in the argument does not reach the result"


def fits_in_memory(points, output_count, should_fit):
    """A run is refused at once if it cannot fit in memory, and otherwise begins.

    The run is stopped when it first evaluates φ. Its arrays are not yet written, so they cost
    nothing.
    """

    def phi(*x):
        raise Stop

    run = f"a run on {points} points with {output_count} output times"
    try:
        nkge.solve(nkge.Problem(phi, 0, (0, 1)), 1, points, 1, t_eval=np.zeros(output_count))
    except Stop:
        assert should_fit, f"{run} cannot fit in memory, but is begun"
    except ValueError as error:
        assert not should_fit, f"{run} fits in memory, but is refused: {error}"


def limit_memory(limit, room):
    """Leave ``room`` MiB under one of Linux's soft limits, and far more under the hard one."""
    process = psutil.Process()
    kind = getattr(psutil, limit)
    taken = process.memory_info().vms if limit == "RLIMIT_AS" else process.memory_info().data
    hard = process.rlimit(kind)[1]
    process.rlimit(kind, (taken + room * MIB, 2**50 if hard == psutil.RLIM_INFINITY else hard))


def fits_under_limit(limit, room, points, output_count, should_fit):
    """A hard limit cannot be raised again, so this is tried in a child process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        pool.submit(limit_memory, limit, room).result()
        pool.submit(fits_in_memory, points, output_count, should_fit).result()


def simultaneous_runs_agree(method, shape, steps, forcing):
    """Runs on one grid in several threads give the bits that they give one after another."""

    def final_field(amplitude):
        def phi(*x):
            return amplitude * np.cos(4 * np.pi * x[0] / shape[0])

        problem = nkge.Problem(phi, 0.1, box(shape), eps=amplitude, forcing=forcing)
        return nkge.solve(problem, steps * 0.01, shape, 0.01, method).u[-1]

    amplitudes = [0.2, 0.4, 0.6, 0.8] * 2
    in_turn = [final_field(amplitude) for amplitude in amplitudes[:4]] * 2
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)  # The threads then change places within a step.
    try:
        with ThreadPoolExecutor(4) as pool:
            at_once = list(pool.map(final_field, amplitudes))
    finally:
        sys.setswitchinterval(interval)
    assert np.array_equal(at_once, in_turn), "runs in several threads disturb each other"


def energy_drift_is_a_random_walk(method, shape, steps, tau, amplitude):
    def phi(*x):
        return amplitude * (0.5 + np.cos(4 * np.pi * x[0] / shape[0]))

    t_eval = np.linspace(0, steps * tau, 9)
    problem = nkge.Problem(phi, 0.3, box(shape))
    energy = nkge.solve(problem, steps * tau, shape, tau, method, t_eval=t_eval).energy
    drift = np.abs(energy / energy[0] - 1).max()
    # One random rounding error in each step adds up to √steps of them. The 4 leaves room for chance.
    allowed = 4 * ROUNDING * math.sqrt(steps)
    assert drift <= allowed, (
        f"the energy drifts by {drift:.1e} in {steps} steps; {allowed:.1e} is allowed"
    )
    return drift / allowed


def tiny_steps_keep_their_digits(method, shape, steps, is_forced, growth):
    """A uniform field up to t = 1. Round-off may grow like ``steps`` to the power ``growth``."""

    def forcing(*x):  # It makes cos(2t) solve the nonlinear equation.
        u = math.cos(2 * x[-1])
        return u**3 - 3 * u

    options = {"forcing": forcing} if is_forced else {"nonlinearity": 0}
    u = nkge.solve(nkge.Problem(1, 0, box(shape), **options), 1, shape, 1 / steps, method).u[-1]
    error = np.abs(u - math.cos(2 if is_forced else 1)).max()
    # The truncation error is below (ωτ)^order, where ω ≤ 2 and τ = 1/steps. The 8 is a safety factor.
    truncation = (2 / steps) ** nkge.METHODS[method].time_order
    allowed = truncation + 8 * ROUNDING * steps**growth
    assert error <= allowed, (
        f"the error after {steps} steps is {error:.1e}; {allowed:.1e} is allowed"
    )
    return error / allowed


def forced_oscillation_keeps_its_phase(method, steps):
    """Both difference schemes solve a uniform, linear, forced problem in closed form."""
    tau = 0.1
    omega = 0.5  # The forcing is cos(ωt).
    # The scheme's solution is uⁿ = amplitude·cos(ωτn) + free·sin(turn·n), where `turn` is the angle
    # by which a free oscillation advances in one step, and `free` is fitted to u¹ = `first`.
    turn = 2 * math.asin(tau / math.sqrt(4 + 2 * tau**2))
    amplitude = 1 / (math.cos(omega * tau) - (2 * math.sin(omega * tau / 2) / tau) ** 2)
    first = amplitude + tau**2 / 2 * (1 - amplitude)
    free = (first - amplitude * math.cos(omega * tau)) / math.sin(turn)
    exact = amplitude * math.cos(omega * tau * steps) + free * math.sin(turn * steps)

    problem = nkge.Problem(
        amplitude, 0, (0, 8), nonlinearity=0, forcing=lambda x, t: math.cos(omega * t)
    )
    error = np.abs(nkge.solve(problem, steps * tau, 16, tau, method).u[-1] - exact).max()
    # The phase is proportional to t = steps·τ, so its error is a few (here 16) roundings of t.
    allowed = 16 * ROUNDING * steps * tau
    assert error <= allowed, (
        f"the error after {steps} steps is {error:.1e}; {allowed:.1e} is allowed"
    )
    return error / allowed


def memory_is_flat(method, shape, steps, forcing):
    """A run of eight times the steps has the same peak memory."""
    problem = nkge.Problem(0.1, 0.1, box(shape), forcing=forcing)

    def peak(count):
        before = tracemalloc.get_traced_memory()[0]
        tracemalloc.reset_peak()
        nkge.solve(problem, count * 0.01, shape, 0.01, method)
        return tracemalloc.get_traced_memory()[1] - before

    nkge.solve(problem, 0.02, shape, 0.01, method)  # This compiles, and fills caches.
    tracemalloc.start()
    try:
        short = peak(steps)
        growth = peak(8 * steps) - short
    finally:
        tracemalloc.stop()
    # Some growth is Python's own: it keeps up to 2,000 freed tuples of each length for reuse, which
    # takes about 100 KiB for each length.
    allowed = MIB // 2
    assert growth <= allowed, f"{7 * steps} more steps take {growth} more bytes"
    return max(growth, 0) / allowed
