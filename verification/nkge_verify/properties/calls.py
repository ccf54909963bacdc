"""A function call as a value, which can be pickled, run on any revision, and printed."""

import copy
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple


@dataclass(frozen=True, init=False)
class Call:
    """``Call("solve", tau=0.1)`` stands for ``nkge.solve(tau=0.1)``.

    ``function`` is a public name of nkge, or any function that can be imported. An argument is a
    literal or another `Call`. ``tuning`` holds the fields of `nkge.tuning.Tuning` that the outermost
    call runs under.
    """

    function: str | Callable[..., Any]
    args: tuple[Any, ...]
    kwargs: Mapping[str, Any]
    tuning: Mapping[str, int]

    def __init__(self, function: str | Callable[..., Any], /, *args: Any, **kwargs: Any) -> None:
        object.__setattr__(self, "function", function)
        object.__setattr__(self, "tuning", kwargs.pop("tuning", {}))
        object.__setattr__(self, "args", args)
        object.__setattr__(self, "kwargs", kwargs)

    def call(self) -> "Call":
        """Every kind of test case has this method, and a `Call` is the plainest kind."""
        return self

    def given(self, **changes: Any) -> "Call":
        """The same call with more or other keyword arguments."""
        return Call(self.function, *self.args, **{"tuning": self.tuning, **self.kwargs, **changes})

    def without(self, name: str) -> "Call":
        """The same call with one keyword argument left out."""
        kwargs = {key: value for key, value in self.kwargs.items() if key != name}
        return Call(self.function, *self.args, tuning=self.tuning, **kwargs)

    def walk(self) -> Iterator["Call"]:
        """This call, and every call among its arguments."""
        yield self
        for argument in (*self.args, *self.kwargs.values()):
            if isinstance(argument, Call):
                yield from argument.walk()

    def variable_for(self, keyword: str, own_variable: str) -> str:
        """Return the name of the variable in which a script keeps the argument ``keyword``.

        ``own_variable`` is the variable to which the script assigns this call's result.
        """
        if isinstance(self.function, str) or own_variable == "result":
            return keyword
        return f"{own_variable}_{keyword}"


class Input(NamedTuple):
    """An array or a list that was handed to a call, with a copy from before the call."""

    variable: str
    value: Any
    original: Any


def evaluate(
    value: Any, library: ModuleType, inputs: list[Input] | None = None, variable: str = "result"
) -> Any:
    """Make a call on ``library``, which is nkge or its reference implementation.

    The arrays and lists that are built for keyword arguments are added to ``inputs``.
    """
    if not isinstance(value, Call):
        return copy.deepcopy(value)
    args = [evaluate(argument, library, inputs, variable) for argument in value.args]
    kwargs = {}
    for keyword, argument in value.kwargs.items():
        name = value.variable_for(keyword, variable)
        built = kwargs[keyword] = evaluate(argument, library, inputs, name)
        is_mutable = isinstance(built, list) or getattr(built, "ndim", 0) > 0
        is_built_outside_nkge = isinstance(argument, Call) and not isinstance(
            argument.function, str
        )
        if inputs is not None and is_built_outside_nkge and is_mutable:
            inputs.append(Input(name, built, copy.deepcopy(built)))
    if isinstance(value.function, str):
        return operator.attrgetter(value.function)(library)(*args, **kwargs)
    return value.function(*args, **kwargs)
