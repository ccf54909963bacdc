"""Refusals, errors, warnings and reports of progress.

README.md defines gate, check, claim and tier under "Terms". The names in `@replaces` are those of
former checks, which old baselines still list (see core/marks.py).
"""

import itertools
import math
import sys
from fractions import Fraction

from hypothesis import strategies as st

import nkge
from nkge_verify.core.marks import cases, claim, replaces
from nkge_verify.oracles import reference
from nkge_verify.properties import inputs, scenarios
from nkge_verify.properties.agreement import assert_passes
from nkge_verify.properties.calls import Call
from nkge_verify.properties.functions import OPERATORS
from nkge_verify.properties.harness import ForAll
from nkge_verify.properties.potentials import corners
from nkge_verify.properties.refusals import (
    SHAPES,
    assert_refused,
    refusals,
    refusals_of_functions,
    refusals_of_potentials_and_walls,
)
from nkge_verify.properties.strategies import Chooser, Method

# A shape for each code path: the compiled 1D kernel, a 1D grid too short for that kernel, 2D and 3D.
PATHS = [(19,), (5,), (3, 4), (2, 3, 2)]


@claim("contracts")
@replaces("bad_input_is_refused")
@cases(method=reference.METHODS)
def test_bad_arguments_of_solve_are_refused(method: str, for_all: ForAll) -> None:
    for_all.listed([each for shape in SHAPES for each in refusals(method, shape)], assert_refused)


@claim("contracts")
def test_bad_arguments_of_other_functions_are_refused(for_all: ForAll) -> None:
    for_all.listed(
        [each for shape in SHAPES for each in refusals_of_functions(shape)], assert_refused
    )


@claim("contracts")
def test_bad_potentials_and_walls_are_refused(for_all: ForAll) -> None:
    for_all.listed([*refusals_of_potentials_and_walls(), *corners()], assert_refused)


@claim("contracts")
def test_data_that_contradicts_a_wall_gets_a_warning(for_all: ForAll) -> None:
    # The factors are the boundary, its axis, the data, whether that is an array, and its mismatch.
    ways = itertools.product(
        ["dirichlet", "neumann"], [0, 1], ["phi", "gamma"], [False, True], [0, 0.1]
    )
    for_all.listed(
        [Call(scenarios.contradicted_walls_are_noticed, *way) for way in ways], assert_passes
    )


@claim("contracts")
@replaces("runs_that_cannot_fit_are_refused")
def test_runs_too_large_for_memory_are_refused(for_all: ForAll) -> None:
    # 2^47 points take a petabyte, which no machine has. Only Linux enforces a process's limits.
    refusal = Call(scenarios.fits_in_memory, 2**47, 1, should_fit=False)
    calls = [refusal]
    for limit in ("RLIMIT_AS", "RLIMIT_DATA") if sys.platform == "linux" else ():
        under_limit = Call(scenarios.fits_under_limit, limit=limit)
        # `room` is in MiB. The output of the next two runs takes 2^12 × 2^13 × 8 bytes = 256 MiB.
        calls.append(
            under_limit.given(room=200, points=2**12, output_count=2**13, should_fit=False)
        )
        calls.append(under_limit.given(room=320, points=2**12, output_count=2**13, should_fit=True))
        # 40 MiB holds five arrays of 2^20 points, and every method needs more than five.
        calls.append(under_limit.given(room=40, points=2**20, output_count=1, should_fit=False))
    for_all.listed(calls, assert_passes)


