"""A task in Devito: central differences and explicit leapfrog, in doubles."""

import functools

import devito
import numpy as np
import scipy.fft

devito.configuration["log-level"] = "ERROR"

# `u.laplace` rounds its weights to nine digits, which would cost Devito accuracy here.
STENCILS = {4: [-5 / 2, 4 / 3, -1 / 12], 8: [-205 / 72, 8 / 5, -1 / 5, 8 / 315, -1 / 560]}
# With more steps, 2u − u⁻ would lose the last digits that are asked for, so the increment is kept.
MOST_PLAIN_STEPS = 200_000
STORED_LEVELS = 3


def _fields(shape, order):
    grid = devito.Grid(shape, dtype=np.float64)
    u = devito.TimeFunction(name="u", grid=grid, time_order=2, space_order=order)
    return u, devito.Function(name="increment", grid=grid, space_order=0)


def _halo_equations(u, order, has_walls):
    """Fill the halo with the periodic continuation, or with the odd mirror image at walls.

    With walls the grid holds the unknowns alone. The first point of the halo is the wall, and stays 0.
    """
    axes = list(u.grid.dimensions)

    def at(axis, index):
        return u[(u.grid.stepping_dim, *axes[:axis], index, *axes[axis + 1 :])]

    equations = []
    for axis, x in enumerate(axes):
        first, last = x.symbolic_min, x.symbolic_max
        if has_walls:
            for k in range(order // 2 - 1):
                equations.append(devito.Eq(at(axis, first - 2 - k), -at(axis, first + k)))
                equations.append(devito.Eq(at(axis, last + 2 + k), -at(axis, last - k)))
        else:
            for k in range(order // 2):
                equations.append(devito.Eq(at(axis, first - 1 - k), at(axis, last - k)))
                equations.append(devito.Eq(at(axis, last + 1 + k), at(axis, first + k)))
    return equations


@functools.cache
def _operator(dims, order, nonlinear, has_walls, keeps_increment):
    """The compiled time loop. It serves every size and step."""
    u, increment = _fields((2 * order,) * dims, order)
    change = -devito.Constant(name="strength", dtype=np.float64) * nonlinear(u, devito.sin)
    for offset in range(order // 2 + 1):
        neighbours = {
            u.subs(x, x + sign * offset * x.spacing) for x in u.grid.dimensions for sign in (1, -1)
        }
        change += devito.Constant(name=f"weight{offset}", dtype=np.float64) * sum(neighbours)
    equations = _halo_equations(u, order, has_walls)
    if keeps_increment:
        equations.append(devito.Eq(increment, increment + change))
        equations.append(devito.Eq(u.forward, u + increment))
    else:
        equations.append(devito.Eq(u.forward, 2 * u - u.backward + change))
    return devito.Operator(equations)


def _first_increment(task, size, tau):
    """u¹ − u⁰, by Taylor's series to third order."""
    phi, gamma = task.data(size)

    def linear(field):
        return scipy.fft.irfftn(task.symbol(size) * scipy.fft.rfftn(field), field.shape)

    u_tt = linear(phi) - task.strength * task.nonlinear(phi)
    u_ttt = linear(gamma) - task.strength * task.nonlinear_slope(phi) * gamma
    return tau * gamma + tau**2 / 2 * u_tt + tau**3 / 6 * u_ttt


def leapfrog(task, size, steps, order):
    tau = task.t_end / steps
    h = task.length / size
    unknowns = (slice(1, size // 2) if task.has_walls else slice(None),) * task.dims
    phi = task.data(size)[0][unknowns]
    first_increment = _first_increment(task, size, tau)[unknowns]
    second_level = phi + first_increment

    keeps_increment = steps > MOST_PLAIN_STEPS
    operator = _operator(task.dims, order, task.nonlinear, task.has_walls, keeps_increment)
    u, increment = _fields(phi.shape, order)
    values = {f"weight{k}": (tau / h) ** 2 * weight for k, weight in enumerate(STENCILS[order])}
    values["weight0"] = task.dims * values["weight0"] - tau**2 * task.mass_squared
    values["strength"] = tau**2 * task.strength
    if keeps_increment:
        values["increment"] = increment
    arguments = operator.arguments(time_m=1, time_M=steps - 1, u=u, **values)

    # The C function is called directly, which spares Devito the checks of its arguments.
    function = operator.cfunction
    pointers = [arguments[parameter.name] for parameter in operator.parameters]
    levels = u.data.view(np.ndarray)
    increments = increment.data.view(np.ndarray)
    result = np.zeros((task.points(size),) * task.dims)

    def run():
        levels[0] = phi
        levels[1] = second_level
        if keeps_increment:
            increments[...] = first_increment
        function(*pointers)
        result[unknowns] = levels[steps % STORED_LEVELS]
        return result

    run.owners_of_the_pointers = u, increment, arguments
    return run
