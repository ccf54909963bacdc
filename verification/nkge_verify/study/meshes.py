"""Meshes, and the output times that their steps must hit."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from nkge_verify.oracles.grid import Array

MOST_WORK = 10**13  # Point-steps in one solve: some hours in 1D, and days in 3D.
# A time level hits a time that is this close to it, as a share of t_end: a thousand roundings.
HIT = 1e-13

# Between time levels we interpolate to this order, which is above any method's.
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
        """In point-steps."""
        return math.prod(self.points) * self.steps

    def __str__(self) -> str:
        return "×".join(map(str, self.points))

    def scaled(self, space: float = 1, time: float = 1) -> "Mesh":
        """With h divided by ``space``, and τ by ``time``."""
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
        """The largest ratio of the other's h to its own."""
        return float(max(np.divide(self.intervals, other.intervals)))


def rounded_up(steps: int, multiple: int) -> int:
    """The least multiple that is at least ``steps``, in exact arithmetic."""
    return steps + (-steps) % multiple


def steps_for(t_end: float, tau: float) -> int:
    """As many as `nkge.solve` takes."""
    return math.ceil(t_end / tau * (1 - HIT))


@dataclass(frozen=True, eq=False)
class OutputTimes:
    """The times ``numerators / denominator`` of t_end, at which solutions are compared. The last is t_end."""

    denominator: int
    numerators: Array

    @classmethod
    def nearest(cls, shares: Array, steps: int) -> "OutputTimes":
        """The times of the levels that lie nearest to these shares of t_end, with so many steps."""
        levels = np.unique(np.rint(np.append(shares, 1) * steps).astype(np.int64))
        levels = levels[levels > 0]  # The initial level has no error.
        common = int(np.gcd.reduce(levels))
        return cls(steps // common, levels // common)

    def fit(self, mesh: Mesh) -> Mesh:
        """The mesh with as few more steps as it needs to hit these times."""
        return mesh.with_steps(rounded_up(mesh.steps, self.denominator))

    def levels(self, steps: int) -> Array:
        """The time level of each time: whole if so many steps hit them all, else fractional."""
        if steps % self.denominator:
            return self.numerators / self.denominator * steps
        return self.numerators * (steps // self.denominator)


#: The final time alone.
END = OutputTimes(denominator=1, numerators=np.array([1]))


def stencil(places: Array, steps: int) -> Iterator[tuple[Array, Array]]:
    """Lagrange's interpolation between levels: for each node, its levels and their weights."""
    nodes = range(min(NODES, steps + 1))
    first = np.clip(places.astype(np.int64) - (len(nodes) - 1) // 2, 0, steps + 1 - len(nodes))
    for node in nodes:
        factors = [(places - first - other) / (node - other) for other in nodes if other != node]
        yield first + node, np.prod(factors, axis=0)


def miss(shares: Array, steps: int) -> float:
    """How far the nearest level can be from its time, as a share of t_end."""
    return float(np.max(np.abs(shares - np.rint(shares * steps) / steps), initial=0))


def fewest_hitting(shares: Array, most: int) -> int | None:
    """The fewest steps that hit every time, if ``most`` are enough."""
    steps = 1
    while (missed := shares[np.abs(shares - np.rint(shares * steps) / steps) > HIT]).size:
        more = math.lcm(steps, Fraction(missed[0]).limit_denominator(most).denominator)
        if more == steps or more > most:
            return None
        steps = more
    return steps
