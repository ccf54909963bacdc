"""What every subject is asked, and what it must answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from nkge_verify.oracles.grid import Array, Box


@dataclass(frozen=True)
class Call:
    """A weak-form problem on a grid; ``save`` lists the levels to return."""

    phi: Array
    gamma: Array
    domain: Box
    eps: float
    p: int
    tau: float
    save: Sequence[int]


#: Returns an array of shape ``(len(call.save), *call.phi.shape)``.
Solver = Callable[[Call], Array]


class SolverFault(Exception):
    """The solver gave no usable answer. ``named_cause`` goes into the results table."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(detail[-400:])
        self.named_cause = cause

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (self.named_cause, str(self))
