"""Walls act as mirrors. That tests them on grids which the reference implementation cannot afford."""

from dataclasses import replace

from nkge_verify.properties import inputs
from nkge_verify.properties.agreement import Inconclusive, assert_equivalent
from nkge_verify.properties.calls import Call
from nkge_verify.properties.cases import SolveCase
from nkge_verify.properties.hard_cases import plain_case
from nkge_verify.properties.strategies import Method

#: The sign with which each kind of wall reflects the field.
SIGNS = {"neumann": 1, "dirichlet": -1}
#: Each grid is large enough that a periodic one would be cut into windows or slabs.
GRIDS = [
    ((138_241,), ("neumann",)),
    ((138_241,), ("dirichlet",)),
    ((301, 226), ("dirichlet", "neumann")),
]


def large_walled_cases(method: Method) -> dict[str, SolveCase]:
    cases = {}
    for shape, boundary in GRIDS:
        if len(shape) in method.dimensions and set(boundary) <= set(method.boundaries):
            signs = [SIGNS[name] for name in boundary]
            steps = 1 if method.name == "splitting" else 3  # Its steps have eleven stages each.
            cases[f"{boundary} on {shape}"] = replace(
                plain_case(method.name, shape, steps),
                phi=Call(inputs.noise_within_walls, shape, signs, 0.4, seed=0),
                gamma=Call(inputs.noise_within_walls, shape, signs, 0.2, seed=1),
                problem={"boundary": boundary},
            )
    return cases


def assert_walls_are_mirrors(case: SolveCase) -> float:
    """The solution is part of the periodic one whose data is reflected in the walls."""
    if not case.walls:  # After a failure, the case is tried without each of its options.
        raise Inconclusive
    signs = [SIGNS[name] for name in case.boundaries]
    periodic = replace(
        case,
        domain=tuple((a, 2 * b - a) for a, b in case.domain),
        shape=tuple(2 * (count - 1) for count in case.shape),
        phi=Call(inputs.mirrored, case.phi, signs),
        gamma=Call(inputs.mirrored, case.gamma, signs),
        problem={},
    )
    expected = Call(inputs.between_the_walls, solution=periodic.call(), shape=case.shape)
    return assert_equivalent(case.call(), expected, lambda seed: case.perturbed(seed).call())