@claim("contracts")
@replaces("forcing_that_is_not_finite_is_named")
@cases(method=nkge.METHODS)
def test_values_that_are_not_finite_are_errors(method: str, for_all: ForAll) -> None:
    declared = Method.named(method)
    calls = []
    for shape in declared.among(PATHS):
        domain = [(0, 6)] * len(shape)
        problems = [
            {"phi": 1e110, "gamma": 0, "domain": domain},
            {"phi": 0, "gamma": -1e308, "domain": domain},
            # Only the energy overflows.
            {
                "phi": 1e130,
                "gamma": 0,
                "domain": [(0, 1e60)] * len(shape),
                "p": 1,
                "nonlinearity": 0,
            },
        ]
        if declared.takes_potential:
            problems.append({"phi": 0, "gamma": 1e150, "domain": domain, "potential": "u**4/4"})
        for problem, t_eval in itertools.product(problems, [[0], [0.3]]):
            calls.append(Call(scenarios.overflow_is_an_error, method, shape, problem, t_eval))
        if declared.takes_forcing:
            for value in (math.nan, -math.inf):
                calls.append(Call(scenarios.failing_forcing_is_named, method, shape, value))
    for_all.listed(calls, assert_passes)


@claim("contracts")
def test_nan_and_errors_reach_the_caller(for_all: ForAll) -> None:
    calls = [Call(scenarios.error_survives_pickling)]
    for method, shape in itertools.product(reference.SCHEMES, SHAPES):
        calls.append(Call(scenarios.failing_wall_values_are_named, method, shape))
    for shape, index in itertools.product(SHAPES, [0, 7]):
        u = Call(inputs.with_one, math.nan, index, shape)
        others = {"v": Call(inputs.with_one, 2, 0, shape), "h": 1}
        results = [
            Call("discrete_energy", Call("Problem", 0, 0, [(0, 6)] * len(shape)), others["v"], u, 1)
        ]
        for name, taken in OPERATORS.items():
            results.append(
                Call(f"operators.{name}", u, *(others[key] for key in taken if key in others))
            )
        calls += [Call(scenarios.nan_is_not_hidden, result) for result in results]
    for_all.listed(calls, assert_passes)


@st.composite
def end_points(draw: st.DrawFn) -> Call:
    choose = Chooser(draw)
    dimensions = choose.one_of([1, 2, 3])
    axis = choose.one_of(range(dimensions))
    shape = tuple(choose.count(16, 300) if each == axis else 3 for each in range(dimensions))
    is_repeated = choose.once_in(2)
    # The last phase makes the two ends equal though neither is repeated.
    phase = choose.one_of([1, 2.5] if is_repeated else [1, math.pi / shape[axis]])
    name = choose.one_of(["phi", "gamma"])
    size = choose.number(1e-6, 1)
    return Call(scenarios.end_point_is_noticed, name, shape, axis, size, phase, is_repeated)


@claim("contracts")
@replaces("repeated_end_points_get_a_warning")
def test_a_repeated_end_point_gets_a_warning(for_all: ForAll) -> None:
    for_all.generated(end_points(), assert_passes, count=24)


@st.composite
def narrow_times(draw: st.DrawFn) -> Call:
    choose = Chooser(draw)
    t_end = choose.count(1, 100)
    steps = 2 * choose.count(15, 50_000) + 1
    dtype = choose.one_of(["float64", "float32", "float16", "uint8", "int8", "int64"])
    parts = 1 if "int" in dtype else 4  # Quarters are exact in every type of float.
    times = [
        Fraction(round(choose.share() * parts * t_end), parts) for _ in range(choose.count(1, 40))
    ]
    # Leave out any time halfway between two steps, since nkge may round it either way.
    clear = sorted(float(time) for time in times if (time * steps / t_end).denominator != 2)
    return Call(scenarios.output_times_get_the_nearest_step, t_end, steps, clear or [0.0], dtype)


@claim("contracts")
@replaces("kept_levels_of_long_runs")
def test_output_times_get_the_nearest_step(for_all: ForAll) -> None:
    for_all.generated(narrow_times(), assert_passes, count=24)


@claim("contracts")
@cases(method=nkge.METHODS)
def test_progress_and_stats_count_the_steps(method: str, for_all: ForAll) -> None:
    many = [n / 41 for n in range(42)]
    calls = [
        Call(
            scenarios.progress_reaches_the_end, method, shape, 11, times, tuning={"chunk_steps": 4}
        )
        for shape in Method.named(method).among(PATHS)
        for times in ([0], [0.3, 1], many)
    ]
    for_all.listed(calls, assert_passes)
