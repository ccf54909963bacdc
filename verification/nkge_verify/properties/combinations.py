"""Every combination of the options that meet in a difference scheme's first steps.

A random example seldom has four or five particular options at once, so these are enumerated.
"""

import itertools
from dataclasses import replace
from typing import Any

from nkge_verify.oracles import reference
from nkge_verify.properties import inputs
from nkge_verify.properties.calls import Call
from nkge_verify.properties.cases import Field, Forcing, Shape, SolveCase, Wave
from nkge_verify.properties.hard_cases import plain_case

EQUATIONS: list[dict[str, Any]] = [
    {"form": "small-data", "eps": 0.5},
    {"form": "oscillatory", "eps": 0.8},
    {"potential": "0.2*u + 1.3*u**2 - 0.4*u**3 + 0.3*u**4", "speed": 0.7},
]


def all_combinations(method: str, shape: Shape) -> list[SolveCase]:
    plain = plain_case(method, shape, steps=2)
    field = Field((Wave(0.3, (1,) * len(shape), 2),))
    moving = Call(inputs.oscillating, field.function(((0, 7),) * len(shape)), 2, 1)
    boundaries: list[dict[str, Any]] = [{"boundary": name} for name in reference.BOUNDARIES]
    boundaries += [{"boundary": "dirichlet", "boundary_values": each} for each in (0.2, moving)]
    starts = [("compact", None), *itertools.product(["taylor", "bounded"], [None, field])]
    forcings = [None, Forcing(field, rate=0.5)]
    choices = itertools.product(EQUATIONS, boundaries, starts, forcings, reference.LAPLACIANS)
    return [
        replace(
            plain,
            problem=equation | boundary,
            options={"start": start, "laplacian": laplacian, "velocity": True},
            phi_laplacian=phi_laplacian,
            forcing=forcing,
        )
        for equation, boundary, (start, phi_laplacian), forcing, laplacian in choices
    ]
