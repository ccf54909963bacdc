"""A task in each package. A contender maps (points, effort) to a function to time.

The effort is the number of steps. A peer's set-up and compilation are done before it is timed.
"""

import functools

import numpy as np
import scipy.fft
from scipy.integrate import DOP853, solve_ivp

import nkge
from nkge.methods.splitting import FLOWS, KICKS, LENGTHS


def ours(task, method):
    def build(size, steps):
        arguments = task.problem, task.t_end, size, task.t_end / steps, method
        return lambda: nkge.solve(*arguments, t_eval=[task.t_end], workers=1).u[0]

    return build


def plain_loop(task, size, tau, steps):
    """The semi-implicit scheme as one would write it: two real FFTs a step, all else precomputed."""
    phi, gamma = task.data(size)
    sine2 = np.sin(np.pi * np.arange(size // 2 + 1) / size) ** 2
    symbol = 1 + 4 * sine2 / (1 - sine2 / 3) * (size / (2 * np.pi)) ** 2
    linear, cubic = (-top / (1 / tau**2 + symbol / 2) + 0j for top in (symbol, task.eps**2))
    spectrum = scipy.fft.rfft(phi)
    force = symbol * spectrum + task.eps**2 * scipy.fft.rfft(phi**3)
    increment = tau * scipy.fft.rfft(gamma) - tau**2 / 2 * force
    for _ in range(steps):
        spectrum += increment
        u = scipy.fft.irfft(spectrum, size)
        increment += linear * spectrum + cubic * scipy.fft.rfft(u * u * u)
    return u


def dop853(task):
    """The tolerance is effort⁻⁸, so that the steps grow about as the effort does."""

    def build(size, effort):
        symbol, strength, shape = task.symbol(size), task.eps**2, (size,) * task.dims
        start, tolerance = np.ravel(task.data(size)), max(effort**-8.0, 3e-14)
        forward, back = scipy.fft.rfftn, functools.partial(scipy.fft.irfftn, s=shape)
        if task.dims == 1:
            forward, back = scipy.fft.rfft, functools.partial(scipy.fft.irfft, n=size)

        def rate(t, state):
            u, velocity = state.reshape(2, *shape)
            force = back(symbol * forward(u)) - strength * u * u * u
            return np.concatenate([velocity, force]).ravel()

        def run():
            end, limits = task.t_end, {"rtol": tolerance, "atol": tolerance}
            return solve_ivp(rate, (0, end), start, "DOP853", [end], **limits).y.reshape(2, *shape)[
                0
            ]

        return run

    return build


def py_pde(task, spectral):
    """A compiled right-hand side and py-pde's compiled fixed-step Runge-Kutta loop."""
    import pde

    strength = task.eps**2

    class Equation(pde.PDEBase):
        check_implementation = False

        def evolution_rate(self, state, t=0):
            raise NotImplementedError

        def make_evolution_rate(self, state, backend):
            laplace = state.grid.make_operator(
                "laplace", "periodic", backend=backend, spectral=spectral
            )

            def rate(data, t=0):
                result, curvature = np.empty_like(data), laplace(data[0])
                field, velocity, drift, force = data[0], data[1], result[0], result[1]
                for j in np.ndindex(curvature.shape):
                    u = field[j]
                    drift[j], force[j] = velocity[j], curvature[j] - u - strength * u * u * u
                return result

            return rate

    def build(size, steps):
        grid = pde.CartesianGrid(task.box, size, periodic=True)
        start = np.array(task.data(size))
        state = pde.FieldCollection([pde.ScalarField(grid, row) for row in start])
        solver = pde.RungeKuttaSolver(Equation(), backend="numba", adaptive=False)
        advance = solver.make_stepper(state, dt=task.t_end / steps)
        advance(state, 0.0, task.t_end / steps)

        def run():
            state.data[...] = start
            advance(state, 0.0, task.t_end)
            return state.data[0].copy()

        return run

    return build


def _jax(task, integrate):
    """One XLA program for the whole run, in doubles."""
    import jax

    jax.config.update("jax_enable_x64", True)
    program = jax.jit(functools.partial(integrate, jax))

    def build(size, steps):
        arrays = [jax.numpy.asarray(each) for each in (*task.data(size), task.symbol(size))]
        compiled = program.lower(*arrays, steps).compile()
        return lambda: np.asarray(compiled(*arrays, steps))

    return build


def jax_runge_kutta(task, matrix=DOP853.A, weights=DOP853.B):
    """Fixed steps of Dormand and Prince's order 8, in Nyström's form, which stores only the forces."""

    def integrate(jax, phi, gamma, symbol, steps):
        fft, tau = jax.numpy.fft, task.t_end / steps

        def mix(row, forces):
            return sum(weight * force for weight, force in zip(row, forces, strict=False) if weight)

        def step(_, state):
            (u, velocity), forces = state, []
            for node, row in zip(matrix.sum(axis=1), matrix @ matrix, strict=True):
                w = u + tau * node * velocity + tau**2 * mix(row, forces)
                forces.append(fft.irfftn(symbol * fft.rfftn(w), w.shape) - task.eps**2 * w**3)
                # Without this, XLA recomputes each earlier stage inside each later one.
                forces[-1] = jax.lax.optimization_barrier(forces[-1])
            moved = u + tau * velocity + tau**2 * mix(weights @ matrix, forces)
            return moved, velocity + tau * mix(weights, forces)

        return jax.lax.fori_loop(0, steps, step, (phi, gamma))[0]

    return _jax(task, integrate)


def jax_splitting(task):
    """Our own scheme, written for JAX: what is left of the lead when the method is the same."""

    def integrate(jax, phi, gamma, symbol, steps):
        jnp, tau = jax.numpy, task.t_end / steps
        omega = jnp.sqrt(-symbol)
        angles = jnp.stack([length * tau * omega for length in LENGTHS])
        cosines, sincs = jnp.cos(angles), jnp.sin(angles) / omega
        flows, kicks = jnp.asarray(FLOWS), -tau * task.eps**2 * jnp.asarray(KICKS)

        def stage(number, state):
            (u, velocity), turn = state, number % len(FLOWS)
            kick = kicks[turn] * jnp.where((turn == 0) & (number > 0), 2, 1)
            velocity += kick * jnp.fft.rfftn(jnp.fft.irfftn(u, phi.shape) ** 3)
            cos, sinc = cosines[flows[turn]], sincs[flows[turn]]
            return cos * u + sinc * velocity, cos * velocity + sinc * symbol * u

        start = jnp.fft.rfftn(phi), jnp.fft.rfftn(gamma)
        return jnp.fft.irfftn(jax.lax.fori_loop(0, steps * len(FLOWS), stage, start)[0], phi.shape)

    return _jax(task, integrate)


# `u.laplace` rounds its weights to nine digits, which would cost Devito accuracy here.
STENCILS = {4: [-5 / 2, 4 / 3, -1 / 12], 8: [-205 / 72, 8 / 5, -1 / 5, 8 / 315, -1 / 560]}
# With more steps, 2u − u⁻ would lose the last digits that are asked for, so the increment is kept.
MOST_PLAIN_STEPS = 200_000


def _devito_fields(shape, order):
    import devito

    grid = devito.Grid(shape, dtype=np.float64)
    u = devito.TimeFunction(name="u", grid=grid, time_order=2, space_order=order)
    return u, devito.Function(name="increment", grid=grid, space_order=0)


@functools.cache
def _devito_operator(dims, order, summed):
    import devito

    devito.configuration["log-level"] = "ERROR"
    u, increment = _devito_fields((2 * order,) * dims, order)
    t, axes = u.grid.stepping_dim, list(u.grid.dimensions)
    equations, change = [], -devito.Constant(name="cubic", dtype=np.float64) * u**3
    for offset in range(order // 2 + 1):
        ring = {u.subs(x, x + sign * offset * x.spacing) for x in axes for sign in (1, -1)}
        change += devito.Constant(name=f"weight{offset}", dtype=np.float64) * sum(ring)
    for i, x in enumerate(axes):
        first, last = x.symbolic_min, x.symbolic_max
        for k in range(order // 2):  # The periodic halo.
            for pair in (first - 1 - k, last - k), (last + 1 + k, first + k):
                equations.append(devito.Eq(*(u[(t, *axes[:i], j, *axes[i + 1 :])] for j in pair)))
    if summed:
        equations += [devito.Eq(increment, increment + change), devito.Eq(u.forward, u + increment)]
    else:
        equations.append(devito.Eq(u.forward, 2 * u - u.backward + change))
    return devito.Operator(equations)


def devito_leapfrog(task, order):
    """Central differences and explicit leapfrog, in doubles, from a third-order first step."""

    def build(size, steps):
        summed, shape = steps > MOST_PLAIN_STEPS, (size,) * task.dims
        step, (u, increment) = (
            _devito_operator(task.dims, order, summed),
            _devito_fields(shape, order),
        )
        dt, h, (phi, gamma) = task.t_end / steps, task.length / size, task.data(size)
        linear = [
            scipy.fft.irfftn(task.symbol(size) * scipy.fft.rfftn(v), shape) for v in (phi, gamma)
        ]
        first = dt * gamma + dt**2 / 2 * (linear[0] - task.eps**2 * phi**3)
        first += dt**3 / 6 * (linear[1] - 3 * task.eps**2 * phi**2 * gamma)
        values = {f"weight{k}": (dt / h) ** 2 * weight for k, weight in enumerate(STENCILS[order])}
        values["weight0"] = task.dims * values["weight0"] - dt**2
        values |= {"cubic": (dt * task.eps) ** 2, "u": u} | (
            {"increment": increment} if summed else {}
        )
        arguments = step.arguments(time_m=1, time_M=steps - 1, **values)
        pointers = [arguments[parameter.name] for parameter in step.parameters]
        function, levels, slope = step.cfunction, *(f.data.view(np.ndarray) for f in (u, increment))
        second = phi + first

        def run(_alive=(u, increment, arguments)):
            levels[0], levels[1] = phi, second
            if summed:
                slope[...] = first
            function(*pointers)
            return levels[steps % 3].copy()

        return run

    return build


CONTENDERS = {
    "splitting": functools.partial(ours, method="splitting"),
    "semi-implicit": functools.partial(ours, method="semi-implicit"),
    "Devito, order 4": functools.partial(devito_leapfrog, order=4),
    "Devito, order 8": functools.partial(devito_leapfrog, order=8),
    "py-pde, spectral": functools.partial(py_pde, spectral=True),
    "py-pde, differences": functools.partial(py_pde, spectral=False),
    "DOP853": dop853,
    "JAX, order 8": jax_runge_kutta,
    "JAX, our splitting": jax_splitting,
}
