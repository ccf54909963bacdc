"""The public functions other than `solve` agree with the reference implementation.

README.md defines gate, check, claim and tier under "Terms". The names in `@replaces` are those of
former checks, which old baselines still list (see core/marks.py).
"""

import itertools

from nkge_verify.core.marks import cases, claim, replaces
from nkge_verify.oracles import reference
from nkge_verify.properties.agreement import assert_matches_reference
from nkge_verify.properties.calls import Call
from nkge_verify.properties.functions import FUNCTION_CALLS
from nkge_verify.properties.harness import ForAll
from nkge_verify.properties.potentials import energies_of_products


@claim("model")
@replaces("drawn_operators", "drawn_energies", "drawn_amplification_and_limits")
@cases(function=FUNCTION_CALLS)
def test_function_matches_the_reference(function: str, for_all: ForAll) -> None:
    calls, count = FUNCTION_CALLS[function]
    for_all.generated(calls, assert_matches_reference, count)


@claim("model")
def test_products_of_high_degree_keep_their_digits(for_all: ForAll) -> None:
    for_all.listed(energies_of_products(), assert_matches_reference)


@claim("model")
def test_amplification_inside_and_outside_the_stable_range(for_all: ForAll) -> None:
    """The factors are ordered by a complex root, so each of θ < −1, |θ| < 1 and θ > 1 must occur."""
    call = Call("amplification_factors", Call("Problem", 0, 0, (0, 6)), points=8, tau=0.5)
    choices = itertools.product(reference.SCHEMES, [-100, -12, 0, 100])
    calls = [call.given(method=method, sigma=sigma) for method, sigma in choices]
    for_all.listed(calls, assert_matches_reference)
