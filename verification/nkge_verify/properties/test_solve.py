"""`solve` returns, warns and raises as the reference implementation does.

A regime is a set of ranges for generated examples (regimes.py). README.md defines gate, check,
claim and tier under "Terms". The names in `@replaces` are those of former checks, which old
baselines still list (see core/marks.py).
"""

from nkge_verify.core.marks import cases, claim, replaces
from nkge_verify.oracles import reference
from nkge_verify.properties.agreement import assert_matches_reference
from nkge_verify.properties.combinations import all_combinations
from nkge_verify.properties.hard_cases import hard_cases, hard_potentials, unusual_calls
from nkge_verify.properties.harness import ForAll
from nkge_verify.properties.potentials import assert_polynomial_is_used, polynomials
from nkge_verify.properties.regimes import REGIMES
from nkge_verify.properties.strategies import Method, solve_cases


@claim("model")
@replaces("drawn_calls")
@cases(
    method=reference.METHODS,
    regime=REGIMES,
    keep=lambda c: Method.named(c.method).examples_in(REGIMES[c.regime]) > 0,
    seconds=0.5,
)
def test_solve_matches_the_reference(method: str, regime: str, for_all: ForAll) -> None:
    declared = Method.named(method)
    examples = solve_cases(declared, REGIMES[regime])
    for_all.generated(examples, assert_matches_reference, declared.examples_in(REGIMES[regime]))


@claim("model")
@replaces(
    "drawn_calls_on_large_grids",
    "one_level_past_the_limit_warns",
    "callers_arrays_stay_as_they_were",
)
@cases(method=reference.METHODS, seconds=0.5)
def test_hard_cases_match_the_reference(method: str, for_all: ForAll) -> None:
    for_all.listed(hard_cases(method), assert_matches_reference)


@claim("model")
@cases(method=reference.METHODS)
def test_hard_potentials_match_the_reference(method: str, for_all: ForAll) -> None:
    for_all.listed(hard_potentials(method), assert_matches_reference)


@claim("model")
@cases(seconds=1)
def test_polynomial_potentials_match_the_reference(for_all: ForAll) -> None:
    for_all.generated(polynomials(), assert_polynomial_is_used, count=24)


@claim("model")
@cases(
    method=reference.SCHEMES,
    dims=[1, 2],
    quick=lambda c: (c.method, c.dims) == ("semi-implicit", 1),
    seconds=2,
)
def test_every_combination_of_options_matches_the_reference(
    method: str, dims: int, for_all: ForAll
) -> None:
    shape = (18,) if dims == 1 else (5, 4)
    for_all.listed(all_combinations(method, shape), assert_matches_reference)


@claim("model")
@replaces("calls_at_the_edge_of_what_is_allowed")
@cases(method=reference.METHODS)
def test_unusual_input_matches_the_reference(method: str, for_all: ForAll) -> None:
    for_all.listed(unusual_calls(method), assert_matches_reference)
