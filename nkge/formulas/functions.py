"""The functions that formulas offer."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

# A Landen transformation roughly squares a modulus k that is small. For k near 1, it roughly takes the
# square root of the complement √(1 − k²). This many transformations bring any k below one rounding.
LANDEN_STEPS = 16


def jacobi(z: Any, m: Any) -> tuple[Any, Any, Any]:
    """sn, cn and dn for any real m, by the descending Landen transformation (DLMF 22.7).

    SciPy's ``ellipj`` is wrong past a quarter period for m near 1, and NaN outside 0 ≤ m ≤ 1.
    """
    scale = np.sqrt(np.maximum(m, 1))  # m > 1 becomes 1/m (DLMF 22.17).
    complement = np.sqrt(np.abs(1 - m)) / scale  # The complementary modulus
    angle = z * scale
    steps: list[tuple[Any, Any]] = []
    while len(steps) < LANDEN_STEPS and np.any(np.abs(1 - complement) > np.finfo(float).eps):
        # 1 + k and 1 − k for the next modulus k, in forms that do not cancel.
        plus = 2 / (1 + complement)
        minus = 2 * complement / (1 + complement)
        steps.append((plus, minus))
        complement = np.sqrt(plus * minus)
        angle = angle / plus
    sn, cn, dn = np.sin(angle), np.cos(angle), np.ones_like(angle)
    for plus, minus in reversed(steps):
        divisor = cn**2 + plus * sn**2
        sn, cn, dn = plus * sn / divisor, cn * dn / divisor, (cn**2 + minus * sn**2) / divisor
        radius = np.hypot(sn, cn)  # Rounding off the unit circle would double at each step.
        sn, cn = sn / radius, cn / radius
    sn, cn, dn = sn / scale, np.where(m > 1, dn, cn), np.where(m > 1, cn, dn)
    sech = 1 / np.cosh(z)
    return np.where(m == 1, np.tanh(z), sn), np.where(m == 1, sech, cn), np.where(m == 1, sech, dn)


_AS_IN_NUMPY = (
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "expm1", "log", "log10", "log2", "log1p"),
    *("sqrt", "cbrt", "square", "abs", "absolute", "fabs", "sign", "floor", "ceil"),
    *("hypot", "power", "mod"),
)
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _AS_IN_NUMPY},
    **{
        prefix + name: getattr(np, "arc" + name)
        for prefix in ("a", "arc")
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "tan2")
    },
    **dict.fromkeys(("min", "minimum"), lambda *values: functools.reduce(np.minimum, values)),
    **dict.fromkeys(("max", "maximum"), lambda *values: functools.reduce(np.maximum, values)),
    "ln": np.log,
    "pow": np.power,
    "sech": lambda z: 1 / np.cosh(z),
    "erf": special.erf,
    "erfc": special.erfc,
    "ellipk": special.ellipk,
    "sn": lambda z, m: jacobi(z, m)[0],
    "cn": lambda z, m: jacobi(z, m)[1],
    "dn": lambda z, m: jacobi(z, m)[2],
    "heaviside": lambda z, at_zero=0.5: np.heaviside(z, at_zero),
    "where": np.where,
}
# The least and the most arguments, where that is not one.
ARGUMENTS = {
    **dict.fromkeys(("sn", "cn", "dn", "atan2", "arctan2", "hypot", "pow", "power", "mod"), (2, 2)),
    **dict.fromkeys(("min", "minimum", "max", "maximum"), (2, 20)),
    "heaviside": (1, 2),
    "where": (3, 3),
}
