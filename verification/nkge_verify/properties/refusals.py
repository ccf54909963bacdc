"""Bad input, one argument at a time, just past each documented limit."""

import math
import re
from collections.abc import Iterator
from math import inf, nan
from typing import Any, NamedTuple

import numpy as np

from nkge_verify.properties import inputs
from nkge_verify.properties.agreement import Mismatch
from nkge_verify.properties.calls import Call
from nkge_verify.properties.cases import Shape
from nkge_verify.properties.outcomes import run
from nkge_verify.properties.scripts import script

SHAPES = ((20,), (6, 4), (3, 4, 5))


class Refusal(NamedTuple):
    """The error must name one of ``arguments``, which are separated by "|"."""

    arguments: str
    call: Call


def assert_refused(refusal: Refusal) -> float:
    """The call raises ValueError or TypeError, and names the argument. The wording is free."""
    outcome = run(refusal.call)
    if outcome.error not in ("ValueError", "TypeError"):
        ending = f"raises {outcome.error}" if outcome.error else "is accepted"
        detail = f"a bad {refusal.arguments} {ending}"
        assertion = "assert isinstance(result, ValueError | TypeError), result"
    elif not re.search(rf"\b({refusal.arguments})\b", outcome.message):
        detail = f"the error does not name {refusal.arguments}: {outcome.message:.120}"
        assertion = f"assert {refusal.arguments.split('|')[0]!r} in str(result), result"
    else:
        return 0.0  # A property returns its error divided by its tolerance. A refusal has none.
    raise Mismatch(detail, script({"result": refusal.call}, assertion, catch=True), "not refused")


def refusals(method: str, shape: Shape) -> list[Refusal]:
    """Return bad calls of `solve`.

    Most must be refused before the first step. They get a ``progress`` callback that raises
    ZeroDivisionError, so that a later refusal shows as the wrong error.
    """
    domain = [(0, 6)] * len(shape)
    problem = Call("Problem", phi=0.5, gamma=0, domain=domain)
    solve = Call("solve", problem=problem, t_end=0.3, points=shape, tau=0.1, method=method)
    return [*_of_problem(solve, shape), *_of_options(solve, shape), *_of_data(solve, shape)]


def _before_any_step(solve: Call, **arguments: Any) -> Call:
    return solve.given(progress=Call(inputs.interrupting), **arguments)


def _with_problem(solve: Call, **arguments: Any) -> Call:
    return solve.given(problem=solve.kwargs["problem"].given(**arguments))


def _one(value: complex, shape: Shape) -> Call:
    """Ones, with this value at the last point."""
    return Call(inputs.with_one, value, math.prod(shape) - 1, shape)


def _of_problem(solve: Call, shape: Shape) -> Iterator[Refusal]:
    others = [(0, 6)] * (len(shape) - 1)
    bad_sides = [(1, 1), (1, 0), (0, inf), (0, 1e-61), (0, 1e61), (0, 1, 2)]
    bad_values: dict[str, list[Any]] = {
        "eps": [0, -0.5, 1 + 1e-9, nan, "0.5", True, 0.5j],
        "p": [0, -1, 2.5, 2.0, True, 1001],
        "form": ["small_data", "Weak", None],
        "nonlinearity": [nan, -inf, 1j, "1"],
        "domain": [*([*others, side] for side in bad_sides), [(0, 1)] * 4, 3],
        "forcing": [1, _one(1, shape), Call(inputs.without_arguments)],
        "gamma": [Call(inputs.without_arguments)],
        "speed": [0, -1, nan, inf, 1e61, "1"],
        "boundary": ["wall", None, ["periodic"] * (len(shape) + 1)],
        "boundary_values": [1, nan, "0"],  # No axis has a Dirichlet wall.
    }
    for name, values in bad_values.items():
        for value in values:
            yield Refusal(name, _before_any_step(_with_problem(solve, **{name: value})))
    for form, eps in [("oscillatory", 1e-31), ("small-data", 1e-61)]:
        yield Refusal("eps", _with_problem(solve, form=form, eps=eps))
    yield Refusal("problem", solve.given(problem=(0, 0, (0, 6))))


