"""Build the arguments that are no literals: data, forcings and arrays in odd layouts.

A failure's script includes the source of each function here that it uses. The functions are
therefore short, self-contained and without type annotations.
"""

# mypy: allow-untyped-defs

import math
import types

import numpy as np

# Functions of the coordinates


def waves(*terms):
    """A sum of plane waves, each given as (amplitude, wavenumbers, phase)."""
    return lambda *x: sum(a * np.cos(sum(map(np.multiply, k, x)) + phase) for a, k, phase in terms)


def plus_ramp(function, axis, start, slope):
    return lambda *x: function(*x) + slope * (x[axis] - start)


def one_signed(function, sign):
    return lambda *x: sign * np.maximum(sign * function(*x), 0)


def localised(function, centre, length, width):
    """Multiply by a periodic bump along the first axis."""
    return lambda *x: (
        function(*x) * np.exp(-((np.sin(np.pi * (x[0] - centre) / length) / width) ** 2))
    )


def returning(table):
    """A function that returns one and the same array each time."""
    return lambda *x: table


def scribbling():
    """cos(2x), from a function that tries to double its argument in place."""

    def function(x, *t):
        try:
            x *= 2
        except ValueError:
            x = 2 * x
        return np.cos(x)

    return function


def numpy_function(name):
    return getattr(np, name)


def sine_gordon_value(strength):
    return lambda u: strength * (1 - np.cos(u))


def sine_gordon_derivative(strength):
    return lambda u: strength * np.sin(u)


def into_one_buffer(function):
    """A function of u that overwrites its last result of the same shape and type."""
    buffers = {}

    def economical(u):
        result = buffers.setdefault((u.shape, u.dtype), np.empty_like(u))
        result[...] = function(u)
        return result

    return economical


def in_other_units(data, factor, stretch):
    """Multiply data by ``factor``, and its lengths and times by ``stretch``."""
    if callable(data):
        return lambda *x: factor * np.asarray(data(*(each / stretch for each in x)), float)
    return factor * np.asarray(data, float)


# Arrays


def on_grid(function, domain, shape, walls=()):
    axes = [np.linspace(*domain[i], m, endpoint=i in walls) for i, m in enumerate(shape)]
    return function(*np.meshgrid(*axes, indexing="ij")) + np.zeros(shape)


def plus_noise(array, size, seed):
    return array + size * np.random.default_rng(seed).uniform(-1, 1, np.shape(array))


def with_one(value, index, shape, elsewhere=1.0):
    """An array that has ``value`` at one flat index."""
    return np.where(np.arange(np.prod(shape)) == index, value, elsewhere).reshape(shape)


def strided(array):
    """Return the same values as a view that skips every other element in memory."""
    return np.stack([array, array], axis=-1)[..., 1]


def backwards(array):
    """Return the same values as a view with negative strides."""
    return np.flip(np.flip(array).copy())


def read_only(array):
    return np.broadcast_to(array, array.shape)


def as_list(array):
    return array.tolist()


def moved(array, shift, flip, copies, order, factor):
    """Shift, reflect, tile, transpose and scale a grid function."""
    array = np.flip(np.roll(np.array(array, float), shift, range(len(shift))), flip)
    return factor * np.tile(array, copies).transpose(order)


def moved_solution(solution, shift, flip, copies, order, factor):
    """Apply `moved` to each output of a solution, and scale the energy to match."""
    u = np.array([moved(level, shift, flip, copies, order, factor) for level in solution.u])
    energy = factor**2 * np.prod(copies) * solution.energy
    return types.SimpleNamespace(t=solution.t, u=u, energy=energy)


def some_rows(solution, rows):
    arrays = {name: getattr(solution, name) for name in ("t", "u", "energy", "u_t")}
    return types.SimpleNamespace(**{name: a[rows] for name, a in arrays.items() if a is not None})


def on_a_longer_box(solution, factor):
    """The solution if every axis and the wave speed are multiplied by ``factor``."""
    energy = factor ** (solution.u.ndim - 1) * solution.energy
    return types.SimpleNamespace(t=solution.t, u=solution.u, energy=energy)


def in_first_units(solution, factor, stretch):
    """Undo `in_other_units` for a solution."""
    energy = solution.energy / factor**2 / stretch ** (solution.u.ndim - 3)
    u_t = None if solution.u_t is None else solution.u_t * stretch / factor
    return types.SimpleNamespace(
        t=solution.t / stretch, u=solution.u / factor, energy=energy, u_t=u_t
    )


def mirrored(array, signs):
    """One period of the array's reflections in its walls. An axis's sign is -1 at Dirichlet walls."""
    for axis, sign in enumerate(signs):
        image = sign * np.flip(array, axis).take(range(1, array.shape[axis] - 1), axis)
        array = np.concatenate([array, image], axis)
    return array


def between_the_walls(solution, shape):
    """The part of a `mirrored` solution that has this shape."""
    u = solution.u[(slice(None), *map(slice, shape))]
    return types.SimpleNamespace(t=solution.t, u=u, energy=solution.energy / 2 ** len(shape))


def noise_within_walls(shape, signs, size, seed):
    """Noise that is 0 on the Dirichlet walls, which are those of the axes with the sign -1."""
    margins = [(1, 1) if sign < 0 else (0, 0) for sign in signs]
    inner = [count - sum(margin) for count, margin in zip(shape, margins, strict=True)]
    return np.pad(size * np.random.default_rng(seed).uniform(-1, 1, inner), margins)


# Forcings, from a profile in space. Each takes the coordinates and then the time.


def oscillating(profile, rate, phase):
    """Multiply the profile by cos(rate·t + phase), so ``rate`` is an angular frequency."""
    return lambda *x: profile(*x[:-1]) * math.cos(rate * x[-1] + phase)


def switched(profile, on, off):
    """The profile between the times ``on`` and ``off``, and otherwise the integer 0.

    The forcing thus changes its type and shape during a run.
    """
    return lambda *x: profile(*x[:-1]) if on < x[-1] < off else 0


def turning_into(forcing, value, moment):
    return lambda *x: forcing(*x) if x[-1] < moment else value


def in_one_buffer(forcing, shape):
    """A forcing that overwrites its last result."""
    buffer = np.empty(shape)
    return lambda *x: np.add(forcing(*x), 0, out=buffer)


def stepwise(profiles, tau):
    """A uniform forcing with one value for each step, and 0 after the last."""
    return lambda *x: dict(enumerate(profiles)).get(round(x[-1] / tau), 0.0)


def checked_progress():
    """A callback which asserts that ``done`` never falls and that ``total`` never changes."""
    reports = []

    def progress(done, total):
        reports.append((done, total))
        assert 0 <= done <= total == reports[0][1] and reports[-2:] == sorted(reports[-2:]), reports

    return progress


# A call after another


def overwritten(array):
    """Overwrite an array that nkge has returned with an arbitrary number, as a caller may."""
    np.asarray(array).fill(7)


def after(earlier, later):
    """Return ``later``. The argument ``earlier`` only makes another call happen first."""
    return later


# Functions that no run can use


def without_arguments():
    return lambda: 0


def interrupting():
    """A ``progress`` that raises ZeroDivisionError after the first steps."""
    return lambda done, total: 1 / 0
