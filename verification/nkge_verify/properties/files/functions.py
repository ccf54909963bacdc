"""The functions that formulas offer, each with its value in mpmath and the range to try it on."""

from collections.abc import Callable
from typing import Any

from hypothesis import strategies as st
from mpmath import mp


def magnitudes(least_power: int, most_power: int) -> st.SearchStrategy[float]:
    """Positive numbers from 10^least_power to 10^most_power, spread evenly over the decades."""
    powers = st.sampled_from(range(least_power, most_power))
    return st.builds(lambda digits, power: digits * 10.0**power, st.floats(1, 9.99), powers)


def signed(numbers: st.SearchStrategy[float]) -> st.SearchStrategy[float]:
    return numbers | numbers.map(lambda number: -number)


def below_one(distances: st.SearchStrategy[float]) -> st.SearchStrategy[float]:
    return distances.map(lambda distance: 1 - distance)


#: The values that an argument takes, by the name of their range.
RANGES = {
    "any": signed(magnitudes(-1, 2) | magnitudes(-12, 2)),
    "moderate": signed(magnitudes(-6, 0) | st.floats(1, 6)),  # erfc's condition number grows as x².
    "positive": magnitudes(-1, 1) | magnitudes(-9, 9),
    "unit": signed(magnitudes(-9, 0) | below_one(magnitudes(-9, -1))),
    "above1": magnitudes(-9, 9).map(lambda distance: 1 + distance),
    "below1": below_one(magnitudes(-14, 4)),
    # "phase" and "modulus" are the argument z and the parameter m = k² of sn, cn and dn.
    "phase": signed(magnitudes(-6, 1) | st.floats(1, 25)),
    "modulus": below_one(magnitudes(-14, 0))
    | signed(magnitudes(-12, 1))
    | st.sampled_from([0.0, 1.0]),
    "quarters": st.integers(-8, 8).map(lambda n: n / 4),  # Exact, and often equal or zero
    "divisor": st.sampled_from([1.5, -0.75, 2.0, -1.0]),
}
#: Each outer key names the range of each argument in `RANGES`, joined by "-". Each inner key lists
#: the names of one function in nkge's formulas, and its value computes that function in mpmath.
FUNCTIONS: dict[str, dict[str, Callable[..., Any]]] = {
    "any": {
        "sin": mp.sin,
        "cos": mp.cos,
        "tan": mp.tan,
        "sinh": mp.sinh,
        "cosh": mp.cosh,
        "tanh": mp.tanh,
        "sech": mp.sech,
        "exp": mp.exp,
        "expm1": mp.expm1,
        "erf": mp.erf,
        "atan arctan": mp.atan,
        "asinh arcsinh": mp.asinh,
        "cbrt": lambda x: mp.sign(x) * mp.cbrt(abs(x)),
        "square": lambda x: x * x,
        "abs absolute fabs": abs,
    },
    "moderate": {"erfc": mp.erfc},
    "positive": {
        "log ln": mp.log,
        "log10": mp.log10,
        "log2": lambda x: mp.log(x, 2),
        "log1p": mp.log1p,
        "sqrt": mp.sqrt,
    },
    "unit": {"asin arcsin": mp.asin, "acos arccos": mp.acos, "atanh arctanh": mp.atanh},
    "above1": {"acosh arccosh": mp.acosh},
    "below1": {"ellipk": mp.ellipk},
    "quarters": {
        "sign": mp.sign,
        "floor": mp.floor,
        "ceil": mp.ceil,
        "heaviside": lambda x: (1 + mp.sign(x)) / 2,
    },
    "any-any": {"atan2 arctan2": mp.atan2, "hypot": mp.hypot},
    "positive-quarters": {"pow power": mp.power},
    "quarters-divisor": {"mod": lambda x, y: x - y * mp.floor(x / y)},
    "quarters-quarters": {
        "min minimum": min,
        "max maximum": max,
        "heaviside": lambda x, at_zero: at_zero if x == 0 else x > 0,
    },
    "quarters-any-any": {"where": lambda condition, x, y: x if condition else y},
    "phase-modulus": {
        "sn": lambda z, m: mp.ellipfun("sn", z, m).real,
        "cn": lambda z, m: mp.ellipfun("cn", z, m).real,
        "dn": lambda z, m: mp.ellipfun("dn", z, m).real,
    },
}
#: Difficult arguments that random sampling would seldom find, under the same keys as `FUNCTIONS`.
HARD_POINTS: dict[str, list[tuple[float, ...]]] = {
    # At these points, textbook formulas suffer from cancellation or overflow.
    "any": [(1e-12,), (-1e-12,), (300.0,), (-300.0,)],
    "moderate": [(6.0,)],
    "any-any": [(0.0, -1.0), (-1.0, 0.0), (3e200, -4e200), (3e-200, 4e-200)],
    "unit": [(0.0,), (1 - 1e-15,)],
    "above1": [(1.0,), (1e200,)],
    "positive": [(1e-9,), (1e9,)],
    "quarters": [(0.0,), (-0.5,), (1.0,), (1.5,), (-(2.0**32) - 0.5,), (1e300,), (-1e-300,)],
    "quarters-divisor": [(-2.0, 1.5), (2.0, -0.75), (1.5, 1.5), (1e17, 1.5)],
    "quarters-quarters": [(0.0, 1.5), (1.5, 1.5), (1.0, -1.0), (-2.0, 2.0)],
    # These have a large z, an m very near 1, and then m > 1, m < 0, m = 0 and m = 1. They are
    # evaluated as one array, so nkge must treat each range of m correctly within one call.
    "phase-modulus": [
        (19.0, 0.5),
        (21.0, 1 - 1e-10),
        (3.0, 1.7),
        (-2.0, -3.0),
        (1.0, 0.0),
        (2.0, 1.0),
    ],
}
