"""Formulas have the values that mpmath and exact arithmetic give, or are refused as unclear.

README.md defines gate, check, claim and tier under "Terms". The names in `@replaces` are those of
former checks, which old baselines still list (see core/marks.py).
"""

import json
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from hypothesis import strategies as st
from mpmath import mp

from nkge_verify.core.marks import cases, claim, replaces
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import IDENTITY
from nkge_verify.properties.files import grammar
from nkge_verify.properties.files.cases import small_case
from nkge_verify.properties.files.checking import ForAll, scenario
from nkge_verify.properties.files.folders import Folder
from nkge_verify.properties.files.functions import FUNCTIONS, HARD_POINTS, RANGES

pytestmark = claim("case-files")
#: The decimal digits with which mpmath computes the true values.
DIGITS = 40
Points = list[tuple[float, ...]]


def quoted(formula: str) -> str:
    return json.dumps(formula, ensure_ascii=False)


def assert_values(
    folder: Folder, formula: str, points: Points, truth: Any, allowed: Any = 0.0
) -> None:
    """Assert that the formula is within the absolute error ``allowed`` of ``truth`` at each point.

    It is evaluated on an array of all points and on each point alone, since nkge may use different
    code for arrays and for scalars.
    """
    folder.start_script()  # Earlier formulas have no bearing on this one.
    folder.write("case.toml", small_case(len(points[0]), phi=quoted(formula)))
    phi: Any = folder.load().problem.phi
    folder.log(f"print(case.problem.phi(*np.transpose({points})))")
    together = np.broadcast_to(phi(*np.transpose(points)), len(points))
    alone = np.array([phi(*point) for point in points])
    for values in (together, alone):
        is_right = np.abs(values - np.asarray(truth)) <= allowed
        n = np.argmin(is_right)
        assert is_right[n], f"{formula} at {points[n]} is {values[n]}, not {truth[n]}"


def precisely(function: Callable[..., Any], points: Points) -> np.ndarray:
    with mp.workdps(DIGITS):
        return np.array([float(function(*map(mp.mpf, point))) for point in points])


@replaces("formulas_match_mpmath")
@cases(ranges=FUNCTIONS)
def test_functions_match_mpmath(ranges: str, for_all: ForAll) -> None:
    def holds(folder: Folder, points: Points) -> None:
        arguments = ", ".join("xyz"[: len(points[0])])
        for names, function in FUNCTIONS[ranges].items():
            truth = precisely(function, points)
            scale = np.abs(truth)
            if ranges == "phase-modulus":
                # Rounding shifts the phase of sn, cn and dn. The resulting error grows with z and m
                # and does not vanish at the function's zeros, so it is not measured against |truth|.
                scale = np.array([(1 + abs(z)) * (1 + abs(m)) for z, m in points])
            for name in names.split():
                assert_values(folder, f"{name}({arguments})", points, truth, IDENTITY * scale)

    point = st.tuples(*(RANGES[name] for name in ranges.split("-")))
    examples = [(HARD_POINTS[ranges],)] if ranges in HARD_POINTS else []
    for_all(holds, st.lists(point, min_size=5, max_size=8), count=4, examples=examples)


@replaces("drawn_formulas")
@cases(kind=["numbers", "conditions"])
def test_operators_bind_as_in_python(kind: str, for_all: ForAll) -> None:
    def holds(folder: Folder, term: grammar.Term, in_capitals: bool, space: str) -> None:
        text = term.text.replace(" ", space)
        if in_capitals:
            text = text.upper().replace("ε".upper(), "ε")
        assert_values(folder, text, grammar.POINTS, term.values)
        # The solver gives each coordinate along its own axis only.
        x, y = np.meshgrid(grammar.AXIS, grammar.AXIS, indexing="ij", sparse=True)
        phi: Any = folder.load().problem.phi
        on_grid = np.broadcast_to(phi(x, y), (x.size, y.size))
        assert on_grid.ravel().tolist() == list(term.values), f"{text} is wrong on a sparse grid"
        assert x.ravel().tolist() == y.ravel().tolist() == grammar.AXIS, "x or y was changed"

    terms = grammar.numbers(3) if kind == "numbers" else grammar.conditions(2)
    for_all(holds, terms, st.booleans(), st.sampled_from([" ", "  "]), count=60)


