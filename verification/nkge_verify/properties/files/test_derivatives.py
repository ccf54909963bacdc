"""A potential's force is the derivative of its formula, whichever functions the formula uses.

At a wave speed of almost 0, each grid point follows its own equation u″ + V′(u) = 0. Two steps then
show V′ at every point. README.md defines check and claim under "Terms".
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from mpmath import mp

import nkge
from nkge_verify.core.marks import cases, claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.properties.files.cases import small_case
from nkge_verify.properties.files.checking import scenario
from nkge_verify.properties.files.folders import Folder
from nkge_verify.properties.files.functions import FUNCTIONS
from nkge_verify.properties.files.stored import assert_close

pytestmark = claim("case-files")
Function = Callable[[Any], Any]

POINTS = 16  # Enough for the compiled 1D kernel
TAU = 0.125
#: Each potential gets the term −CONCAVITY·u². That makes V″(0) negative, so the schemes have no mass
#: term, and the semi-implicit one is plain leapfrog.
CONCAVITY = 4
#: For each range of functions.py, values that lie over 1/4 from its ends, and from any kink or jump.
CENTRES = {
    "any": [0.6, -0.7],
    "moderate": [0.6],
    "positive": [1.6],
    "unit": [-0.4],
    "above1": [2.0],
    "below1": [0.4],
    "phase": [1.3],
    "modulus": [0.6],
    "quarters": [0.5, -1.5],
}
#: A potential may not use these, since they jump again and again.
REFUSED = {"floor", "ceil", "mod"}
#: Potentials whose V″ jumps within the data's range.
KINKED: dict[str, Function] = {
    "abs(u - 0.1)^3": lambda u: abs(u - 0.1) ** 3,
    "sqrt(u^2)^3": lambda u: abs(u) ** 3,
    "sign(u + 0.2) * (u + 0.2)^2": lambda u: mp.sign(u + 0.2) * (u + 0.2) ** 2,
    "max(u - 0.3, -0.4 - u, 0)^2": lambda u: max(u - 0.3, -0.4 - u, 0) ** 2,
    "min(u - 0.2, 0)^2": lambda u: min(u - 0.2, 0) ** 2,
    "where(u > 0.3 or not u >= -0.3, (u^2 - 0.09)^2, 0)": lambda u: max(u * u - 0.09, 0) ** 2,
    "(-0.3 < u <= 0.3) * (u^2 - 0.09)^2": lambda u: min(u * u - 0.09, 0) ** 2,
    "(u < 0.1 and u > -0.1) * (u^2 - 0.01)^2": lambda u: min(u * u - 0.01, 0) ** 2,
}
#: The functions that are real for every argument, which nkge may compile.
EVERYWHERE_REAL = ("sin", "cos", "sinh", "cosh", "tanh", "sech", "exp", "erf", "atan", "asinh")


def solved(folder: Folder, potential: str, steps: int, **options: Any) -> nkge.Solution:
    """Solve with output at every step. The data runs from −0.9 to 0.9."""
    folder.start_script()  # Earlier potentials have no bearing on this one.
    text = small_case(
        potential=f'"{potential}"',
        phi='"0.9 * cos(2*pi*x + 1)"',
        gamma="0.5",
        speed="1e-12",
        points=str(POINTS),
        tau=str(TAU),
        t_end=str(steps * TAU),
        t_eval=f"{{ count = {steps + 1} }}",
        **options,
    )
    folder.write("case.toml", text)
    case = folder.load()
    folder.log("print(nkge.solve(case.problem, **case.options))")
    return nkge.solve(case.problem, **case.options)


def assert_force(folder: Folder, formula: str, value: Function, backend: str) -> None:
    """Two steps with the formula are those with mpmath's numerical derivative of ``value``."""

    def force(u: np.ndarray) -> np.ndarray:
        return 2 * CONCAVITY * u - np.array([float(mp.diff(value, each)) for each in u])

    potential = f"{formula} - {CONCAVITY} * u^2"
    start, first, second = solved(folder, potential, steps=2, backend=f'"{backend}"').u
    assert_close(f"u¹ for {formula}", first, start + TAU * 0.5 + TAU**2 / 2 * force(start))
    assert_close(f"u² for {formula}", second, 2 * first - start + TAU**2 * force(first))


def varying_first_argument(
    name: str, function: Callable[..., Any], centre: float, others: list[float]
) -> tuple[str, Function]:
    """u·f + f²/8. The factor u makes an f that is piecewise constant show too."""
    arguments = ", ".join([f"{centre} + tanh(u) / 4", *map(str, others)])

    def value(u: Any) -> Any:
        f = function(centre + mp.tanh(u) / 4, *others)
        return u * f + f**2 / 8

    return f"u * {name}({arguments}) + {name}({arguments})^2 / 8", value


def compilable_potential() -> tuple[str, Function]:
    """One formula has all the functions, so that it compiles once. Each has a factor of its own.

    A term is u·f/4, so that the force holds both f and f′, each with its sign.
    """
    factors = {name: 0.3 + n / 16 for n, name in enumerate(EVERYWHERE_REAL)}
    terms = [f"u * {name}({factor} * u + 0.2) / 4" for name, factor in factors.items()]

    def value(u: Any) -> Any:
        parts = [getattr(mp, name)(factor * u + 0.2) for name, factor in factors.items()]
        return u * sum(parts) / 4 + abs(u - 0.1) ** 3

    return " + ".join([*terms, "abs(u - 0.1)^3"]), value


@cases(ranges=FUNCTIONS, keep=lambda case: not REFUSED.issuperset(FUNCTIONS[case.ranges]))
def test_each_function_has_its_derivative(ranges: str, record: Recorder) -> None:
    first_range, *other_ranges = ranges.split("-")
    # Halving keeps the other arguments away from the first, where min and max have their corner.
    others = [CENTRES[name][-1] / 2 for name in other_ranges]
    with scenario(record) as folder:
        for names, function in FUNCTIONS[ranges].items():
            for name in sorted(set(names.split()) - REFUSED):
                for centre in CENTRES[first_range]:
                    formula, value = varying_first_argument(name, function, centre, others)
                    assert_force(folder, formula, value, backend="fft")


@cases(seconds=1)
def test_compiled_force_is_the_derivative(record: Recorder) -> None:
    """The path is nkge's choice, so it is tests/test_potentials.py that requires the compiled one."""
    with scenario(record) as folder:
        assert_force(folder, *compilable_potential(), backend="auto")


def test_force_is_right_on_both_sides_of_a_kink(record: Recorder) -> None:
    with scenario(record) as folder:
        for formula, value in KINKED.items():
            assert_force(folder, formula, value, backend="fft")


def test_energy_is_conserved_across_a_kink(record: Recorder) -> None:
    """A quadrature of V′ loses its order there, so the discrete gradient must notice the kink."""
    with scenario(record) as folder:
        for formula in KINKED:
            energy = solved(folder, f"{formula} + u^2", steps=6, method='"implicit"').energy
            assert_close(f"the energy for {formula}", energy, np.full(len(energy), energy[0]))
