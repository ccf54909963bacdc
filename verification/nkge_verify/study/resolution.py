"""What a mesh cannot see of the data and the forcing, found by sampling them far more finely.

Solves that all miss a narrow feature agree with one another, so no refinement reveals it. The figures
here bound its effect on the linear equation, whose flow keeps the size of each Fourier mode.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.fft

import nkge
from nkge_verify.core.tolerances import MACHINE_EPSILON
from nkge_verify.oracles.grid import Array, Box
from nkge_verify.study.meshes import Mesh, Points, stencil

# One sample is fine along all axes at once, and has between these numbers of points.
FEWEST_SAMPLES = 2**18
MOST_SAMPLES = 2**21
# For each axis, another has at least LONG points along it, and FEW across.
LONG = 3**10
FEW = 3
# Sample j lies at (j + OFFSET)·h, which no mesh hits, since the offset is irrational.
OFFSET = (math.sqrt(5) - 1) / 2
# A formula's values, and the coordinates, carry up to so many roundings.
ROUNDINGS = 100
GROWTH = 1.2  # The factor between the grids that `resolving` tries
#: The data that can be unresolved in space, and what messages call each.
NAMES = {"phi": "phi", "gamma": "gamma", "forcing": "the forcing in space"}


class Resolution:
    """Fine samples of a problem's data, from which to bound what any mesh misses of it."""

    def __init__(self, problem: nkge.Problem, box: Box, t_end: float, finest: Mesh) -> None:
        self.problem = problem
        self.box = box
        self.t_end = t_end
        self.lengths = [b - a for a, b in box]
        #: By name and axis: for each sample, the amplitude that the solution gets at modes 0, 1, ...
        self.spectra: dict[tuple[str, int], list[Array]] = {}
        #: For each sample of the forcing: its coordinates along each axis and t, and its values.
        self.forcings: list[tuple[list[Array], Array]] = []
        #: The results of `in_time`, by the number of steps.
        self.stepped_over: dict[int, float] = {}
        with np.errstate(all="ignore"):
            for name in ("phi", "gamma"):
                data = getattr(problem, name)
                if isinstance(data, np.ndarray) and data.ndim:
                    self._add(name, problem.field_scale * data[..., None])
                elif callable(data):
                    for shape in _shapes(finest.points):
                        values = _evaluate(data, _axes(box, shape))
                        self._add(name, problem.field_scale * values[..., None])
            if problem.forcing is not None:
                for shape in _shapes((*finest.points, finest.steps)):
                    axes = _axes([*box, (0, t_end)], shape)
                    values = _evaluate(problem.forcing, axes)
                    self.forcings.append((axes, values))
                    self._add("forcing", t_end / problem.time_scale * values)

    def _add(self, name: str, values: Array) -> None:
        """Store a sample's spectrum along each axis, averaged over its last axis, which is time."""
        for axis, count in enumerate(values.shape[:-1]):
            across = tuple(other for other in range(len(self.box)) if other != axis)
            power = np.abs(scipy.fft.rfft(values, axis=axis) / count) ** 2
            amplitudes = np.sqrt(power.mean(axis=across)).mean(axis=-1)
            k = self._wavenumbers(axis, len(amplitudes))
            reach = np.abs(self.box[axis]).max()
            noise = np.abs(values).max() + reach * _length(k * amplitudes)
            amplitudes[amplitudes < ROUNDINGS * MACHINE_EPSILON * noise / math.sqrt(count)] = 0
            if name != "phi":  # A velocity of amplitude a gives u the amplitude a/ω.
                amplitudes /= np.hypot(1, k)
            if count > FEW:
                finite = np.nan_to_num(amplitudes, nan=math.inf, posinf=math.inf)
                last = np.max(np.flatnonzero(finite), initial=0)
                self.spectra.setdefault((name, axis), []).append(finite[: last + 1])

    def _wavenumbers(self, axis: int, count: int) -> Array:
        return 2 * np.pi / self.lengths[axis] * np.arange(count)

    def _tail(self, name: str, axis: int, points: int, grid: Points) -> float:
        """The modes that so many points lack, in the norm (4.2) on ``grid``."""
        volume = math.prod(self.lengths)
        h = self.lengths[axis] / grid[axis]
        worst = 0.0
        for amplitudes in self.spectra.get((name, axis), []):
            first = (points + 1) // 2
            tail = amplitudes[first:]
            k = self._wavenumbers(axis, len(amplitudes))[first:]
            # Each mode has a mirror image. It is lost, and comes back as an alias too.
            spread = 2 * math.sqrt(2 * volume)
            with np.errstate(over="ignore"):
                continuous = spread * _length(tail * np.hypot(1, k))
                # The grid's differences see no slope above 2/h, but a point may lie on a spike.
                blunt = spread * _length(tail * np.hypot(1, np.minimum(k, 2 / h)))
                spike = 2 * tail.sum() * math.sqrt((h + 2 / h) * volume / self.lengths[axis])
            worst = max(worst, float(min(continuous, blunt + spike)))
        return worst

    def in_space(self, name: str, points: Points, grid: Points) -> float:
        """The error on ``grid`` from the modes of one datum that ``points`` cannot hold."""
        return sum(self._tail(name, axis, count, grid) for axis, count in enumerate(points))

    def in_time(self, steps: int) -> float:
        """The impulse ∫‖f − If‖dt of what the forcing does between the time levels."""
        if steps not in self.stepped_over:
            self.stepped_over[steps] = max(
                (self._impulse(axes, values, steps) for axes, values in self.forcings), default=0.0
            )
        return self.stepped_over[steps]

    def _impulse(self, axes: list[Array], values: Array, steps: int) -> float:
        place = axes[-1] / self.t_end * steps  # Each sampled time, in steps
        rest = values.copy()  # Becomes f − If, where I interpolates between the time levels.
        with np.errstate(all="ignore"):
            for levels, weights in stencil(place, steps):
                distinct, index = np.unique(levels, return_inverse=True)
                times = distinct / steps * self.t_end
                rest -= weights * _evaluate(self.problem.forcing, [*axes[:-1], times])[..., index]
            sizes = np.sqrt(np.mean(rest.reshape(-1, len(place)) ** 2, axis=0))
            slope = np.abs(np.diff(values)).mean() * len(place)
            noise = ROUNDINGS * MACHINE_EPSILON * (np.abs(values).max() + slope)
        if not np.isfinite(sizes).all():
            return math.inf
        scale = math.sqrt(math.prod(self.lengths)) * self.t_end / self.problem.time_scale
        return scale * float(np.maximum(sizes - noise, 0).mean())

    def parts(self, mesh: Mesh, grid: Points) -> dict[str, float]:
        """What ``mesh`` misses of each, as an error on ``grid``."""
        parts = {words: self.in_space(name, mesh.points, grid) for name, words in NAMES.items()}
        return parts | {"the forcing in time": self.in_time(mesh.steps)}

    def missed(self, mesh: Mesh, grid: Points) -> float:
        return sum(self.parts(mesh, grid).values())

    def resolving(self, start: Mesh, most: Mesh, budget: float, grid: Points) -> Mesh:
        """A mesh from ``start`` up to ``most`` that misses at most ``budget`` in each direction."""
        points = list(start.points)
        for axis, limit in enumerate(most.points):
            while points[axis] < limit and budget < len(points) * sum(
                self._tail(name, axis, points[axis], grid) for name in NAMES
            ):
                points[axis] = min(math.ceil(GROWTH * points[axis]), limit)
        steps = start.steps
        while steps < most.steps and self.in_time(steps) > budget:
            steps = min(2 * steps, most.steps)
        return Mesh(tuple(points), steps)


