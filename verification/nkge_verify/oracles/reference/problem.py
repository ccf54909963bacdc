"""The problem, and the scales of its three forms.

Every form is solved in the "weak" one, which is the paper's equation with a weak nonlinearity. A
form's own time is ``time_scale`` times the weak form's, and its own field is ``field_scale`` times
the weak form's.
"""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from nkge_verify.oracles.reference.grid import Grid
from nkge_verify.oracles.reference.potentials import Potential, Power, from_formula

FORMS = ("weak", "small-data", "oscillatory")
BOUNDARIES = ("periodic", "neumann", "dirichlet")


@dataclass
class Problem:
    """The arguments of `nkge.Problem`, and the scales that reduce its form to the weak one."""

    phi: Any
    gamma: Any
    domain: Any
    eps: float = 1.0
    p: int = 2
    _: KW_ONLY
    form: str = "weak"
    nonlinearity: float | None = None
    forcing: Any = None
    phi_laplacian: Any = None
    potential: Any = None
    speed: float = 1.0
    boundary: Any = "periodic"
    boundary_values: Any = 0.0

    def __post_init__(self) -> None:
        self.eps = float(self.eps)
        self.p = int(self.p)
        self.speed = float(self.speed)
        eps_to_p = self.eps**self.p
        self.coefficient = eps_to_p if self.nonlinearity is None else float(self.nonlinearity)
        self.time_scale = eps_to_p if self.form == "oscillatory" else 1.0
        self.field_scale = self.eps if self.form == "small-data" else 1.0

    def grid(self, points: Any) -> Grid:
        return Grid(self.domain, points, self.boundary, self.speed)

    def weak_potential(self) -> Power | Potential:
        if self.potential is None:
            return Power(self.p, self.coefficient)
        if isinstance(self.potential, str):
            return from_formula(self.potential, self.eps, self.p)
        # A user's function may return the same array each time, so its results are copied.
        given = self.potential
        return Potential(
            lambda u: np.array(given.value(u)), lambda u: np.array(given.derivative(u))
        )

    def energy_scale(self, grid: Grid) -> float:
        """Return the form's own energy divided by that of the weak form at wave speed 1."""
        return self.field_scale**2 * self.speed ** len(grid.shape)
