"""Calls of `solve` that chance would seldom find. Each says why it is hard.

Slabs, windows, batches and the 1D kernel are nkge's code paths, which `nkge.tuning.Tuning`
describes. A "level" is the solution at one time step.
"""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from nkge_verify.oracles import reference
from nkge_verify.properties import inputs
from nkge_verify.properties.calls import Call
from nkge_verify.properties.cases import Field, Forcing, Shape, SolveCase, Wave
from nkge_verify.properties.strategies import GIVEN_AS_FUNCTIONS, RESTRICTED, SINE_GORDON


def noise(size: float, dimensions: int) -> Field:
    """Return data that excites every mode, so that no two parts of the grid have equal values."""
    return Field((Wave(size, (1,) * dimensions, 1),), layout="array", noise=size)


def plain_case(method: str, shape: Shape, steps: int = 3, h: float = 0.5) -> SolveCase:
    """Return a well-conditioned case in which every term of the equation affects the result."""
    domain = tuple((0.0, h * count) for count in shape)
    return SolveCase(
        method,
        domain,
        shape,
        tau=0.1,
        steps=steps,
        phi=noise(0.2, len(shape)),
        gamma=noise(0.1, len(shape)),
    )


def hard_cases(method: str) -> dict[str, SolveCase]:
    cases = _crossed_paths(method) | _failures(method)
    # With no nonlinear term, slabs invite a shortcut that forgets the forcing.
    cases["linear and forced, in slabs"] = replace(
        plain_case(method, (6, 5)),
        problem={"nonlinearity": 0},
        forcing=Forcing(Field((Wave(1, (1, 1), 1),)), rate=0.5),
        tuning={"slab_points": 10},
    )
    # What stays the same for many steps invites a shortcut that never looks at it again.
    late = Forcing(Field((Wave(1, (0,), 0),)), interval=(68.35, math.inf))
    long_run = replace(plain_case(method, (20,), steps=70), tau=0.02)
    cases["a forcing that starts late"] = replace(long_run, forcing=late)
    if method in reference.SCHEMES:
        values = late.call(long_run.domain, long_run.shape, long_run.tau)
        walled = long_run.with_problem(boundary="dirichlet")
        cases["walls that start late"] = walled.with_problem(boundary_values=values)
        cases["a forcing that starts late, between walls"] = replace(walled, forcing=late)
    # A coefficient far below a rounding still counts if the field is large enough.
    cases["tiny coefficient"] = replace(
        plain_case(method, (20,)), phi=noise(1e14, 1), problem={"nonlinearity": 1e-29}
    )
    if method in reference.SCHEMES:
        cases |= _hard_linear_systems(method) | _hard_walls(method)
    if method == "semi-implicit":
        cases |= _stability_limit_at_one_level()
    if method == "implicit":
        cases |= _hard_implicit_steps()
    if method == "splitting":
        # The compiled FFT handles a long axis in several passes and blocks ("panels"). These shapes
        # put a long axis in each position among short ones.
        lopsided = [(128,), (512,), (256, 3), (3, 256), (144, 20), (36, 72), (5, 136), (100, 100)]
        lopsided += [(128, 2, 3), (2, 128, 3), (3, 2, 128), (32, 9, 12), (40, 48), (112, 16)]
        cases |= {f"shape {shape}": plain_case(method, shape, steps=1) for shape in lopsided}
    return cases


def _crossed_paths(method: str) -> dict[str, SolveCase]:
    """Return a case for each form on each code path, with data arrays that nkge must not change."""
    cases = {}
    for form in reference.FORMS:
        for shape in [(20,), (5,), (4, 6)]:
            case = replace(plain_case(method, shape), problem={"form": form, "eps": 0.5})
            table = Field((Wave(0.3, (1,) * len(shape), 2),), layout="table")
            cases[f"{form} form on {shape}"] = case
            steady = Forcing(table, interval=(-math.inf, math.inf))
            cases[f"{form} form on {shape}, forced"] = replace(case, forcing=steady, gamma=table)
    return cases


