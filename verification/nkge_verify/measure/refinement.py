"""The orders in space and in time: which problem is refined, and from which levels."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from nkge_verify.measure.ladders import STEADY, Ladder, Reading
from nkge_verify.measure.orders import ASYMPTOTIC, extrapolation_weights
from nkge_verify.oracles import data
from nkge_verify.oracles.grid import Array, low_modes
from nkge_verify.subjects.contract import Call
from nkge_verify.subjects.subject import Subject, unless_it_breaks_down

EPS = 0.8
# By the number of axes. The finest keeps τ/h below 1/4.
SIZES = {1: (20, 30, 44, 66, 100), 2: (16, 22, 30, 40, 54, 72), 3: (12, 16, 20, 26, 34, 44)}
DOUBLINGS = {1: (8, 16, 32, 64, 128), 2: (8, 16, 32, 64, 128), 3: (8, 16, 32, 64)}
WIDEST_STENCIL = 9  # points, at order 8


def _combined(run: Callable[[int], Array], counts: Sequence[int], powers: Sequence[int]) -> Array:
    """The limit of ``run`` as the count grows, if its error has these powers of 1/count."""
    weights = extrapolation_weights([1 / count for count in counts], powers)
    return np.tensordot(weights, [run(count) for count in counts], axes=1)


def space_ladders(subject: Subject, dims: int, parity: str, p: int) -> Iterator[Ladder]:
    """Refine h at a fixed τ, whose error then drops out of the distances."""
    support, declared = subject.support, subject.declared
    domain, steps = support.box(dims), {1: 50, 2: 20, 3: 10}[dims]
    t_end = 0.01 * steps * support.pace(most=4)
    sizes = DOUBLINGS[dims] if support.doubles else [support.size(m, parity) for m in SIZES[dims]]
    finest = [256] if support.doubles else [support.size(m, parity) for m in (150, 226)]
    coarser = [] if support.doubles else [support.size(m, parity) for m in (14, 10)]

    def run(size: int, count: int) -> Array:
        start = data.smooth(domain, (size,) * dims)
        return low_modes(subject(Call(*start, domain, EPS, p, t_end / count, [count]))[0], 2)

    def ladder(result: Callable[[int], Array]) -> Ladder:
        # Only the plot goes to the finest sizes, and only as far as it needs.
        return Ladder(result, 1.0, sizes, coarser=[*coarser, *finest])

    yield ladder(lambda size: run(size, steps))
    # A smaller τ, for a scheme with a low limit on τ/h. A first step with central differences adds a
    # term τh², which τ² + h⁴ covers; there the first two powers of τ are taken out.
    space, time = declared.space, declared.time
    if not (isinstance(space, int) and isinstance(time, int)) or 1 / time + 2 / space >= 1:
        counts = [2 * steps, 3 * steps, 4 * steps]
        yield ladder(lambda size: _combined(functools.partial(run, size), counts, [1, 2]))
    else:
        yield ladder(lambda size: run(size, 4 * steps))


def coarsest_step(order: int) -> float:
    """Small enough to be asymptotic, and large enough to keep four levels above round-off."""
    return 0.01 if order <= 2 else 0.04 if order <= 4 else 0.2


def time_ladder(
    subject: Subject,
    dims: int,
    parity: str,
    p: int,
    order: int,
    long: bool = False,
    without_space: bool = False,
) -> Ladder:
    """Refine τ on a fixed grid, in a problem that suits about that order.

    The ``long`` problem is for high orders that the usual one leaves open. Its errors are larger
    against noise, the first steps of a multistep method are a smaller share, and no mode is stiff.
    """
    support, high = subject.support, order > 4
    scale, amplitude = (3.0, 1.5) if high else (1.0, 1.0)
    counts = [24, 36, 54, *(81 * 2**k for k in range(6))]
    if high:
        counts = [8, 12, 16, 22, 30, 42, 60, 84, 120, 170, 240, 340]
    t_end = coarsest_step(order) * counts[0]
    if long:  # For odd p, larger data would blow up in that time.
        scale, amplitude, t_end, counts = 9.0, 0.6 if p % 2 else 1.2, 4 * t_end, [*counts, 480, 680]
    domain, t_end = support.box(dims, scale), t_end * support.pace(scale)
    size = {1: 18, 2: 8, 3: 6}[dims]
    if subject.outside and not support.doubles:
        size = max(size, WIDEST_STENCIL + 3)

    def run(shape: tuple[int, ...], count: int) -> Array:
        phi, gamma = data.smooth(domain, shape)
        start = amplitude * phi, min(amplitude, 1) * gamma
        return subject(Call(*start, domain, EPS, p, t_end / count, [count]))[0]

    def result(count: int) -> Array:
        if not without_space:
            return run(support.shape(dims, parity, size), count)
        wanted = (16, 32, 64) if dims == 1 else (8, 16, 32) if support.doubles else (12, 16, 24)
        sizes = [support.size(m, parity) for m in wanted]
        space = subject.declared.space
        first = space if isinstance(space, int) and space != 4 else 2
        return _combined(lambda m: low_modes(run((m,) * dims, count), 2), sizes, [first, first + 2])

    return Ladder(
        result,
        t_end,
        counts,
        least=5 if high else 4,
        coarser=[6, 4, 3, 2] if high else [16, 11, 8, 5],
        generous=1 + STEADY if high else STEADY,
        may_start_unstable=True,
    )


Found = tuple[Reading, Ladder]


def space_order(subject: Subject, dims: int, parity: str, p: int, span: float = 1.0) -> Found:
    """The first ladder that shows the declared order; with none declared, the one that shows more."""
    space = subject.declared.space
    expected = space if isinstance(space, int) else None
    first, second = space_ladders(subject, dims, parity, p)
    found = None
    with unless_it_breaks_down():
        found = first.climb(expected, span), first
        if expected and found[0].agrees(expected):
            return found
    if found is None:
        return second.climb(expected, span), second
    with unless_it_breaks_down():
        other = second.climb(expected, span), second
        return (
            _higher(found, other) if not expected else other if other[0].agrees(expected) else found
        )
    return found


def time_order(subject: Subject, dims: int, parity: str, p: int, span: float = 1.0) -> Found:
    time = subject.declared.time
    expected = time if isinstance(time, int) else None

    def climb(order: int, long: bool = False, without_space: bool = False) -> Found:
        ladder = time_ladder(subject, dims, parity, p, order, long, without_space)
        return ladder.climb(expected, span), ladder

    for order in [expected] if expected else [2, 4, 8]:
        first = climb(order)
        if first[0].value < order + STEADY and first[0].state == ASYMPTOTIC:
            break
    long = False
    if order > 4 and first[0].state != ASYMPTOTIC and not (expected and first[0].agrees(expected)):
        with unless_it_breaks_down():
            second = climb(order, long=True)
            if second[0].agrees(expected) or not first[0].agrees(None):
                first, long = second, True
    if first[0].agrees(expected) if expected else (span == 1 or math.isnan(first[0].value)):
        return first
    # A first step with another Laplacian than the scheme's, as (2.7), adds a term τh^q. It is part
    # of the error in space, but on a fixed grid it looks like first order in time.
    with unless_it_breaks_down():
        second = climb(order, long, without_space=True)
        if not expected:
            return _higher(first, second)
        if second[0].agrees(expected):
            return second
    return first


def _higher(first: Found, second: Found) -> Found:
    """The second only if it shows a cleanly higher order, or the first shows none."""
    if not second[0].agrees(None):
        return first
    better = second[0].state == ASYMPTOTIC and second[0].value > first[0].value + 0.2
    return second if better or not first[0].agrees(None) else first


def roughness(subject: Subject, parity: str) -> tuple[list[int], list[float]]:
    """The largest value of the upper modes on two grids, where the solution has nothing.

    A defect at one point shows here at its own order. In the low modes it is one order smaller.
    """
    support = subject.support
    domain, sizes, parts = support.box(1), [support.size(m, parity) for m in (64, 128)], []
    for size in sizes:
        start = data.smooth(domain, (size,))
        (u,) = subject(Call(*start, domain, 0.5, support.power, 0.001 * support.pace(), [200]))
        spectrum = np.fft.rfft(u)
        spectrum[: size // 3] = 0
        parts.append(float(np.abs(np.fft.irfft(spectrum, size)).max()))
    return sizes, parts
