"""Causes of failure that the checks give, and that the diagnosis and `faults` tell apart.

README.md defines check under "Terms".
"""

#: nkge raised an exception where none was due. A `SolverError` is not this, but a wrong result.
RAISED = "raised"

# These three causes mean that a call had a side effect, or was affected by one. That can spoil
# other checks too, so the diagnosis names them first.
INPUT_CHANGED = "input changed"
ALIASED = "aliased"  # The result shares memory with an input, or with another result.
HISTORY = "depends on earlier calls"
