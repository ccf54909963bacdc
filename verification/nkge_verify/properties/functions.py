"""Hypothesis strategies for calls of the public functions other than `solve`."""

import dataclasses
import math

import numpy as np
from hypothesis import strategies as st

from nkge_verify.oracles import reference
from nkge_verify.properties import inputs
from nkge_verify.properties.calls import Call
from nkge_verify.properties.cases import LAYOUTS, Shape, SolveCase
from nkge_verify.properties.regimes import REGIMES
from nkge_verify.properties.strategies import RESTRICTED, Chooser, Method, grid_shape, solve_cases

#: The arguments of each operator, besides u.
OPERATORS = {
    "forward_difference": ("h", "axis"),
    "backward_difference": ("h", "axis"),
    "second_difference": ("h", "axis"),
    "average": ("axis",),
    "inverse_average": ("axis",),
    "laplacian": ("h", "kind"),
    "inner": ("v", "h"),
    "l2_norm": ("h",),
    "star_norm": ("h", "axis"),
    "max_norm": (),
    "h1_norm": ("h",),
}
KINDS_OF_LAPLACIAN = (*reference.LAPLACIANS, "spectral")


def _grid_function(choose: Chooser, shape: Shape, size: float, seed: int) -> Call:
    """Choose noise, a constant, one mode or a spike, whose magnitude is at most ``size``.

    The array may have any memory layout, or a small type in which arithmetic overflows easily.
    """
    kind = choose.one_of(["noise", "noise", "negative noise", "constant", "mode", "spike"])
    if kind == "mode":
        angles = [2 * math.pi * int(choose.one_of([1, 0.3]) * (m // 2)) / m for m in shape]
        array = Call(
            inputs.on_grid, Call(inputs.waves, (size, angles, 0.5)), [(0, m) for m in shape], shape
        )
    elif kind == "spike":
        array = Call(
            inputs.with_one,
            -size,
            int(choose.one_of([0, 1, 0.5]) * (math.prod(shape) - 1)),
            shape,
            0.0,
        )
    else:
        array = Call(np.full, shape, 0.0 if kind == "noise" else -size / 2)
        if kind != "constant":
            array = Call(inputs.plus_noise, array, size / 2, seed)
    layouts = [name for name in LAYOUTS if name != "table"]
    dtypes = ["float32"] if 1e-30 < size < 1e30 else []
    if 10 < size < 127:  # The values survive rounding to integers, and fit an int8.
        dtypes += ["int8", "int8", "uint8", "uint8", "bool", "int64"]
    way = choose.one_of(["array", "array", *layouts, *dtypes, *dtypes])
    if way in LAYOUTS:
        return LAYOUTS[way](array)
    return Call(np.array, Call(np.abs, array) if way == "uint8" else array, way)


@st.composite
def operator_calls(draw: st.DrawFn, name: str, points: tuple[int, int]) -> Call:
    choose = Chooser(draw)
    dimensions = choose.one_of([1, 2, 3, 1, 2, 3, 4])
    shape = grid_shape(choose, dimensions, choose.count(*points))
    shape = choose.one_of([shape] * 8 + [(*shape[:-1], 1), (1, *shape[1:])])
    size = choose.one_of([1.0, 120.0, choose.number(1e-40, 1e40)])
    h = choose.one_of([choose.number(0.1, 10), choose.number(1e-20, 1e20)])
    each_h = tuple(h * choose.number(0.3, 3) for _ in shape)
    spacings = [h, each_h, Call(list, each_h), Call(np.array, each_h), Call(np.float32, h), 2]
    arguments = {
        "v": _grid_function(choose, shape, size, seed=1),
        "h": choose.one_of([*spacings, [3, 1, 2, 5][:dimensions]]),
        **choose.optional(axis=range(-dimensions, dimensions), kind=KINDS_OF_LAPLACIAN),
    }
    taken = {key: value for key, value in arguments.items() if key in OPERATORS[name]}
    # An axis with walls needs at least 3 points. It gets at most 300, because the reference
    # implementation uses dense matrices there.
    kinds = [reference.BOUNDARIES if 3 <= count <= 300 else ["periodic"] for count in shape]
    boundaries = tuple(choose.one_of(each) for each in kinds)
    if name != "max_norm" and choose.once_in(2):
        taken["boundary"] = boundaries[0] if len(set(boundaries)) == 1 else boundaries
    call = Call(f"operators.{name}", u=_grid_function(choose, shape, size, seed=0), **taken)
    return _perhaps_after(choose, call, call.given(h=3) if "h" in taken else call)


def _perhaps_after(choose: Chooser, call: Call, similar: Call) -> Call:
    """The call alone, or after itself or a similar one whose result the caller has overwritten."""
    earlier = choose.one_of([None, None, call, similar])
    if earlier is None:
        return call
    return Call(inputs.after, earlier=Call(inputs.overwritten, earlier), later=call)


def _equations() -> st.SearchStrategy[SolveCase]:
    """Cases of `solve` without data, for their grid, step and equation."""
    regimes = [REGIMES[name] for name in ("ordinary", "extreme", "potentials", "walls")]
    cases = st.one_of([solve_cases(Method.named("implicit"), regime) for regime in regimes])
    no_data = {"phi": 0, "gamma": 0, "phi_laplacian": None, "forcing": None}
    return cases.map(lambda case: dataclasses.replace(case, **no_data))  # type: ignore[arg-type]


@st.composite
def energy_calls(draw: st.DrawFn) -> Call:
    choose = Chooser(draw)
    case = draw(_equations())
    equation = case.equation
    # At this size the nonlinear part of the potential is as large as u².
    size = 0.99 * equation.field_scale * abs(equation.coefficient or 1) ** (-1 / equation.p)
    if "potential" in case.problem:
        size = 0.9  # Every potential in strategies.py is defined for |u| < 1.
    u = _grid_function(choose, case.shape, size, seed=0)
    nearby = Call(inputs.plus_noise, u, size * choose.number(1e-4, 0.01), 2)
    u_next = choose.one_of([nearby, _grid_function(choose, case.shape, size, seed=1)])
    options = choose.optional(laplacian=reference.LAPLACIANS)
    return Call(
        "discrete_energy", problem=case.problem_call(), u=u, u_next=u_next, tau=case.tau, **options
    )


@st.composite
def scale_calls(draw: st.DrawFn) -> Call:
    """Read a `Problem`'s coefficient or one of its scales, perhaps after `dataclasses.replace`."""
    choose = Chooser(draw)
    problem = draw(_equations()).problem_call().without("potential")
    if choose.once_in(2):
        problem = Call(
            dataclasses.replace, problem, eps=0.9, p=3, form=choose.one_of(reference.FORMS)
        )
    return Call(getattr, problem, choose.one_of(["coefficient", "time_scale", "field_scale"]))


def _sigma(choose: Chooser, case: SolveCase) -> float:
    """Choose σ, the constant that stands for u^p in von Neumann's analysis.

    The stability limit on τ is infinite while coefficient·σ ≤ 1, so some values lie just on either
    side of 1.
    """
    if "potential" in case.problem:
        return choose.number(1e-3, 0.7 if case.problem["potential"] == RESTRICTED else 30)
    frozen = choose.one_of([1, 1, -1, 0]) * choose.one_of([choose.number(0.01, 1000), 1.003, 0.997])
    return frozen / (abs(case.equation.coefficient) or 1)


@st.composite
def amplification_calls(draw: st.DrawFn) -> Call:
    choose = Chooser(draw)
    case = draw(_equations())
    options = choose.optional(method=reference.SCHEMES, laplacian=reference.LAPLACIANS)
    options |= choose.optional(sigma=[_sigma(choose, case)] * 3)
    call = Call(
        "amplification_factors",
        problem=case.problem_call(),
        points=case.shape,
        tau=case.tau,
        **options,
    )
    longer = dataclasses.replace(case, domain=tuple((a, 2 * b - a) for a, b in case.domain))
    return _perhaps_after(choose, call, call.given(problem=longer.problem_call()))


@st.composite
def limit_calls(draw: st.DrawFn) -> Call:
    choose = Chooser(draw)
    case = draw(_equations())
    options = choose.optional(method=reference.SCHEMES)
    return Call(
        "stability_limit", problem=case.problem_call(), sigma=_sigma(choose, case), **options
    )


#: Strategies, and how many examples of each the quick tier tries.
FUNCTION_CALLS = {
    **{name: (operator_calls(name, points=(2, 300)), 30) for name in OPERATORS},
    **{f"{name}-large": (operator_calls(name, points=(3000, 150_000)), 3) for name in OPERATORS},
    "discrete_energy": (energy_calls(), 40),
    "scales": (scale_calls(), 25),
    "amplification_factors": (amplification_calls(), 40),
    "stability_limit": (limit_calls(), 40),
}
