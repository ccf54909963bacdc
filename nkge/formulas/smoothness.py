"""Refuse a formula that has no derivative: one that jumps, or has a corner.

abs(u)^3 and max(u, 0)^2 are smooth enough, and abs(u) is not. So a piecewise formula is examined at
each point where it switches from one piece to another.
"""

import numpy as np
import scipy.optimize
import sympy

from nkge.formulas import symbolic
from nkge.formulas.expressions import Expression

# Switches are looked for between these points, and only those nearest to 0 are examined.
_MAGNITUDES = np.geomspace(1e-12, 1e12, 2401)
SEARCH_POINTS = np.concatenate([-_MAGNITUDES[::-1], [0], _MAGNITUDES])
MOST_SWITCHES = 16
# The change across a switch is measured at these two distances, relative to the switch's place.
FAR = 1e-7
NEAR = 1e-12
# From FAR to NEAR, the change of a continuous function falls below this share of itself, even for
# |u|^0.1. The change across a jump stays the same.
CONTINUOUS_RATIO = 0.5
# A jump below this share of the function's value is the rounding of the formula's constants.
ROUNDING = 1e-13


def require_derivative(expression: Expression, value: sympy.Expr, u: sympy.Symbol) -> None:
    """``value`` is the expression in SymPy. It and its derivative must be continuous."""
    remedy = "Give a potential with a continuous derivative, such as sqrt(u^2 + 1e-6) for abs(u)"
    if value.has(sympy.floor, sympy.ceiling):
        raise expression.refusal(f"floor, ceil and mod jump, so it has no derivative. {remedy}")
    try:
        derivative = value.diff(u)
    except ValueError as error:
        raise expression.refusal(str(error)) from None
    places = _switches(value, u)
    for fault, function in [("jumps", value), ("has a corner", derivative)] if places else []:
        evaluate = symbolic.to_numpy(function, [u])
        for place in places:
            scale = abs(place) or 1.0
            sides = evaluate(place + scale * np.array([-FAR, FAR, -NEAR, NEAR]))
            far_change = np.ptp(sides)
            near_change = abs(sides[3] - sides[2])
            if near_change > CONTINUOUS_RATIO * far_change + ROUNDING * abs(sides[3]):
                raise expression.refusal(
                    f"it {fault} at u = {place:.6g}, so it has no derivative there. {remedy}"
                )


def _switches(value: sympy.Expr, u: sympy.Symbol) -> list[float]:
    """The values of u at which the two sides of one of the formula's comparisons are equal."""
    places = set()
    for comparison in value.atoms(sympy.Rel):
        gap = symbolic.to_numpy(comparison.lhs - comparison.rhs, [u])
        signs = np.sign(gap(SEARCH_POINTS))
        places.update(SEARCH_POINTS[signs == 0].tolist())
        for i in np.flatnonzero(signs[:-1] * signs[1:] < 0):
            left, right = SEARCH_POINTS[i : i + 2]
            places.add(scipy.optimize.brentq(gap, left, right, xtol=1e-300, disp=False))
    return sorted(places, key=abs)[:MOST_SWITCHES]
