"""A subject returns the levels that it was asked for, of the problem that it was given.

A level is the solution uⁿ at the time n·τ. The word subject is defined in README.md under "Terms".
"""

from dataclasses import replace

import numpy as np

from nkge_verify.checks.common import METHODS, PARITIES, takes_dims
from nkge_verify.checks.sweeps import subjects
from nkge_verify.core.marks import claim
from nkge_verify.core.recorder import Recorder
from nkge_verify.measure.traits import tolerance
from nkge_verify.measure.truth import true_solution
from nkge_verify.oracles import data
from nkge_verify.oracles.grid import Array, mismatch
from nkge_verify.subjects.contract import Call
from nkge_verify.subjects.subject import Subject

# How far a level may lie from the true one, as a fraction of the change of u in one step. Over a few
# tiny steps any scheme's error is far smaller, while a level that is half a step off gives 0.5.
OFFSET_IN_STEPS = 0.25
# A solver may restart, or interpolate, at each saved level. Saving levels may therefore change them
# by this many times the solver's own error in time.
RESTART_ALLOWANCE = 10
# The relative error allowed in the change of the result when one parameter changes. A solver that
# ignored the new parameter would have the error 1.
PARAMETER_RESPONSE_ERROR = 0.25
# The relative error allowed in the change of the result when φ changes by a tiny amount. A solver
# that lost the change to rounding would have the error 1.
TINY_RESPONSE_ERROR = 0.5


def plain_call(subject: Subject, shape: tuple[int, ...], tau: float, save: list[int]) -> Call:
    support = subject.support
    box = support.box(len(shape))
    return Call(*data.smooth(box, shape), box, 0.8, support.power, tau * support.pace(), save)


def reference(subject: Subject, call: Call) -> Array:
    times = [n * call.tau for n in call.save]
    start = call.phi, call.gamma
    return true_solution(subject, start, call.domain, call.eps, call.p, times, tolerance=1e-10)


@claim("saved-levels")
@subjects(
    method=METHODS,
    dims=[1, 2, 3],
    parity=PARITIES,
    keep=lambda c: takes_dims(c) and c.parity == PARITIES[c.dims % 2],
    quick=lambda c: (c.method, c.dims) == ("semi-implicit", 1),
    full=lambda c: c.dims == 3,
)
def test_saved_levels_are_at_their_times(
    subject: Subject, dims: int, parity: str, record: Recorder
) -> None:
    shape = subject.support.shape(dims, parity, {1: 32, 2: 16, 3: 12}[dims])
    call = plain_call(subject, shape, 1e-3, [0, 1, 2, 3, 5, 11, 12, 19])
    levels = subject(call)
    truth = reference(subject, call)
    change_per_step = np.abs(truth[1] - truth[0]).max()
    record.round_off(
        "distance of level 0 from φ", mismatch(levels[0], call.phi), tolerance(subject)
    )
    # Run again without the first levels, since a solver may treat a saved level 0 as a special case.
    late = subject(replace(call, save=call.save[3:]))
    offsets = (
        np.abs([*(levels - truth), *(late - truth[3:])]).reshape(-1, call.phi.size).max(axis=1)
    )
    record.round_off(
        "distance from the true levels, in steps", offsets.max() / change_per_step, OFFSET_IN_STEPS
    )
    if offsets.max() > OFFSET_IN_STEPS * change_per_step:
        listed = zip([*call.save, *call.save[3:]], offsets, strict=True)
        wrong = sorted({n for n, offset in listed if offset > OFFSET_IN_STEPS * change_per_step})
        record.explain(f"of the saved levels {call.save}, these are not at n·τ: {wrong}")


@claim("saved-levels")
@subjects(method=METHODS, quick=False)
def test_saving_levels_does_not_change_them(subject: Subject, record: Recorder) -> None:
    call = plain_call(subject, (subject.support.size(24),), 0.01, [3, 10, 11, 37, 64])
    alone = [subject(replace(call, save=[n]))[0] for n in call.save]
    halved = subject(replace(call, tau=call.tau / 2, save=[2 * call.save[-1]]))[0]
    bound = RESTART_ALLOWANCE * mismatch(halved, alone[-1]) + tolerance(subject)
    record.round_off(
        "distance from runs that save one level", mismatch(subject(call), alone), bound
    )


@claim("saved-levels")
@subjects(method=METHODS, quick=False)
def test_calls_do_not_affect_each_other(subject: Subject, record: Recorder) -> None:
    """A solver must not reuse what it cached in one call for a call that differs in one parameter."""
    support = subject.support
    base = plain_call(subject, (support.size(58),), 0.004, [60])
    others = {
        "ε": replace(base, eps=0.5),
        "p": replace(base, p=support.powers[-1]),
        "τ": replace(base, tau=base.tau / 2),
        "the domain": replace(base, domain=support.box(1, scale=2)),
    }
    if subject.declared.potential:  # The solver's own potential need not depend on ε or p.
        del others["ε"], others["p"]
    first = subject(base)
    truth = reference(subject, base)
    for name, other in others.items():
        if (other.eps, other.p, other.tau, other.domain) != (
            base.eps,
            base.p,
            base.tau,
            base.domain,
        ):
            # Compare the change in the result with the change in the true solution. The scheme's own
            # error is nearly the same in both runs, and mostly cancels in that change.
            error = mismatch(subject(other) - first, reference(subject, other) - truth)
            record.round_off(f"error of the response to {name}", error, PARAMETER_RESPONSE_ERROR)
    record.round_off(
        "change of a repeated call", mismatch(subject(base), first), tolerance(subject)
    )


@claim("saved-levels")
@subjects(method=METHODS, quick=False)
def test_precision_is_double(subject: Subject, record: Recorder) -> None:
    """The response to a tiny change of φ must be in proportion to the response to a larger change.

    In single precision the tiny change is either lost, or is blown up to a whole rounding error.
    """
    call = plain_call(subject, (subject.support.size(24),), 0.01, [20])
    plain = subject(call)

    def response(relative_change: float) -> Array:
        return (
            subject(replace(call, phi=call.phi * (1 + relative_change))) - plain
        ) / relative_change

    tiny = tolerance(subject)
    record.round_off(
        "error of the response to a tiny change",
        mismatch(response(tiny), response(1e-3)),
        TINY_RESPONSE_ERROR,
    )
    if record.last_failed:
        record.explain(
            f"scaling φ by 1 + {tiny:.0e} is lost; compute and print in double precision"
        )
