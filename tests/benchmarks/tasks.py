"""The problems of the contest, and the error of a result."""

import dataclasses
import functools
import math

import numpy as np

import nkge
from nkge_verify.oracles.grid import error_norm, mesh, resample

TOLERANCES = ("1e-2", "1e-4", "1e-8")


@dataclasses.dataclass(frozen=True)
class Task:
    """The data (4.1); in 2D and 3D, the same profile plus a wave along each further axis."""

    title: str
    dims: int
    eps: float
    t_end: float
    # Points and steps for the truth. The peers confirm it, by coming within each tolerance of it.
    fine: tuple[int, int]
    length: float = 2 * np.pi
    tolerances: tuple[str, ...] = TOLERANCES

    @staticmethod
    def phi(x, *others):
        return 3 / (2 + np.cos(x)) + sum(np.cos(y) for y in others) / 2

    @staticmethod
    def gamma(x, *others):
        return np.sin(x)

    @property
    def box(self):
        return [(0, self.length)] * self.dims

    @functools.cached_property
    def problem(self):
        return nkge.Problem(self.phi, self.gamma, self.box, self.eps, 2)

    def data(self, size):
        x = mesh(self.box, [size] * self.dims)
        return self.phi(*x), self.gamma(*x)

    def symbol(self, size):
        """Of Δ − 1, in the layout of rfftn."""
        cycles = [np.fft.fftfreq(size)] * (self.dims - 1) + [np.fft.rfftfreq(size)]
        return -1 - sum((2 * np.pi * size / self.length * k) ** 2 for k in np.ix_(*cycles))

    @functools.cached_property
    def reference(self):
        size, steps = self.fine
        return nkge.solve(self.problem, self.t_end, size, self.t_end / steps, "splitting").u[-1]

    def truth(self, size):
        return resample(self.reference, [size] * self.dims)

    def error(self, u):
        with np.errstate(all="ignore"):
            value = error_norm(np.asarray(u) - self.truth(len(u)), self.box)
        return value if value < math.inf else math.inf


@dataclasses.dataclass(frozen=True)
class Pulse(Task):
    """3·exp(−r²) from rest. It stays in the middle half of each axis, where its truth is computed."""

    is_middle: bool = False

    @staticmethod
    def phi(*x):
        return 3 * np.exp(-sum(each * each for each in x))

    @staticmethod
    def gamma(*x):
        return np.zeros(x[0].shape)

    @property
    def box(self):
        return [(-self.length / 2, self.length / 2)] * self.dims

    @functools.cached_property
    def middle(self):
        return dataclasses.replace(self, length=self.length / 2, is_middle=True)

    def truth(self, size):
        return (
            super().truth(size)
            if self.is_middle
            else np.pad(self.middle.truth(size // 2), size // 4)
        )


TASKS = {
    "line": Task("1D, ε = 1/4, t = 16", dims=1, eps=1 / 4, t_end=16, fine=(96, 800)),
    "long": Task("1D, ε = 1/16, t = 256", dims=1, eps=1 / 16, t_end=256, fine=(96, 12800)),
    "plane": Task("2D, smooth", dims=2, eps=1 / 4, t_end=16, fine=(64, 400)),
    "cube": Task("3D, smooth", dims=3, eps=1 / 4, t_end=16, fine=(48, 300)),
    "pulse-2d": Pulse("2D, pulse", dims=2, eps=1 / 4, t_end=8, fine=(288, 100), length=80),
    # An error of 1e-8 would need about 200³ points, and over a minute of every peer.
    "pulse-3d": Pulse(
        "3D, pulse", dims=3, eps=1 / 4, t_end=4, fine=(72, 20), length=40, tolerances=TOLERANCES[:2]
    ),
}
