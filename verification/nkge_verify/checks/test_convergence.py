"""Checks that every subject converges at the orders that it declares.

No method is named in this file. The words subject, baseline, oracle and profile are defined in
README.md under "Terms".
"""

import functools
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import nkge
from nkge_verify.checks.common import METHODS, PARITIES, POWERS, solver, takes_dims
from nkge_verify.checks.profiling import profiling
from nkge_verify.checks.sweeps import Outside, one_power_in_boxes, subjects
from nkge_verify.core.marks import cases, claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.core.tolerances import ORDER_BAND
from nkge_verify.measure import probes, refinement
from nkge_verify.measure.orders import DECADE, record_order
from nkge_verify.measure.refinement import EPS, Found
from nkge_verify.measure.sequences import LOWEST_ORDER, WIDE_BAND, ObservedOrder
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
# The numbers of points on the three axes are these multiples of one size, so that the axes differ.
ASPECT = (1.0, 1.25, 0.75)
# If the results on two meshes are closer than this, a change in rounding alone can move the observed
# order by more than the baseline allows.
REPEATABLE = 1e-8
# nkge's schemes are also compared with dense matrices, but an outside solver in general is not. Its
# order is therefore followed further: until the step has fallen by this factor, or noise takes over.
OUTSIDE_REFINEMENT_FACTOR = 25


def is_main(subject: Subject, dims: int, parity: str, p: int) -> bool:
    """Is this the main case, from which the profile and the plots are taken?"""
    return (dims, parity, p) == (1, subject.support.parities[0], subject.support.power)


def declared_or_main(case: Any) -> bool:
    """Should an outside solver run this case?

    If the solver declares no order in space, only the main case runs, to fill in the profile. Whether
    such a solver converges is then decided by test_limit.py.
    """
    support = case.declared.support
    if case.declared.space is None:
        return (case.dims, case.parity, case.p) == (1, support.parities[0], support.power)
    return one_power_in_boxes(case)


def record_observed_order(
    record: Recorder, subject: Subject, quantity: str, expected: Any, found: Found
) -> None:
    """The order must be ``expected``; if that is None, the results must converge at all."""
    order, sequence = found
    if expected is None:
        record.at_least(quantity, order.value, LOWEST_ORDER)
    elif order.agrees(expected):
        record.between(quantity, order.value, expected - order.below, expected + order.above)
    else:
        record.near(quantity, order.value, expected, ORDER_BAND)
    record.allow_for_rounding(order.distance, sequence.steps[-2] / sequence.steps[-1])
    if subject.outside and order.distance < REPEATABLE:
        record.exempt_from_baseline()
    if order.agrees(expected):
        return
    detail = "distances " + ", ".join(f"{distance:.3g}" for distance in sequence.distances)
    if math.isnan(order.value) and max(sequence.distances) < REPEATABLE:
        word = SPECTRAL if quantity.startswith("space") else ADAPTIVE
        detail = f"refining changes nothing: {detail}; is it {word}?"
    if order.agrees(None):
        record.explain(detail)
    else:
        record.reject(order.state, detail)


def judge_order(
    record: Recorder,
    subject: Subject,
    quantity: str,
    expected: Any,
    find: Callable[[float], Found],
    deep: bool,
) -> Found:
    """Record the order where it first settles. ``find(span)`` refines by at least the factor ``span``.

    If ``deep``, also record it on finer meshes, where a small term of lower order has come through.
    """
    found = find(DECADE if expected is None else 1)
    record_observed_order(record, subject, quantity, expected, found)
    if deep and expected is not None and found.order.agrees(expected):
        span = OUTSIDE_REFINEMENT_FACTOR if subject.outside else DECADE
        found = Found(found.sequence.observe(expected, span), found.sequence)
        # The cause may be an error term in both h and τ, which `find` can remove.
        if not found.order.agrees(expected):
            found = find(span)
        record_observed_order(record, subject, f"{quantity} on finer levels", expected, found)
        # The finest meshes may reach round-off, which makes this order unrepeatable.
        record.exempt_from_baseline()
    return found


def show_order(show: Recorder, quantity: str, order: ObservedOrder) -> None:
    if math.isnan(order.value):
        show.not_measurable(quantity, f"no order shows ({order.state})")
    else:
        note = f"observed down to a relative distance of {order.distance:.0e} between meshes"
        show.profile(quantity, order.value, order.uncertainty, note)


@claim("declared-orders")
@subjects(
    Outside(keep=lambda c: declared_or_main(c) and c.declared.space != SPECTRAL),
    method=BY_DIFFERENCES,
    dims=[1, 2, 3],
    parity=PARITIES,
    keep=takes_dims,
    p=POWERS,
    quick=lambda c: (c.p == 2 and c.dims < 3) or (c.p == 3 and c.dims == 1),
    full=lambda c: c.dims > 1 and c.p != 2,
)
def test_order_in_space(
    subject: Subject, dims: int, parity: str, p: int, record: Recorder, show: Recorder
) -> None:
    main = is_main(subject, dims, parity, p)
    if is_spectral(subject):
        return test_space_is_spectral(subject, dims, parity, record, show)
    find = functools.partial(refinement.space_order, subject, dims, parity, p)
    deep = main or (subject.outside and dims == 1)
    found = judge_order(record, subject, "space order", subject.declared.space, find, deep)
    if main:
        record.series("order", "space order", *found.sequence.curve())
        show_order(show, "space order", found.order)


