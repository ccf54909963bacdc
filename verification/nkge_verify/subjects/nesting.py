"""Refuse a check or a study that the solver under test starts.

If a solver's file ends in an unguarded ``nkge_verify.check(solve)``, the process that imports it
would start another that imports it, and so on without end.
"""

import os

from nkge_verify.core.storage import UsageError

_VARIABLE = "NKGE_INSIDE_SOLVER"
#: Added to the environment of a solver's process, so that all its descendants have it too.
MARK = {_VARIABLE: "1"}
REFUSAL = (
    "The solver under test starts a check or a study itself, which would repeat without end. Put "
    'that call under `if __name__ == "__main__":`, or move it out of a script that --command runs.'
)


def refuse_inside_a_solver() -> None:
    if _VARIABLE in os.environ:
        raise UsageError(REFUSAL)
