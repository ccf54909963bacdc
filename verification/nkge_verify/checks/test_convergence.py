"""Every subject, held to the orders that it declares. No method is named in this file."""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import nkge
from nkge_verify.checks.common import METHODS, PARITIES, POWERS, solver
from nkge_verify.checks.sweeps import Outside, one_power_in_boxes, subjects
from nkge_verify.core.marks import cases, claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import ORDER_BAND
from nkge_verify.measure import probes, refinement
from nkge_verify.measure.ladders import DECADE, STEADY, Ladder, Reading
from nkge_verify.measure.orders import record_order
from nkge_verify.measure.refinement import EPS
from nkge_verify.measure.traits import (
    ADAPTIVE_ERROR,
    SPECTRAL_GAP,
    is_adaptive,
    is_spectral,
    resolution_gap,
    tolerance,
)
from nkge_verify.oracles import exact, grid
from nkge_verify.subjects.contract import Call
from nkge_verify.subjects.declaration import ADAPTIVE, SPECTRAL
from nkge_verify.subjects.subject import Subject

if TYPE_CHECKING:
    from nkge_verify.oracles.symbolic import Manufactured

BY_DIFFERENCES = [name for name in METHODS if nkge.METHODS[name].space_order]
# Unequal axes: the counts are these multiples of the size.
ASPECT = (1.0, 1.25, 0.75)
# Below this distance, another way to round moves an order by more than a baseline allows.
REPEATABLE = 1e-8
# No dense oracle holds an outside solver, so its steps go down by this factor, if noise allows.
DEPTH = 25


def is_main(subject: Subject, dims: int, parity: str, p: int) -> bool:
    """The case that the profile and the plots come from."""
    return (dims, parity, p) == (1, subject.support.parities[0], subject.support.power)


def declared_or_main(case: Any) -> bool:
    """With no order to hold, one ladder for the profile will do: test_limit.py gives the verdict."""
    support = case.declared.support
    if case.declared.space is None:
        return (case.dims, case.parity, case.p) == (1, support.parities[0], support.power)
    return one_power_in_boxes(case)


def hold(
    record: Recorder,
    subject: Subject,
    quantity: str,
    expected: Any,
    reading: Reading,
    ladder: Ladder,
) -> None:
    if expected is None:
        record.at_least(quantity, reading.value, STEADY)
    elif reading.agrees(expected):
        record.between(quantity, reading.value, expected - reading.below, expected + reading.above)
    else:
        record.near(quantity, reading.value, expected, ORDER_BAND)
    row = record.rows[-1]
    record.allow_for_rounding(reading.distance, ladder.steps[-2] / ladder.steps[-1])
    if subject.outside and reading.distance < REPEATABLE:
        row["allowed"] = math.nan
    if not reading.agrees(expected):
        listed = ", ".join(f"{distance:.3g}" for distance in ladder.distances)
        if not reading.agrees(None):
            row.update(status="fail", cause=reading.state)
        record.explain(f"distances {listed}")
        if math.isnan(reading.value) and max(ladder.distances) < REPEATABLE:
            word = SPECTRAL if quantity.startswith("space") else ADAPTIVE
            record.explain(f"refining changes nothing: distances {listed}; is it {word}?")


def judge_order(
    record: Recorder,
    subject: Subject,
    quantity: str,
    expected: Any,
    find: Callable[[float], refinement.Found],
    deep: bool,
) -> refinement.Found:
    """The order where it first settles; if ``deep``, also further on, where a small term of lower
    order has come through."""
    if expected is None:
        hold(record, subject, quantity, None, *(found := find(DECADE)))
        return found
    hold(record, subject, quantity, expected, *(found := find(1)))
    span = DEPTH if subject.outside else DECADE
    if deep and found[0].agrees(expected):
        found = found[1].climb(expected, span), found[1]
        if not found[0].agrees(expected):  # Another ladder may clear it.
            found = find(span)
        hold(record, subject, f"{quantity} on finer levels", expected, *found)
        record.rows[-1]["allowed"] = math.nan  # It may end on round-off.
    return found