@claim("declared-orders")
@subjects(
    Outside(when=lambda declared: declared.space == SPECTRAL, file="test_order_in_space"),
    method=[name for name in METHODS if name not in BY_DIFFERENCES],
    dims=[1, 2, 3],
    parity=PARITIES,
    keep=takes_dims,
    quick=lambda c: (c.dims, c.parity) == (1, "odd"),
    full=lambda c: c.dims > 1,
)
def test_space_is_spectral(
    subject: Subject, dims: int, parity: str, record: Recorder, show: Recorder
) -> None:
    p = subject.support.power
    gap = resolution_gap(subject, dims, parity)
    record.round_off("change of a resolved wave with M", gap, SPECTRAL_GAP * tolerance(subject))
    spectral = not record.last_failed
    if not spectral:
        seen = refinement.space_order(subject, dims, parity, p).order.value
        record.explain(f"a spectral method has that wave exactly; the order in space is {seen:.1f}")
    if not (subject.outside and is_main(subject, dims, parity, p)):
        return
    if spectral:
        note = f"spectral: doubling M moves a resolved wave by {gap:.0e}"
        show.profile("space order", math.inf, 0, note)
    with profiling(show, "space order"):
        sequence = refinement.SpaceRefinement(subject, dims, parity, p).at_fixed_tau()
        order = sequence.observe(None)
        show.series("order", "space order", *sequence.curve())
        if not spectral:
            show_order(show, "space order", order)


@claim("declared-orders")
@subjects(
    Outside(keep=lambda c: declared_or_main(c) and c.declared.time != ADAPTIVE),
    method=METHODS,
    dims=[1, 2, 3],
    parity=PARITIES,
    keep=takes_dims,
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
    found = judge_order(record, subject, "time order", subject.declared.time, find, deep)
    if main:
        record.series("order", "time order", *found.sequence.curve())
        show_order(show, "time order", found.order)


@claim("declared-orders")
@subjects(Outside(when=lambda declared: declared.time == ADAPTIVE, file="test_order_in_time"))
def test_time_is_adaptive(subject: Subject, record: Recorder, show: Recorder) -> None:
    """An adaptive solver uses τ only to space its output, so even a large τ must be accurate."""
    support = subject.support
    sequence = refinement.time_sequence(subject, 1, support.parities[0], support.power, order=2)
    sequence.observe(None)
    change = max(sequence.distances[:3])
    record.round_off("change of the result with τ", change, ADAPTIVE_ERROR)
    show.series("order", "time order", *sequence.curve())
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
    (coarse_M, fine_M), (coarse_spike, fine_spike) = refinement.roughness(subject, parity)
    order = space - WIDE_BAND if isinstance(space, int) else LOWEST_ORDER
    bound = max(coarse_spike * (coarse_M / fine_M) ** order, SPECTRAL_GAP * tolerance(subject))
    record.round_off("largest spike in the result", fine_spike, bound)
    if fine_spike > bound:
        record.explain(
            f"it is {coarse_spike:.3g} at M = {coarse_M}; look at the points next to the ends"
        )


def converges(
    record: Recorder,
    method: str,
    error: Callable[[int, float, int], float],
    sizes: tuple[int, ...],
    resolved: int,
    frequency: float = 1.0,
) -> None:
    """Record the order at which ``error(M, τ, steps)`` falls, and require the method's declared order.

    A difference method takes each M in ``sizes``, and τ is refined together with h. A spectral method
    keeps M = ``resolved``, and τ alone is refined, from a step that is scaled to the solution's
    ``frequency``.
    """
    space = nkge.METHODS[method].space_order
    time = nkge.METHODS[method].time_order
    if space:
        record_order(
            record,
            "order of the error in h",
            *probes.joint_refinement(error, space, time, sizes),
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
        takes_dims(c)
        and (c.dims == 1 or c.wave == "cn")
        and (c.wave != "linear" or c.method in BY_DIFFERENCES)
    ),
    quick=lambda c: c.dims == 1,
    seconds=lambda c: 2 if c.dims == 3 else 0,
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
    elif wave == "duffing":
        # This solution is constant in space, so all of the error comes from τ. The next term of that
        # error is only one order higher, and needs these fine meshes to fade.
        converges(record, method, error, (128, 192, 256), resolved=4, frequency=truth.omega)
    else:
        sizes = (24, 36, 48) if dims < 3 else (16, 24, 32)
        converges(record, method, error, sizes, resolved=48, frequency=truth.omega)


@functools.cache
def manufactured(dims: int, p: int) -> "Manufactured":
    from nkge_verify.oracles.symbolic import Manufactured  # SymPy would slow every `check`.

    return Manufactured(dims, p, EPS**p)


@claim("declared-orders")
@cases(
    method=METHODS,
    dims=[1, 2, 3],
    p=POWERS,
    keep=lambda c: takes_dims(c) and nkge.METHODS[c.method].takes_forcing,
    quick=lambda c: (c.dims, c.p) == (1, 4),
    seconds=lambda c: 1 if c.dims == 3 else 0,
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
