"""Generated potentials: polynomials with any terms, products of powers, and formulas with a corner."""

import itertools
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

from nkge_verify.oracles import reference
from nkge_verify.properties import inputs
from nkge_verify.properties.agreement import assert_matches_reference
from nkge_verify.properties.calls import Call
from nkge_verify.properties.hard_cases import plain_case
from nkge_verify.properties.refusals import Refusal, assert_refused
from nkge_verify.properties.strategies import Chooser

HIGHEST_DEGREE = 8


class Polynomial(NamedTuple):
    coefficients: tuple[float, ...]  # From the constant term up
    method: str
    sigma: float  # For the stability limit

    @property
    def formula(self) -> str:
        return " + ".join(f"{value}*u**{n}" for n, value in enumerate(self.coefficients))


@st.composite
def polynomials(draw: st.DrawFn) -> Polynomial:
    """An even polynomial with terms of either sign, and perhaps one odd term."""
    choose = Chooser(draw)
    coefficients = [0.0] * (HIGHEST_DEGREE + 1)
    odd_degrees = choose.one_of([[], [1], [1], [3], [5], [7]])
    for degree in [*range(0, HIGHEST_DEGREE + 1, 2), *odd_degrees]:
        sign = choose.one_of([1, -1] if degree % 2 else [0, 1, -1])
        # Higher terms are smaller, so that V″ has its extremes at moderate u.
        coefficients[degree] = sign * choose.number(0.3, 3) / 2**degree
    return Polynomial(tuple(coefficients), choose.one_of(reference.METHODS), choose.number(1, 30))


def assert_polynomial_is_used(polynomial: Polynomial) -> float:
    """The solution and the stability limit are right. A spectral method needs an even V at walls."""
    case = plain_case(polynomial.method, (16,), steps=2).with_problem(potential=polynomial.formula)
    calls = [case.call(), Call("stability_limit", case.problem_call(), polynomial.sigma)]
    walled = Call("Problem", 0, 0, (0, 1), potential=polynomial.formula, boundary="dirichlet")
    spectral = Call("solve", walled, 0.1, 5, 0.1, "ewi")
    if any(polynomial.coefficients[1::2]):
        assert_refused(Refusal("method", spectral))
    else:
        calls.append(spectral)
    return max(map(assert_matches_reference, calls))


def energies_of_products() -> list[Call]:
    """Above degree 8, a product must keep its digits even near roots that are far from 0."""
    calls = []
    for powers, centre in itertools.product([(10,), (8, 1), (4, 3, 2), (2,) * 5], [-20, 100]):
        formula = "*".join(f"(u - {centre + n})**{power}" for n, power in enumerate(powers))
        problem = Call("Problem", 0, 0, (0, 1), potential=formula)
        u = Call(inputs.plus_noise, Call(np.full, 8, centre - 1.0), 0.5, 0)
        calls.append(Call("discrete_energy", problem, u, u, 0.1))
    return calls


def corners() -> list[Refusal]:
    """Each way to write a corner, on a function that crosses 0 upwards, downwards or twice."""
    ways = ["abs({0})", "max({0}, 0)", "min(0, {0})", "where({0} < 0, 0, {0})", "sqrt(({0})^2)"]
    crossings = ["u - 0.3", "exp(-u) - 2", "0.7 - u^3", "cosh(u) - 50"]
    return [
        Refusal("potential", Call("Problem", 0, 0, (0, 1), potential=way.format(crossing)))
        for way, crossing in itertools.product(ways, crossings)
    ]
