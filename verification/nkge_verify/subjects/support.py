"""What a solver supports (`--only`), and how the checks' problems are fitted to that.

README.md defines check under "Terms".
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nkge_verify.core.storage import UsageError
from nkge_verify.oracles import data, exact
from nkge_verify.oracles.grid import Array, Box
from nkge_verify.subjects.contract import Call, Solver

#: The powers p that are checked unless others are declared, and the one to prefer: the paper's.
POWERS = (1, 2, 3, 4)
USUAL_POWER = 2
#: The kinds of M, the number of points on an axis.
COUNTS = ("even", "odd", "power-of-two")
HIGHEST_POWER = 8  # Beyond this, u^(p+1) needs finer grids than the checks have.
MOST_DIMS = 3
SHORTEST_LENGTH = 0.5  # On a shorter axis the runs take too many steps.
LONGEST_LENGTH = 500.0  # On a longer one the error in space is too small to see.
SMALLEST_EPS = 1e-100  # The data is divided by it, and must not overflow.
#: About this many points go on an axis that is added only because the solver needs it.
ADDED_AXIS_POINTS = 10

_RANGES = {
    "p": (1, HIGHEST_POWER),
    "eps": (SMALLEST_EPS, 1),
    "dims": (1, MOST_DIMS),
    "length": (SHORTEST_LENGTH, LONGEST_LENGTH),
}
#: The keys of `--only`, each with what a refusal asks for.
_HINTS = {
    "p": f"whole numbers from 1 to {HIGHEST_POWER}, as in p=2 or p=2,4",
    "eps": "numbers above 0 and at most 1, as in eps=1",
    "dims": "1, 2 or 3, as in dims=2 or dims=1,2",
    "length": f"numbers from {SHORTEST_LENGTH:g} to {LONGEST_LENGTH:g}, as in length=1 or "
    "length=2*pi",
    "M": "even, odd or power-of-two",
}


def _parse_number(text: str) -> float:
    """A number or a fraction, perhaps times π."""
    numerator, _, denominator = text.partition("/")
    if times_pi := re.fullmatch(r"(.*?)\s*\*?\s*(?:pi|π)\s*", numerator):
        return float(times_pi[1] or 1) * math.pi / float(denominator or 1)
    return float(numerator) / float(denominator or 1)


def _parse_value(key: str, text: str) -> Any:
    """One value of a key of `--only`. Raises `ValueError` if the key does not allow it."""
    if key == "M":
        if text not in COUNTS:
            raise ValueError(text)
        return text
    value = int(text) if key in ("p", "dims") else _parse_number(text)
    lowest, highest = _RANGES[key]
    if not lowest <= value <= highest:
        raise ValueError(text)
    return value


@dataclass(frozen=True)
class Support:
    """The values that a solver takes for each key of `--only`. An empty list is no restriction."""

    p: Sequence[int] = ()
    eps: Sequence[float] = ()
    dims: Sequence[int] = ()
    length: Sequence[float] = ()
    M: Sequence[str] = ()

    @classmethod
    def parse(cls, entries: Iterable[str]) -> "Support":
        """From entries such as "p=2,4". A key that is repeated takes all its values."""
        values: dict[str, set[Any]] = {}
        for entry in entries:
            key, _, listed = (part.strip() for part in entry.partition("="))
            if key not in _HINTS:
                raise UsageError(f"--only {entry} has no known key; give {', '.join(_HINTS)}.")
            try:
                new = {_parse_value(key, text.strip()) for text in listed.split(",")}
            except (ValueError, ZeroDivisionError):
                raise UsageError(f"--only {entry} cannot be used; give {_HINTS[key]}.") from None
            values.setdefault(key, set()).update(new)
        return cls(**{key: tuple(sorted(each)) for key, each in values.items()})

    def _restrictions(self) -> dict[str, Sequence[Any]]:
        return {key: getattr(self, key) for key in _HINTS if getattr(self, key)}

    def entries(self) -> list[str]:
        """The entries from which `parse` makes this."""
        restrictions = self._restrictions().items()
        return [f"{key}={','.join(map(str, values))}" for key, values in restrictions]

    def words(self) -> list[str]:
        """The `--only` options that give these restrictions, as command-line words."""
        return [word for entry in self.entries() for word in ("--only", entry)]

    @property
    def powers(self) -> Sequence[int]:
        return self.p or POWERS

    @property
    def power(self) -> int:
        """The power for the checks that need only one."""
        return USUAL_POWER if USUAL_POWER in self.powers else self.powers[0]

    @property
    def doubles(self) -> bool:
        """Must M be a power of two, so that a grid can be refined only by doubling it?"""
        return "power-of-two" in self.M

    @property
    def parities(self) -> list[str]:
        """Which of "even" and "odd" M may be."""
        return ["even"] if self.doubles else list(self.M or ("even", "odd"))

    def _supported_parity(self, wanted: str) -> str:
        return wanted if wanted in self.parities else self.parities[0]

    def size(self, wanted: int, parity: str = "even") -> int:
        """A supported M near ``wanted``, of that parity if it is supported."""
        if self.doubles:
            return 2 ** round(math.log2(wanted))
        even = wanted - wanted % 2
        return even + 1 if self._supported_parity(parity) == "odd" else even

    def shape(self, dims: int, parity: str, wanted: int) -> tuple[int, ...]:
        """A supported M near ``wanted`` for each axis. They differ, so that mixed-up axes show."""
        if self.doubles:
            size = self.size(wanted)
            return (size, 2 * size, size)[:dims]
        return data.shape_for(dims, self._supported_parity(parity), wanted)

    def box(self, dims: int, scale: float = 1.0) -> Box:
        """The checks' usual box, ``scale`` times as large, or the supported one nearest to it."""
        return self.fitted_box(exact.box(dims, scale))

    def fitted_box(self, wanted: Box) -> Box:
        """The supported box nearest to ``wanted``."""
        if not self.length:
            return wanted
        return [(0.0, nearest(self.length, b - a)) for a, b in wanted]

    def pace(self, scale: float = 1.0, most: float = 1.0) -> float:
        """The length of `box` divided by the usual length, but no more than ``most``.

        A declared length changes h. A check multiplies its times by this factor, so that τ changes
        in proportion and τ/h stays the same.
        """
        ((start, end),) = self.box(1, scale)
        ((usual_start, usual_end),) = exact.box(1, scale)
        return min((end - start) / (usual_end - usual_start), most)

    def fitted(self, solver: Solver) -> Solver:
        """Wrap a solver so that it takes any ε and fewer axes, by two symmetries of the equation.

        Scaling: if u solves the equation with ε, then u·ε/ε₀ solves it with a supported ε₀. This
        holds for the paper's equation alone, so any other problem keeps its ε and its data.

        Added axes: a solution remains a solution if it is extended as a constant along a new axis.
        """

        def fitted_solver(call: Call) -> Array:
            rescale = self.eps and not call.extensions
            eps = nearest(self.eps, call.eps) if rescale else call.eps
            factor = call.eps / eps if rescale else 1.0
            scaled = replace(call, phi=factor * call.phi, gamma=factor * call.gamma, eps=eps)
            levels = solver(self._with_added_axes(scaled))
            # The added axes become one last axis, and its first point is kept.
            return levels.reshape(len(call.save), *call.phi.shape, -1)[..., 0] / factor

        return fitted_solver if self.eps or self.dims else solver

    def _with_added_axes(self, call: Call) -> Call:
        """The same problem in the next supported dimension, constant along the new axes."""
        dims = call.phi.ndim
        added = min((each for each in self.dims if each >= dims), default=dims) - dims
        shape = call.phi.shape + (self.size(ADDED_AXIS_POINTS),) * added
        longest = max(b - a for a, b in call.domain)

        def extended(field: Array) -> Array:
            return np.broadcast_to(field.reshape(field.shape + (1,) * added), shape)

        domain = [*call.domain, *[(0.0, longest)] * added]
        return replace(call, phi=extended(call.phi), gamma=extended(call.gamma), domain=domain)

    def left_out(self) -> list[str]:
        """A sentence for the report on each restriction."""
        sentences = {
            "p": "Left out: every power but p = {}.",
            "eps": "Left out: every ε but {}. Other strengths were posed by scaling the data.",
            "dims": "Left out: every number of axes but {}.",
            "length": "Left out: every domain but [0, L) on each axis, with L = {}.",
            "M": "Left out: every grid whose M is not {}.",
        }
        if 1 not in self.dims:
            sentences["dims"] += (
                " Cases with fewer axes were posed as fields that are constant along the others."
            )
        return [
            sentences[key].format(" or ".join(map(_in_words, values)))
            for key, values in self._restrictions().items()
        ]


def _in_words(value: str | float) -> str:
    if isinstance(value, str):
        return "a power of two" if value == "power-of-two" else value
    return f"{value:g}"


def nearest(values: Sequence[float], wanted: float) -> float:
    """The value whose ratio to ``wanted`` is nearest to 1."""
    return min(values, key=lambda value: abs(math.log(value / wanted)))