def _failures(method: str) -> dict[str, SolveCase]:
    cases = {}
    for shape in [(19,), (5,), (3, 4), (2, 3, 2)]:
        # The forcing is NaN at the last point only. In a table of the forcing for several steps, an
        # index that is off by one would blame the first point of the next step.
        nan_at_one_point = Call(inputs.with_one, math.nan, math.prod(shape) - 1, shape)
        forcing = Forcing(nan_at_one_point, interval=(2.35, math.inf))
        cases[f"NaN forcing on {shape}"] = replace(plain_case(method, shape, 6), forcing=forcing)
    if method != "implicit":
        # Only one slab of several blows up, so the solver must inspect every slab.
        bump = Field((Wave(40, (0, 0), 0),), bump=(0.5, 0.03))
        cases["blow-up in one slab"] = replace(
            plain_case(method, (60, 3), steps=30, h=2),
            gamma=bump,
            problem={"nonlinearity": -1},
            tuning={"slab_points": 30},
        )
    return cases


def hard_potentials(method: str) -> dict[str, SolveCase]:
    cases = {}
    for shape in [(16,), (4, 6)]:
        plain = plain_case(method, shape)
        # A compiled sine must reduce its argument, and be exact over a whole period.
        wide = Field((Wave(9, (1,) * len(shape), 1), Wave(20, (0,) * len(shape), 0)))
        cases[f"many periods of V on {shape}"] = replace(plain, phi=wide).with_problem(
            potential=SINE_GORDON
        )
        # The sine's series is least accurate at its peak, 3u = π/2. A small u keeps the tolerance tight.
        peak = Field((Wave(0.52, (0,) * len(shape), 0),))
        cases[f"the peak of V′ on {shape}"] = replace(plain, phi=peak, steps=1).with_problem(
            potential=SINE_GORDON
        )
        cases[f"many periods of a cosine V′ on {shape}"] = replace(plain, phi=wide).with_problem(
            potential="sin(u)"
        )
        # These take other code than a formula does, and some seeds draw neither of them.
        for name, potential in GIVEN_AS_FUNCTIONS.items():
            cases[f"{name} on {shape}"] = plain.with_problem(potential=potential)
        if method != "implicit":
            # The field jumps past u = −1, where V′ is finite again and only V shows the failure.
            leaving = replace(plain, phi=0.0, gamma=-7.5, steps=8, output_times=(0.0,))
            cases[f"leaving the domain of V on {shape}"] = leaving.with_problem(
                potential=RESTRICTED
            )
            # The overflow comes in the middle of a step, where a compiled loop must notice it.
            falling = replace(plain, phi=1000.0, steps=8)
            cases[f"V without a lower bound on {shape}"] = falling.with_problem(nonlinearity=-1)
    return cases


def _hard_walls(method: str) -> dict[str, SolveCase]:
    cases = {}
    for boundary in ("neumann", "dirichlet"):
        for points in (16, 23, 150):
            # τ/h is about 33, so within a step each wall affects the values at the other.
            far = replace(plain_case(method, (points,), h=0.003), phi=0.0)
            cases[f"{boundary} walls that feel each other, on {points} points"] = far.with_problem(
                boundary=boundary
            )
    # At edges and corners, the values and the forcing of several walls meet.
    domain = ((0.0, 3.0), (0.0, 3.5), (0.0, 2.0))
    profile = Field((Wave(0.3, (1, 1, 1), 1),))
    values = Call(inputs.oscillating, profile.function(((0, 7), (0, 9), (0, 11))), 2, 1)
    for boundary_list in [
        ("dirichlet",) * 3,
        ("neumann", "dirichlet", "periodic"),
        ("dirichlet", "neumann", "neumann"),
    ]:
        case = replace(
            plain_case(method, (7, 8, 4)), domain=domain, forcing=Forcing(profile, rate=0.3)
        )
        case = case.with_problem(boundary=boundary_list, boundary_values=values)
        cases[f"edges of {boundary_list}"] = case.with_options(velocity=True)
    return cases


