"""What a solver supports (`--only`), and how the checks' cases are fitted to that."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from nkge_verify.core.storage import UsageError
from nkge_verify.oracles import data, exact
from nkge_verify.oracles.grid import Array, Box
from nkge_verify.subjects.contract import Call, Solver

POWERS = (1, 2, 3, 4)
COUNTS = ("even", "odd", "power-of-two")
HIGHEST_POWER = 8  # Beyond this, u^(p+1) needs finer grids than the ladders have.
LENGTHS = (0.5, 500.0)  # Outside, the runs get too long, or the error in space too small to see.
_HINTS = {
    "p": f"whole numbers from 1 to {HIGHEST_POWER}, as in p=2 or p=2,4",
    "eps": "numbers above 0 and at most 1, as in eps=1",
    "dims": "1, 2 or 3, as in dims=2 or dims=1,2",
    "length": f"numbers from {LENGTHS[0]:g} to {LENGTHS[1]:g}, as in length=1 or length=2*pi",
    "M": "even, odd or power-of-two",
}


def _number(text: str) -> float:
    """A number or a fraction, perhaps times π."""
    top, _, bottom = text.partition("/")
    if found := re.fullmatch(r"(.*?)\s*\*?\s*(?:pi|π)\s*", top):
        return float(found[1] or 1) * math.pi / float(bottom or 1)
    return float(top) / float(bottom or 1)


def _value(key: str, text: str) -> Any:
    if key == "M":
        return COUNTS[COUNTS.index(text)]
    low, high = {"p": (1, HIGHEST_POWER), "eps": (1e-100, 1), "dims": (1, 3), "length": LENGTHS}[
        key
    ]
    value = int(text) if key in ("p", "dims") else _number(text)
    if not low <= value <= high:
        raise ValueError(text)
    return value


@dataclass(frozen=True)
class Support:
    """The values that a solver takes for each key. An empty list is no restriction."""

    p: Sequence[int] = ()
    eps: Sequence[float] = ()
    dims: Sequence[int] = ()
    length: Sequence[float] = ()
    M: Sequence[str] = ()

    @classmethod
    def parse(cls, entries: Iterable[str]) -> "Support":
        values: dict[str, set[Any]] = {}
        for entry in entries:
            key, _, listed = (part.strip() for part in entry.partition("="))
            if key not in _HINTS:
                raise UsageError(f"--only {entry} has no known key; give {', '.join(_HINTS)}.")
            try:
                new = {_value(key, text.strip()) for text in listed.split(",")}
            except (ValueError, ZeroDivisionError):
                raise UsageError(f"--only {entry} cannot be used; give {_HINTS[key]}.") from None
            values[key] = values.get(key, set()) | new
        return cls(**{key: tuple(sorted(each)) for key, each in values.items()})

    def entries(self) -> list[str]:
        stated = {each.name: getattr(self, each.name) for each in fields(self)}
        return [f"{key}={','.join(map(str, each))}" for key, each in stated.items() if each]

    @property
    def powers(self) -> Sequence[int]:
        return self.p or POWERS

    @property
    def power(self) -> int:
        """The power of the cases that need only one."""
        return 2 if 2 in self.powers else self.powers[0]

    @property
    def doubles(self) -> bool:
        return "power-of-two" in self.M

    @property
    def parities(self) -> list[str]:
        return ["even"] if self.doubles else list(self.M or ("even", "odd"))

    def size(self, wanted: int, parity: str = "even") -> int:
        """A supported count near ``wanted``, of that parity if it can be had."""
        if self.doubles:
            return 2 ** round(math.log2(wanted))
        parity = parity if parity in self.parities else self.parities[0]
        return wanted - wanted % 2 + (parity == "odd")

    def shape(self, dims: int, parity: str, wanted: int) -> tuple[int, ...]:
        """Unequal counts near ``wanted``."""
        if self.doubles:
            size = self.size(wanted)
            return (size, 2 * size, size)[:dims]
        return data.shape_for(dims, parity if parity in self.parities else self.parities[0], wanted)

    def box(self, dims: int, scale: float = 1.0) -> Box:
        return self.fitted_box(exact.box(dims, scale))

    def fitted_box(self, wanted: Box) -> Box:
        if not self.length:
            return wanted
        return [(0.0, _nearest(self.length, b - a)) for a, b in wanted]

    def pace(self, scale: float = 1.0, most: float = 1.0) -> float:
        """The factor on times that keeps τ/h, where a length replaces that of ``box``."""
        ((a, b),), ((c, d),) = self.box(1, scale), exact.box(1, scale)
        return min((b - a) / (d - c), most)

    def fitted(self, solver: Solver) -> Solver:
        """Pose calls with any ε and in any lower dimension, by two symmetries of the equation.

        If u solves it with ε, then u·ε/ε₀ solves it with ε₀. And a solution stays one along an added
        axis on which it is constant.
        """

        def levels(call: Call) -> Array:
            factor = call.eps / _nearest(self.eps, call.eps) if self.eps else 1.0
            dims = call.phi.ndim
            added = min([each for each in self.dims if each >= dims], default=dims) - dims
            shape = call.phi.shape + (self.size(10),) * added
            phi, gamma = (
                np.broadcast_to(factor * each.reshape(each.shape + (1,) * added), shape)
                for each in (call.phi, call.gamma)
            )
            longest = max(b - a for a, b in call.domain)
            fitted = replace(
                call,
                phi=phi,
                gamma=gamma,
                domain=[*call.domain, *[(0.0, longest)] * added],
                eps=_nearest(self.eps, call.eps) if self.eps else call.eps,
            )
            return solver(fitted).reshape(len(call.save), *call.phi.shape, -1)[..., 0] / factor

        return levels if self.eps or self.dims else solver

    def left_out(self) -> list[str]:
        """A sentence for each restriction."""
        said = {key: " or ".join(_text(v) for v in getattr(self, key)) for key in _HINTS}
        sentences = {
            "p": "Left out: every power but p = {}.",
            "eps": "Left out: every ε but {}. Other strengths were posed by scaling the data.",
            "dims": "Left out: every number of axes but {}. Cases with fewer axes were posed as "
            "fields that are constant along the others.",
            "length": "Left out: every domain but [0, L) on each axis, with L = {}.",
            "M": "Left out: every grid whose M is not {}.",
        }
        if 1 in self.dims:
            sentences["dims"] = sentences["dims"].partition(" Cases")[0]
        return [sentences[key].format(text) for key, text in said.items() if text]


def _text(value: Any) -> str:
    return (
        value.replace("power-of-two", "a power of two") if isinstance(value, str) else f"{value:g}"
    )


def _nearest(values: Sequence[float], wanted: float) -> float:
    return min(values, key=lambda value: abs(math.log(value / wanted)))
