"""Runs of very many steps: round-off grows as theory allows, and memory does not grow.

README.md defines gate, check, claim and tier under "Terms".
"""

import nkge
from nkge_verify.core.marks import cases, claim
from nkge_verify.oracles import reference
from nkge_verify.properties import inputs, scenarios
from nkge_verify.properties.agreement import assert_passes
from nkge_verify.properties.calls import Call
from nkge_verify.properties.harness import ForAll
from nkge_verify.properties.strategies import Method

MILLION = 2**20
# A method whose time loop runs in Python takes about a second for this many steps. Such a method runs
# `MILLION` steps only in the full tier.
FEW = 2**13
# Well above the least size for the 1D kernel. Through NumPy, a million steps would take minutes.
LINE = (32,)
SHAPES = [LINE, (4, 6), (2, 3, 4)]
CONSERVING = [name for name, method in nkge.METHODS.items() if method.conserves_energy]


def smallest_shape(method: str) -> tuple[int, ...]:
    return Method.named(method).among(SHAPES)[0]


@claim("round-off")
@cases(
    method=CONSERVING,
    steps=[FEW, MILLION],
    full=lambda c: c.steps == MILLION and c.method not in reference.SCHEMES,
    seconds=lambda c: 2 if c.steps == FEW or c.method in reference.SCHEMES else 200,
)
def test_energy_drift_is_a_random_walk(method: str, steps: int, for_all: ForAll) -> None:
    shapes = Method.named(method).among(SHAPES)[:2] if steps == FEW else [smallest_shape(method)]
    # An iteration that stops too early makes the energy drift steadily. The error that it leaves
    # depends on τ, so the 1D grid is run with two values of τ.
    calls = [
        Call(scenarios.energy_drift_is_a_random_walk, method, shape, steps, tau, amplitude=1)
        for shape in shapes
        for tau in ((0.02, 0.1) if shape == LINE else (0.1,))
    ]
    for_all.listed(calls, assert_passes)


@claim("round-off")
@cases(
    method=nkge.METHODS,
    forced=[False, True],
    steps=[FEW, MILLION],
    keep=lambda c: Method.named(c.method).takes_forcing or not c.forced,
    quick=lambda c: c.method in reference.SCHEMES and (c.steps == FEW or not c.forced),
    full=lambda c: c.steps == MILLION and c.method not in reference.SCHEMES,
    seconds=lambda c: 3 if c.steps == FEW or c.method in reference.SCHEMES else 400,
)
def test_tiny_steps_keep_their_digits(
    method: str, forced: bool, steps: int, for_all: ForAll
) -> None:
    # Round-off grows as steps^growth_exponent. The difference schemes add increments, whose rounding
    # errors are random and add up as √steps. Another method may multiply by a rounded cos(ωτ), which
    # commits the same error in every step.
    growth_exponent = 0.5 if method in reference.SCHEMES else 1
    call = Call(
        scenarios.tiny_steps_keep_their_digits,
        method,
        smallest_shape(method),
        steps,
        forced,
        growth_exponent,
    )
    for_all.listed([call], assert_passes)


@claim("round-off")
@cases(
    method=reference.SCHEMES,
    steps=[MILLION // 16, MILLION],
    quick=lambda c: c.steps < MILLION,
    seconds=3,
)
def test_forced_oscillation_keeps_its_phase(method: str, steps: int, for_all: ForAll) -> None:
    for_all.listed(
        [Call(scenarios.forced_oscillation_keeps_its_phase, method, steps)], assert_passes
    )


@claim("contracts")
@cases(method=nkge.METHODS, seconds=1)
def test_memory_does_not_grow_with_the_steps(method: str, for_all: ForAll) -> None:
    declared = Method.named(method)
    forcing = Call(inputs.oscillating, Call(inputs.returning, 0.1), 1, 0)
    forcings = [None, forcing] if declared.takes_forcing else [None]
    steps = 4 if method == "splitting" else 8  # A splitting step has eleven costly stages.
    # A field takes 32 KiB, so leaking one in each step would exceed the allowed growth. The low
    # thresholds let chunks of steps and tables of the forcing reach their full size in the short run.
    tuning = {"chunk_steps": 3, "batch_values": 256}
    calls = [
        Call(scenarios.memory_is_flat, method, shape, steps, each, tuning=tuning)
        for shape in declared.among([(4096,), (64, 64), (16, 16, 16)])[:2]
        for each in forcings
    ]
    if method in reference.SCHEMES:  # The 1D kernel is fast enough to show a few bytes a step.
        calls.append(Call(scenarios.memory_is_flat, method, (64,), 2**12, forcing))
        calls.append(Call(scenarios.memory_is_flat, method, LINE, 2**14, None))
    for_all.listed(calls, assert_passes)


@claim("contracts")
@cases(method=nkge.METHODS)
def test_counts_past_two_billion(method: str, for_all: ForAll) -> None:
    calls = [
        Call(scenarios.counts_past_two_billion, method, shape, steps, tuning={"chunk_steps": 4})
        for shape in Method.named(method).among(SHAPES)
        for steps in (2**31 + 5, 2**32 + 5, 10**11)
    ]
    for_all.listed(calls, assert_passes)