def resolves_exactly(subject: Subject, dims: int, parity: str, record: Recorder) -> None:
    gap = resolution_gap(subject, dims, parity)
    record.round_off("change of a resolved wave with M", gap, SPECTRAL_GAP * tolerance(subject))
    if record.rows[-1]["status"] == "fail":
        seen = refinement.space_order(subject, dims, parity, subject.support.power)[0].value
        record.explain(f"a spectral method has that wave exactly; the order in space is {seen:.1f}")


@claim("declared-orders")
@subjects(
    Outside(keep=lambda c: declared_or_main(c) and c.declared.space != SPECTRAL),
    method=BY_DIFFERENCES,
    dims=[1, 2, 3],
    parity=PARITIES,
    p=POWERS,
    quick=lambda c: (c.p == 2 and c.dims < 3) or (c.p == 3 and c.dims == 1),
    full=lambda c: c.dims > 1 and c.p != 2,
)
def test_order_in_space(
    subject: Subject, dims: int, parity: str, p: int, record: Recorder, show: Recorder
) -> None:
    space, main = subject.declared.space, is_main(subject, dims, parity, p)
    if is_spectral(subject):
        return test_space_is_spectral(subject, dims, parity, record, show)
    find = functools.partial(refinement.space_order, subject, dims, parity, p)
    deep = main or (subject.outside and dims == 1)
    reading, ladder = judge_order(record, subject, "space order", space, find, deep)
    if main:
        record.series("order", "space order", *ladder.curve())
        show.profile("space order", reading.value, reading.uncertainty, _how_far(reading))


def _how_far(reading: Reading) -> str:
    if math.isnan(reading.value):
        return f"no order shows: {reading.state}"
    return f"read down to a relative distance of {reading.distance:.0e} between levels"


@claim("declared-orders")
@subjects(
    Outside(when=lambda declared: declared.space == SPECTRAL, file="test_order_in_space"),
    method=[name for name in METHODS if name not in BY_DIFFERENCES],
    dims=[1, 2, 3],
    parity=PARITIES,
    quick=lambda c: (c.dims, c.parity) == (1, "odd"),
    full=lambda c: c.dims > 1,
)
def test_space_is_spectral(
    subject: Subject, dims: int, parity: str, record: Recorder, show: Recorder
) -> None:
    resolves_exactly(subject, dims, parity, record)
    p = subject.support.power
    if subject.outside and is_main(subject, dims, parity, p):
        ladder = next(refinement.space_ladders(subject, dims, parity, p))
        reading = ladder.climb(None)
        show.series("order", "space order", *ladder.curve())
        if record.rows[-1]["status"] == "pass":
            note = f"spectral: doubling M moves a resolved wave by {record.rows[-1]['value']:.0e}"
            show.profile("space order", math.inf, 0, note)
        else:
            show.profile("space order", reading.value, reading.uncertainty, _how_far(reading))


@claim("declared-orders")
@subjects(
    Outside(keep=lambda c: declared_or_main(c) and c.declared.time != ADAPTIVE),
    method=METHODS,
    dims=[1, 2, 3],
    parity=PARITIES,
    p=POWERS,
    quick=lambda c: c.dims == 1 and c.p in (2, 3),
    full=lambda c: c.dims > 1 and c.p != 2,
)
def test_order_in_time(
    subject: Subject, dims: int, parity: str, p: int, record: Recorder, show: Recorder
) -> None:
    if is_adaptive(subject):
        return test_time_is_adaptive(subject, record, show)
    main = is_main(subject, dims, parity, p)
    find = functools.partial(refinement.time_order, subject, dims, parity, p)
    deep = main or (subject.outside and is_main(subject, dims, parity, subject.support.power))
    reading, ladder = judge_order(record, subject, "time order", subject.declared.time, find, deep)
    if main:
        record.series("order", "time order", *ladder.curve())
        show.profile("time order", reading.value, reading.uncertainty, _how_far(reading))


@claim("declared-orders")
@subjects(Outside(when=lambda declared: declared.time == ADAPTIVE, file="test_order_in_time"))
def test_time_is_adaptive(subject: Subject, record: Recorder, show: Recorder) -> None:
    """τ only spaces the output, so even a large one must do."""
    support = subject.support
    ladder = refinement.time_ladder(subject, 1, support.parities[0], support.power, order=2)
    ladder.climb(None)
    change = max(ladder.distances[:3])
    record.round_off("change of the result with τ", change, ADAPTIVE_ERROR)
    show.series("order", "time order", *ladder.curve())
    show.profile("time order", math.nan, math.nan, f"adaptive: τ moves the result by {change:.0e}")


