"""A task in py-pde: a compiled right-hand side, in its compiled fixed-step Runge-Kutta loop."""

import numba
import numpy as np
import pde


class Equation(pde.PDEBase):
    """The first-order system for u and u_t."""

    check_implementation = False

    def __init__(self, task, spectral):
        super().__init__()
        self.task = task
        self.spectral = spectral

    def evolution_rate(self, state, t=0):
        raise NotImplementedError("Only the compiled right-hand side is timed.")

    def make_evolution_rate(self, state, backend):
        laplace = state.grid.make_operator(
            "laplace", "periodic", backend=backend, spectral=self.spectral
        )
        mass_squared = self.task.mass_squared
        strength = self.task.strength
        nonlinear = numba.njit(self.task.nonlinear)

        def rate(data, t=0):
            field, velocity = data[0], data[1]
            curvature = laplace(field)
            result = np.empty_like(data)
            drift, force = result[0], result[1]
            for j in np.ndindex(curvature.shape):
                u = field[j]
                drift[j] = velocity[j]
                force[j] = curvature[j] - mass_squared * u - strength * nonlinear(u, np.sin)
            return result

        return rate


def runge_kutta(task, size, steps, spectral):
    """At walls py-pde's Laplacian is only of second order, so it solves for the mirror image."""
    grid = pde.CartesianGrid(task.box, size, periodic=True)
    start = np.array(task.data(size))
    state = pde.FieldCollection([pde.ScalarField(grid, row) for row in start])
    solver = pde.RungeKuttaSolver(Equation(task, spectral), backend="numba", adaptive=False)
    advance = solver.make_stepper(state, dt=task.t_end / steps)
    advance(state, 0.0, task.t_end / steps)  # This compiles.
    wanted = (slice(task.points(size)),) * task.dims

    def run():
        state.data[...] = start
        advance(state, 0.0, task.t_end)
        return state.data[0][wanted].copy()

    return run
