"""What must not change a result. These need no reference implementation, so every method has them.

A regime is a set of ranges for generated examples (regimes.py). README.md defines gate, check,
claim and tier under "Terms". The names in `@replaces` are those of former checks, which old
baselines still list (see core/marks.py).
"""

import math
from dataclasses import replace

import numpy as np

import nkge
from nkge_verify.core.marks import cases, claim, replaces
from nkge_verify.oracles import reference
from nkge_verify.properties import inputs
from nkge_verify.properties.agreement import Inconclusive, assert_equivalent
from nkge_verify.properties.calls import Call
from nkge_verify.properties.cases import SolveCase
from nkge_verify.properties.harness import ForAll
from nkge_verify.properties.mirrors import assert_walls_are_mirrors, large_walled_cases
from nkge_verify.properties.regimes import (
    ANY_EQUATION,
    LOCAL_TROUBLE,
    LONG_WITH_WALLS,
    REGIMES,
    SMALL_AND_CALM,
)
from nkge_verify.properties.strategies import PAPERS_POTENTIAL, Method, solve_cases
from nkge_verify.properties.symmetries import (
    assert_symmetry_carries_through,
    at_real_size,
    moved_cases,
)
from nkge_verify.properties.units import assert_units_do_not_matter, cases_in_other_units

PATH_REGIMES = {
    "local-trouble": LOCAL_TROUBLE,
    "long-with-walls": LONG_WITH_WALLS,
    "lines": REGIMES["lines"],
    "cut": REGIMES["cut"],
}


def assert_same_result(case: SolveCase, other: Call) -> float:
    return assert_equivalent(case.call(), other, lambda seed: case.perturbed(seed).call())


def assert_code_path_does_not_matter(case: SolveCase) -> float:
    plainest = replace(case, tuning={}).with_options(backend="fft", workers=1)
    return assert_same_result(case, plainest.call())


def assert_output_times_do_not_matter(case: SolveCase) -> float:
    """The case's output is part of that of a run that gives every level, in one chunk of steps."""
    steps = math.ceil(case.steps)
    shares = (0, 1) if case.output_times is None else case.output_times
    times = np.linspace(0, 1, shares) if isinstance(shares, int) else shares
    rows = [round(share * steps) for share in times]
    every_level = replace(case, output_times=steps + 1, tuning={}).call()
    return assert_same_result(case, Call(inputs.some_rows, solution=every_level, rows=rows))


def assert_layout_does_not_matter(case: SolveCase) -> float:
    """Functions, lists and arrays of any layout or type give what plain arrays of doubles give."""
    if case.spelling == "narrow":  # It rounds ε and the coefficient to float32, and so changes u.
        raise Inconclusive
    arrays = {
        name: Call(np.array, case.as_array(data), "float64") for name, data in case.data().items()
    }
    return assert_same_result(case, replace(case, spelling="plain", **arrays).call())  # type: ignore[arg-type]


def assert_restated_equation_gives_the_same(case: SolveCase) -> float:
    """Two restatements of the equation leave u unchanged.

    The default potential is given as a formula, and the wave speed and the box are both tripled.
    """
    case = replace(case, problem={"eps": 0.5, "p": 3}, phi_laplacian=None, spelling="plain")
    longer = tuple((3 * a, 3 * b) for a, b in case.domain)
    restated = replace(case, domain=longer).with_problem(speed=3)
    if Method.named(case.method).takes_potential:
        restated = restated.with_problem(potential=PAPERS_POTENTIAL)
    expected = Call(inputs.on_a_longer_box, solution=case.call(), factor=3)
    return assert_same_result(restated, expected)


@claim("contracts")
@cases(method=nkge.METHODS)
def test_a_restated_equation_gives_the_same(method: str, for_all: ForAll) -> None:
    regime = replace(SMALL_AND_CALM, decades=[0.1], powers=[3], with_speed=[False])
    examples = solve_cases(Method.named(method), regime)
    for_all.generated(examples, assert_restated_equation_gives_the_same, count=6)


@claim("contracts")
@cases(method=nkge.METHODS, keep=lambda c: Method.named(c.method).takes_potential, seconds=1)
def test_units_do_not_matter(method: str, for_all: ForAll) -> None:
    for_all.generated(cases_in_other_units(Method.named(method)), assert_units_do_not_matter, 12)


@claim("contracts")
@cases(
    method=nkge.METHODS, keep=lambda c: bool(large_walled_cases(Method.named(c.method))), seconds=1
)
def test_walls_are_mirrors_at_real_sizes(method: str, for_all: ForAll) -> None:
    for_all.listed(large_walled_cases(Method.named(method)), assert_walls_are_mirrors)


@claim("contracts")
@replaces("trouble_partway_along_a_long_line", "activity_in_one_slab")
@cases(
    method=nkge.METHODS,
    regime=PATH_REGIMES,
    # Skip the `REGIMES` for methods with a reference implementation, as test_solve.py covers them.
    keep=lambda c: (
        (c.regime not in REGIMES or c.method not in reference.METHODS)
        and Method.named(c.method).examples_in(PATH_REGIMES[c.regime]) > 0
    ),
    seconds=0.5,
)
def test_code_path_does_not_matter(method: str, regime: str, for_all: ForAll) -> None:
    declared = Method.named(method)
    examples = solve_cases(declared, PATH_REGIMES[regime])
    for_all.generated(
        examples, assert_code_path_does_not_matter, declared.examples_in(PATH_REGIMES[regime])
    )


@claim("contracts")
@cases(method=nkge.METHODS)
def test_output_times_do_not_matter(method: str, for_all: ForAll) -> None:
    examples = solve_cases(Method.named(method), ANY_EQUATION)
    for_all.generated(examples, assert_output_times_do_not_matter, count=10)


@claim("contracts")
@cases(method=nkge.METHODS)
def test_layout_of_the_data_does_not_matter(method: str, for_all: ForAll) -> None:
    examples = solve_cases(Method.named(method), ANY_EQUATION)
    for_all.generated(examples, assert_layout_does_not_matter, count=10)


@claim("contracts")
@cases(method=nkge.METHODS)
def test_symmetries_carry_through(method: str, for_all: ForAll) -> None:
    for_all.generated(moved_cases(Method.named(method)), assert_symmetry_carries_through, count=12)


@claim("contracts")
@replaces("tiled_calls")
@cases(method=nkge.METHODS, seconds=2)
def test_tiling_to_real_sizes(method: str, for_all: ForAll) -> None:
    for_all.listed(at_real_size(Method.named(method)), assert_symmetry_carries_through)
