"""A formula gives the value that its writer meant, or a message that names the cause."""

import math

import mpmath
import numpy as np
import pytest

from nkge.formulas.expressions import Expression

pytestmark = pytest.mark.filterwarnings("error")
EPS = np.finfo(float).eps


def value(text, x=3.0, t=0.5):
    return Expression("forcing", text, "xt", {"p": 2.0, "eps": 0.25})(x, t)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("10²³", 1e23),
        ("x¹⁰ + 2⁻²", 59049.25),
        ("-x²", -9),
        ("2^x²", 512),
        ("x²·3", 27),
        ("2·10³ + 1.5⋅10^-1 + 2.5·2 + 2·x", 2011.15),
        ("1e-1·5 ÷ ϵ", 2),
        ("SIN(X) * COS(T) + 1E-1", math.sin(3) * math.cos(0.5) + 0.1),
        ("sin(X) * cos(T)", math.sin(3) * math.cos(0.5)),
        ("x*1E1 + e + PI - pi", 30 + math.e),
        ("np.sin(np.pi*t) + numpy.arctan(x) + math.log10(100)", 3 + math.atan(3)),
        ("np.arctan2(1, -1)", 0.75 * math.pi),
        ("min(x, 5, 4) + np.maximum(x, 7) + max(0,5*x)", 25),
        ("mod(-x, 2) + x % 2 + sign(-x) + sign(0)", 1),
        ("heaviside(x - 3) + heaviside(x-3,0) + np.heaviside(x-3,0.25) + heaviside(x)", 1.75),
        ("(x > 1) + (x ≥ 3) - (x ≠ 3) - (x == 3)", 1),
        ("-(x > 1)", -1),
        ("where(x > 5, sqrt(-1), 2)", 2),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected, rel=4 * EPS)


@pytest.mark.parametrize(
    "condition",
    [
        "1 < x <= 3",
        "x > 1 and not x > 3",
        "(x > 1) & ~(x > 3)",
        "not (x <= 1 or x > 3)",
        "~((x <= 1) | (x > 3))",
        "(x > 1) * (x <= 3)",
    ],
)
def test_conditions_are_pointwise(condition):
    assert value(f"where({condition}, x, -1)", np.arange(5.0)).tolist() == [-1, -1, 2, 3, -1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sin(pi*(T - t))", "both T and t"),
        ("cos(2*pi*x/X)", "both X and x"),
        ("x^p/P", "both P and p"),
        ("E*e^x", "both E and e"),
        ("np.e*E", "both E and e"),
        ("X²+x²", "both X and x"),
        ("1·5", "decimal or a product"),
        ("x^0⋅25", "decimal or a product"),
        ("1·5·10³", "decimal or a product"),
        ("x²^3", "power to a power"),
        ("x² ³", "power to a power"),
        ("x²3", "not a formula"),
        ("½", "no meaning"),
        ("50% - x", "per cent"),
        ("max(x, 0,5)", "decimal or two arguments"),
        ("heaviside(x - 1,5)", "decimal or two arguments"),
        ("2(x+1)", r"2\*\(x \+ 1\)"),
        ("x(x+1)", r"2\*\(x \+ 1\)"),
        ("(x+1)(x-1)", r"2\*\(x \+ 1\)"),
        ("sin²(x)", r"sin\(x\)\^2"),
        ("x > 1 & x < 2", "need comparisons"),
        ("x and 2", "need comparisons"),
        ("x is x", "not arithmetic"),
        ("where(x=1)", "Compare with =="),
        ("max(x)", "2 to 20 argument"),
        ("np.linalg.norm(x)", "not arithmetic"),
        ("np.zeros(x)", "not a known function"),
    ],
)
def test_what_is_unclear_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        value(text)


@pytest.mark.parametrize("text", ["cos(x) / T", "sin(t / X)", "E * cos(x)", "2 * pi / P"])
def test_capital_that_stands_out_gets_a_warning(text):
    with pytest.warns(UserWarning, match="[TXEP] is read as [txep]"):
        assert value(text) == value(text.lower())


@pytest.mark.parametrize(
    "m",
    [0, 1e-20, 0.3, 0.99, 1 - 1e-8, 1 - 1e-10, 1 - EPS / 2, 1, 1 + EPS, 1 + 1e-10, 4, -0.5, -1e3],
)
@pytest.mark.parametrize("name", ["sn", "cn", "dn"])
def test_jacobi_functions_match_mpmath(name, m):
    z = np.array([0, 1e-200, *np.linspace(-45, 80, 14)])
    with mpmath.workdps(50):
        exact = [float(mpmath.re(mpmath.ellipfun(name, each, m=m))) for each in z]
    # A rounding of z moves the value by z times the slope, which grows like |m| at most.
    allowed = 8 * EPS * (1 + np.abs(z)) * max(1, abs(m))
    assert (np.abs(value(f"{name}(x, t)", z, np.float64(m)) - exact) <= allowed).all()


def test_jacobi_parameter_may_vary_from_point_to_point():
    m = np.array([-2, 0, 0.5, 1, 3])
    assert value("cn(2, x)", m) == pytest.approx([value("cn(2, x)", each) for each in m], abs=1e-15)
