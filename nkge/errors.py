"""The solver's exception and warnings, and the argument checks that give every refusal the same shape."""

import difflib
import inspect
import math
import numbers
import warnings
from collections.abc import Iterable

import numpy as np

LARGEST_DOUBLE_BITS = 1023  # A longer integer may not convert to a double.


class SolverError(RuntimeError):
    """A run failed at ``time`` (in the form's own variable); an implicit step left ``residual``."""

    def __init__(self, message: str, time: float = math.nan, residual: float | None = None) -> None:
        super().__init__(message)
        self.time = time
        self.residual = residual


class StepSizeWarning(UserWarning):
    """``tau`` does not divide ``t_end``, so the run takes a smaller step."""


class StabilityWarning(UserWarning):
    """The step is past the scheme's stability limit for the solution's size."""


class BoundaryWarning(UserWarning):
    """The data does not meet the boundary conditions, so the orders of accuracy will not hold."""


class EndPointWarning(UserWarning):
    """An array seems to hold the right end point of a periodic axis, which the grid leaves out."""


class CaseFileWarning(UserWarning):
    """A formula, a data file or a run to continue is used in a way that may not be what was meant."""


class StepFailure(Exception):
    """A method could not produce level ``step``. The driver turns this into a `SolverError`."""

    def __init__(self, step: int, residual: float | None = None) -> None:
        self.step = step
        self.residual = residual


def warn(message: str, category: type[Warning]) -> None:
    """Warn, naming the line of the caller's own code that entered this package."""
    frame = inspect.currentframe()
    stacklevel = 1
    while frame and frame.f_globals.get("__name__", "").startswith("nkge."):
        frame = frame.f_back
        stacklevel += 1
    warnings.warn(message, category, stacklevel=stacklevel)


def suggestion(word: str, known: Iterable[str]) -> str:
    """Name the closest known word, if there is one, and list them all."""
    known = list(known)
    close = difflib.get_close_matches(word.lower(), known, n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    return f"{hint}Choose from: {', '.join(known)}."


def choice(name: str, value: object, known: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise ValueError(f"{name}={value!r} is not known. {suggestion(str(value), known)}")
    return value


def real(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name}={value!r} is a {type(value).__name__}; give a real number.")
    is_too_long = isinstance(value, int) and value.bit_length() > LARGEST_DOUBLE_BITS
    if is_too_long or not math.isfinite(value):
        raise ValueError(f"{name}={value!r:.30} is not finite; give a finite number.")
    return float(value)


def positive(name: str, value: object) -> float:
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name}={value!r} is not positive; give a number above 0.")
    return number


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name}={value!r} is a {type(value).__name__}; give True or False.")
    return bool(value)


def integer(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name}={value!r} is a {type(value).__name__}; give an integer.")
    if int(value) < least:
        raise ValueError(f"{name}={value!r} is too small; give an integer of {least} or more.")
    return int(value)
