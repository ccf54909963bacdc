"""The suite's one order estimator and one extrapolation, and the grid convergence index.

`observed_orders` is the estimator: the commands `run`, `check` and `study` get every order of
convergence from it. `extrapolate` is the extrapolation.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import ORDER_BAND
from nkge_verify.oracles.grid import Array

# The states of an observed order. They are stored in results.csv and in a study's tables.
ASYMPTOTIC = "asymptotic"
PRE_ASYMPTOTIC = "pre-asymptotic"
NON_MONOTONE = "non-monotone"
NOISE_FLOOR = "round-off floor"
NO_DATA = "no data"

# The next term of the error must be small enough that two successive estimates agree this well.
SETTLED = 0.1
# Below this, rounding is a visible share of an error in an O(1) field after some hundred steps.
FLOOR = 1e-13
# Roache's factors of safety: where the order is confirmed on three or more grids, and where not.
SAFETY = 1.25
DOUBTFUL_SAFETY = 3.0
# A curve shows its slope if its steps span this factor.
DECADE = 10
# The root finder seeks an order in the interval [−ORDER_BRACKET, ORDER_BRACKET].
ORDER_BRACKET = 64


@dataclass(frozen=True)
class Order:
    """The order seen at the finest steps. ``state`` is one of the states above."""

    value: float
    state: str

    def within(self, expected: float, band: float) -> bool:
        return self.state == ASYMPTOTIC and abs(self.value - expected) <= band


def observed_orders(steps: Sequence[float] | Array, errors: Sequence[float] | Array) -> Array:
    """The q in error ≈ C·step^q, from each pair of successive errors. The steps may have any ratios.

    Give one error for each step. Where no exact solution is known, give the distances between the
    solutions at successive steps, which are one fewer. A pair that is not positive and finite
    gives NaN.
    """
    if len(steps) - len(errors) not in (0, 1):
        raise ValueError(f"{len(errors)} errors do not fit {len(steps)} steps.")
    orders = []
    for i, (coarse, fine) in enumerate(itertools.pairwise(errors)):
        if not (0 < coarse < math.inf and 0 < fine < math.inf):
            orders.append(math.nan)
        elif len(errors) == len(steps):
            orders.append((math.log(coarse) - math.log(fine)) / math.log(steps[i] / steps[i + 1]))
        else:
            orders.append(_order_of_distances(steps[i : i + 3], coarse / fine))
    return np.array(orders)


def _order_of_distances(h: Sequence[float] | Array, ratio: float) -> float:
    """Solve (h₀^q − h₁^q)/(h₁^q − h₂^q) = ratio for q. The left side grows with q."""
    from scipy.optimize import brentq

    up = math.log(h[0] / h[1])
    down = math.log(h[2] / h[1])

    def mismatch(q: float) -> float:
        if q == 0:
            return up / -down - ratio
        return math.expm1(q * up) / -math.expm1(q * down) - ratio

    if not mismatch(-ORDER_BRACKET) < 0 < mismatch(ORDER_BRACKET):
        return math.nan
    return float(brentq(mismatch, -ORDER_BRACKET, ORDER_BRACKET))


def estimate(
    steps: Sequence[float], errors: Sequence[float], floor: float = FLOOR, settled: float = SETTLED
) -> Order:
    """The last of the `observed_orders` of three or more errors, at steps that decrease.

    It is asymptotic if all errors are above ``floor`` and fall, and the last two orders agree to
    ``settled``.
    """
    h = np.asarray(steps, dtype=float)
    e = np.asarray(errors, dtype=float)
    if len(h) - len(e) not in (0, 1) or (np.diff(h) >= 0).any() or (h <= 0).any():
        raise ValueError(f"steps={steps} must be positive and decrease, with one for each error.")
    if len(e) < 3 or not np.isfinite(e).all() or (e < 0).any():
        return Order(math.nan, NO_DATA)
    if e.min() <= floor:
        return Order(math.nan, NOISE_FLOOR)
    orders = observed_orders(h, e)
    if not (orders > 0).all():
        return Order(float(orders[-1]), NON_MONOTONE)
    state = ASYMPTOTIC if abs(orders[-1] - orders[-2]) <= settled else PRE_ASYMPTOTIC
    return Order(float(orders[-1]), state)


def record_order(
    record: Recorder,
    quantity: str,
    steps: Sequence[float],
    errors: Sequence[float],
    expected: float,
) -> None:
    """The errors (or successive distances) must fall at ``expected`` order, asymptotically."""
    seen = estimate(steps, errors)
    record.near(quantity, seen.value, expected, ORDER_BAND)
    if seen.state == ASYMPTOTIC:
        record.allow_for_rounding(errors[-1], steps[-2] / steps[-1])
    else:
        listed = ", ".join(f"{error:.3g}" for error in errors)
        record.reject(seen.state, f"errors {listed}")
    if steps[0] >= DECADE * steps[len(errors) - 1]:
        record.series("order", quantity, steps[: len(errors)], errors)


def fit_exponent(x: Sequence[float], y: Sequence[float]) -> float:
    """The exponent of a scaling law y ~ x^a, such as one in ε, by least squares.

    It is NaN unless there are three or more values, all positive.
    """
    values = np.asarray(y, dtype=float)
    if len(values) < 3 or not (np.isfinite(values) & (values > 0)).all():
        return math.nan
    return float(np.polyfit(np.log(x), np.log(values), 1)[0])


def extrapolate(
    steps: Sequence[float], values: Sequence[Any], powers: Sequence[float], to: float = 0.0
) -> Any:
    """Fit a constant plus these powers of the step to ``values``, and evaluate it at step ``to``.

    There is one power fewer than there are steps. The values may be arrays.
    """
    exponents = np.array([0, *powers], dtype=float)
    unit = max(steps)
    basis = (np.asarray(steps) / unit) ** exponents[:, None]
    weights = np.linalg.solve(basis, (to / unit) ** exponents)
    return np.tensordot(weights, np.asarray(values), axes=1)


def richardson(steps: Sequence[float], values: Sequence[Any], order: float, to: float = 0.0) -> Any:
    """`extrapolate` for an error whose powers are the multiples of ``order``."""
    return extrapolate(steps, values, [order * k for k in range(1, len(steps))], to)


def convergence_index(error: float, asymptotic: bool) -> float:
    """Roache's grid convergence index: a Richardson estimate of the error, made safe."""
    return (SAFETY if asymptotic else DOUBTFUL_SAFETY) * error
