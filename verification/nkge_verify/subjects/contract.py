"""What every subject is asked, what it must answer, and the ways in which it can fail to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from nkge_verify.oracles.grid import Array, Box


@dataclass(frozen=True)
class Call:
    """The problem u_tt − Δu + u + ε^p u^(p+1) = 0 on a periodic grid, with u = φ and u_t = γ at t = 0.

    ``save`` lists the numbers n of the time levels uⁿ to return.
    """

    phi: Array
    gamma: Array
    domain: Box
    eps: float
    p: int
    tau: float
    save: Sequence[int]


#: Returns an array of shape ``(len(call.save), *call.phi.shape)``.
Solver = Callable[[Call], Array]

# The causes of a `SolverFault`. They are stored in the column ``cause`` of results.csv.
RAISED = "solver raised"
CRASHED = "solver crashed"
HUNG = "solver hung"
NOT_FINITE = "solver returned NaN"
WRONG_SHAPE = "wrong shape"
WRONG_TYPE = "wrong type"
NO_OUTPUT = "no output"
UNREADABLE_OUTPUT = "unreadable output"
NESTED = "solver started a check"

#: A longer detail loses its start, since a program's last words say most.
DETAIL_CHARACTERS = 400


class SolverFault(Exception):
    """The solver gave no usable answer. ``named_cause`` goes into the results table."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(detail[-DETAIL_CHARACTERS:])
        self.named_cause = cause

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (self.named_cause, str(self))
