"""A change of units leaves the solution the same, so no threshold in the solver may be absolute.

If u is multiplied by A, and lengths and times by T, then V(u) becomes (A/T)²·V(u/A).
"""

import re
from dataclasses import dataclass, replace

from hypothesis import strategies as st

from nkge_verify.properties import inputs
from nkge_verify.properties.agreement import Inconclusive, assert_equivalent
from nkge_verify.properties.calls import Call
from nkge_verify.properties.cases import SolveCase
from nkge_verify.properties.outcomes import run
from nkge_verify.properties.regimes import ANY_EQUATION
from nkge_verify.properties.strategies import Chooser, Method, solve_cases

#: Powers of two change no digit of a double.
FACTORS = (2.0**-40, 2.0**40)


@dataclass(frozen=True)
class CaseInOtherUnits:
    case: SolveCase
    factor: float  # A
    stretch: float  # T

    def call(self) -> Call:
        """The call of `solve` in the other units."""
        factor = self.factor
        stretch = self.stretch
        stretched = replace(
            self.case,
            domain=tuple((stretch * a, stretch * b) for a, b in self.case.domain),
            tau=stretch * self.case.tau,
        )
        # Of the data, φ and the wall values are fields, γ is a velocity, and the others accelerations.
        time_powers = {"phi": 0, "boundary_values": 0, "gamma": 1, "forcing": 2, "phi_laplacian": 2}
        given = self.case.problem_call().kwargs
        data = {
            name: Call(inputs.in_other_units, given[name], factor / stretch**power, stretch)
            for name, power in time_powers.items()
            if name in given
        }
        of_scaled_u = re.sub(r"\bu\b", f"(u/{factor})", given["potential"])
        potential = f"{(factor / stretch) ** 2} * ({of_scaled_u})"
        problem = stretched.problem_call().given(potential=potential, **data)
        return stretched.call().given(problem=problem)


@st.composite
def cases_in_other_units(draw: st.DrawFn, method: Method) -> CaseInOtherUnits:
    """Cases whose potential is a formula. The bounded first step has a time scale of its own."""
    regime = replace(ANY_EQUATION, with_potential=[True], backends=["fft"])
    case = draw(
        solve_cases(method, regime).filter(
            lambda case: (
                isinstance(case.problem["potential"], str)
                and case.options.get("start") != "bounded"
            )
        )
    )
    choose = Chooser(draw)
    return CaseInOtherUnits(
        replace(case, spelling="plain"), choose.one_of(FACTORS), choose.one_of(FACTORS)
    )


def assert_units_do_not_matter(example: CaseInOtherUnits) -> float:
    case = example.case
    if run(case.call()).error == "SolverError":  # There is no solution to convert.
        raise Inconclusive
    converted = Call(
        inputs.in_first_units,
        solution=example.call(),
        factor=example.factor,
        stretch=example.stretch,
    )
    return assert_equivalent(case.call(), converted, lambda seed: case.perturbed(seed).call())
