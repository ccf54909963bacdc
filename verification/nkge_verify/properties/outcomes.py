"""All that a call does: what it returns, warns of and raises, and whether it spoils its inputs."""

import contextlib
import importlib
import itertools
import warnings
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from nkge_verify.core import causes
from nkge_verify.oracles import reference
from nkge_verify.properties import calls
from nkge_verify.properties.calls import Call, Input, evaluate

WRONG = "wrong result"


class Breach(NamedTuple):
    """A broken contract, with a line of Python that asserts the contract."""

    cause: str
    detail: str
    assertion: str


@dataclass
class Outcome:
    """What one call did. It holds no object of nkge's classes, so it can pass between revisions."""

    #: The parts of the result. Each key is the Python text that selects the part, such as ".u" or
    #: ".x[0]". A result that is not a solution is stored whole, under the key "".
    values: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()  # The class name of each warning
    error: str = ""  # The class name of the exception, or "" if the call returned
    message: str = ""
    #: The class names of warnings that, by the reference implementation, a solver may give or omit.
    optional_warnings: tuple[str, ...] = ()
    breach: Breach | None = None


def run(call: Call, library: ModuleType | None = None) -> Outcome:
    """Make the call on nkge, or on another library with its interface."""
    library = library or importlib.import_module("nkge")
    outcome = Outcome()
    inputs: list[Input] = []
    with warnings.catch_warnings(record=True, action="always") as caught, tuned(call, library):
        try:
            outcome.values = values_of(evaluate(call, library, inputs))
        except Exception as error:
            outcome.error = type(error).__name__
            outcome.message = str(error)
            if outcome.error == "SolverError":
                outcome.values = {
                    ".time": float(error.time),  # type: ignore[attr-defined]
                    ".residual is None": error.residual is None,  # type: ignore[attr-defined]
                }
    for warning in caught:
        if warning.category is reference.OptionalWarning:
            outcome.optional_warnings += (str(warning.message),)
        elif issubclass(warning.category, UserWarning | RuntimeWarning):
            outcome.warnings += (warning.category.__name__,)
    if library is not reference:
        outcome.breach = _spoilt_input(inputs) or _aliasing(outcome, inputs) or _misplaced(caught)
    return outcome


def tuned(call: Call, library: ModuleType) -> contextlib.AbstractContextManager[None]:
    """Return a context in which the call's `Tuning` applies, if this release of nkge has one."""
    if call.tuning and hasattr(library, "tuning"):
        return library.tuning.Tuning(**call.tuning).applied()
    return contextlib.nullcontext()


def values_of(result: Any) -> dict[str, Any]:
    """Take a solution apart into its arrays and numbers."""
    if not hasattr(result, "u"):
        return {"": result}
    values: dict[str, Any] = {}
    for name, value in vars(result).items():
        if isinstance(value, tuple):
            values |= {f".{name}[{axis}]": each for axis, each in enumerate(value)}
        elif isinstance(value, dict):
            values |= {f".{name}[{key!r}]": each for key, each in value.items()}
        elif value is not None:
            values[f".{name}"] = value
    return values


def _spoilt_input(inputs: list[Input]) -> Breach | None:
    for variable, value, original in inputs:
        if np.asarray(value).tobytes() != np.asarray(original).tobytes():
            checksum = float(np.abs(np.array(original, float)).sum())
            assertion = f"assert np.abs(np.array({variable}, float)).sum() == {checksum!r}"
            return Breach(causes.INPUT_CHANGED, f"the call changes its input {variable}", assertion)
    return None


def _aliasing(outcome: Outcome, inputs: list[Input]) -> Breach | None:
    """Find a result that is read-only, or that shares memory with an input or another result."""
    results = [(f"result{key}", value) for key, value in outcome.values.items()]
    results = [(name, value) for name, value in results if isinstance(value, np.ndarray)]
    given = [(each.variable, each.value) for each in inputs if isinstance(each.value, np.ndarray)]
    pairs = [*itertools.product(results, given), *itertools.combinations(results, 2)]
    for (name, array), (other_name, other) in pairs:
        if np.may_share_memory(array, other) and np.shares_memory(array, other):
            assertion = f"assert not np.shares_memory({name}, {other_name})"
            return Breach(causes.ALIASED, f"{name} shares memory with {other_name}", assertion)
    for name, array in results:
        if not array.flags.writeable:
            return Breach(causes.ALIASED, f"{name} is read-only", f"assert {name}.flags.writeable")
    return None


def _misplaced(caught: list[warnings.WarningMessage]) -> Breach | None:
    """A warning must point at the line that called nkge, which here is in `evaluate`."""
    for warning in caught:
        if issubclass(warning.category, UserWarning) and warning.filename != calls.__file__:
            detail = f"a {warning.category.__name__} does not point at the caller's line"
            assertion = "assert not any('nkge' in each.filename for each in caught)"
            return Breach(WRONG, detail, assertion)
    return None
