"""The equation in py-pde: central differences and the classical Runge-Kutta method.

nkge-verify check examples/py_pde_solver.py:solve --orders 2,4
"""

from typing import Any

import numpy as np
import pde


class KleinGordon(pde.PDEBase):
    def __init__(self, eps: float, p: int) -> None:
        super().__init__()
        self.strength = eps**p
        self.p = p

    def evolution_rate(self, state: Any, t: float = 0) -> Any:
        u, v = state
        force = u.laplace("periodic") - u - self.strength * u ** (self.p + 1)
        return pde.FieldCollection([v.copy(), force])


def solve(case: Any) -> np.ndarray:
    # py-pde's points are cell centres. On a periodic grid that shift changes nothing.
    grid = pde.CartesianGrid(case.domain, case.phi.shape, periodic=True)
    state = pde.FieldCollection([pde.ScalarField(grid, data) for data in (case.phi, case.gamma)])
    # These runs are short, so compiling each of them would cost more than it saves.
    solver = pde.RungeKuttaSolver(KleinGordon(case.eps, case.p), backend="numpy", adaptive=False)
    advance = solver.make_stepper(state, dt=case.tau)
    levels = []
    level = 0
    for wanted in case.save:
        if wanted > level:
            advance(state, level * case.tau, wanted * case.tau)
        levels.append(state[0].data.copy())
        level = wanted
    return np.array(levels)