def _length(vector: Array) -> float:
    """The Euclidean norm. NumPy's own wakes the BLAS threads, which take the workers' cores."""
    return math.sqrt(np.sum(vector**2))


def _shapes(counts: Sequence[int]) -> Iterator[list[int]]:
    """The shapes of the samples: one fine along all axes, and one very fine along each."""
    size = math.prod(counts)
    axes = len(counts)
    total = min(max(2**axes * size, FEWEST_SAMPLES), MOST_SAMPLES)
    yield [_odd(count * (total / size) ** (1 / axes)) for count in counts]
    for axis, count in enumerate(counts):
        long = _odd(min(max(8 * count, LONG), MOST_SAMPLES))
        if axes > 1 or long > total:
            yield [long if other == axis else FEW for other in range(axes)]


def _odd(least: float) -> int:
    """A length that suits the FFT, and has no factor 2 in common with the study's grids."""
    count = max(math.ceil(least), FEW)
    while (count := scipy.fft.next_fast_len(count)) % 2 == 0:
        count += 1
    return int(count)


def _axes(box: Box, shape: Sequence[int]) -> list[Array]:
    pairs = zip(box, shape, strict=True)
    return [a + (b - a) * (np.arange(count) + OFFSET) / count for (a, b), count in pairs]


def _evaluate(formula: Any, axes: Sequence[Array]) -> Array:
    values = np.asarray(formula(*np.ix_(*axes)), dtype=float)
    return np.broadcast_to(values, [len(axis) for axis in axes])