def _hard_linear_systems(method: str) -> dict[str, SolveCase]:
    cases = {}
    # At `balanced_h`, the off-diagonal entries of (1/τ² + 1/2)·A − δ²/2 cancel, where A is the compact
    # average. The scheme's matrix along the first axis is then diagonal for the other axes' mean mode.
    tau = 0.02
    balanced_h = math.sqrt(6 / (1 / tau**2 + 1 / 2))
    for offset in (0, 1e-9, -2e-3):
        for shape in [(24,), (24, 4), (17, 2, 3)]:
            case = plain_case(method, shape, steps=5, h=balanced_h * (1 + offset))
            case = replace(case, tau=tau, domain=(case.domain[0], *[(0, 0.05)] * (len(shape) - 1)))
            cases[f"diagonal matrix on {shape}, off by {offset}"] = case
    # One axis is shorter by many decades, so the recurrences along it hardly decay.
    for shape, axis in [((20,), 0), ((20, 4), 0), ((20, 4), 1), ((17, 2, 3), 2), ((17, 3, 2), 0)]:
        for length in (1e-4, 1e-12):
            case = replace(plain_case(method, shape), phi=0.0)
            domain = tuple((0, length) if i == axis else side for i, side in enumerate(case.domain))
            cases[f"axis {axis} of {shape} has length {length}"] = replace(case, domain=domain)
    # A step is felt across tens of thousands of points.
    cases["τ/h of 20,000"] = replace(plain_case(method, (50_000,), steps=2, h=5e-6), phi=0.0)
    # Forming Δu on the grid would leave its rounding, (τ/h)² times too large, in the low modes of u_t.
    rough = replace(plain_case(method, (26,), h=1e-5), phi=0.0)
    cases["u_t at τ/h of 10,000"] = rough.with_options(velocity=True)
    # With this many outputs the 1D kernel records them itself. It splits the line among 8 vector
    # lanes, and 21 points leave the last lanes one point short.
    cases["many outputs on a line"] = replace(plain_case(method, (21,), steps=70), output_times=48)
    return cases


def _stability_limit_at_one_level() -> dict[str, SolveCase]:
    """Return cases in which only one level lies just above or below the stability limit.

    A forcing drives a uniform field to ``peak`` at level 2, and straight back to about zero.
    """
    tau = 0.25
    limit = math.sqrt(1 + 4 / tau**2)  # The |u| at which τ equals the limit 2/√(u² − 1)
    cases = {}
    for share in (1.02, -1.02, 0.98, -0.98):
        peak = share * limit
        # By the scheme, the levels 0, 0, peak, 0, 0 need this forcing at levels 1 and 3.
        beside = (1 / tau**2 + 1 / 2) * peak
        forcing = Call(inputs.stepwise, (0, beside, peak**3 - 2 * peak / tau**2, beside), tau)
        for shape, has_many_outputs in [((17,), True), ((17,), False), ((4, 3), False)]:
            # 42 outputs are more than `Tuning.many_outputs`. The time 0.4·t_end is level 2.
            output_times = 42 if has_many_outputs else (0.4,)
            case = replace(plain_case("semi-implicit", shape, steps=5), tau=tau, phi=0.0)
            case = replace(case, gamma=peak / 1000, forcing=forcing, output_times=output_times)
            cases[f"{share} of the limit on {shape}, with t_eval {output_times}"] = case
        # The first and the last level count though they are no output times.
        cases[f"{share} of the limit at the end"] = replace(case, steps=2, output_times=(0.0,))
        # With this initial velocity, the first step takes u from peak to peak/2.
        halving = -peak / (2 * tau) + tau / 2 * (peak + peak**3)
        cases[f"{share} of the limit at the start"] = replace(
            case, phi=peak, gamma=halving, forcing=None, steps=1, output_times=(1.0,)
        )
    # The blow-up comes many steps after an output time, within one batch of the 1D kernel.
    for points in (17, 20, 23):
        case = replace(plain_case("semi-implicit", (points,), steps=400), tau=0.01, phi=2.4)
        cases[f"slow blow-up on {points} points"] = replace(
            case, problem={"nonlinearity": -1}, output_times=36
        )
    return cases


