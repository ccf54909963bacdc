"""Hypothesis strategies for calls of `solve`.

Every choice is a `sampled_from` of fewer than 100 values. That is uniform, it shrinks to the first
value, and Hypothesis does not mix in constants from whichever modules happen to be loaded.

A regime (regimes.py) gives the ranges to draw from. The "weak form" is the paper's equation with a
weak nonlinearity; the other forms rescale its time or its field.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from hypothesis import strategies as st

from nkge_verify.oracles import reference
from nkge_verify.properties import inputs
from nkge_verify.properties.calls import Call
from nkge_verify.properties.cases import (
    DTYPES,
    LAYOUTS,
    SPELLINGS,
    Domain,
    Field,
    Forcing,
    Shape,
    SolveCase,
    Wave,
)
from nkge_verify.properties.regimes import Regime

T = TypeVar("T")

GRID_VALUES = 60  # The number of values into which `Chooser` divides a range
# Powers of the field, of ε and of the coefficient stay between 10^-DIGITS and 10^DIGITS.
DIGITS = 40
# nkge cuts a 1D grid into windows only if a window is 24 times as long as the distance over which one
# step is felt. That is at least 17 points for the compact scheme, so shorter grids are left whole.
SHORTEST_CUT_LINE = 500
FEWEST_POINTS_BETWEEN_WALLS = 3
# A shortcut for the default value of a parameter must not be taken for a value that is merely close.
NEARLY_ONE = 1 - 1e-7
# There are few potentials, because SymPy must differentiate each formula, and nkge must also compile
# a kernel for each one that is not a polynomial.
SINE_GORDON = "0.7*(1 - cos(3*u))"
GIVEN_AS_FUNCTIONS = {
    "functions that reuse their results": Call(
        "Potential",
        Call(inputs.into_one_buffer, Call(inputs.sine_gordon_value, 2.5)),
        Call(inputs.into_one_buffer, Call(inputs.sine_gordon_derivative, 2.5)),
    ),
    "functions with a negative mass": Call(
        "Potential", Call(inputs.sine_gordon_value, -1), Call(inputs.sine_gordon_derivative, -1)
    ),
}
EVEN_POTENTIALS = (
    "u**4/4",  # No mass, so the mean mode has ω = 0.
    "(u**2 - 1)**2/4",  # V″(0) is negative, and V(0) is not 0.
    SINE_GORDON,
    "cosh(u) - 1",
    *GIVEN_AS_FUNCTIONS.values(),
)
PAPERS_POTENTIAL = "u**2/2 + eps**p*u**(p + 2)/(p + 2)"
RESTRICTED = "u - log(1 + u)"  # For u < −1, V is undefined, but the formula for V′ is finite.
UNEVEN_POTENTIALS = (
    PAPERS_POTENTIAL,
    # These have a force at u = 0, of either sign. The second has terms of every degree up to 6.
    "0.2*u + 1.3*u**2 - 0.4*u**3 + 0.3*u**4",
    "(u/2 - 0.6)**6 + 0.1*u**3",
    RESTRICTED,
)
#: The values of the options that a method may declare.
CHOICES = {"laplacian": reference.LAPLACIANS, "start": reference.STARTS}


@dataclass(frozen=True)
class Method:
    """What a method declares that it takes."""

    name: str
    options: Sequence[str] = ()
    dimensions: Sequence[int] = (1, 2, 3)
    takes_forcing: bool = True
    takes_potential: bool = True
    boundaries: Sequence[str] = reference.BOUNDARIES
    needs_smooth_reflection: bool = False
    gives_velocity: bool = True

    @classmethod
    def named(cls, name: str) -> "Method":
        """Return the abilities of the method with this name.

        For a method with a reference implementation they are fixed here, so that nkge cannot escape
        a check by declaring less. For any other method they are read from `nkge.METHODS`.
        """
        if name in reference.SCHEMES:
            return cls(name, tuple(CHOICES))
        if name in reference.METHODS:
            return cls(name, needs_smooth_reflection=True)
        import nkge

        declared = nkge.METHODS[name]
        return cls(
            name,
            declared.options,
            declared.dimensions,
            declared.takes_forcing,
            declared.takes_potential,
            declared.boundaries,
            declared.needs_smooth_reflection,
            gives_velocity=declared.velocity.__qualname__ != "Method.velocity",
        )

    def among(self, shapes: Sequence[Shape]) -> list[Shape]:
        """Those of the shapes that the method takes."""
        return [shape for shape in shapes if len(shape) in self.dimensions]

    def examples_in(self, regime: Regime) -> int:
        if not set(regime.dimensions) & set(self.dimensions):
            return 0
        if all(regime.with_walls) and set(self.boundaries) == {"periodic"}:
            return 0
        semi_implicit, implicit, other = regime.examples
        return {"semi-implicit": semi_implicit, "implicit": implicit}.get(self.name, other)


class Chooser:
    """Short names for the kinds of choice that the strategies make."""

    def __init__(self, draw: st.DrawFn) -> None:
        self.draw = draw

    def one_of(self, values: Sequence[T]) -> T:
        return values[self.draw(_indices(len(values)))]

    def once_in(self, times: int) -> bool:
        return self.one_of(range(times)) == times - 1

    def number(self, low: float, high: float) -> float:
        """A number of two digits, on a logarithmic scale. It shrinks towards 1."""
        return self.one_of(_logarithmic_grid(low, high))

    def count(self, low: float, high: float) -> int:
        """A whole number, on a logarithmic scale. It shrinks towards ``low``."""
        return round(low * (high / low) ** self.share())

    def share(self) -> float:
        """A number from 0 to 1."""
        return self.one_of(range(GRID_VALUES + 1)) / GRID_VALUES

    def optional(self, **choices: Sequence[Any]) -> dict[str, Any]:
        """Keyword arguments, each with one of its values or left out."""
        chosen = {name: self.one_of([None, *values]) for name, values in choices.items()}
        return {name: value for name, value in chosen.items() if value is not None}


@functools.cache
def _indices(count: int) -> st.SearchStrategy[int]:
    return st.sampled_from(range(count))


@functools.cache
def _logarithmic_grid(low: float, high: float) -> list[float]:
    values = {two_digits(value) for value in np.geomspace(low, high, GRID_VALUES)}
    return sorted(values, key=lambda value: (abs(math.log(value)), value))


def two_digits(value: float) -> float:
    """Short numbers keep a failure's script readable."""
    return float(f"{value:.2g}")