def _of_options(solve: Call, shape: Shape) -> Iterator[Refusal]:
    bad_values: dict[str, list[Any]] = {
        "t_end": [0, -1, inf, nan, 1e-61, 2e11, "1"],
        "tau": [0, -0.1, nan, inf, 2e-13, None],
        "points": [1, 0, 8.0, True, (*shape, 4), (*shape[1:], 1), 10**13],
        "method": ["Implicit", "no such method", None],
        "laplacian": ["spectral", ""],
        "start": ["euler", ""],
        "backend": ["compiled", None],
        "workers": [0, 1.5],
        "velocity": ["yes", None],
        "t_eval": [
            *([-1e-9], [0, 0.3 + 1e-9], [0, nan], [0, inf]),
            *([0, 0.21, 0.2], [0.1, 0.3, 0.3, 0.2]),
            *([], [[0, 0.3]], [0, [0.1]], ["0.1"], [1j], [True]),
        ],
    }
    for name, values in bad_values.items():
        for value in values:
            yield Refusal(name, _before_any_step(solve, **{name: value}))
    # nkge's tolerance on output times must be relative, so try very small and very large times.
    for unit in (1e-30, 1e30):
        for times in ([0, 3 + 1e-9], [-1e-9], [2, 2 - 1e-9]):
            scaled = [unit * time for time in times]
            yield Refusal(
                "t_eval", _before_any_step(solve, t_end=3 * unit, tau=unit, t_eval=scaled)
            )
    # These times decrease, but their difference wraps around in uint8 and so looks positive.
    yield Refusal("t_eval", solve.given(t_end=3, t_eval=Call(np.array, [2, 1], "uint8")))


def _of_data(solve: Call, shape: Shape) -> Iterator[Refusal]:
    not_finite = [_one(nan, shape), _one(-inf, shape), inf]
    wrong_shapes = [[m + 1 for m in shape], (*shape[:-1], 1), (1, *shape), shape[1:] or 1]
    if len(shape) > 1:
        wrong_shapes.append(shape[::-1])
    malformed = [_one(1j, shape), 1j, Call(np.ma.masked_equal, _one(2, shape), 2), "cos(x)", None]
    malformed += [Call(np.ones, wrong) for wrong in wrong_shapes]
    for value in [*not_finite, *malformed]:
        function = Call(inputs.returning, value)
        for name, data in [
            ("phi", value),
            ("gamma", value),
            ("phi", function),
            ("forcing", function),
        ]:
            yield Refusal(name, _before_any_step(_with_problem(solve, **{name: data})))
        if value is not None and solve.kwargs["method"] in ("semi-implicit", "implicit"):
            yield Refusal(
                "phi_laplacian", _with_problem(solve, phi_laplacian=value).given(start="taylor")
            )
    for value in malformed:  # A forcing may turn bad at any time.
        forcing = Call(inputs.turning_into, Call(inputs.returning, 0), value, 0.15)
        yield Refusal("forcing", _with_problem(solve, forcing=forcing))


