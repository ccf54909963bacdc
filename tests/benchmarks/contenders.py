"""A task in each package.

A contender takes a task, a grid's size and an effort, which is the number of steps. It returns the
function to time, which gives u at the end. Compilation is done by then, and so is a peer's set-up.
"""

import functools

import with_devito
import with_jax
import with_py_pde
from tasks import TIGHTEST_TOLERANCE

import nkge


def ours(task, size, steps, method):
    """A whole call of `solve`, set-up included."""
    points = task.points(size)
    tau = task.t_end / steps

    def run(t_end=task.t_end):
        return nkge.solve(task.problem, t_end, points, tau, method, t_eval=[t_end], workers=1).u[0]

    run(t_end=tau)  # This compiles.
    return run


def dop853(task, size, effort):
    """The tolerance is effort⁻⁸, so that the steps grow about as the effort does."""
    return task.dop853(size, max(effort**-8.0, TIGHTEST_TOLERANCE))


CONTENDERS = {
    "splitting": functools.partial(ours, method="splitting"),
    "semi-implicit": functools.partial(ours, method="semi-implicit"),
    "Devito, order 4": functools.partial(with_devito.leapfrog, order=4),
    "Devito, order 8": functools.partial(with_devito.leapfrog, order=8),
    "py-pde, spectral": functools.partial(with_py_pde.runge_kutta, spectral=True),
    "py-pde, differences": functools.partial(with_py_pde.runge_kutta, spectral=False),
    "DOP853": dop853,
    "JAX, order 8": with_jax.runge_kutta,
    "JAX, our splitting": with_jax.splitting,
}