@st.composite
def solve_cases(draw: st.DrawFn, method: Method, regime: Regime) -> SolveCase:
    choose = Chooser(draw)
    dimensions = choose.one_of([d for d in regime.dimensions if d in method.dimensions])
    shape = grid_shape(choose, dimensions, choose.count(*regime.points))
    tau = choose.number(*regime.tau)
    steps = choose.count(*regime.steps)
    if method.name == "splitting":  # Its steps have eleven stages each, so it gets fewer.
        steps = min(steps, 4 + steps // 8)
    decades = choose.one_of(regime.decades)

    boundary = _boundary(choose, method, dimensions) if choose.one_of(regime.with_walls) else None
    # A spectral method takes walls only with an even potential, no forcing and no wall values.
    must_reflect = boundary is not None and method.needs_smooth_reflection
    if method.takes_potential and choose.one_of(regime.with_potential):
        problem, amplitude = _potential(choose, only_even=must_reflect)
    else:
        powers = [p for p in regime.powers if p % 2 == 0 or not must_reflect]
        problem, amplitude = _equation(choose, replace(regime, powers=powers), tau, decades)
    if boundary:
        problem["boundary"] = boundary
        shape = tuple(max(count, FEWEST_POINTS_BETWEEN_WALLS) for count in shape)
    if choose.one_of(regime.with_speed):
        problem["speed"] = NEARLY_ONE if choose.once_in(6) else choose.number(1e-3, 1e3)
    h = problem.get("speed", 1) * tau / choose.number(*regime.courant)
    domain = _domain(choose, shape, h, regime.aspect, decades)

    options = choose.optional(**{name: CHOICES[name] for name in method.options})
    options |= choose.optional(workers=(1, 2, 3), progress=[None, Call(inputs.checked_progress)])
    if backend := choose.one_of(regime.backends):
        options["backend"] = backend
    if method.gives_velocity and choose.one_of(regime.with_velocity):
        options["velocity"] = True
    # Sometimes t_end falls short of a whole number of steps, by this fraction of a step. nkge must
    # then reduce τ, whether the shortfall is large or tiny.
    shortfall = choose.one_of([0] * 12 + [0.3, 0.7, 1e-8, 1 - 1e-8 if steps > 1 else 0.9])
    case = SolveCase(
        method=method.name,
        domain=domain,
        shape=shape,
        tau=tau,
        steps=steps - shortfall,
        output_times=_output_times(choose, steps),
        problem=problem,
        options=options,
        tuning=tuning(choose, shape) if choose.one_of(regime.tuned) else {},
        spelling=choose.one_of(("plain", "plain", *SPELLINGS)),
    )
    case = _with_data(choose, case, regime, amplitude, method.takes_forcing and not must_reflect)
    if "dirichlet" in case.boundaries and not must_reflect:
        case = case.with_problem(
            **choose.optional(boundary_values=_wall_values(choose, case, amplitude))
        )
    return replace(case, tau=float(f"{tau * case.equation.time_scale:.3g}"))


def grid_shape(choose: Chooser, dimensions: int, points: int) -> Shape:
    """Choose a shape with about ``points`` points in all.

    nkge switches code paths at counts that are round in binary, so those counts and their
    neighbours are chosen often.
    """
    counts = []
    for axes_left in range(dimensions, 0, -1):
        even_share = points ** (1 / axes_left)
        count = (
            even_share
            if axes_left == 1
            else choose.count(2, max(2, min(3 * even_share, points / 2)))
        )
        count = max(2, round(count))
        leading_bits = choose.one_of([None, None, 1, 2, 3, 4])
        if leading_bits:
            unit = 2 ** max(0, count.bit_length() - leading_bits)
            count = count // unit * unit + choose.one_of([0, 0, 0, 0, 1, -1])
        counts.append(max(2, count))
        points = max(2, points // counts[-1])
    if dimensions > 1 and choose.once_in(5):
        return (max(2, round(math.prod(counts) ** (1 / dimensions))),) * dimensions
    turn = choose.one_of(range(dimensions))
    return (*counts[turn:], *counts[:turn])


def tuning(choose: Chooser, shape: Shape) -> dict[str, int]:
    """Thresholds at which a grid of this shape takes the paths of a large one."""
    points = math.prod(shape)
    thresholds = choose.optional(chunk_steps=(1, 3, 7, 20), many_outputs=(1, 2, 5))
    if len(shape) > 1:
        thresholds["slab_points"] = max(1, points // choose.one_of([2, 3, 5, 11]))
        return thresholds | choose.optional(threaded_points=(1, 1))
    if points > SHORTEST_CUT_LINE and not choose.once_in(6):
        window = int(points * choose.one_of([0.5, 0.35, 0.7, 0.95]))
        thresholds |= {"window_points": window, "long_line_points": window, "batch_values": window}
        return thresholds | choose.optional(window_steps=(3, 4, 7))
    return thresholds | {"batch_values": points * choose.one_of([1, 2, 3, 7])}


def _domain(choose: Chooser, shape: Shape, h: float, aspect: float, decades: float) -> Domain:
    alike = choose.one_of(["spacing", "length", "neither", "neither", "neither"])
    domain: list[tuple[float, float]] = []
    for count in shape:
        length = h * (shape[0] if alike == "length" else count)
        if alike == "neither":
            length *= choose.number(1 / aspect, aspect)
        length = float(f"{length:.3g}")
        far = choose.number(0.1, 10 ** min(4, decades))
        start = float(f"{choose.one_of([0, -0.5, far, -far]) * length:.4g}")
        if length > 2 and choose.once_in(6):  # Integers, as a user would type them
            domain.append((round(start), round(start) + round(length)))
        else:
            domain.append((start, float(f"{start + length:.9g}")))
    return tuple(domain)


def _equation(
    choose: Chooser, regime: Regime, tau: float, decades: float
) -> tuple[dict[str, Any], float]:
    """Choose arguments of `Problem`, and an amplitude of u that gives the regime's ``stiffness``.

    Scaling the field by A and the coefficient by A^(−p) changes only the units, so every amplitude
    is as well conditioned as 1.
    """
    p = choose.one_of(regime.powers)
    problem: dict[str, Any] = {} if p == 2 else {"p": p}
    problem |= choose.optional(form=reference.FORMS)
    largest_scale = 10 ** min(decades, DIGITS / (p + 2))
    if not choose.once_in(5):
        problem["eps"] = NEARLY_ONE if choose.once_in(12) else choose.number(1 / largest_scale, 1)
    # `strength` is |coefficient|·amplitude^p.
    strength = choose.number(*regime.stiffness) / tau**2
    strength /= max(1, tau) ** min(2 * p, DIGITS / 2)  # A first step of τ > 1 multiplies u by τ².
    sign = choose.one_of(regime.signs)
    if sign is None:
        return problem, strength ** (1 / p) / problem.get("eps", 1)
    amplitude = choose.one_of(
        [choose.number(1 / largest_scale, largest_scale)] * 4 + [largest_scale, 1 / largest_scale]
    )
    coefficient = sign * two_digits(strength / amplitude**p)
    problem["nonlinearity"] = round(coefficient) if 5 < abs(coefficient) < 1e6 else coefficient
    if decades == DIGITS and "form" not in problem and choose.once_in(3):
        problem["eps"] = choose.number(1e-300, 1e-30)  # ε^p may underflow.
    return problem, amplitude


def _potential(choose: Chooser, only_even: bool) -> tuple[dict[str, Any], float]:
    """Arguments of `Problem` with another potential than the paper's, and an amplitude."""
    potential = choose.one_of([*EVEN_POTENTIALS, *([] if only_even else UNEVEN_POTENTIALS)])
    problem = {"potential": potential, "eps": 0.5, "p": 3}
    return problem, choose.number(0.03, 0.4 if potential == RESTRICTED else 3)


def _boundary(choose: Chooser, method: Method, dimensions: int) -> str | tuple[str, ...] | None:
    """Walls on one axis at least, if the method takes any."""
    walls = [name for name in method.boundaries if name != "periodic"]
    if not walls:
        return None
    names = [choose.one_of(method.boundaries) for _ in range(dimensions)]
    names[choose.one_of(range(dimensions))] = choose.one_of(walls)
    return names[0] if len(set(names)) == 1 and choose.once_in(2) else tuple(names)


def _wall_values(choose: Chooser, case: SolveCase, amplitude: float) -> list[float | Call]:
    """Return candidates for `boundary_values`: a number, and functions of the kinds that a forcing has.

    ``case.tau`` must still be the step in the weak form's time.
    """
    equation = case.equation
    size = amplitude * equation.field_scale / max(1, _courant(case) ** 2)
    tau = case.tau * equation.time_scale
    profile = _field(choose, case, size).function(case.domain)
    moving = Call(inputs.oscillating, profile, choose.one_of([0, 0.05, 0.3, 1]) / tau, 1)
    moment = int(choose.share() * case.steps) + 0.35
    switched_on = Call(inputs.switched, profile, moment * tau, math.inf)
    return [choose.one_of([1, -1]) * two_digits(size / 2), moving, moving, switched_on]


def _courant(case: SolveCase) -> float:
    """The largest cτ/h."""
    cells_per_length = max(m / (b - a) for m, (a, b) in zip(case.shape, case.domain, strict=True))
    return case.equation.speed * case.tau * cells_per_length


def _output_times(choose: Chooser, steps: int) -> tuple[float, ...] | int | None:
    """Times on and between the steps, repeated, and with or without the ends."""
    kind = choose.one_of(["default", "default", "some", "some", "some", "every step", "many"])
    if kind == "default":
        return None
    if kind == "every step":
        return steps + 1
    if kind == "many":  # With an odd number of gaps, no time lies halfway between two steps.
        return 2 * choose.count(10, 30 + steps)
    levels = [round(choose.share() * steps) for _ in range(choose.count(1, 6))]
    levels += choose.one_of([[steps], [], [0, steps], [levels[0], steps]])
    times = [(level + choose.one_of([0, 0, 0.4, -0.4])) / steps for level in levels]
    return tuple(sorted(min(max(time, 0.0), 1.0) for time in times))


def _bump(choose: Chooser, points: int) -> tuple[float, float]:
    """The centre and width of a bump on an axis with this many points.

    A narrower bump could fall between the points. What is left of the data would then underflow in
    the energy, where no tolerance that is relative to the values holds.
    """
    return choose.share(), max(choose.number(0.02, 0.2), two_digits(1 / points))


def _with_data(
    choose: Chooser, case: SolveCase, regime: Regime, amplitude: float, takes_forcing: bool
) -> SolveCase:
    """Add initial data and a forcing. ``case.tau`` is still the weak form's step."""
    tau = case.tau
    steps = math.ceil(case.steps)
    bump = _bump(choose, case.shape[0]) if choose.one_of(regime.localised) else None
    # A high power p magnifies any growth of the field, so γ and the forcing are divided by this.
    gentleness = max(1, case.equation.p / 4)

    def field(size: float) -> Field:
        return replace(_field(choose, case, size), bump=bump)

    def data(size: float) -> Field | float:
        if bump is None and choose.once_in(10):
            return choose.one_of([0, two_digits(size), -two_digits(size)])
        return _roughened(choose, case, field(size))

    driven_by = choose.one_of(regime.driven_by)
    force = amplitude * case.equation.field_scale
    if driven_by == "forcing" and takes_forcing:
        push = field(force / (tau * max(1, steps / 3)) ** 2 / gentleness)
        return replace(case, forcing=Forcing(push, interval=(0.35, math.inf)))
    if driven_by == "phi":
        case = replace(case, phi=data(amplitude), gamma=data(amplitude / max(1, tau) / gentleness))
    else:
        duration = tau if regime.stiffness[1] > 0.1 else tau * steps * gentleness
        case = replace(case, gamma=data(amplitude / duration))
    if choose.once_in(4):
        # `phi_laplacian` is deliberately not Δφ, so the result shows whether nkge uses it.
        case = replace(case, phi_laplacian=field(amplitude / max(1, tau**2)))
    if takes_forcing and choose.one_of(regime.forced):
        # Over the run, the forcing moves the field by a fair share of its size.
        profile = field(force / (tau * max(2, steps)) ** 2 / gentleness)
        case = replace(case, forcing=_forcing(choose, profile, steps, regime))
    return case


def _field(choose: Chooser, case: SolveCase, size: float) -> Field:
    """Waves of about this size, with no symmetry in which a bug could hide."""

    reach = case.problem.get("speed", 1) * case.tau

    def wave(share: float, modes: Sequence[int], phase: float) -> Wave:
        # The first step multiplies a mode by (τk)², which must not swamp the rest.
        sides = zip(modes, case.domain, strict=True)
        growth = sum((2 * math.pi * k * reach / (b - a)) ** 2 for k, (a, b) in sides)
        return Wave(two_digits(share * size / max(1, growth)), tuple(modes), phase)

    waves = [wave(0.6, [choose.one_of([1, -1, 2, 0]) for _ in case.shape], 1)]
    if mean := choose.one_of([0, 0.3, -0.3, 0.3, -0.3]):
        waves.append(wave(mean, [0] * len(case.shape), 0))
    if highest := choose.one_of([0, 1, 1, 0.8, 0.3]):  # As a share of the grid's highest mode
        waves.append(wave(0.1, [int(highest * (count // 2)) for count in case.shape], 0.5))
    return Field(tuple(waves), layout=choose.one_of(["function", "function", "table"]))


def _roughened(choose: Chooser, case: SolveCase, field: Field) -> Field:
    """Give initial data any layout, and perhaps noise, a kink or jumps at the boundary."""
    courant = _courant(case)
    rough_size = field.size / max(1, 4 * courant**2 * len(case.shape))
    layout = choose.one_of(["function"] * 5 + ["array", *LAYOUTS, *DTYPES])
    smallest, largest = {"float32": (1e-30, 1e30), "int64": (3, 1e15)}.get(layout, (0, math.inf))
    field = replace(field, layout=layout if smallest < field.size < largest else "array")
    if field.layout != "function" and not choose.once_in(4):
        field = replace(field, noise=two_digits(0.05 * rough_size))
    if courant < 2 and choose.once_in(5):
        field = replace(field, sign=choose.one_of([1, -1]))
    if choose.once_in(6):
        jumps = [choose.one_of([0, 1, 1]) * choose.number(1e-4, 3) * rough_size for _ in case.shape]
        field = replace(field, jumps=tuple(map(two_digits, jumps)))
    return field


def _forcing(choose: Chooser, profile: Field, steps: int, regime: Regime) -> Forcing:
    # The forcing switches 0.35 of the way through a step. No method evaluates it there, so rounding
    # cannot decide on which side of the switch an evaluation falls.
    moment = round(choose.share() * steps) + 0.35
    forcing = Forcing(profile, reuses_buffer=choose.once_in(5))
    if choose.one_of(regime.forcing_fails):
        return replace(forcing, turns_into=(moment, choose.one_of([math.nan, math.inf])))
    if choose.one_of([True, False]):
        return replace(forcing, rate=choose.number(0.1, 2))
    always = (-math.inf, math.inf)
    pulses = [(moment - 1, moment), (moment - 2, moment + 1)]
    interval = choose.one_of([always, (moment, math.inf), (-math.inf, moment), *pulses])
    return replace(forcing, interval=interval)