def refusals_of_potentials_and_walls() -> list[Refusal]:
    def solve(method: str = "semi-implicit", points: int = 9, **arguments: Any) -> Call:
        problem = Call("Problem", **{"phi": 0.5, "gamma": 0, "domain": (0, 6), **arguments})
        return _before_any_step(Call("solve", problem, 0.3, points, 0.1, method))

    value = Call(inputs.sine_gordon_value, 1)
    bad_potentials = [
        *(1, "", "x*u", "u^2 +"),
        # V′ jumps: near the data or far from it, and by much or little.
        *("abs(u)", "max(u, -300)", "u^2 + 1e-4*abs(u - 1e-3)", "where(u > 2, u^2, 0)", "floor(u)"),
        Call("Potential", value, Call(inputs.sine_gordon_derivative, 1.01)),
        Call("Potential", value, 1),
        Call("Potential", value, Call(inputs.without_arguments)),
        Call("Potential", value, Call(inputs.returning, 1j)),
        Call("Potential", value, Call(inputs.returning, [0, 0])),
    ]
    infinitely_curved = Call("Problem", 0, 0, (0, 1), potential="u - log(1 + u)")  # At u = −1
    bad_wall_values = [nan, *(Call(inputs.returning, each) for each in (nan, 1j, [0, 0, 0]))]
    # These would cost a spectral method its order, since their mirror image is not smooth.
    not_smooth: list[dict[str, Any]] = [
        {"boundary": "dirichlet", "p": 3},
        {"boundary": "dirichlet", "potential": "u - log(1 + u)"},
        # These are uneven only far from 0, only near it, and only slightly.
        {"boundary": "dirichlet", "potential": "u^2 + max(u - 50, 0)^3"},
        {"boundary": "dirichlet", "potential": "u^2 + u^3*exp(-1e4*u^2)"},
        {"boundary": "dirichlet", "potential": "u^2 + 1e-9*sin(u)"},
        {"boundary": "dirichlet", "boundary_values": 1},
        {"boundary": "dirichlet", "boundary_values": -1e-30},
        {"boundary": "neumann", "forcing": Call(inputs.returning, 1)},
    ]
    return [
        *(Refusal("potential", solve(potential=each)) for each in bad_potentials),
        Refusal("phi", solve(potential="u - log(1 + u)", phi=-2)),
        Refusal("nonlinearity", solve(potential="u**4/4", nonlinearity=1)),
        Refusal("form", solve(potential="u**4/4", form="small-data")),
        Refusal(
            "sigma", Call("stability_limit", Call("Problem", 0, 0, (0, 1), potential="u**4/4"), -1)
        ),
        Refusal("sigma", Call("stability_limit", infinitely_curved, 1)),
        Refusal("points", solve(boundary="neumann", points=2)),
        Refusal("phi", solve(boundary="dirichlet", phi=Call(np.zeros, 8))),
        *(
            Refusal("boundary_values", solve(boundary="dirichlet", boundary_values=each))
            for each in bad_wall_values
        ),
        *(
            Refusal("method", solve(method, **each))
            for method in ("ewi", "splitting")
            for each in not_smooth
        ),
        Refusal("boundary", Call("operators.laplacian", [1, 2, 3], 1, boundary="wall")),
        Refusal("boundary|u", Call("operators.laplacian", [1, 2], 1, boundary="dirichlet")),
    ]


def refusals_of_functions(shape: Shape) -> list[Refusal]:
    """Bad calls of the other functions, and options that a method does not take."""
    problem = Call("Problem", 0, 0, [(0, 6)] * len(shape))
    u = _one(2, shape)
    thinner = Call(np.ones, (*shape[:-1], 1))
    # 2^22 outputs of 2^18 points take eight terabytes, although one field alone fits in memory.
    too_large = Call(
        "solve", Call("Problem", 0, 0, (0, 1)), 1, 2**18, 1, t_eval=Call(np.zeros, 2**22)
    )
    return [
        Refusal("laplacian", Call("solve", problem, 0.3, shape, 0.1, "ewi", laplacian="compact")),
        Refusal("start", Call("solve", problem, 0.3, shape, 0.1, "splitting", start="taylor")),
        Refusal("points|t_eval", _before_any_step(too_large)),
        Refusal("u|grid function", Call("operators.l2_norm", _one(1j, shape), 1)),
        Refusal("u|grid function", Call("operators.l2_norm", [], 1)),
        Refusal("u|grid function", Call("operators.max_norm", 1.0)),
        Refusal("h", Call("operators.h1_norm", u, 0)),
        Refusal("h", Call("operators.forward_difference", u, -1)),
        Refusal("h", Call("operators.forward_difference", u, [1] * (len(shape) + 1))),
        Refusal("kind", Call("operators.laplacian", u, 1, "fourth")),
        Refusal("u|v", Call("operators.inner", u, thinner, 1)),
        Refusal("u|u_next", Call("discrete_energy", problem, u, thinner, 0.1)),
        Refusal("tau", Call("discrete_energy", problem, u, u, 0)),
        Refusal("laplacian", Call("discrete_energy", problem, u, u, 0.1, "spectral")),
        Refusal("method", Call("stability_limit", problem, 1, "ewi")),
        Refusal("sigma", Call("stability_limit", problem, nan)),
        Refusal("tau", Call("amplification_factors", problem, points=shape, tau=-1)),
        Refusal("sigma", Call("amplification_factors", problem, points=shape, tau=1, sigma=inf)),
        Refusal(
            "laplacian",
            Call("amplification_factors", problem, points=shape, tau=1, laplacian="spectral"),
        ),
    ]
