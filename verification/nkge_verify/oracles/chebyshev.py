"""u_tt − c²Δu + V′(u) = f by collocation: Chebyshev on axes with walls, and Fourier on the others.

The unknowns are u and u_t off the walls. The values on a wall follow from its condition. Time is
advanced by Dormand and Prince's method of order 8, with a fixed step, so that a caller can estimate
the error by halving it. The matrices are those of Trefethen, Spectral Methods in MATLAB, chapter 6.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import BarycentricInterpolator

from nkge_verify.oracles.grid import Array, Box

# With N intervals on [−1, 1], no eigenvalue of the second derivative exceeds this times N⁴.
LARGEST_EIGENVALUE = 0.06
# The method is stable if ωτ < 5.9 for every frequency ω. `stable_steps` leaves V″ out of the
# frequencies, and allows for that by keeping ωτ below this smaller number.
STABLE_PHASE = 4
# With so loose a tolerance, SciPy never rejects a step.
NO_TOLERANCE = 1e100
INSIDE = slice(1, -1)
ENDS = [0, -1]


def nodes(ends: tuple[float, float], points: int, boundary: str) -> Array:
    """Chebyshev's extreme points, in rising order; on a periodic axis, equally spaced ones."""
    a, b = ends
    if boundary == "periodic":
        return np.linspace(a, b, points, endpoint=False)
    return a + (b - a) * np.sin(np.linspace(0, np.pi / 2, points)) ** 2


def interpolate(values: Array, axis: int, shares: Array) -> Array:
    """Interpolate values at the Chebyshev points along ``axis`` to other points.

    ``shares`` gives each new point as a fraction of the way from the first wall (0) to the second
    (1).
    """
    points = values.shape[axis]
    own = nodes((0, 1), points, "dirichlet")
    return _along(axis, _lagrange(own, _weights(points), shares), values)


def stable_steps(
    box: Box, points: Sequence[int], boundaries: Sequence[str], speed: float, duration: float
) -> int:
    """The fewest time steps that are stable on this grid."""
    eigenvalue = 0.0
    for (a, b), count, boundary in zip(box, points, boundaries, strict=True):
        if boundary == "periodic":
            eigenvalue += (math.pi * count / (b - a)) ** 2
        else:
            eigenvalue += LARGEST_EIGENVALUE * (count - 1) ** 4 * (2 / (b - a)) ** 2
    return math.ceil(duration * speed * math.sqrt(eigenvalue) / STABLE_PHASE)


@dataclass(frozen=True)
class Equation:
    """The equation to solve. ``forcing`` and ``boundary_values`` are functions of (x, ..., t)."""

    box: Box
    boundaries: Sequence[str]
    speed: float
    derivative: Callable[[Array], Array]  # V′
    forcing: Callable[..., Array] | None
    boundary_values: Callable[..., Array]


def solve(equation: Equation, phi: Array, gamma: Array, tau: float, times: Array) -> Array:
    """u and u_t, in an array of shape (len(times), 2, *points). All fields lie on the `nodes`."""
    grid = _Grid(equation, phi.shape)
    start = np.array([phi[grid.unknowns], gamma[grid.unknowns]])

    def time_derivative(t: float, state: Array) -> Array:
        u, u_t = state.reshape(start.shape)
        u_tt = equation.speed**2 * grid.laplacian(u, t) - equation.derivative(u)
        if equation.forcing is not None:
            u_tt += equation.forcing(*np.ix_(*grid.inside), t)
        if not np.isfinite(u_tt).all():
            raise ValueError(f"the collocation solution is not finite at t = {t:.3g}")
        return np.array([u_t, u_tt]).ravel()

    with np.errstate(all="ignore"):
        solved = solve_ivp(
            time_derivative,
            (0, times[-1]),
            start.ravel(),
            "DOP853",
            t_eval=times,
            first_step=min(tau, times[-1]),
            max_step=tau,
            atol=NO_TOLERANCE,
        )
    if not solved.success:
        raise ValueError(f"the collocation solution broke down: {solved.message}")
    states = solved.y.T.reshape(len(times), *start.shape)
    return np.array([grid.with_walls(state, t) for state, t in zip(states, times, strict=True)])


