"""What is drawn for the public functions other than `solve`."""

import math
from dataclasses import replace

from nkge_verify.checks.draws.arguments import draw_call, draw_shape
from nkge_verify.checks.draws.calls import LAYOUTS
from nkge_verify.checks.draws.picking import Pick
from nkge_verify.checks.draws.regimes import REGIMES, Regime
from nkge_verify.checks.draws.trial import ALIASED, INPUT_CHANGED, Trial, Watch
from nkge_verify.oracles import reference as model

_TYPES = {"bytes": "({0} * 100).astype(np.int8)", "unsigned": "np.abs({0} * 100).astype(np.uint8)"}
_TYPES["booleans"] = "({0} > 0.1)"


def draw_values(pick: Pick, shape: tuple[int, ...], seed: int) -> str:
    """An expression for a grid function of size 1: a constant, a mode, a spike or noise."""
    kind = pick.one_of(["constant", "mode", "spike", "noise", "noise", "noise"])
    if kind == "constant":
        return f"np.full({shape}, {pick.one_of([1.0, -1.0])})"
    if kind == "mode":
        cycles = [pick.one_of([m // 2, pick.integer(0, m // 2)]) / m for m in shape]
        return f"cos(2 * pi * np.tensordot({cycles}, np.indices({shape}), 1) + 0.5)"
    if kind == "spike":
        size = math.prod(shape)
        return f"-np.eye(1, {size}, {pick.one_of([0, size - 1, size // 2])}).reshape({shape})"
    return f"np.random.default_rng({seed}).uniform({pick.one_of(['-1, 1', '-1, 0', '-0.5, 1'])}, {shape})"


def draw_pair(pick: Pick, shape: tuple[int, ...], scale: float, typed: bool = False) -> str:
    """Lines that define u and v; with ``typed``, in any layout and type."""
    lines = ""
    for seed, name in enumerate("uv"):
        values = f"{scale:.2g} * {draw_values(pick, shape, seed)}"
        if typed and pick.chance(0.6):
            layouts = {
                k: text for k, text in LAYOUTS.items() if k != "integers" or 3 < scale < 1e15
            }
            if not 1e-30 < scale < 1e30:
                del layouts["single precision"]
            layouts |= _TYPES if 0.1 < scale <= 1 else {}
            values = pick.one_of([*layouts.values()]).format(values).replace("x.shape", str(shape))
        lines += f"{name} = {values}\n"
    return lines


def draw_operators(pick: Pick, size: tuple[int, int]) -> Trial:
    dims = pick.one_of([1, 2, 3, 1, 2, 3, 4])
    shape = draw_shape(pick, dims, size)
    if pick.chance(0.1):
        shape = (*shape[:-1], 1) if pick.chance(0.5) else (1, *shape[1:])
    decades = pick.one_of([1, 3, 40])
    lines = draw_pair(pick, shape, pick.log(10.0**-decades, 10.0**decades), typed=True)
    first = pick.log(10 ** -min(decades, 20), 10 ** min(decades, 20))
    each = [float(f"{first * pick.log(0.3, 3):.2g}") for _ in shape]
    h = pick.one_of(
        [
            first,
            tuple(each),
            each,
            f"np.array({each})",
            f"np.float32({first})",
            2,
            [3, 1, 2, 5][:dims],
        ]
    )
    axis = pick.one_of(
        ["", *(f", {word}{k}" for word in ("", "axis=") for k in range(-dims, dims))]
    )
    arrays = [f"{name}_difference(u, h{axis})" for name in ("forward", "backward", "second")]
    arrays += [f"average(u{axis})", f"inverse_average(u{axis})", "laplacian(u, h)"]
    arrays += [
        f"laplacian(u, h, {pick.one_of(['', 'kind='])}{kind!r})"
        for kind in (*model.LAPLACIANS, "spectral")
    ]
    arrays.append("laplacian(u, 3 * np.array(h, float)[()])")  # The same shape, another mesh
    numbers = [
        "inner(u, v, h)",
        "l2_norm(u, h)",
        f"star_norm(u, h{axis})",
        "max_norm(u)",
        "h1_norm(u, h)",
    ]
    watches = [Watch(f"nkge.operators.{call}") for call in arrays + numbers]
    watches += [Watch(f"np.array({name}, float)", cause=INPUT_CHANGED) for name in "uvh"]
    watches.append(
        Watch(f"np.shares_memory(nkge.operators.{pick.one_of(arrays)}, u)", cause=ALIASED)
    )
    return Trial(f"{lines}h = {h}\n", tuple(watches))


def _regime(pick: Pick) -> Regime:
    name = pick.one_of(["ordinary", "ordinary", "extreme", "stiff", "runaway"])
    return replace(REGIMES[name], styles=["array"])


def draw_energy(pick: Pick) -> Trial:
    call = draw_call(pick, "implicit", _regime(pick))
    known = model.Problem(0, 0, call.box, **call.problem)
    # At this size the potential is as large as u².
    size = known.field_scale * abs(known.coefficient or 1) ** (-1 / known.p) * 0.99
    script = draw_pair(pick, call.shape, size, typed=True)
    if pick.chance(0.5):
        script += f"v = u + {pick.log(1e-4, 0.01)} * np.array(v, float)\n"
    script += f"problem = {replace(call, phi_laplacian=None).problem_text(with_data=False)}\n"
    laplacian = pick.one_of(
        ["", *(f", {w}{k!r}" for w in ("", "laplacian=") for k in model.LAPLACIANS)]
    )
    watches = [Watch(f"nkge.discrete_energy(problem, u, v, {call.tau}{laplacian})")]
    watches += [Watch(f"np.array({name}, float)", cause=INPUT_CHANGED) for name in "uv"]
    watches += [Watch(f"problem.{name}") for name in ("coefficient", "time_scale", "field_scale")]
    script += "import dataclasses\n"
    script += (
        f"other = dataclasses.replace(problem, eps=0.9, p=3, form={pick.one_of(model.FORMS)!r})\n"
    )
    watches += [Watch(f"other.{name}") for name in ("coefficient", "time_scale", "field_scale")]
    return Trial(script, tuple(watches))


def draw_stability(pick: Pick) -> Trial:
    call = draw_call(pick, "implicit", _regime(pick))
    known = model.Problem(0, 0, call.box, **call.problem)
    frozen = pick.one_of([pick.signed(0.01, 1000), pick.log(0.5, 2) + 0.003, 0])
    sigma = float(f"{frozen / (abs(known.coefficient) or 1):.4g}")
    method = pick.one_of(["", *(f", method={name!r}" for name in model.SCHEMES)])
    words = f"points={call.points_text()}, tau={call.tau}{method}"
    words += f", sigma={sigma}" * bool(sigma or pick.chance(0.5))
    words += pick.one_of(["", *(f", laplacian={kind!r}" for kind in model.LAPLACIANS)])
    longer = replace(call, box=tuple((a, 2 * b - a) for a, b in call.box))
    script = f"problem = {call.problem_text(with_data=False)}\n"
    script += f"nkge.amplification_factors(problem, {words}).fill(7)\n"
    watches = (
        Watch(f"nkge.amplification_factors(problem, {words})"),
        Watch(f"nkge.amplification_factors({longer.problem_text(with_data=False)}, {words})"),
        Watch(f"nkge.stability_limit(problem, {sigma}{method})"),
    )
    return Trial(script, watches)


def draw_seam(pick: Pick) -> Trial:
    """Resolved data in an array, whose last point along one axis may repeat its first."""
    dims, repeats = pick.one_of([1, 2, 3]), pick.chance(0.5)
    axis, name = pick.integer(0, dims - 1), pick.one_of(["phi", "gamma"])
    shape = tuple(pick.count(16, 300) if each == axis else 3 for each in range(dims))
    # Without the end point, this phase makes the first and last values equal all the same.
    phase = pick.one_of([1, 2.5]) if repeats or pick.chance(0.5) else f"pi / {shape[axis]}"
    script = (
        f"j = np.indices({shape})[{axis}]\n"
        "phi = gamma = 0\n"
        f"{name} = {pick.log(1e-6, 1)} * cos(2 * pi * j / {shape[axis] - repeats} + {phase})\n"
        f"nkge.solve(nkge.Problem(phi, gamma, {[(0, 9)] * dims}), 0.1, {shape}, 0.1)\n"
    )
    warning = f"{name} seems to repeat the end point in {'xyz'[axis]}"
    return Trial(script, (), f"import warnings; warnings.warn({warning!r})" if repeats else "pass")
