"""A solver together with what is declared of it. Checks and measurements see nothing else."""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from nkge_verify.oracles.grid import Array
from nkge_verify.subjects.contract import Call, Solver, SolverFault
from nkge_verify.subjects.declaration import Declaration
from nkge_verify.subjects.hosts import HUNG, NOT_FINITE, Host
from nkge_verify.subjects.support import Support

# How an unstable or unsolvable step shows: overflow, or an iteration that gives up.
BREAKDOWNS = (NOT_FINITE, "solver raised", "solver crashed")


@contextlib.contextmanager
def unless_it_breaks_down() -> Iterator[None]:
    """Leave the block if the solver overflows or gives up. Any other fault is still one."""
    try:
        yield
    except SolverFault as fault:
        if fault.named_cause not in BREAKDOWNS:
            raise


@dataclass(frozen=True, eq=False)
class Subject:
    """An outside solver has a ``host``. One of nkge's methods has ``solution``, its whole result."""

    solver: Solver
    declared: Declaration
    host: Host | None = None
    solution: Callable[[Call], Any] | None = None

    @classmethod
    def hosted(cls, host: Host, declared: Declaration) -> "Subject":
        return cls(declared.support.fitted(host), declared, host)

    def __call__(self, call: Call) -> Array:
        return self.solver(call)

    @property
    def outside(self) -> bool:
        return self.host is not None

    @property
    def support(self) -> Support:
        return self.declared.support

    def timed(self, call: Call) -> tuple[Array, float]:
        began = time.perf_counter()
        levels = self(call)
        return levels, self.host.seconds if self.host else time.perf_counter() - began

    def attempt(self, call: Call, patience: float | None = None) -> Array | None:
        """The levels, or None if the solver breaks down, as it may at a step beyond its limit.

        With ``patience``, taking more seconds than that is a breakdown too: an iteration may never end.
        """
        limit = self.host.timeout if self.host else None
        if self.host and patience:
            self.host.timeout = min(patience, limit or patience)
        try:
            return self(call)
        except SolverFault as fault:
            if fault.named_cause in BREAKDOWNS or (patience and fault.named_cause == HUNG):
                return None
            raise
        finally:
            if self.host:
                self.host.timeout = limit
