"""A solver together with what is declared of it. Checks and measurements see nothing else.

README.md defines subject and check under "Terms".
"""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from nkge_verify.oracles.grid import Array
from nkge_verify.subjects.contract import (
    CRASHED,
    HUNG,
    NOT_FINITE,
    RAISED,
    Call,
    Solver,
    SolverFault,
)
from nkge_verify.subjects.declaration import Declaration
from nkge_verify.subjects.equation import Potential
from nkge_verify.subjects.outside import OutsideSolver
from nkge_verify.subjects.support import Support

#: The faults that an unstable or unsolvable step causes: overflow, or an iteration that gives up.
BREAKDOWNS = (NOT_FINITE, RAISED, CRASHED)


@contextlib.contextmanager
def unless_it_breaks_down() -> Iterator[None]:
    """Leave the block quietly if the solver overflows or gives up. Any other fault is raised."""
    try:
        yield
    except SolverFault as fault:
        if fault.named_cause not in BREAKDOWNS:
            raise


@dataclass(frozen=True, eq=False)
class Subject:
    """The solver under test. Call it with a `Call` to get the time levels."""

    solver: Solver
    declared: Declaration
    #: For a solver from outside nkge: the object that ``solver`` wraps. It enforces the time limit,
    #: and times each call.
    outside_solver: OutsideSolver | None = None
    #: For one of nkge's methods: like ``solver``, but it returns the whole `nkge.Solution`.
    solution: Callable[[Call], Any] | None = None

    @classmethod
    def of_outside(cls, solver: OutsideSolver, declared: Declaration) -> "Subject":
        fitted = declared.support.fitted(solver)
        if declared.equation:
            fitted = declared.equation.scaled(fitted)
        return cls(fitted, declared, solver)

    def __call__(self, call: Call) -> Array:
        return self.solver(call)

    @property
    def outside(self) -> bool:
        return self.outside_solver is not None

    @property
    def support(self) -> Support:
        return self.declared.support

    @property
    def scales_data(self) -> bool:
        """Is a small ε posed by making the data small?"""
        return bool(self.support.eps or self.declared.potential)

    def potential(self, eps: float, p: int) -> Potential | None:
        """The potential of the equation that the checks see; None for the paper's."""
        equation = self.declared.equation
        return equation.placement(eps, p).scaled_potential(eps) if equation else None

    def mass_squared(self, eps: float, p: int) -> float:
        """The second derivative at 0 of the potential that the checks see. It is 1 for the paper's."""
        equation = self.declared.equation
        return equation.placement(eps, p).mass_squared if equation else 1.0

    def timed(self, call: Call) -> tuple[Array, float]:
        """The levels, and the seconds that the solver itself took."""
        began = time.perf_counter()
        levels = self(call)
        if self.outside_solver is not None:
            return levels, self.outside_solver.seconds
        return levels, time.perf_counter() - began

    def attempt(self, call: Call, patience: float | None = None) -> Array | None:
        """The levels, or None if the solver breaks down, as it may at a step beyond its limit.

        Taking more than ``patience`` seconds is a breakdown too, since an iteration may never end.
        """
        breakdowns = (*BREAKDOWNS, HUNG) if patience else BREAKDOWNS
        try:
            with self._time_limit(patience):
                return self(call)
        except SolverFault as fault:
            if fault.named_cause in breakdowns:
                return None
            raise

    @contextlib.contextmanager
    def _time_limit(self, seconds: float | None) -> Iterator[None]:
        """Within the block, shorten an outside solver's limit on each call to ``seconds``."""
        solver = self.outside_solver
        if solver is None or not seconds:
            yield
            return
        usual = solver.timeout
        solver.timeout = min(seconds, usual or seconds)
        try:
            yield
        finally:
            solver.timeout = usual
