"""The arguments of one call of `solve`, drawn within a regime: every option, crossed."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from nkge_verify.checks.draws.calls import SPELLINGS, Data, SolveCall
from nkge_verify.checks.draws.picking import Pick
from nkge_verify.checks.draws.regimes import DIGITS, HIGHEST_POWER, Regime
from nkge_verify.checks.draws.waves import Waves
from nkge_verify.oracles import reference as model


def draw_call(pick: Pick, method: str, regime: Regime, shape: tuple[int, ...] = ()) -> SolveCall:
    if regime.counts:
        shapes = itertools.product(regime.counts, repeat=pick.one_of(regime.dims))
        shape = pick.one_of([s for s in shapes if regime.size[0] <= math.prod(s) <= regime.size[1]])
    shape = pick.one_of(regime.shapes or [shape])
    shape = shape or draw_shape(pick, pick.one_of(regime.dims), regime.size, regime.rounded)
    shape = tuple(map(_smooth, shape)) if regime.smooth else shape
    tau = pick.log(*regime.tau, simplest=0.1)
    box = _box(pick, shape, tau, regime)
    if regime.balanced:
        shape = (pick.count(16, 50), *shape[1:])
        h = math.sqrt(6 / (1 / tau**2 + 1 / 2)) * (1 + pick.one_of([0, 1e-9, -1e-9, 2e-3, -2e-3]))
        box = ((0, shape[0] * h), *box[1:])
    problem, amplitude = _equation(pick, tau, regime)
    known = model.Problem(0, 0, box, **problem)
    steps = pick.count(*regime.steps)
    if method == "splitting" and regime.steps[0] >= 12:
        steps = max(4, steps // 10)  # A step has eleven stages.
    waves = Waves(pick, box, shape, tau, amplitude, regime.styles, regime.spoilt)

    options: dict[str, Any] = (
        {} if method == "semi-implicit" and pick.chance(0.5) else {"method": method}
    )
    if method in model.SCHEMES:
        options |= _some(pick, laplacian=model.LAPLACIANS, start=model.STARTS)
    options |= _some(pick, backend=regime.backends)
    if pick.chance(0.2):
        options["workers"] = pick.one_of([1, 2, 3])
    call = SolveCall(
        box=box,
        shape=shape,
        tau=float(f"{tau * known.time_scale:.3g}"),
        steps=steps - pick.one_of([0] * 7 + [0.3, 0.7, 1e-8, 1 - 1e-8 if steps > 1 else 0.9]),
        phi=waves.data(),
        gamma=waves.data(size=1 / max(1, tau) / max(1, known.p / 4)),
        kept=_kept(pick, steps, pick.chance(regime.filmed), regime.gaps),
        problem=problem,
        options=options,
        spelling=pick.one_of(("tuple", "tuple", *SPELLINGS)),
        progress=pick.chance(0.2),
    )
    if regime.balanced:
        call = replace(call, steps=steps, phi=Data("0", "array", float(f"{amplitude / 9:.2g}")))
    if regime.swinging:
        sway = f"{0.1 * amplitude * known.field_scale:.2g} * cos(t / {call.tau})"
        phi = Data(f"{amplitude:.2g} + {waves.formula(0.05 * amplitude)}")
        return replace(call, phi=phi, forcing=Data(sway), kept=None)
    if regime.resting:
        push = f"({waves.formula(amplitude * known.field_scale / tau**2)}) * (t > {call.tau / 2})"
        return replace(call, phi=Data("0", "number"), gamma=Data("0", "number"), forcing=Data(push))
    if regime.thin:
        axis, shrunk = pick.integer(0, len(box) - 1), pick.log(1e-14, 1e-3)
        box = tuple((0, (b - a) * shrunk ** (i == axis)) for i, (a, b) in enumerate(box))
        noise = Data("0", "array", float(f"{amplitude:.2g}"))
        return replace(call, box=box, phi=Data("0", "number"), gamma=noise)
    if not regime.displaced:
        return replace(call, phi=Data("0", "number"), gamma=waves.data(size=1 / tau))
    if pick.chance(0.3):  # Any values will do, and others than Δφ show that they are used.
        call = replace(call, phi_laplacian=waves.data(size=1 / max(1, tau**2), periodic=True))
    if pick.chance(regime.forced):
        # The forcing moves the field by about its size, unless the run is short.
        time = max(1 - regime.brief, tau, steps * tau / 2)
        size = known.field_scale / time**2 / max(1, known.p / 4)
        call = replace(call, forcing=waves.forcing(size, call.tau, steps))
    return call


def draw_shape(
    pick: Pick, dims: int, size: tuple[int, int], rounded: float = 0.3
) -> tuple[int, ...]:
    """Code paths switch at round sizes, so those and their neighbours get a share of their own."""
    left, counts = pick.count(*size), []
    square = dims > 1 and pick.chance(0.25)
    thin = pick.chance(0.25)  # The last axis drawn gets nearly all the points.
    for remaining in range(dims, 0, -1):
        even = max(2, round(left ** (1 / remaining)))
        m = (
            even
            if square or remaining == 1
            else pick.count(2, min(5 if thin else 3 * even, max(2, left // 2)))
        )
        if pick.chance(rounded):
            unit = 2 ** max(0, int(math.log2(m)) - pick.one_of([0, 0, 1, 1, 3]))
            m = max(2, m // unit * unit + pick.one_of([0, 1, -1]) * pick.chance(1 - 0.8 * rounded))
        counts.append(m)
        left = max(2, left // m)
    turn = pick.integer(0, dims - 1)
    return (counts[0],) * dims if square else (*counts[turn:], *counts[:turn])


def _smooth(count: int) -> int:
    """The next count with no prime factor over 31, and the same remainder in a vector of eight."""
    primes = math.prod([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31])
    return next(m for m in itertools.count(count, 8) if m < 100 or pow(primes, 20, m) == 0)


def _some(pick: Pick, **values: Sequence[Any]) -> dict[str, Any]:
    """Each option with one of its values, or left out."""
    chosen = {name: pick.one_of([None, *options]) for name, options in values.items()}
    return {name: value for name, value in chosen.items() if value is not None}


def _box(pick: Pick, shape: tuple[int, ...], tau: float, regime: Regime) -> tuple[Any, ...]:
    h, box = tau / pick.log(*regime.courant, simplest=0.2), list[tuple[float, float]]()
    alike = pick.one_of(["", "", "", "spacing", "length"])
    for m in shape:
        length = (
            h
            * (shape[0] if alike == "length" else m)
            * (1 if alike else pick.log(1 / regime.aspect, regime.aspect))
        )
        length = float(f"{length:.3g}")
        if pick.chance(0.15) and length > 2:  # Whole numbers, as a user would type them.
            start = pick.integer(-9, 9)
            box.append((start, start + round(length)))
            continue
        anywhere = pick.signed(0.1, 10 ** min(4, regime.scales))
        origin = float(f"{pick.one_of([0, -0.5, anywhere, anywhere]) * length:.4g}")
        box.append((origin, float(f"{origin + length:.9g}")))
    return tuple(box)


def _equation(pick: Pick, tau: float, regime: Regime) -> tuple[dict[str, Any], float]:
    """The arguments of Problem, and an amplitude at which the nonlinear term has its drawn share.

    Scaling the field by A and the coefficient by A^(−p) changes nothing but the units, so every
    amplitude is as well conditioned as 1.
    """
    p = pick.one_of(regime.powers) or pick.count(9, HIGHEST_POWER)
    problem: dict[str, Any] = {} if p == 2 and pick.chance(0.3) else {"p": p}
    problem |= (
        {"form": pick.one_of(regime.forms)} if regime.forms else _some(pick, form=model.FORMS)
    )
    reach = 10 ** min(regime.scales, DIGITS / (p + 2))
    eps = pick.one_of(
        [*[None, 1] * (not regime.forms), *[pick.log(1 / reach, 1, simplest=0.5)] * 6]
    )
    problem |= {} if eps is None else {"eps": eps}
    # A first step of τ > 1 multiplies the data by τ².
    strength = pick.log(*regime.stiffness) / tau**2 / max(1, tau) ** min(2 * p, DIGITS / 2)
    if not pick.chance(regime.given):
        return problem, strength ** (1 / p) / (eps or 1)
    amplitude = pick.one_of([reach, 1 / reach]) if regime.farthest else pick.log(1 / reach, reach)
    coefficient = pick.one_of(regime.signs) * float(f"{strength / amplitude**p:.2g}")
    problem["nonlinearity"] = round(coefficient) if 5 < abs(coefficient) < 1e6 else coefficient
    if regime.scales == DIGITS and "form" not in problem and pick.chance(0.3):
        problem["eps"] = pick.log(1e-300, 1e-30)  # ε^p may underflow, and is then hardly used.
    return problem, amplitude


def _kept(
    pick: Pick, steps: int, filmed: bool, range_of_gaps: tuple[int, int] | None
) -> tuple[float, ...] | None:
    """Times on and between the levels, repeated, with and without the ends."""
    if filmed:  # With an odd number of gaps, no time lies halfway between two levels.
        gaps = pick.count(*range_of_gaps or (20, 3 * steps + 60)) | 1
        first, last = (
            pick.one_of([0, 0, steps // 3, 2 * steps // 3]),
            pick.one_of([steps, steps, steps - steps // 4]),
        )
        return tuple((first + (last - first) * n / gaps) / steps for n in range(gaps + 1))
    kind = pick.one_of(["default", "default", "some", "some", "some", "all"])
    if kind == "default":
        return None
    if kind == "all":
        return tuple(n / steps for n in range(steps + 1))
    levels = [pick.integer(0, steps) for _ in range(pick.count(1, 5))]
    levels += pick.one_of([[steps], [], [0, steps], [levels[0], steps]])
    near = [n + pick.one_of([0, 0, 0.4, -0.4]) for n in levels]
    return tuple(sorted(min(max(n / steps, 0), 1) for n in near))