class _Wall:
    """The matrices of an axis between two walls. They act on the values inside."""

    def __init__(self, x: Array, boundary: str) -> None:
        first = _differentiation(x)
        second = first @ first
        # The matrix `to_ends` maps the values inside to the values on the two walls.
        if boundary == "neumann":
            to_ends = -np.linalg.solve(first[ENDS][:, ENDS], first[ENDS][:, INSIDE])
        else:  # Extrapolate. Only u_t needs that, since u is given on a Dirichlet wall.
            inner_weights = (_weights(len(x)) * (x - x[0]) * (x[-1] - x))[INSIDE]
            to_ends = _lagrange(x[INSIDE], inner_weights, x[ENDS])
        #: Maps the values inside to the values at all nodes.
        self.extension = np.vstack([to_ends[0], np.eye(len(x) - 2), to_ends[1]])
        #: What Dirichlet values add to the second derivative.
        self.from_ends = second[INSIDE][:, ENDS]
        self.second = second[INSIDE, INSIDE].copy()
        if boundary == "neumann":
            self.second += self.from_ends @ to_ends


class _Grid:
    """The product of the axes' nodes."""

    def __init__(self, equation: Equation, points: Sequence[int]) -> None:
        self.equation = equation
        self.axes = list(map(nodes, equation.box, points, equation.boundaries))
        self.walls = {
            axis: _Wall(self.axes[axis], boundary)
            for axis, boundary in enumerate(equation.boundaries)
            if boundary != "periodic"
        }
        self.dirichlet = [axis for axis in self.walls if equation.boundaries[axis] == "dirichlet"]
        self.unknowns = tuple(
            INSIDE if axis in self.walls else slice(None) for axis in range(len(points))
        )
        self.inside = [x[own] for x, own in zip(self.axes, self.unknowns, strict=True)]

    def laplacian(self, u: Array, t: float) -> Array:
        result = np.zeros_like(u)
        for axis, (a, b) in enumerate(self.equation.box):
            if axis in self.walls:
                result += _along(axis, self.walls[axis].second, u)
            else:
                count = u.shape[axis]
                k = 2 * np.pi * np.fft.rfftfreq(count, (b - a) / count)
                lines = np.fft.irfft(-(k**2) * np.fft.rfft(np.moveaxis(u, axis, -1)), count)
                result += np.moveaxis(lines, -1, axis)
        for axis in self.dirichlet:
            result += _along(axis, self.walls[axis].from_ends, self._given(self.inside, axis, t))
        return result

    def with_walls(self, state: Array, t: float) -> Array:
        """u and u_t at all nodes, from their values off the walls."""
        for axis, wall in self.walls.items():
            state = _along(1 + axis, wall.extension, state)
        for axis in self.dirichlet:
            given = self._given(self.axes, axis, t)
            np.moveaxis(state[0], axis, 0)[ENDS] = np.moveaxis(given, axis, 0)
        return state

    def _given(self, coordinates: list[Array], axis: int, t: float) -> Array:
        """The Dirichlet values on the two walls of ``axis``, at the other axes' ``coordinates``."""
        faces = [self.axes[axis][ENDS] if each == axis else x for each, x in enumerate(coordinates)]
        values = self.equation.boundary_values(*np.ix_(*faces), t)
        return np.broadcast_to(values, [len(x) for x in faces])


def _weights(points: int) -> Array:
    """The barycentric weights of the Chebyshev points."""
    weights = (-1.0) ** np.arange(points)
    weights[ENDS] /= 2
    return weights


def _lagrange(x: Array, weights: Array, targets: Array) -> Array:
    """The matrix that evaluates the polynomial through the points x at the targets."""
    return BarycentricInterpolator(x, np.eye(len(x)), wi=weights)(targets)


def _differentiation(x: Array) -> Array:
    """The matrix that maps values at the Chebyshev points x to the derivative at those points."""
    weights = _weights(len(x))
    gaps = x[:, None] - x + np.eye(len(x))
    matrix = weights / weights[:, None] / gaps
    # The diagonal makes each row's sum zero, so that a constant has no derivative.
    return matrix - np.diag(matrix.sum(axis=1))


def _along(axis: int, matrix: Array, values: Array) -> Array:
    """Apply ``matrix`` along one axis of ``values``."""
    return np.moveaxis(np.tensordot(matrix, values, axes=(1, axis)), 0, axis)
