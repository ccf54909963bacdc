"""The drawn data and forcing, as formulas."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from nkge_verify.checks.draws.calls import LAYOUTS, Data
from nkge_verify.checks.draws.picking import Pick


@dataclass
class Waves:
    """Draws data of about the given amplitude, with no symmetry in which a slip could hide."""

    pick: Pick
    box: tuple[tuple[float, float], ...]
    shape: tuple[int, ...]
    tau: float
    amplitude: float
    styles: Sequence[str]  # Of `Data`
    spoilt: float  # The share of forcings that turn into NaN

    def _wave(self, size: float, modes: Sequence[int], phase: float) -> str:
        lengths = [b - a for a, b in self.box]
        terms = [
            f"{2 * k} * pi * {x} / {length!r}"
            for k, x, length in zip(modes, "xyz", lengths, strict=False)
            if k
        ]
        # The first step multiplies a mode by (τk)², which must not swamp the rest.
        sharpness = sum(
            (2 * math.pi * k / each) ** 2 for k, each in zip(modes, lengths, strict=True)
        )
        return f"{size / max(1, self.tau**2 * sharpness):.2g} * cos({' + '.join([*terms, str(phase)])})"

    @property
    def courant(self) -> float:
        return self.tau * max(m / (b - a) for m, (a, b) in zip(self.shape, self.box, strict=True))

    def formula(self, size: float) -> str:
        pick = self.pick
        terms = [self._wave(0.6 * size, [pick.one_of([1, -1, 2, 0]) for _ in self.shape], 1)]
        if pick.chance(0.8):
            terms.append(f"{pick.one_of([0.3, -0.3]) * size:.2g}")
        if pick.chance(0.7):  # Up to the highest mode of the grid.
            modes = [pick.one_of([m // 2, pick.integer(0, m // 2)]) for m in self.shape]
            terms.append(self._wave(0.1 * size, modes, 0.5))
        text = " + ".join(terms)
        if pick.chance(0.25) and self.courant < 2:  # Of one sign, and exactly zero in places
            sign, floor = pick.one_of("+-"), pick.one_of([0, 0.3]) * size
            return f"{sign}np.maximum({sign}({text}) - {floor:.2g}, 0)"
        return text

    def data(self, size: float = 1.0, periodic: bool = False) -> Data:
        pick, size = self.pick, size * self.amplitude
        if pick.chance(0.12):
            constant = pick.one_of(["0", f"{size:.2g}", f"{-size:.2g}"])
            return Data(constant, pick.one_of(["number", "function", self.styles[-1]]))
        formula, style = self.formula(size), pick.one_of(self.styles)
        if (style == "integers" and not 3 < size < 1e15) or (
            style == "single precision" and not 1e-30 < size < 1e30
        ):
            style = "array"
        smooth = max(1, 4 * self.courant**2 * len(self.shape))
        if not periodic and pick.chance(0.12):  # A jump across the boundary, large or negligible.
            axis = pick.integer(0, len(self.box) - 1)
            (a, b), jump = self.box[axis], pick.log(1e-4, 3) * size / smooth
            formula += f" + {jump / (b - a):.2g} * ({'xyz'[axis]} - {a})"
        noisy = style in LAYOUTS and pick.chance(0.7)
        return Data(formula, style, float(f"{0.05 * size / smooth:.1g}") * noisy)

    def forcing(self, size: float, tau: float, steps: int) -> Data:
        """``tau`` is in the form's own time here."""
        pick = self.pick
        rate, moment = pick.log(0.1, 2) / tau, (pick.integer(0, steps) + 0.35) * tau
        profile = self.formula(size * self.amplitude)
        course = pick.one_of(
            [
                f" * cos({rate:.2g} * t + 1)",
                f" * sin({rate:.2g} * t)",
                f" * t * {1 / (tau * steps):.2g}",
                f" * math.cos({rate:.2g} * t)",
                f" * (t > {moment:.9g})",
                f" * (t < {moment:.9g})",
                *[f" * (abs(t - {moment:.9g}) < {pick.one_of([0.5, 1.5]) * tau:.9g})"]
                * 2,  # A pulse
                "",
            ]
        )
        if pick.chance(self.spoilt):
            course = f" * (1 if t < {moment:.9g} else math.{pick.one_of(['nan', 'inf'])})"
        elif self.spoilt and pick.chance(0.15):  # Its first value has another type and shape.
            course = f" if t > {moment:.9g} else 0"
        if pick.chance(0.15):
            profile = f"{size * self.amplitude:.2g}"
        style = "table" if "table" in self.styles and pick.chance(0.3) else "function"
        return Data(f"({profile}){course}", style)