@claim("declared-orders")
@subjects(
    Outside(when=lambda declared: declared.space != SPECTRAL),
    method=BY_DIFFERENCES,
    parity=PARITIES,
    quick=False,
)
def test_no_point_converges_more_slowly(subject: Subject, parity: str, record: Recorder) -> None:
    space = subject.declared.space
    (coarse, fine), (before, after) = refinement.roughness(subject, parity)
    order = space - STEADY if isinstance(space, int) else STEADY
    bound = max(before * (coarse / fine) ** order, SPECTRAL_GAP * tolerance(subject))
    record.round_off("largest spike in the result", after, bound)
    if after > bound:
        record.explain(f"it is {before:.3g} at M = {coarse}; look at the points next to the ends")


def converges(
    record: Recorder,
    method: str,
    error: Callable[[int, float, int], float],
    sizes: tuple[int, ...],
    resolved: int,
    frequency: float = 1.0,
) -> None:
    """Refine h with τ; a spectral method gets ``resolved`` points, and τ alone is refined."""
    space, time = nkge.METHODS[method].space_order, nkge.METHODS[method].time_order
    if space:
        record_order(
            record,
            "order of the error in h",
            *probes.joint_ladder(error, space, time, sizes),
            space,
        )
    else:
        counts = [12, 16, 20]
        taus = [refinement.coarsest_step(time) / frequency * counts[0] / count for count in counts]
        errors = [error(resolved, tau, count) for tau, count in zip(taus, counts, strict=True)]
        record_order(record, "order of the error in τ", taus, errors, time)


@claim("declared-orders")
@cases(
    method=METHODS,
    wave=exact.WAVES,
    dims=[1, 2, 3],
    # A spectral method may be exact on a linear mode, and Duffing's oscillator has no space error.
    keep=lambda c: (
        (c.dims == 1 or c.wave == "cn") and (c.wave != "linear" or c.method in BY_DIFFERENCES)
    ),
    quick=lambda c: c.dims == 1,
    seconds=lambda c: 2 * (c.dims == 3),
)
def test_convergence_to_exact_solutions(
    method: str, wave: str, dims: int, record: Recorder
) -> None:
    truth = exact.WAVES[wave](dims)
    run = solver(method, extra={"nonlinearity": truth.coefficient})

    def error(size: int, tau: float, steps: int) -> float:
        shape = [round(size * factor) for factor in ASPECT[:dims]]
        (u,) = run(Call(*truth.on(shape), truth.box, 1.0, truth.p, tau, [steps]))
        return grid.error_norm(u - truth.on(shape, tau * steps)[0], truth.box)

    if wave == "soliton":
        converges(record, method, error, (240, 360, 480), resolved=512)
    elif (
        wave == "duffing"
    ):  # All of its error is in time, where the next term is only one order up.
        converges(record, method, error, (128, 192, 256), 4, truth.omega)
    else:
        sizes = (24, 36, 48) if dims < 3 else (16, 24, 32)
        converges(record, method, error, sizes, 48, truth.omega)


@functools.cache
def manufactured(dims: int, p: int) -> "Manufactured":
    from nkge_verify.oracles.symbolic import Manufactured  # SymPy would slow every `check`.

    return Manufactured(dims, p, EPS**p)


@claim("declared-orders")
@cases(
    method=METHODS,
    dims=[1, 2, 3],
    p=POWERS,
    quick=lambda c: (c.dims, c.p) == (1, 4),
    seconds=lambda c: 1 * (c.dims == 3),
)
def test_convergence_to_manufactured_solutions(
    method: str, dims: int, p: int, record: Recorder
) -> None:
    truth = manufactured(dims, p)
    run = solver(method, extra={"forcing": truth.forcing})

    def error(size: int, tau: float, steps: int) -> float:
        x = grid.mesh(truth.box, [round(size * factor) for factor in ASPECT[:dims]])
        (u,) = run(
            Call(truth.solution(*x, 0.0), truth.velocity(*x, 0.0), truth.box, EPS, p, tau, [steps])
        )
        return grid.error_norm(u - truth.solution(*x, tau * steps), truth.box)

    converges(record, method, error, (16, 24, 32), resolved=8)
