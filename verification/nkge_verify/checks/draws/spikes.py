"""A forcing steers the field to the stability limit at one level, and straight back."""

import itertools
from dataclasses import replace

from nkge_verify.checks.draws.calls import Data, SolveCall
from nkge_verify.checks.draws.picking import Pick
from nkge_verify.checks.draws.trial import Trial
from nkge_verify.oracles import reference as model


def draw_spikes(pick: Pick) -> list[Trial]:
    """Of either sign, just past the limit or just short of it, with few levels kept or many."""
    ways = itertools.product([1, -1], [1.02, 0.98], [False, True])
    calls = [_spike(pick, sign * share, filmed) for sign, share, filmed in ways]
    # The first and the last level count though they are not kept.
    call = _spike(pick, pick.one_of([1.02, -1.02]), filmed=False)
    assert call.kept
    calls += [replace(call, steps=round(call.kept[0] * call.steps), kept=(0,)), _retreat(pick)]
    return [call.trial() for call in calls]


def _retreat(pick: Pick) -> SolveCall:
    """A uniform field starts past the limit, and its one step halves it."""
    tau = pick.log(0.1, 0.5)
    peak = pick.one_of([1.02, -1.02]) * (1 + 4 / tau**2) ** 0.5
    speed = -peak / (2 * tau) + tau / 2 * (peak + peak**3)
    phi, gamma = (Data(repr(value), "number") for value in (peak, speed))
    return SolveCall(((0.0, 1.0),), (pick.one_of([5, 17]),), tau, 1, phi, gamma, kept=(1,))


def _spike(pick: Pick, height: float, filmed: bool) -> SolveCall:
    """The cells are so wide that each point obeys (2.4) without its Laplacian."""
    tau, level, steps = pick.log(0.1, 0.5), pick.integer(2, 3), 5
    problem = {"p": pick.one_of([2, 4]), "eps": 0.5, "form": pick.one_of(model.FORMS)}
    shape = (pick.integer(16, 24),) if filmed else pick.one_of([(17,), (5,), (4, 3)])
    box = ((0.0, 1e6),) * len(shape)
    known = model.Problem(0, 0, box, **problem)  # type: ignore[arg-type]
    peak = height * ((1 + 4 / tau**2) / known.coefficient) ** (1 / known.p)
    u, n = f"({peak!r} * cos(pi * x / 1e6) ** 2)", f"round(t / {tau * known.time_scale!r})"
    at_the_level = f"{known.coefficient!r} * {u} ** {known.p + 1} - {2 / tau**2!r} * {u}"
    beside_it = f"{1 / tau**2 + 1 / 2!r} * {u}"
    force = f"({at_the_level}) * ({n} == {level}) + {beside_it} * (abs({n} - {level}) == 1)"
    return SolveCall(
        box=box,
        shape=shape,
        tau=tau * known.time_scale,
        steps=steps,
        phi=Data("0", "number"),
        gamma=Data(f"{0.001 * peak:.2g}", "number"),
        forcing=Data(f"{known.field_scale} * ({force})"),
        kept=tuple(j / 41 for j in range(42)) if filmed else (level / steps,),
        problem=problem,
    )
