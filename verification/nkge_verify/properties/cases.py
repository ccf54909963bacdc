"""A test case for `solve`: plain values, from which its `Call` is built.

"Weak form" means the paper's equation with a weak nonlinearity. The other forms rescale its time or
its field, as oracles/reference/problem.py describes.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from nkge_verify.core.tolerances import MACHINE_EPSILON
from nkge_verify.oracles import reference
from nkge_verify.properties import inputs
from nkge_verify.properties.calls import Call, evaluate

Domain = tuple[tuple[float, float], ...]
Shape = tuple[int, ...]
Walls = tuple[int, ...]  # The axes that have walls

#: Ways to hand over an array of doubles that keep its values.
LAYOUTS: dict[str, Callable[[Call], Call]] = {
    "array": lambda array: array,
    "table": lambda array: Call(inputs.returning, table=array),
    "Fortran order": lambda array: Call(np.asfortranarray, array),
    "strided": lambda array: Call(inputs.strided, array),
    "backwards": lambda array: Call(inputs.backwards, array),
    "read-only": lambda array: Call(inputs.read_only, array),
    "big-endian": lambda array: Call(np.array, array, ">f8"),
    "list": lambda array: Call(inputs.as_list, array),
}
#: Types that round the values.
DTYPES = ("float32", "int64")
#: Ways to write numbers and sequences. "narrow" is the smallest NumPy type that will do.
SPELLINGS = ("plain", "lists", "numpy", "arrays", "narrow")


class Wave(NamedTuple):
    amplitude: float
    modes: tuple[int, ...]  # Periods along each axis
    phase: float


@dataclass(frozen=True)
class Field:
    """A grid function: a sum of waves, and optional features that make it harder."""

    waves: tuple[Wave, ...]
    layout: str = "function"  # Or one of `LAYOUTS` or `DTYPES`
    noise: float = 0.0  # The amplitude of random noise. The layout "function" ignores it.
    jumps: tuple[float, ...] = ()  # The height of a jump at the periodic boundary of each axis
    sign: int = 0  # If not 0, the values of the other sign become exactly 0.
    #: If given, the field is multiplied by a bump with this centre and width along the first axis.
    #: Both are relative to that axis's length.
    bump: tuple[float, float] | None = None

    @property
    def size(self) -> float:
        """The sum of the amplitudes of the waves and the noise."""
        return sum(abs(wave.amplitude) for wave in self.waves) + self.noise

    def function(self, domain: Domain) -> Call:
        lengths = [b - a for a, b in domain]
        terms = []
        for amplitude, modes, phase in self.waves:
            wavenumbers = [
                2 * math.pi * k / length for k, length in zip(modes, lengths, strict=True)
            ]
            terms.append((amplitude, wavenumbers, phase))
        function = Call(inputs.waves, *terms)
        if self.sign:
            function = Call(inputs.one_signed, function, self.sign)
        if self.bump:
            place, width = self.bump
            centre = domain[0][0] + place * lengths[0]
            function = Call(inputs.localised, function, centre, lengths[0], width)
        for axis, jump in enumerate(self.jumps):
            if jump:
                function = Call(
                    inputs.plus_ramp, function, axis, domain[axis][0], jump / lengths[axis]
                )
        return function

    def array(self, domain: Domain, shape: Shape, walls: Walls = ()) -> Call:
        array = Call(
            inputs.on_grid, self.function(domain), domain, shape, *([walls] if walls else [])
        )
        if self.noise and self.layout != "function":
            array = Call(inputs.plus_noise, array, self.noise, seed=len(self.waves))
        return Call(np.array, array, self.layout) if self.layout in DTYPES else array

    def call(self, domain: Domain, shape: Shape, walls: Walls = ()) -> Call:
        if self.layout == "function":
            return self.function(domain)
        return LAYOUTS.get(self.layout, LAYOUTS["array"])(self.array(domain, shape, walls))


#: Initial data: a `Field`, a number, or a `Call` that builds it.
Data = Field | float | Call


@dataclass(frozen=True)
class Forcing:
    """A function of space (``profile``) times a function of time. Times are counted in steps."""

    profile: Field | Call  # A `Call` builds an array.
    #: The angular frequency of the oscillation in time, in radians per step.
    rate: float = 0.0
    #: If given, the forcing does not oscillate. It is constant between these times, and 0 outside.
    interval: tuple[float, float] | None = None
    #: If given, a time and the value (NaN or infinity) that the forcing returns from then on.
    turns_into: tuple[float, float] | None = None
    #: Whether the forcing returns the same array each time, overwritten with the new values.
    reuses_buffer: bool = False

    def call(self, domain: Domain, shape: Shape, tau: float) -> Call:
        if isinstance(self.profile, Call):
            profile = Call(inputs.returning, table=self.profile)
        else:
            profile = self.profile.call(domain, shape)
        if self.interval:
            on, off = self.interval
            forcing = Call(inputs.switched, profile, on * tau, off * tau)
        else:
            forcing = Call(inputs.oscillating, profile, self.rate / tau, 1)  # The phase is 1.
        if self.turns_into:
            moment, value = self.turns_into
            forcing = Call(inputs.turning_into, forcing, value, moment * tau)
        return Call(inputs.in_one_buffer, forcing, shape) if self.reuses_buffer else forcing


@dataclass(frozen=True)
class SolveCase:
    """The values that define one call of `solve`.

    A new argument of `Problem` or `solve` needs no new field here. It becomes a key of ``problem``
    or of ``options``.
    """

    method: str
    domain: Domain
    shape: Shape
    tau: float  # In the form's own time
    steps: float  # t_end/τ, which need not be whole
    phi: Data = 0.0
    gamma: Data = 0.0
    phi_laplacian: Data | None = None
    forcing: Forcing | Call | None = None
    #: The output times as fractions of t_end, or the number of evenly spaced ones.
    output_times: tuple[float, ...] | int | None = None
    problem: Mapping[str, Any] = field(default_factory=dict)  # Further arguments of `Problem`
    options: Mapping[str, Any] = field(default_factory=dict)  # Further arguments of `solve`
    tuning: Mapping[str, int] = field(default_factory=dict)  # Fields of `nkge.tuning.Tuning`
    spelling: str = "plain"  # One of `SPELLINGS`

    @property
    def equation(self) -> reference.Problem:
        """The reference `Problem` with zero data, from which to read the coefficient and the
        scales.
        """
        return reference.Problem(0, 0, self.domain, **self.problem)

    @property
    def boundaries(self) -> list[str]:
        """The boundary condition on each axis."""
        given = self.problem.get("boundary", "periodic")
        return [given] * len(self.shape) if isinstance(given, str) else list(given)

    @property
    def walls(self) -> Walls:
        return tuple(axis for axis, name in enumerate(self.boundaries) if name != "periodic")

    def call(self) -> Call:
        """The call of `solve`."""
        t_end = self.steps * self.tau
        is_cube = len(set(self.shape)) == 1 and self.spelling != "lists"
        points = self.shape[0] if is_cube else self.shape
        arguments = {"points": points, "tau": self.tau, "method": self.method, **self.options}
        arguments = {name: self._spelt(value) for name, value in arguments.items()}
        if isinstance(self.output_times, int):
            arguments["t_eval"] = Call(np.linspace, 0, t_end, self.output_times)
        elif self.output_times is not None:
            times = tuple(share * t_end for share in self.output_times)
            arguments["t_eval"] = (
                Call(np.array, times) if self.spelling == "narrow" else self._spelt(times)
            )
        return Call(
            "solve", problem=self.problem_call(), t_end=t_end, tuning=self.tuning, **arguments
        )

    def problem_call(self) -> Call:
        arguments = {name: self._data_call(data) for name, data in self.data().items()}
        is_line = len(self.domain) == 1 and self.spelling != "lists"
        arguments["domain"] = self._spelt(self.domain[0] if is_line else self.domain)
        arguments |= {name: self._spelt(value) for name, value in self.problem.items()}
        if isinstance(self.forcing, Forcing):
            arguments["forcing"] = self.forcing.call(self.domain, self.shape, self.tau)
        elif self.forcing:
            arguments["forcing"] = self.forcing
        return Call("Problem", **arguments)

    def data(self) -> dict[str, Data]:
        given = {"phi": self.phi, "gamma": self.gamma, "phi_laplacian": self.phi_laplacian}
        return {name: data for name, data in given.items() if data is not None}

    def as_array(self, data: Data) -> Call:
        if isinstance(data, Field):
            return data.array(self.domain, self.shape, self.walls)
        return data if isinstance(data, Call) else Call(np.full, self.shape, float(data))

    def with_options(self, **options: Any) -> "SolveCase":
        return replace(self, options={**self.options, **options})

    def with_problem(self, **arguments: Any) -> "SolveCase":
        return replace(self, problem={**self.problem, **arguments})

    def perturbed(self, seed: int) -> "SolveCase":
        """The case with errors of a few roundings in τ and in the initial data."""
        rounding = 4 * MACHINE_EPSILON
        weak_tau = self.tau / self.equation.time_scale
        force = _size(self.forcing.profile) if isinstance(self.forcing, Forcing) else 0.0
        # The noise is relative to the magnitudes that γ and φ can reach within one step, so that
        # data which is zero is perturbed too.
        gamma_size = _size(self.gamma) + weak_tau * force / self.equation.field_scale
        phi_size = _size(self.phi) + weak_tau * gamma_size
        return replace(
            self,
            phi=Call(inputs.plus_noise, self.as_array(self.phi), rounding * phi_size, 2 * seed),
            gamma=Call(
                inputs.plus_noise, self.as_array(self.gamma), rounding * gamma_size, 2 * seed + 1
            ),
            # The seeds 0, 1 and 2 give a smaller, the same and a larger step.
            tau=self.tau * (1 + rounding * (seed - 1)),
        )

    def without_each_option(self) -> dict[str, "SolveCase"]:
        """The case with each of its options left out in turn, by the option's name and value."""
        simpler = {}
        for group in ("problem", "options"):
            given = getattr(self, group)
            for name, value in given.items():
                others = {key: each for key, each in given.items() if key != name}
                if name == "boundary":
                    others.pop("boundary_values", None)
                label = name if isinstance(value, Call | float) else f"{name}={value!r}"
                simpler[label] = replace(self, **{group: others})  # type: ignore[arg-type]
        defaults: list[tuple[str, str, Any]] = [
            ("a forcing", "forcing", None),
            ("phi_laplacian", "phi_laplacian", None),
            ("t_eval", "output_times", None),
            ("the code paths of large grids", "tuning", {}),
            (f"numbers written as {self.spelling!r}", "spelling", "plain"),
        ]
        for label, name, default in defaults:
            if getattr(self, name) != default:
                simpler[label] = replace(self, **{name: default})
        return simpler

    def _data_call(self, data: Data) -> Any:
        return data.call(self.domain, self.shape, self.walls) if isinstance(data, Field) else data

    def _spelt(self, value: Any) -> Any:
        """Return ``value``, or a `Call` that converts it to the type that ``spelling`` asks for."""
        if self.spelling == "lists" and isinstance(value, tuple):
            return Call(list, value)
        if self.spelling in ("numpy", "arrays"):
            real = np.float64 if self.spelling == "numpy" else np.array
            kind = {int: np.int64, float: real, tuple: np.array}.get(type(value))
            return Call(kind, value) if kind else value
        if self.spelling == "narrow":
            if type(value) is int:
                return Call(np.min_scalar_type(value).type, value)
            if value == self.shape:
                return Call(np.array, value, np.min_scalar_type(max(value)).name)
            if type(value) is float and value != self.tau and 1e-30 < abs(value) < 1e30:
                return Call(np.float32, value)
        return value


def _size(data: Data) -> float:
    """Return the largest magnitude of the data, or an estimate of it for a `Field`."""
    if isinstance(data, Field):
        return data.size
    return float(np.abs(evaluate(data, reference)).max())
