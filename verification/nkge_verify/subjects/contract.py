"""What every subject (a solver under test) is asked, what it must answer, and how it can fail."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

from nkge_verify.oracles.grid import Array, Box
from nkge_verify.subjects.equation import Potential, SpaceTimeFunction

PERIODIC = "periodic"


@dataclass(frozen=True)
class Call:
    """The problem u_tt − c²Δu + V′(u) = f on a grid, with u = φ and u_t = γ at t = 0.

    Without the keywords it is the paper's, u_tt − Δu + u + ε^p u^(p+1) = 0 on a periodic box.
    ``save`` lists the numbers n of the time levels uⁿ to return.
    """

    phi: Array
    gamma: Array
    domain: Box
    eps: float
    p: int
    tau: float
    save: Sequence[int]
    _: KW_ONLY
    potential: Potential | None = None
    speed: float = 1.0  # The wave speed c
    forcing: SpaceTimeFunction | None = None
    #: One name, or one for each axis. An axis with walls has points at both its ends.
    boundary: str | Sequence[str] = PERIODIC
    boundary_values: SpaceTimeFunction | float = 0.0  # u on the Dirichlet walls

    @property
    def boundaries(self) -> tuple[str, ...]:
        """The name of each axis's boundary condition."""
        if isinstance(self.boundary, str):
            return (self.boundary,) * len(self.domain)
        return tuple(self.boundary)

    @property
    def extensions(self) -> list[str]:
        """The keywords in which the problem differs from the paper's."""
        differs = {
            "potential": self.potential is not None,
            "speed": self.speed != 1,
            "forcing": self.forcing is not None,
            "boundary": set(self.boundaries) != {PERIODIC},
        }
        return [keyword for keyword in differs if differs[keyword]]


class Fields(NamedTuple):
    """A solver's result at the saved time levels. ``u_t`` is None if it returned u alone."""

    u: Array
    u_t: Array | None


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
CANNOT_BE_POSED = "cannot be posed"
NESTED = "solver started a check"

#: Only this many characters at the end of a fault's detail are kept, since the end of a program's
#: output usually names the error.
DETAIL_CHARACTERS = 400


class SolverFault(Exception):
    """The solver gave no usable answer. ``named_cause`` goes into the results table."""

    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(detail[-DETAIL_CHARACTERS:])
        self.named_cause = cause

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (self.named_cause, str(self))
