"""A drawn call as Python text, and what running it gives. This needs NumPy alone."""

import functools
import math
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

#: With this in front, a script runs as it stands.
HEADER = "import math, numpy as np, nkge\nfrom numpy import cos, exp, pi, sin\n"
_NAMES = {"math": math, "np": np, "cos": np.cos, "exp": np.exp, "pi": np.pi, "sin": np.sin}
#: Causes of failure, the most basic first.
INPUT_CHANGED, ALIASED, HISTORY = "input changed", "aliased", "depends on earlier calls"
WRONG = "differs from the model"


@dataclass(frozen=True)
class Watch:
    """An expression to evaluate after the script."""

    expression: str
    expected: str = ""  # The model's expression, if it is another
    by_level: bool = False  # Each kept level is judged on its own scale
    cause: str = WRONG


@dataclass(frozen=True)
class Trial:
    script: str
    watches: tuple[Watch, ...]
    twin: str = ""  # The model's script, if it is another
    raises: tuple[
        str, ...
    ] = ()  # The script must end in one of these errors, whatever the model says


@dataclass
class Outcome:
    """An error is kept as text and numbers, so that it can pass between processes."""

    values: dict[str, Any] = field(default_factory=dict)
    warnings: list[tuple[str, str]] = field(default_factory=list)  # Category and message
    error: str = ""  # The name of its class
    message: str = ""


@functools.lru_cache(maxsize=1024)
def _compiled(text: str, mode: str = "eval") -> Any:
    return compile(text, "<drawn call>", mode)


def observe(trial: Trial, nkge: Any, as_model: bool = False) -> Outcome:
    """Run the trial with ``nkge`` standing for that module."""
    names, outcome = _NAMES | {"nkge": nkge}, Outcome()
    script = (as_model and trial.twin) or trial.script
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", DeprecationWarning)  # These are about libraries,
        warnings.simplefilter("ignore", ResourceWarning)  # and these about earlier calls.
        try:
            exec(_compiled(script, "exec"), names)
            for watch in trial.watches:
                expression = (as_model and watch.expected) or watch.expression
                outcome.values[watch.expression] = eval(_compiled(expression), names)
        except Exception as error:
            outcome.error, outcome.message = type(error).__name__, str(error)
            if outcome.error == "SolverError":
                residual = getattr(error, "residual", None)
                outcome.values = {
                    "error.time": float(getattr(error, "time", math.nan)),
                    "error.residual is not None and error.residual > 0": bool(
                        residual and residual > 0
                    ),
                }
    names.clear()  # Its functions refer back to it, which would keep its arrays alive.
    outcome.warnings = sorted({(each.category.__name__, str(each.message)) for each in caught})
    return outcome
