"""A potential given by the user's own functions, which are vetted before any step."""

import math
import threading
from collections.abc import Callable

import numpy as np

from nkge.grid import Array
from nkge.potentials.base import Potential
from nkge.potentials.quadrature import integrate

# V′ is compared with V on this many intervals around the data.
INTERVALS = 64
# V′ may be off by this share of its own value, which allows for a derivative made by differences.
RELATIVE_MISMATCH = 1e-6
# V may be off by this share of its largest value: some dozens of roundings.
ROUNDING = 64 * math.ulp(1.0)
# V′ is refused only if it is off on more than this share of the intervals, because the quadrature's
# error bound can fail by chance on a few of them.
MISMATCHED_SHARE = 1 / 8


def guarded(potential: Potential) -> Potential:
    """A copy for one run. Its functions get a copy of u, and must return real values of u's shape."""
    # The functions may return the same buffer each time, so the run's threads take turns at them.
    lock = threading.Lock()
    value = _guard("value", potential.value, lock)
    derivative = _guard("derivative", potential.derivative, lock)
    return Potential(value, derivative)


def _guard(name: str, function: Callable[..., Array], lock: threading.Lock) -> Callable[..., Array]:
    def call(u: Array) -> Array:
        try:
            with lock:
                values = np.array(function(u.copy()))
        except TypeError as error:
            raise TypeError(
                f"Calling the potential's {name}(u) on an array failed: {error}. "
                "Give a NumPy function of u alone."
            ) from error
        if values.dtype.kind not in "biuf":
            raise TypeError(f"The potential's {name} has dtype {values.dtype}; give real numbers.")
        if values.shape not in (u.shape, ()):
            raise ValueError(
                f"The potential's {name} has shape {values.shape} for u of shape {u.shape}; "
                "give one value for each value of u."
            )
        return np.full(u.shape, values, dtype=float)

    return call


def require_matching_derivative(potential: Potential, phi: Array) -> None:
    """Refuse a V′ whose integral is not V, on the data's range and some way to either side."""
    margin = max(1.0, np.ptp(phi)) / 2
    ends = np.linspace(phi.min() - margin, phi.max() + margin, INTERVALS + 1)
    length = np.diff(ends)
    with np.errstate(all="ignore"):
        values = potential.value(ends)
        slope_of_value = np.diff(values) / length
        mean_derivative, error = integrate(lambda s: potential.derivative(ends[:-1] + s * length))
        largest = np.abs(values[np.isfinite(values)]).max(initial=0.0)
        allowed = error + RELATIVE_MISMATCH * np.abs(mean_derivative) + ROUNDING * largest / length
        mismatch = np.abs(slope_of_value - mean_derivative)
    wrong = mismatch > allowed  # Outside V's domain both are NaN, and this is false.
    if wrong.sum() > MISMATCHED_SHARE * np.isfinite(mismatch).sum():
        i = np.argmax(np.where(wrong, mismatch, 0))
        raise ValueError(
            f"The potential's derivative does not match its value: near u={ends[i]:.4g} it is "
            f"{mean_derivative[i]:.7g}, and the value's slope is {slope_of_value[i]:.7g}. Correct "
            "one of them, or give the potential as a formula."
        )