#: Formulas and their values at x = 2, by what is hard about them. The case has eps = 0.5 and p = 3.
AWKWARD: dict[str, dict[str, float]] = {
    "precedence": {
        "-x^2": -4,
        "x**-x": 0.25,
        "(-x)^3 + (-x)^-2 + pow(-x, 2) + (x - 2)^0": -2.75,
        "x^0.5 * x^1.5 + x^-1.5 * x^(1/2)": 4.5,
        "x^3^2": 512,
        "+x / 4 / 8 * 3": 0.1875,
        "9 - x - 4 + -x": 1,
        "7 / 2 * x + 2^-1": 7.5,
        "7 % 4 % x + 7 %x": 2,
        "(x + 1)² / 2² * cos(x)² * 1.5e1": 33.75 * math.cos(2) ** 2,
    },
    "typography": {
        "x² * 10⁻³ * 2¹⁰": 4.096,
        "−x × 3 · π / ε": -12 * math.pi,
        "x⁻² * 3·x – 2·π": 1.5 - 2 * math.pi,
        "2·10³ + 2.5·3 + 2·x": 2011.5,
        "1e1·3 + x⁺² + x¹²": 4130,
        "8 ÷ x ∙ 3 ⋅ ϵ": 6,
        "(x ≤ 2) + 2 * (x ≥ 3) + 4 * (x ≠ 1) + 8 * (x ≥ 2)": 13,
        "1E-1 * x * 5E0\xa0+ 2.E0": 3,
        "max(0,5) + min(x, 0.5,5)": 5.5,
    },
    "names": {
        "e^x * PI * eps^p * 1E-3 * 2.5e+2": math.exp(2) * math.pi / 32,
        "np.cos(x) * math.pi * numpy.exp(x)": math.cos(2) * math.pi * math.exp(2),
        "NP.Sqrt(X * 8)\t+\n1": 5,
    },
    # With NumPy's booleans, True + True would be True, and exp(True) would be computed in float16.
    "truth-values": {
        "(x >= 0) + (x > 1)": 2,
        "(-1 < x < 3) + (0 < x < 4)": 2,
        "(x >= 0 and x > 1) + (x > 0 or x > 5)": 2,
        "(not x < 0) + ~(x < 1)": 2,
        "-(x > 0) * exp(x > 0)": -math.e,
        "(x > 0 and x > 1 and x > 3) + 2 * (x < 0 or x < 1 or x < 3)": 2,
    },
    "overflow-and-nan": {
        "1 / 2^64 * 2^63 + 10^20 / 10^19": 10.5,
        "where(x > 3, log(x - 3), 1) + where(x, 1, 1 / (x - 2))": 2,
        "sech(400 * x) + sn(400 * x, 1) + dn(-400 * x, 1) + tanh(400 * x)": 2,
        "(max(0, sqrt(-x)) >= 0) + (min(sqrt(-x), 0) <= 0)": 0,
    },
    "at-a-limit": {
        "(x / 2)^100 + (x / 2)^-100": 2,
        "(x / 2)^(100 * x)": 1,
        "(" * 30 + "x" + ")" * 30: 2,
        "x" + " + (1)" * 150: 152,
        "x" + " " * 996 + "+ 1": 3,
        "max(" + "1, " * 19 + "x)": 2,
    },
}


@replaces("awkward_case_files_are_read")
@cases(kind=AWKWARD)
def test_awkward_formula_is_read(kind: str, record: Recorder) -> None:
    with scenario(record) as folder:
        for formula, value in AWKWARD[kind].items():
            assert_values(folder, formula, [(2.0,)], [value], IDENTITY * abs(value))


#: Formulas for the forcing, and whether nkge must warn about them. Names ignore letter case, but a
#: lone capital such as T among small variables suggests that the user meant another quantity.
CAPITALS = {
    "cos(x) / E": True,
    "COS(x) / T": True,
    "t * X": True,
    "eps / P": True,
    "cos(X) / T": False,
    "2 * P": False,
    "Cos(PI * x) * 1E-3 * EPS": False,
}


def test_capital_that_stands_out_gets_a_warning(record: Recorder) -> None:
    with scenario(record) as folder:
        for formula, stands_out in CAPITALS.items():
            folder.write("case.toml", small_case(forcing=quoted(formula)))
            folder.load(warns=stands_out)
            folder.load(warns=stands_out)  # A second load must warn again.


#: Formulas for phi in 1D that must be refused, by the reason.
UNCLEAR = {
    "two-readings": ["X - x", "1·5", "max(x, 0,5)", "x²^3", "50%", "1,5", "x > 0 & x < 1"],
    "no-operator": ["2(x + 1)", "2x", "x y"],
    "unknown-name": ["t", "y", "zzz(x)"],
    "wrong-arguments": ["sin", "sin(x, 1)", "sn(x)"],
    "not-arithmetic": ["x // 2", "1j", "x = 1", "x[0]", "x and 1", "__import__(os)", "x.real"],
    "past-a-limit": ["x^101", "x^-101", "1e999", "(" * 31 + "x" + ")" * 31, "x" + "+1" * 260],
    "too-long": ["x" + " " * 997 + "+ 1"],
}
#: Each unclear formula is put in place of {}. It must be refused wherever it stands in the text.
SURROUNDINGS = [
    "{}",
    "{} - cos(x)",
    "numpy.cos(x) *  math.pi * np.abs({})",
    "π² * ε ^ 2 * where(1, 2, ({}))",
]


@cases(reason=UNCLEAR)
def test_unclear_formula_is_refused(reason: str, record: Recorder) -> None:
    with scenario(record) as folder:
        for formula in UNCLEAR[reason]:
            for surrounding in SURROUNDINGS:
                folder.start_script()
                folder.write("case.toml", small_case(phi=quoted(surrounding.format(formula))))
                assert "phi" in folder.refusal()
