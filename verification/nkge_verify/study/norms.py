"""The norms in which a study measures errors."""

import math
from dataclasses import dataclass

import numpy as np

import nkge
from nkge_verify.oracles.grid import Array, wavenumbers_squared
from nkge_verify.study.domain import Domain

DEFAULT = "h1"
TITLES = {"h1": "discrete H¹", "l2": "discrete L²", "max": "maximum", "energy": "energy"}
# Above this order, the weights of the highest modes lift round-off above any error.
HIGHEST_SOBOLEV_ORDER = 4


@dataclass(frozen=True)
class Norm:
    """One of `TITLES`, or "hs" with an ``order``, for fields on a domain."""

    kind: str
    order: float  # How many derivatives in space it takes
    domain: Domain
    speed: float  # Multiplies the slopes: the wave speed in the energy norm, and 1 in the others
    time_scale: float  # Multiplies u_t, which converts it to the time of `weak_form`

    @classmethod
    def parse(cls, text: object, problem: nkge.Problem) -> "Norm":
        domain = Domain.of(problem)
        name = str(text).strip().lower()
        if name in TITLES:
            order = 1 if name in ("h1", "energy") else 0
            speed = problem.speed if name == "energy" else 1.0
            return cls(name, order, domain, speed, problem.time_scale)
        try:
            sobolev_order = float(name.removeprefix("hs:")) if name.startswith("hs:") else math.nan
        except ValueError:
            sobolev_order = math.nan
        if not abs(sobolev_order) <= HIGHEST_SOBOLEV_ORDER:
            raise ValueError(
                f"norm={text!r} is not known; give {', '.join(TITLES)}, or hs:S with a number S "
                f"from -{HIGHEST_SOBOLEV_ORDER} to {HIGHEST_SOBOLEV_ORDER}, such as hs:0.5."
            )
        if any(domain.walls):
            raise ValueError(
                f"norm={text!r} is that of the trigonometric interpolant, which needs a periodic "
                f"box. With walls, give {', '.join(TITLES)}."
            )
        return cls("hs", sobolev_order, domain, 1.0, problem.time_scale)

    @property
    def name(self) -> str:
        """The norm's name as a user writes it after --norm."""
        return f"hs:{self.order:g}" if self.kind == "hs" else self.kind

    @property
    def title(self) -> str:
        """The words that fill the gap in "the ... norm"."""
        return TITLES.get(self.kind, f"Sobolev (order {self.order:g})")

    @property
    def needs_velocity(self) -> bool:
        return self.kind == "energy"

    def __call__(self, levels: Array) -> Array:
        """The norm of each time level. For the energy norm, a level is the pair (u, u_t)."""
        if self.kind == "max":
            return np.abs(levels).reshape(len(levels), -1).max(axis=1)
        if self.kind == "hs":
            return self._sobolev(levels)
        u = levels[:, 0] if self.needs_velocity else levels
        h = self.domain.spacing(u.shape[1:])
        total = self._sum(u**2)
        if self.needs_velocity:
            total += self._sum((self.time_scale * levels[:, 1]) ** 2)
        if self.kind != "l2":
            for axis, wall in enumerate(self.domain.walls, 1):
                differences = np.diff(u, axis=axis) if wall else np.roll(u, -1, axis) - u
                total += self._sum((self.speed * differences / h[axis - 1]) ** 2, between=axis)
        return np.sqrt(math.prod(h) * total)

    def _sum(self, values: Array, between: int = 0) -> Array:
        """Sum each time level over the grid, with the weights of the trapezoidal rule.

        Along the array axis ``between`` the values lie at midpoints, so all have the weight 1. The
        default, 0, is the axis of time, and so names no axis of the grid.
        """
        for axis in range(values.ndim - 1, 0, -1):
            if self.domain.walls[axis - 1] and axis != between:
                values = values.sum(axis=-1) - (values[..., 0] + values[..., -1]) / 2
            else:
                values = values.sum(axis=-1)
        return values

    def _sobolev(self, levels: Array) -> Array:
        """The square root of |Ω|·Σ (1 + |k|²)^S |û_k|²."""
        modes = np.fft.fftn(levels, axes=range(1, levels.ndim), norm="forward")
        weights = (1 + wavenumbers_squared(self.domain.box, levels.shape[1:])) ** self.order
        return np.sqrt(self.domain.volume * self._sum(weights * np.abs(modes) ** 2))
