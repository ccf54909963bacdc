"""The problems on which nkge races other packages, and the error of a result.

For the peers each equation is written u_tt = Δu − mass_squared·u − strength·nonlinear(u).
A grid's ``size`` is its number of points along each periodic axis.
"""

import dataclasses
import functools
import math

import numpy as np
import scipy.fft
from scipy.integrate import solve_ivp

import nkge
from nkge_verify.oracles.grid import error_norm, mesh, resample

TIGHTEST_TOLERANCE = 3e-14  # The least that solve_ivp accepts


@dataclasses.dataclass(frozen=True)
class Task:
    """The paper's equation with p = 2 and its data (4.1), plus a wave along each further axis."""

    title: str
    dims: int
    t_end: float
    #: A grid on which the solution is resolved far beyond the smallest tolerance.
    reference_size: int | None = None
    eps: float = 1 / 4
    length: float = 2 * np.pi
    tolerances: tuple[str, ...] = ("1e-2", "1e-4", "1e-8")

    mass_squared = 1.0
    has_walls = False

    @property
    def strength(self):
        return self.eps**2

    @staticmethod
    def nonlinear(u, sin=np.sin):
        """``sin`` is the sine of the library that evaluates this."""
        return u * u * u

    @staticmethod
    def nonlinear_slope(u):
        return 3 * u * u

    def phi(self, x, *others):
        return 3 / (2 + np.cos(x)) + sum(np.cos(y) for y in others) / 2

    def gamma(self, x, *others):
        return np.sin(x)

    @property
    def box(self):
        return [(0, self.length)] * self.dims

    @functools.cached_property
    def problem(self):
        return nkge.Problem(self.phi, self.gamma, self.box, self.eps, 2)

    def points(self, size):
        """`nkge.solve`'s argument for a grid of this size."""
        return size

    def data(self, size):
        x = mesh(self.box, [size] * self.dims)
        return self.phi(*x), self.gamma(*x)

    def symbol(self, size):
        """The symbol of Δ − mass_squared, in the layout of rfftn."""
        cycles = [np.fft.fftfreq(size)] * (self.dims - 1) + [np.fft.rfftfreq(size)]
        wavenumbers = [2 * np.pi * size / self.length * each for each in np.ix_(*cycles)]
        return -self.mass_squared - sum(k**2 for k in wavenumbers)

    def dop853(self, size, tolerance):
        """A function that solves the task by SciPy's DOP853, with an FFT Laplacian."""
        symbol = self.symbol(size)
        shape = (size,) * self.dims
        start = np.ravel(self.data(size))
        if self.dims == 1:  # These cost less to call.
            forward = scipy.fft.rfft
            back = functools.partial(scipy.fft.irfft, n=size)
        else:
            forward = scipy.fft.rfftn
            back = functools.partial(scipy.fft.irfftn, s=shape)

        def rate(t, state):
            u, velocity = state.reshape(2, *shape)
            force = back(symbol * forward(u)) - self.strength * self.nonlinear(u)
            return np.concatenate([velocity, force]).ravel()

        def run():
            end = self.t_end
            result = solve_ivp(
                rate, (0, end), start, "DOP853", [end], rtol=tolerance, atol=tolerance
            )
            return result.y.reshape(2, *shape)[0]

        return run

    @functools.cached_property
    def reference(self):
        """The field at t_end, from code that shares nothing with nkge."""
        return self.dop853(self.reference_size, TIGHTEST_TOLERANCE)()

    def truth(self, size):
        return resample(self.reference, [size] * self.dims)

    def error(self, u):
        """The paper's H¹ measure (4.2). It is infinite for a run that blew up."""
        with np.errstate(all="ignore"):
            value = error_norm(np.asarray(u) - self.truth(len(u)), self.box)
        return value if math.isfinite(value) else math.inf


