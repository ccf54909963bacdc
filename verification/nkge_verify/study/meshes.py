"""Meshes, and the output times that their steps must hit."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from nkge_verify.oracles.grid import Array

# The limit on one solve, in point-steps, which are grid points times time steps. This many take
# some hours in 1D, and days in 3D.
MOST_WORK = 10**13
# A time level "hits" a time if the two differ by at most this share of t_end, which is about a
# thousand rounding errors.
HIT = 1e-13

# Interpolation between time levels uses this many levels. That is also its order, which is above
# the order of any of nkge's methods.
NODES = 8

Points = tuple[int, ...]


@dataclass(frozen=True)
class Mesh:
    """The number of points along each axis, and of time steps to t_end."""

    points: Points
    steps: int
    walls: tuple[bool, ...]  # For each axis, whether it has walls, and so a point at both ends

    @property
    def intervals(self) -> Points:
        """How many times h fits into each axis."""
        return tuple(m - 1 if wall else m for m, wall in zip(self.points, self.walls, strict=True))

    @property
    def work(self) -> int:
        """The cost of a solve in point-steps: the number of grid points times the number of steps."""
        return math.prod(self.points) * self.steps

    def __str__(self) -> str:
        return "×".join(map(str, self.points))

    def scaled(self, space: float = 1, time: float = 1) -> "Mesh":
        """This mesh with h divided by ``space``, and τ divided by ``time``."""
        intervals = [math.ceil(count * space) for count in self.intervals]
        points = tuple(n + 1 if wall else n for n, wall in zip(intervals, self.walls, strict=True))
        return Mesh(points, math.ceil(self.steps * time), self.walls)

    def with_points(self, points: Iterable[int]) -> "Mesh":
        return Mesh(tuple(points), self.steps, self.walls)

    def with_steps(self, steps: int) -> "Mesh":
        return Mesh(self.points, steps, self.walls)

    def at_least(self, other: "Mesh") -> "Mesh":
        points = tuple(map(max, self.points, other.points))
        return Mesh(points, max(self.steps, other.steps), self.walls)

    def times_finer(self, other: "Mesh") -> float:
        """How many times finer this mesh is than ``other``, along the axis where that is most."""
        return float(max(np.divide(self.intervals, other.intervals)))


def rounded_up(steps: int, multiple: int) -> int:
    """Round ``steps`` up to a multiple of ``multiple``, in integer arithmetic."""
    return steps + (-steps) % multiple


def steps_for(t_end: float, tau: float) -> int:
    """The number of steps that `nkge.solve` takes to reach ``t_end`` when it is given ``tau``."""
    return math.ceil(t_end / tau * (1 - HIT))


@dataclass(frozen=True, eq=False)
class OutputTimes:
    """The times ``numerators / denominator`` of t_end, at which solutions are compared. The last is t_end."""

    denominator: int
    numerators: Array

    @classmethod
    def nearest(cls, shares: Array, steps: int) -> "OutputTimes":
        """Move each time to the nearest time level of a mesh with ``steps`` steps, and add t_end.

        ``shares`` holds the times divided by t_end.
        """
        levels = np.unique(np.rint(np.append(shares, 1) * steps).astype(np.int64))
        levels = levels[levels > 0]  # The initial level has no error.
        common = int(np.gcd.reduce(levels))
        return cls(steps // common, levels // common)

    def fit(self, mesh: Mesh) -> Mesh:
        """The mesh with its number of steps rounded up, so that a time level hits each of these times."""
        return mesh.with_steps(rounded_up(mesh.steps, self.denominator))

    def levels(self, steps: int) -> Array:
        """The number of the time level at each time, on a mesh with ``steps`` steps.

        The numbers are integers if the mesh hits every time, and floats otherwise.
        """
        if steps % self.denominator:
            return self.numerators / self.denominator * steps
        return self.numerators * (steps // self.denominator)


#: The final time alone.
END = OutputTimes(denominator=1, numerators=np.array([1]))


def stencil(places: Array, steps: int) -> Iterator[tuple[Array, Array]]:
    """Yield the weights of Lagrange's interpolation from the time levels to ``places``.

    ``places`` are times in units of the step. Each item belongs to one node of the stencil, and
    gives that node's time level and weight for every place.
    """
    nodes = range(min(NODES, steps + 1))
    first = np.clip(places.astype(np.int64) - (len(nodes) - 1) // 2, 0, steps + 1 - len(nodes))
    for node in nodes:
        factors = [(places - first - other) / (node - other) for other in nodes if other != node]
        yield first + node, np.prod(factors, axis=0)


def miss(shares: Array, steps: int) -> float:
    """The largest gap between a time and its nearest time level. Times and gap are shares of t_end."""
    return float(np.max(np.abs(shares - np.rint(shares * steps) / steps), initial=0))


def fewest_hitting(shares: Array, most: int) -> int | None:
    """The fewest steps that hit every time in ``shares``, or None if that is more than ``most``."""
    steps = 1
    while (missed := shares[np.abs(shares - np.rint(shares * steps) / steps) > HIT]).size:
        more = math.lcm(steps, Fraction(missed[0]).limit_denominator(most).denominator)
        if more == steps or more > most:
            return None
        steps = more
    return steps