def _hard_implicit_steps() -> dict[str, SolveCase]:
    cases = {}
    # Level 11 is the last that exists. The runs end before it, on it and after it. The energy at
    # level 11 must be formed with level 10, since there is no level 12.
    for points in (4, 17):
        for steps in (10, 11, 12):
            cases[f"no solution after level 11, {steps} steps on {points} points"] = SolveCase(
                "implicit", ((0, 9),), (points,), 0.125, steps, phi=-3.2, problem={"p": 1}
            )
    # Newton's method gains only a factor e an iteration here, and needs about a hundred.
    cases["Newton's method from far away"] = replace(
        plain_case("implicit", (4,), steps=2),
        phi=0.0,
        gamma=Field((Wave(10, (0,), 0), Wave(0.3, (1,), 1))),
        problem={"p": 20, "nonlinearity": 1e36},
    )
    # Only steps near a peak of the field need Newton's method. So the 1D kernel hands single steps
    # over, and must then take up the forcing at the right time.
    forcing = Forcing(Field((Wave(3, (1,), 1),)), rate=0.5)
    swinging = replace(plain_case("implicit", (20,), steps=8), gamma=90.0, forcing=forcing)
    for boundary in ("periodic", "neumann", "dirichlet"):
        name = f"Newton's method now and then, forced and {boundary}"
        cases[name] = swinging.with_problem(boundary=boundary)
    # Only a late window needs Newton's method, so the steps of the earlier ones must be undone.
    bump = Field((Wave(90, (0,), 0),), bump=(0.8, 0.01))
    cases["Newton's method in one window"] = replace(
        plain_case("implicit", (600,), steps=5),
        gamma=bump,
        tuning={"window_points": 450, "long_line_points": 450, "batch_values": 450},
    )
    return cases


def unusual_calls(method: str) -> dict[str, Call]:
    """Valid input that is easily taken for bad input, or for none."""
    points = 17
    domain = (0, 2 * math.pi)
    x = Call(np.linspace, *domain, points, False)
    cosine = Call(np.cos, x)
    problem = Call("Problem", phi=cosine, gamma=Call(inputs.numpy_function, "sin"), domain=domain)
    solve = Call("solve", problem=problem, t_end=0.3, points=points, tau=0.1, method=method)
    problems: dict[str, dict[str, Any]] = {
        "zero data": {"phi": 0, "gamma": 0},
        "booleans": {"phi": Call(np.greater, x, 2)},
        "a function that returns its argument": {
            "phi": Call(inputs.numpy_function, "asarray"),
            "eps": 0.1,
        },
        "an array with no axes": {"phi": Call(np.array, 0.5)},
        "a masked array with no mask": {"phi": Call(np.ma.masked_greater, cosine, 2)},
        "half precision, and a range": {
            "phi": Call(np.float16, cosine),
            "gamma": Call(range, points),
            "eps": 0.1,
        },
        "the highest power": {"p": 1000, "phi": Call(np.multiply, cosine, 0.995), "gamma": 0},
        "a fraction, and no nonlinear term": {"eps": Call(Fraction, 1, 2), "nonlinearity": 0},
        "the longest axis": {"phi": 0.5, "gamma": 1, "domain": (0, 1e60)},
        "a function that writes to its argument": {"forcing": Call(inputs.scribbling)},
    }
    options: dict[str, dict[str, Any]] = {
        "one output time, as a number": {"t_eval": 0},
        "time 0 twice": {"t_eval": [0, 0]},
        "a rounding past t_end": {"t_eval": [3 * 0.1]},
        "a range of times": {"t_end": 2, "tau": 0.25, "t_eval": Call(range, 3)},
        "a step longer than the run": {"tau": 7},
    }
    calls = {name: solve.given(problem=problem.given(**each)) for name, each in problems.items()}
    calls |= {name: solve.given(**each) for name, each in options.items()}
    if method in reference.SCHEMES:
        calls["a Laplacian of zero"] = solve.given(
            problem=problem.given(phi_laplacian=0), start="taylor"
        )
        calls["None for the defaults"] = solve.given(
            laplacian=None, start=None, t_eval=None, workers=None
        )
    return calls
