"""The generated examples of `--against`, and whether one has the same outcome in two versions.

README.md defines tier under "Terms".
"""

import math
from typing import Any, NamedTuple

import numpy as np

from nkge_verify.properties import agreement, scripts
from nkge_verify.properties.calls import Call
from nkge_verify.properties.outcomes import Outcome, run

# The column ``outcome`` of changes.csv.
IDENTICAL = "identical"
ROUND_OFF = "equal to round-off"
CHANGED = "changed"
NOT_COMPARABLE = "not comparable"

#: How a version ends a valid call that uses an option, a value or a function that it does not have.
ERRORS_OF_A_MISSING_FEATURE = ("TypeError", "ValueError", "AttributeError")
#: Python's own words for a keyword argument that a function does not take.
UNKNOWN_KEYWORD = "unexpected keyword argument"


class Example(NamedTuple):
    """A call of nkge. One that is not ``valid`` has bad input, which nkge must refuse."""

    call: Call
    valid: bool = True


def generate(tier: str, seed: int) -> dict[str, Example]:
    """The examples by name. They are made once, and sent to both versions."""
    from nkge_verify.properties import catalogue  # The worker processes need no Hypothesis.

    return {
        name: Example(call, valid=not name.startswith("refusal"))
        for name, call in catalogue.examples(tier, seed).items()
    }


def script(example: Example) -> str:
    """Python that makes the call without the suite."""
    return scripts.script({"result": example.call})


def observe(example: Example) -> Outcome:
    """Make the call on the nkge of this process."""
    return run(example.call)


def compare_with_this_version(example: Example, now: Outcome) -> dict[str, Any]:
    """Runs in the revision's worker process. ``now`` is the working tree's outcome."""
    before = run(example.call)
    if example.valid and f"{UNKNOWN_KEYWORD} 'workers'" in before.message:
        before = run(example.call.without("workers"))  # The number of threads changes no result.
    return compare(example, before, now)


def compare(example: Example, before: Outcome, now: Outcome) -> dict[str, Any]:
    """Return the example's row of changes.csv, without its name.

    A change in the wording of nkge's errors or warnings does not count as a change.
    """
    if _revision_lacks_a_feature(example, before, now):
        detail = f"before, it ended in {before.error}: {before.message:.200}"
        return {"outcome": NOT_COMPARABLE, "detail": detail}
    distance = _distance(before, now)
    if distance == 0:
        return {"outcome": IDENTICAL, "distance": distance}
    try:
        agreement.assert_unchanged(example.call, before, now)
    except agreement.Inconclusive:
        detail = "rounding decides this example's result"
        return {"outcome": NOT_COMPARABLE, "distance": distance, "detail": detail}
    except agreement.Mismatch as mismatch:
        return {
            "outcome": CHANGED,
            "distance": distance,
            "detail": mismatch.detail,
            "example": mismatch.script,
        }
    return {"outcome": ROUND_OFF, "distance": distance}


def _revision_lacks_a_feature(example: Example, before: Outcome, now: Outcome) -> bool:
    if before.error == now.error:
        return False
    if example.valid:
        return before.error in ERRORS_OF_A_MISSING_FEATURE
    return UNKNOWN_KEYWORD in before.message


def _distance(before: Outcome, now: Outcome) -> float:
    """The largest relative change of a value; infinite if the call ends or warns in another way."""
    if before.error != now.error or len(before.warnings) != len(now.warnings):
        return math.inf
    changes = [
        _relative_change(value, now.values.get(name))
        for name, value in before.values.items()
        if name not in agreement.WORK_COUNTERS
    ]
    return max(changes, default=0.0)


def _relative_change(before: Any, now: Any) -> float:
    old = np.asarray(before)
    new = np.asarray(now)
    if (old.shape, old.dtype) != (new.shape, new.dtype):
        return math.inf
    if not np.issubdtype(old.dtype, np.inexact):
        return 0.0 if np.array_equal(old, new) else math.inf
    if np.array_equal(old, new, equal_nan=True):
        return 0.0
    size = np.max(np.abs(old), initial=0.0, where=np.isfinite(old))
    return float(agreement.distance(new, old).max() / size) if size else math.inf
