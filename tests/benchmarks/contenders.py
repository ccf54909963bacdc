"""The paper's problem in each package. A contender maps (points, setting) to a function to time."""

import functools
import math

import numpy as np
import scipy.fft
from scipy.integrate import solve_ivp

import nkge
from nkge_verify.oracles.grid import error_norm, mesh, resample


class Task:
    """The data (4.1) up to t = 1/ε²; in 2D, the same profile plus a wave along y."""

    def __init__(self, eps, dims=1):
        self.eps, self.dims, self.t_end = eps, dims, eps**-2
        self.box = [(0, 2 * np.pi)] * dims
        self.problem = nkge.Problem(self.phi, self.gamma, self.box, eps, 2)

    @staticmethod
    def phi(x, y=None):
        return 3 / (2 + np.cos(x)) + (0 if y is None else np.cos(y) / 2)

    @staticmethod
    def gamma(x, y=None):
        return np.sin(x)

    def data(self, size):
        x = mesh(self.box, [size] * self.dims)
        return self.phi(*x), self.gamma(*x)

    @functools.cached_property
    def truth(self):
        size, tau = (96, 0.02) if self.dims == 1 else (48, 0.1)
        return nkge.solve(self.problem, self.t_end, size, tau, "splitting").u[-1]

    def error(self, u):
        with np.errstate(all="ignore"):
            value = error_norm(u - resample(self.truth, u.shape), self.box)
        return value if value < math.inf else math.inf


def ours(task, method, **options):
    def build(size, steps):
        def run():
            step = task.t_end / steps
            return nkge.solve(
                task.problem, task.t_end, size, step, method, t_eval=[task.t_end], **options
            ).u[0]

        return run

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
    def build(size, effort):
        symbol, strength = -1.0 - np.arange(size // 2 + 1) ** 2, task.eps**2
        start = np.concatenate(task.data(size))

        def rate(t, state):
            u = state[:size]
            force = scipy.fft.irfft(symbol * scipy.fft.rfft(u), size) - strength * u * u * u
            return np.concatenate([state[size:], force])

        def run():
            tolerance, end = max(effort**-4.0, 3e-14), task.t_end
            return solve_ivp(
                rate, (0, end), start, "DOP853", [end], rtol=tolerance, atol=tolerance
            ).y[:size, 0]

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
                for j in range(data.shape[1]):
                    u = data[0, j]
                    result[0, j] = data[1, j]
                    result[1, j] = curvature[j] - u - strength * u * u * u
                return result

            return rate

    def build(size, steps):
        grid = pde.CartesianGrid(task.box, size, periodic=True)
        start = np.array(task.data(size))
        state = pde.FieldCollection([pde.ScalarField(grid, row) for row in start])
        solver = pde.RungeKuttaSolver(Equation(), backend="numba", adaptive=False)
        advance = solver.make_stepper(state, dt=task.t_end / steps)

        def run():
            state.data[...] = start
            advance(state, 0.0, task.t_end)
            return state.data[0].copy()

        return run

    return build


def runge_kutta_twin(task, spectral):
    """py-pde's arithmetic in NumPy. It finds py-pde's best settings without a compilation for each."""

    def build(size, steps):
        k, dt = np.arange(size // 2 + 1), task.t_end / steps
        symbol = -1.0 - (k**2 if spectral else (size / np.pi * np.sin(np.pi * k / size)) ** 2)

        def rate(y):
            return np.array(
                [
                    y[1],
                    np.fft.irfft(symbol * np.fft.rfft(y[0]), size)
                    - task.eps**2 * y[0] * y[0] * y[0],
                ]
            )

        def run():
            y = np.array(task.data(size))
            for _ in range(steps):
                a = rate(y)
                b = rate(y + dt / 2 * a)
                c = rate(y + dt / 2 * b)
                y = y + dt / 6 * (a + 2 * b + 2 * c + rate(y + dt * c))
            return y[0]

        return run

    return build


def devito_leapfrog(task):
    """Fourth-order differences and explicit leapfrog, in doubles, with the halo copied each step."""
    import devito

    devito.configuration["log-level"] = "ERROR"

    @functools.cache
    def operator(size):
        h = 2 * np.pi / size
        grid = devito.Grid(
            (size,) * task.dims, extent=(h * (size - 1),) * task.dims, dtype=np.float64
        )
        u = devito.TimeFunction(name="u", grid=grid, time_order=2, space_order=4)
        dt, t, axes = grid.stepping_dim.spacing, grid.stepping_dim, list(grid.dimensions)
        equations = []
        for axis in range(task.dims):
            for ghost in (-2, -1, size, size + 1):
                target, origin = (
                    [*axes[:axis], j, *axes[axis + 1 :]] for j in (ghost, ghost % size)
                )
                equations.append(devito.Eq(u[(t, *target)], u[(t, *origin)]))
        # `u.laplace` rounds its weights to nine digits, which would cost Devito accuracy here.
        stencil = sum(
            weight * u.subs(axis, axis + offset * axis.spacing)
            for axis in axes
            for offset, weight in zip(range(-2, 3), (-1, 16, -30, 16, -1), strict=True)
        )
        force = stencil / (12 * h * h) - u - task.eps**2 * u**3
        equations.append(devito.Eq(u.forward, 2 * u - u.backward + dt**2 * force))
        return u, devito.Operator(equations, subs=grid.spacing_map)

    def build(size, steps):
        u, step = operator(size)
        dt, (phi, gamma) = task.t_end / steps, task.data(size)
        curvature = nkge.operators.laplacian(phi, 2 * np.pi / size, "spectral")
        second = phi + dt * gamma + dt**2 / 2 * (curvature - phi - task.eps**2 * phi**3)
        # Devito's argument handling is set-up, so it is left out of Devito's time.
        arguments = step.arguments(time_m=1, time_M=steps - 1, dt=dt)
        values, data = (
            [arguments[parameter.name] for parameter in step.parameters],
            u.data.view(np.ndarray),
        )

        def run():
            data[0], data[1] = phi, second
            step.cfunction(*values)
            return data[steps % 3].copy()

        return run

    return build


def cheapest(task, build, tolerance, sizes, effort):
    """Of `sizes`, the one with the least points × effort that meets the tolerance; effort to 3%."""

    def good(size, amount):
        try:
            with np.errstate(all="ignore"):
                return task.error(build(size, round(amount))()) <= tolerance
        except nkge.SolverError:
            return False

    found = []
    for size in sizes:
        # Errors in space and time can cancel, so look for the first success from below.
        high = next((effort * 1.3**k for k in range(9) if good(size, effort * 1.3**k)), None)
        if high is not None:
            low = high / 1.3
            while high / low > 1.03:
                middle = math.sqrt(low * high)
                low, high = (low, middle) if good(size, middle) else (middle, high)
            found.append((size**task.dims * high, size, round(high)))
    assert found, f"no size of {sizes} reaches {tolerance}"
    return min(found)[1:]
