"""The suite's one order estimator, with Richardson extrapolation and the grid convergence index."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import ORDER_BAND

ASYMPTOTIC = "asymptotic"
# The next term of the error must be small enough that two successive estimates agree this well.
SETTLED = 0.1
# Below this, rounding is a visible share of an error in an O(1) field after some hundred steps.
FLOOR = 1e-13
# Roache's factors of safety: where the order is confirmed on three or more grids, and where not.
SAFETY, DOUBTFUL_SAFETY = 1.25, 3.0


@dataclass(frozen=True)
class Order:
    """The order seen on the finest levels. It is evidence only if ``state`` is "asymptotic".

    The other states: "no data", "round-off floor", "non-monotone" and "pre-asymptotic".
    """

    value: float
    state: str

    def within(self, expected: float, band: float) -> bool:
        return self.state == ASYMPTOTIC and abs(self.value - expected) <= band


def estimate(
    steps: Sequence[float], errors: Sequence[float], floor: float = FLOOR, settled: float = SETTLED
) -> Order:
    """Estimate q in error ≈ C·step^q. The steps decrease, by any ratios.

    Give one error per step (three or more), or, where no exact solution is known, the distances
    between the solutions at successive steps (four steps or more, so one distance fewer).
    """
    h, e = np.asarray(steps, dtype=float), np.asarray(errors, dtype=float)
    if len(h) - len(e) not in (0, 1) or (np.diff(h) >= 0).any() or (h <= 0).any():
        raise ValueError(f"steps={steps} must be positive and decrease, with one for each error.")
    if len(e) < 3 or not np.isfinite(e).all() or (e < 0).any():
        return Order(math.nan, "no data")
    if e.min() <= floor:
        return Order(math.nan, "round-off floor")
    if len(e) == len(h):
        orders = np.diff(np.log(e)) / np.diff(np.log(h))
    else:
        orders = np.array([from_three(h[i : i + 3], e[i] / e[i + 1]) for i in range(len(e) - 1)])
    if not (orders > 0).all():
        return Order(float(orders[-1]), "non-monotone")
    state = ASYMPTOTIC if abs(orders[-1] - orders[-2]) <= settled else "pre-asymptotic"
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
    if steps[0] >= 10 * steps[len(errors) - 1]:  # A shorter curve shows no slope.
        record.series("order", quantity, steps[: len(errors)], errors)


def from_three(h: Any, ratio: float) -> float:
    """Solve (h₀^q − h₁^q)/(h₁^q − h₂^q) = ratio. The left side grows with q."""
    from scipy.optimize import brentq

    up, down = math.log(h[0] / h[1]), math.log(h[2] / h[1])

    def mismatch(q: float) -> float:
        return (math.expm1(q * up) / -math.expm1(q * down) if q else up / -down) - ratio

    return float(brentq(mismatch, -64, 64)) if mismatch(-64) < 0 < mismatch(64) else math.nan


def fit_exponent(x: Sequence[float], y: Sequence[float]) -> float:
    """The least-squares slope of log y over log x; NaN unless there are three positive values."""
    values = np.asarray(y, dtype=float)
    if len(values) < 3 or not (np.isfinite(values) & (values > 0)).all():
        return math.nan
    return float(np.polyfit(np.log(x), np.log(values), 1)[0])


def richardson(steps: Sequence[float], values: Sequence[Any], order: float, to: float = 0.0) -> Any:
    """Evaluate at step ``to`` the polynomial in step^order that passes through ``values``."""
    weights = np.ones(len(steps))
    for (i, own), (_, other) in itertools.permutations(enumerate(steps), 2):
        weights[i] *= (to**order - other**order) / (own**order - other**order)
    return np.tensordot(weights, np.asarray(values), axes=1)


def extrapolation_weights(steps: Sequence[float], powers: Sequence[int]) -> Any:
    """Weights on the values at ``steps`` that keep a constant and remove these powers of the step."""
    scaled = np.asarray(steps) / max(steps)
    return np.linalg.solve(scaled ** np.array([0, *powers])[:, None], np.eye(len(steps))[0])


def convergence_index(error: float, asymptotic: bool) -> float:
    """Roache's grid convergence index: a Richardson estimate of the error, made safe."""
    return (SAFETY if asymptotic else DOUBTFUL_SAFETY) * error