@dataclasses.dataclass(frozen=True)
class Pulse(Task):
    """3·exp(−r²) from rest. It stays in the middle half of each axis, where its truth is computed."""

    is_middle: bool = False

    def phi(self, *x):
        return 3 * np.exp(-sum(each * each for each in x))

    def gamma(self, *x):
        return np.zeros(x[0].shape)

    @property
    def box(self):
        return [(-self.length / 2, self.length / 2)] * self.dims

    @functools.cached_property
    def middle(self):
        return dataclasses.replace(self, length=self.length / 2, is_middle=True)

    @functools.cached_property
    def reference(self):
        """Its grid is large, so the time error is made only as small as the tolerances need."""
        return self.dop853(self.reference_size, float(self.tolerances[-1]) / 1e5)()

    def truth(self, size):
        if self.is_middle:
            return super().truth(size)
        return np.pad(self.middle.truth(size // 2), size // 4)


class SineGordon(Task):
    """The same data under u_tt − Δu + sin u = 0."""

    mass_squared = 0.0
    strength = 1.0

    @staticmethod
    def nonlinear(u, sin=np.sin):
        return sin(u)

    @staticmethod
    def nonlinear_slope(u):
        return np.cos(u)

    @functools.cached_property
    def problem(self):
        return nkge.Problem(self.phi, self.gamma, self.box, potential="1 - cos(u)")


class Breather(SineGordon):
    """4·atan(k·sin(ωt)/(ω·cosh(kx))), with k² + ω² = 1. At x = ±30 it is below 1e-9."""

    k = 0.8
    omega = 0.6

    def phi(self, x):
        return np.zeros(x.shape)

    def gamma(self, x):
        return 4 * self.k / np.cosh(self.k * x)

    @property
    def box(self):
        return [(-self.length / 2, self.length / 2)]

    def truth(self, size):
        (x,) = mesh(self.box, [size])
        height = self.k / self.omega * np.sin(self.omega * self.t_end)
        return 4 * np.arctan(height / np.cosh(self.k * x))


class Membrane(Task):
    """The paper's equation on the square [0, π]², with u = 0 on its walls.

    The odd mirror image of the solution is smooth and periodic on [0, 2π]², which is `box`. That is
    the kind of Dirichlet problem that the splitting takes, and it lets the peers keep their best
    orders too. ``size`` counts the points of the mirror image.
    """

    has_walls = True

    def phi(self, x, y):
        return 3 * np.sin(x) * np.sin(y) / (2 + np.cos(x))

    def gamma(self, x, y):
        return np.sin(x) * np.sin(2 * y)

    @functools.cached_property
    def problem(self):
        square = [(0, self.length / 2)] * 2
        return nkge.Problem(self.phi, self.gamma, square, self.eps, 2, boundary="dirichlet")

    def points(self, size):
        return size // 2 + 1

    def error(self, u):
        """``u`` is on the square, walls included. The mirror image has four times its area."""
        u = np.vstack([u, -u[-2:0:-1]])
        u = np.hstack([u, -u[:, -2:0:-1]])
        return super().error(u) / 2


FINE = ("1e-4", "1e-8")
TASKS = {
    "line": Task("1D, ε = 1/4, t = 16", dims=1, t_end=16, reference_size=96),
    "long": Task("1D, ε = 1/16, t = 256", dims=1, t_end=256, reference_size=64, eps=1 / 16),
    "plane": Task("2D, smooth", dims=2, t_end=16, reference_size=64),
    "cube": Task("3D, smooth", dims=3, t_end=16, reference_size=48),
    "pulse-2d": Pulse("2D, pulse", dims=2, t_end=8, reference_size=288, length=80),
    # An error of 1e-8 would need about 200³ points, and over a minute of every peer.
    "pulse-3d": Pulse(
        "3D, pulse", dims=3, t_end=4, reference_size=72, length=40, tolerances=("1e-2", "1e-4")
    ),
    "breather": Breather("Sine-Gordon breather", dims=1, t_end=32, length=60, tolerances=FINE),
    "sine-2d": SineGordon("2D sine-Gordon", dims=2, t_end=8, reference_size=96, tolerances=FINE),
    "walls": Membrane(
        "2D, Dirichlet walls", dims=2, t_end=4, reference_size=64, tolerances=("1e-4", "1e-6")
    ),
}
