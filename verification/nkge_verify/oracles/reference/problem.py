"""The problem, its three forms, and its data on a grid."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from nkge_verify.oracles.grid import Array
from nkge_verify.oracles.reference import rounding

FORMS = ("weak", "small-data", "oscillatory")


@dataclass
class Problem:
    """The arguments of `nkge.Problem`, and the scales that reduce its form to the weak one."""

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
        self.eps = float(self.eps)
        self.p = int(self.p)
        eps_to_p = self.eps**self.p
        self.coefficient = eps_to_p if self.nonlinearity is None else float(self.nonlinearity)
        self.time_scale = eps_to_p if self.form == "oscillatory" else 1.0
        self.field_scale = self.eps if self.form == "small-data" else 1.0


class Grid:
    """A periodic grid, which leaves out the right end of each axis."""

    def __init__(self, domain: Any, points: Any) -> None:
        self.box = np.array(domain, dtype=float).reshape(-1, 2)
        self.shape = tuple(int(m) for m in np.broadcast_to(points, len(self.box)))
        self.h = [(b - a) / m for (a, b), m in zip(self.box, self.shape, strict=True)]
        self.axes = [
            rounding.each(a + h * np.arange(m))
            for (a, _), h, m in zip(self.box, self.h, self.shape, strict=True)
        ]
        self.mesh = np.meshgrid(*self.axes, indexing="ij")
        for coordinate in self.mesh:  # The user's functions must not change these.
            coordinate.setflags(write=False)

    def sample(self, data: Any, *time: float, mesh: Sequence[Array] = ()) -> Array:
        """The values of a function, an array or a number on this grid, or on another mesh."""
        mesh = mesh or self.mesh
        values = data(*mesh, *time) if callable(data) else data
        return rounding.field(np.zeros(mesh[0].shape) + np.asarray(values, dtype=float))
