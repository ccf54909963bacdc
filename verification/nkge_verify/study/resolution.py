"""Estimate the error from features of the data and the forcing that a mesh is too coarse to see.

Solves that all miss a narrow feature agree with one another, so no refinement reveals the feature.
We therefore sample the data far more finely than any mesh does. The estimates here bound the effect
of a missed feature on the linear equation, whose flow keeps the amplitude of each Fourier mode.
Between walls the modes are Chebyshev's polynomials, and the estimates are not bounds.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.fft

import nkge
from nkge_verify.core.tolerances import MACHINE_EPSILON
from nkge_verify.oracles.grid import Array
from nkge_verify.study.meshes import Mesh, Points, stencil
from nkge_verify.study.norms import Norm

# Each function is sampled on several grids. The first is fine along all axes at once, and its total
# number of points lies between these two.
FEWEST_SAMPLES = 2**18
MOST_SAMPLES = 2**21
# For each axis there is another grid, with at least LONG points along that axis and FEW along every
# other axis.
LONG = 3**10
FEW = 3
# Sample j lies at (j + OFFSET)·h, which no mesh hits, since the offset is irrational.
OFFSET = (math.sqrt(5) - 1) / 2
# We assume that a formula's values and the coordinates err by up to this many machine epsilons.
ROUNDINGS = 100
GROWTH = 1.2  # The factor between the grids that `resolving` tries
#: The data that can be unresolved in space, and what messages call each.
NAMES = {"phi": "phi", "gamma": "gamma", "forcing": "the forcing in space"}


class Sample(NamedTuple):
    """A function of (x, ..., t), and its values on the product of the axes."""

    function: Callable[..., Any]
    axes: list[Array]
    values: Array


class Resolution:
    """Fine samples of a problem's data, from which to bound what any mesh misses of it."""

    def __init__(self, problem: nkge.Problem, norm: Norm, t_end: float) -> None:
        self.problem = problem
        self.norm = norm
        self.domain = norm.domain
        self.t_end = t_end
        #: The keys are a datum's name and an axis. The list has an array for each sample, with the
        #: amplitudes that the datum gives to the solution's modes 0, 1, ... along that axis.
        self.spectra: dict[tuple[str, int], list[Array]] = {}
        self.forcings: list[Sample] = []
        self.wall_values: list[Sample] = []
        #: The results of `in_time`, by the number of steps.
        self.stepped_over: dict[int, float] = {}

    def sample(self, finest: Mesh) -> None:
        """Sample the data on grids that are far finer than the mesh ``finest``."""
        problem = self.problem
        with np.errstate(all="ignore"):
            for name in ("phi", "gamma"):
                for values in self._initial_samples(getattr(problem, name), finest):
                    self._add(name, problem.field_scale * values[..., None])
            for *shape, times in _shapes((*finest.points, finest.steps)):
                axes = [*self._axes(shape), _off_grid(0, self.t_end, times)]
                if problem.forcing is not None:
                    values = _evaluate(problem.forcing, axes)
                    self.forcings.append(Sample(problem.forcing, axes, values))
                    self._add("forcing", self.t_end / problem.time_scale * values)
                if callable(problem.boundary_values):
                    self._sample_walls(problem.boundary_values, axes)

    def _initial_samples(self, data: Any, finest: Mesh) -> Iterator[Array]:
        if callable(data):
            for shape in _shapes(finest.points):
                yield _evaluate(data, self._axes(shape))
        elif np.ndim(data):
            # An array stands for its interpolant. Between walls, that has modes beyond its points.
            fine = self._axes([2 * count for count in data.shape])
            each = zip(fine, self.domain.axes(data.shape), self.domain.walls, strict=True)
            yield self.domain.interpolate(data, [x if wall else own for x, own, wall in each])

    def _sample_walls(self, function: Callable[..., Any], axes: list[Array]) -> None:
        for axis, boundary in enumerate(self.domain.boundaries):
            if boundary == "dirichlet":
                faces = [*axes[:axis], np.array(self.domain.box[axis]), *axes[axis + 1 :]]
                self.wall_values.append(Sample(function, faces, _evaluate(function, faces)))

    def _axes(self, shape: Sequence[int]) -> list[Array]:
        each = zip(self.domain.box, shape, self.domain.walls, strict=True)
        return [
            _chebyshev_roots(a, b, count) if wall else _off_grid(a, b, count)
            for (a, b), count, wall in each
        ]

    def _add(self, name: str, values: Array) -> None:
        """Store a sample's spectrum along each axis, averaged over its last axis, which is time."""
        for axis, count in enumerate(values.shape[:-1]):
            across = tuple(other for other in range(len(self.domain.box)) if other != axis)
            if self.domain.walls[axis]:
                power = (scipy.fft.dct(values, axis=axis) / (2 * count)) ** 2
            else:
                power = np.abs(scipy.fft.rfft(values, axis=axis) / count) ** 2
            amplitudes = np.sqrt(power.mean(axis=across)).mean(axis=-1)
            k = self._wavenumbers(axis, len(amplitudes))
            largest_coordinate = np.abs(self.domain.box[axis]).max()
            # Amplitudes at the level of round-off are set to zero. Round-off comes from the values
            # themselves, and from the rounding of x, which the function's slope multiplies.
            noise = np.abs(values).max() + largest_coordinate * _length(k * amplitudes)
            amplitudes[amplitudes < ROUNDINGS * MACHINE_EPSILON * noise / math.sqrt(count)] = 0
            if name != "phi":  # A velocity of amplitude a gives u the amplitude a/ω.
                amplitudes /= self._frequencies(k)
            if count > FEW:
                finite = np.nan_to_num(amplitudes, nan=math.inf, posinf=math.inf)
                last = np.max(np.flatnonzero(finite), initial=0)
                self.spectra.setdefault((name, axis), []).append(finite[: last + 1])

    def _frequencies(self, k: Array) -> Array:
        """The frequency ω of the linear equation's mode at each wavenumber k."""
        if self.problem.potential is None:
            return np.hypot(1, self.problem.speed * k)
        # Another potential may have no mass term, so that ω is near 0 for small k. Such a mode grows
        # at most in proportion to the time, so 1/ω is capped at t_end.
        return np.maximum(self.problem.speed * k, 1 / self.t_end)

    def _wavenumbers(self, axis: int, count: int) -> Array:
        """The wavenumbers of the first ``count`` modes. Between walls, mode n has n half waves."""
        period = self.domain.lengths[axis] * (2 if self.domain.walls[axis] else 1)
        return 2 * np.pi / period * np.arange(count)

    def _tail(self, name: str, axis: int, points: int, grid: Points) -> float:
        """The norm on ``grid`` of the modes that are too high for ``points`` points along ``axis``."""
        first = points if self.domain.walls[axis] else (points + 1) // 2
        h = self.domain.spacing(grid)[axis]
        worst = 0.0
        for amplitudes in self.spectra.get((name, axis), []):
            k = self._wavenumbers(axis, len(amplitudes))[first:]
            with np.errstate(over="ignore"):
                worst = max(worst, self._norm_of_modes(amplitudes[first:], k, h, axis))
        return worst

    def _norm_of_modes(self, amplitudes: Array, k: Array, h: float, axis: int) -> float:
        """Bound the error, on a grid of spacing ``h``, from missing the modes with these amplitudes."""
        # Each amplitude counts four times. It stands for the two modes k and −k, and each of them
        # causes two errors: the mode itself is lost, and its alias is added to a lower mode.
        if self.norm.kind == "max":
            return float(4 * amplitudes.sum())
        volume = self.domain.volume
        spread = 2 * math.sqrt(2 * volume)
        # A norm of negative order weighs every mode by at most 1. An alias may land on any mode, so
        # we use the weight 1, which is that of order 0.
        order = max(self.norm.order, 0)
        continuous = spread * _length(amplitudes * np.hypot(1, k) ** order)
        # A second estimate uses that the grid's norm treats no wavenumber as higher than
        # ``steepest``. It must add a term for the case that a grid point lies on a narrow spike.
        steepest = (np.pi if self.norm.kind == "hs" else 2) / h
        with_capped_wavenumbers = spread * _length(
            amplitudes * np.hypot(1, np.minimum(k, steepest)) ** order
        )
        spike_squared = h * (1 + steepest**2 / 2) ** order * volume / self.domain.lengths[axis]
        spike = 2 * amplitudes.sum() * math.sqrt(spike_squared)
        # In the energy norm, both the slope and u_t of a wave count.
        weight = math.sqrt(2) * max(self.norm.speed, 1) if self.norm.needs_velocity else 1
        return weight * float(min(continuous, with_capped_wavenumbers + spike))

    def in_space(self, name: str, points: Points, grid: Points) -> float:
        """The error on ``grid`` from the modes of one datum that ``points`` cannot hold."""
        return sum(self._tail(name, axis, count, grid) for axis, count in enumerate(points))

    def in_time(self, steps: int) -> float:
        """The error from what the forcing and the Dirichlet values do between the time levels.

        Let If be the interpolant of f between the time levels. For the forcing, the error is the
        missed impulse ∫‖f − If‖dt. For Dirichlet values it is the largest ‖f − If‖, because a pulse
        at a wall enters the solution at its full height, however short it is.
        """
        if steps not in self.stepped_over:
            impulse = max((self._between(each, steps).mean() for each in self.forcings), default=0)
            pulse = max((self._between(each, steps).max() for each in self.wall_values), default=0)
            duration = self.t_end / self.problem.time_scale
            norm_of_one = 1 if self.norm.kind == "max" else math.sqrt(self.domain.volume)
            self.stepped_over[steps] = float(norm_of_one * (duration * impulse + pulse))
        return self.stepped_over[steps]

    def _between(self, sample: Sample, steps: int) -> Array:
        """At each sampled time, the root mean square of f − If, where I interpolates between levels."""
        function, axes, values = sample
        place = axes[-1] / self.t_end * steps  # Each sampled time, in steps
        residual = values.copy()
        with np.errstate(all="ignore"):
            for levels, weights in stencil(place, steps):
                distinct, index = np.unique(levels, return_inverse=True)
                times = distinct / steps * self.t_end
                residual -= weights * _evaluate(function, [*axes[:-1], times])[..., index]
            rms = np.sqrt(np.mean(residual.reshape(-1, len(place)) ** 2, axis=0))
            slope = np.abs(np.diff(values)).mean() * len(place)
            noise = ROUNDINGS * MACHINE_EPSILON * (np.abs(values).max() + slope)
        if not np.isfinite(rms).all():
            return np.array([math.inf])
        return np.maximum(rms - noise, 0)

    def parts(self, mesh: Mesh, grid: Points) -> dict[str, float]:
        """The error on ``grid`` from what ``mesh`` misses of each datum, keyed by words for messages."""
        parts = {words: self.in_space(name, mesh.points, grid) for name, words in NAMES.items()}
        source = "the forcing or boundary_values" if self.wall_values else "the forcing"
        return parts | {f"{source} in time": self.in_time(mesh.steps)}

    def missed(self, mesh: Mesh, grid: Points) -> float:
        return sum(self.parts(mesh, grid).values())

    def resolving(self, start: Mesh, most: Mesh, budget: float, grid: Points) -> Mesh:
        """Refine ``start``, at most up to ``most``, until it resolves the data.

        The error from the missed data may be ``budget`` in space, which the axes share equally, and
        ``budget`` again in time.
        """
        points = list(start.points)
        for axis, limit in enumerate(most.points):
            while points[axis] < limit and budget < len(points) * sum(
                self._tail(name, axis, points[axis], grid) for name in NAMES
            ):
                points[axis] = min(math.ceil(GROWTH * points[axis]), limit)
        steps = start.steps
        while steps < most.steps and self.in_time(steps) > budget:
            steps = min(2 * steps, most.steps)
        return start.with_points(points).with_steps(steps)


def _length(vector: Array) -> float:
    """The Euclidean norm.

    `np.linalg.norm` would start BLAS threads, which compete with the worker processes for the
    cores.
    """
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


def _off_grid(a: float, b: float, count: int) -> Array:
    return a + (b - a) * (np.arange(count) + OFFSET) / count


def _chebyshev_roots(a: float, b: float, count: int) -> Array:
    """The points at which the cosine transform gives a function's Chebyshev coefficients."""
    return a + (b - a) * np.sin(np.pi / 2 * (np.arange(count) + 0.5) / count) ** 2


def _evaluate(formula: Any, axes: Sequence[Array]) -> Array:
    values = np.asarray(formula(*np.ix_(*axes)), dtype=float)
    return np.broadcast_to(values, [len(axis) for axis in axes])
