"""The problem, its three forms, and its data on a grid."""

import warnings
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.model import rounding

FORMS = ("weak", "small-data", "oscillatory")


class Optional(UserWarning):
    """A solver may give this warning or not: the call is too near its threshold to say."""


def warn(phrase: str, surely: bool) -> None:
    warnings.warn(phrase, UserWarning if surely else Optional, stacklevel=2)


@dataclass
class Problem:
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

    def __post_init__(self) -> None:
        self.eps, self.p = float(self.eps), int(self.p)
        slow = self.eps**self.p
        self.coefficient = slow if self.nonlinearity is None else float(self.nonlinearity)
        self.time_scale = slow if self.form == "oscillatory" else 1.0
        self.field_scale = self.eps if self.form == "small-data" else 1.0


class Grid:
    def __init__(self, domain: Any, points: Any) -> None:
        self.box = np.array(domain, dtype=float).reshape(-1, 2)
        self.shape = tuple(int(m) for m in np.broadcast_to(points, len(self.box)))
        self.h = [(b - a) / m for (a, b), m in zip(self.box, self.shape, strict=True)]
        self.axes = [
            rounding.each(a + h * np.arange(m))
            for (a, _), h, m in zip(self.box, self.h, self.shape, strict=True)
        ]
        self.mesh = np.meshgrid(*self.axes, indexing="ij")

    def sample(self, data: Any, *time: float, mesh: Sequence[Array] = ()) -> Array:
        mesh = mesh or self.mesh
        values = data(*mesh, *time) if callable(data) else data
        return rounding.field(np.zeros(mesh[0].shape) + np.asarray(values, dtype=float))

    def warn_of_jumps(self, name: str, data: Any, values: Array) -> None:
        """A jump counts from 0.1% of the range. In an array it must stand out from its neighbours."""
        span, peak = np.ptp(values), np.abs(values).max()
        for axis, (_, end) in enumerate(self.box):
            first, slope = values.take([0], axis), 0.0
            if callable(data):
                face = [x.take([0], axis) for x in self.mesh]
                face[axis] = np.full_like(face[axis], end)
                beyond = self.sample(data, mesh=face)
                if beyond.shape != first.shape:  # The function returns an array of the whole grid.
                    continue
                jump = np.abs(beyond - first).max()
            else:
                jump = np.abs(values.take([-1], axis) - first).max()
                slope = np.abs(np.diff(values, axis=axis)).max()
                if jump < 0.1 * slope:
                    warn("end point", surely=False)
            if jump > max(0.9e-3 * span, 1.5 * slope):
                surely = jump > max(1.1e-3 * span, 6 * slope, 1e-9 * max(1, peak))
                warn(f"{name} is not periodic in {'xyz'[axis]}", surely)
