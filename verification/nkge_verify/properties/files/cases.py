"""Describe a case by Python values, which can be written as a case file or solved directly.

A case is the content of a case file: a problem and the options for solving it. What a method
"declares" is the list of its abilities in its entry of `nkge.METHODS`.
"""

import functools
import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import nkge
from nkge_verify.properties.files.folders import Folder, caught_warnings

#: The keys of [problem]. All others belong to [solve].
PROBLEM_KEYS = (
    *("phi", "gamma", "domain", "eps", "p"),
    *("form", "nonlinearity", "forcing", "phi_laplacian"),
    *("potential", "speed", "boundary", "boundary_values", "exact"),
)
#: The title of every case. It is not ASCII, and has signs that Matplotlib must not read as TeX.
TITLE = "Größe ε → 0, for $^$ and 50%"


@dataclass(frozen=True)
class Wave:
    """mean + amplitude·cos(phase + k·x + frequency·t), as a formula and as a function."""

    mean: float
    amplitude: float
    wavenumbers: tuple[float, ...]
    phase: float = 0.5
    frequency: float | None = None  # None for data that does not depend on t

    def __call__(self, *coordinates: Any) -> Any:
        coefficients = self._coefficients().values()
        angle = self.phase + sum(k * x for k, x in zip(coefficients, coordinates, strict=True))
        return self.mean + self.amplitude * np.cos(angle)

    def formula(self) -> str:
        terms = " + ".join(f"{k} * {name}" for name, k in self._coefficients().items())
        return f"{self.mean} + {self.amplitude} * cos({self.phase} + ({terms}))"

    def _coefficients(self) -> dict[str, float]:
        """Return the coefficient of each variable (x, y, z, t) in the cosine's argument."""
        spatial = dict(zip("xyz", self.wavenumbers, strict=False))
        return spatial if self.frequency is None else spatial | {"t": self.frequency}


@dataclass(frozen=True)
class Sampled:
    """A wave's values on the grid, which a case file takes from a data file."""

    wave: Wave
    suffix: str = ".npy"


@dataclass(frozen=True)
class Spelling:
    """One choice among the equivalent ways to write a case file that docs/case-files.md allows."""

    letter_case: str = "lower"  # Or "upper", or "title"
    encoding: str = "utf-8"
    line_end: str = "\n"
    #: If given, numbers are written as formulas in this constant, "eps" or "p".
    constant: str | None = None
    #: If true, a 1D domain is written [[a, b]] and not [a, b], and `points` and `boundary` have an
    #: entry for each axis even where one value would serve all axes.
    lists_every_axis: bool = True

    def word(self, word: str) -> str:
        return {"lower": word, "upper": word.upper(), "title": word.title()}[self.letter_case]


PLAINLY = Spelling()


class Truth(NamedTuple):
    """The expected result of a case, from calling `nkge.solve` directly in Python."""

    problem: nkge.Problem
    solution: nkge.Solution
    warning_count: int


@dataclass(frozen=True)
class FileCase:
    """The keys of a case file. ``domain``, ``points`` and ``boundary`` list every axis."""

    settings: dict[str, Any]

    def __getitem__(self, key: str) -> Any:
        return self.settings[key]

    @property
    def steps(self) -> int:
        return round(self["t_end"] / self["tau"])

    @property
    def boundaries(self) -> tuple[str, ...]:
        return self.settings.get("boundary", ("periodic",) * len(self["domain"]))

    def changed(self, **changes: Any) -> "FileCase":
        """The case with other values. None leaves a key out."""
        merged = self.settings | changes
        return FileCase({key: value for key, value in merged.items() if value is not None})

    def lasting(self, steps: int, outputs: Any = None) -> "FileCase":
        """Return the case with t_end = steps·τ, and with output after the steps in ``outputs``."""
        times = None if outputs is None else tuple(n * self["tau"] for n in outputs)
        return self.changed(t_end=steps * self["tau"], t_eval=times)

    def truth(self) -> Truth:
        values: dict[str, Any] = {
            key: self._on_grid(value.wave) if isinstance(value, Sampled) else value
            for key, value in self.settings.items()
        }
        with caught_warnings() as caught:
            problem = nkge.Problem(**{key: values[key] for key in values if key in PROBLEM_KEYS})
            options = {key: values[key] for key in values if key not in PROBLEM_KEYS}
            solution = nkge.solve(problem, **options)
        return Truth(problem, solution, len(caught))

    def write(self, folder: Folder, spelling: Spelling = PLAINLY) -> None:
        """Write case.toml, and the data files that it names."""
        values = dict(self.settings)
        if not spelling.lists_every_axis:
            if len(self["domain"]) == 1:
                values["domain"] = self["domain"][0]
            for key in ("points", "boundary"):
                if len(set(values.get(key, ()))) == 1:
                    values[key] = values[key][0]
        texts = {}
        for key, value in values.items():
            if isinstance(value, Sampled):
                texts[key] = json.dumps(self._store(folder, key, value))
            elif key in ("eps", "p") and spelling.constant:
                # eps and p cannot be defined by themselves, so their formulas use only numbers.
                texts[key] = f'"{2 * value} / 2"'
            else:
                texts[key] = self._spelt(value, spelling)
        text = f'{spelling.word("title")} = "{TITLE}"\n' + sections(texts, spelling)
        folder.write("case.toml", text.replace("\n", spelling.line_end), spelling.encoding)

    def _spelt(self, value: Any, spelling: Spelling) -> str:
        if isinstance(value, tuple):
            return f"[{', '.join(self._spelt(each, spelling) for each in value)}]"
        if isinstance(value, str):
            return json.dumps(spelling.word(value))
        if isinstance(value, bool):
            return json.dumps(value)
        formula = value.formula() if isinstance(value, Wave) else repr(value)
        if spelling.constant:
            formula = f"({formula}) * ({spelling.constant} / {self[spelling.constant]})"
        elif not isinstance(value, Wave):
            return formula
        return json.dumps(formula.upper() if spelling.letter_case == "upper" else formula)

    def _store(self, folder: Folder, key: str, data: Sampled) -> str:
        # The files share one name, so nkge must tell them apart by their folders.
        name = f"{key}/values{data.suffix}"
        values = self._on_grid(data.wave)
        if data.suffix == ".npy":
            folder.save(name, values)
        else:
            rows = values.reshape(len(values), -1).tolist()
            folder.write(name, "".join(" ".join(map(repr, row)) + "\n" for row in rows))
        return name

    def _on_grid(self, wave: Wave) -> np.ndarray:
        axes = [
            np.linspace(a, b, count, endpoint=boundary != "periodic")
            for (a, b), count, boundary in zip(
                self["domain"], self["points"], self.boundaries, strict=True
            )
        ]
        return wave(*np.meshgrid(*axes, indexing="ij"))


def sections(texts: dict[str, str], spelling: Spelling = PLAINLY) -> str:
    """Return the sections [problem] and [solve], given the TOML text of each key's value."""
    lines: dict[str, list[str]] = {"problem": [], "solve": []}
    for key, text in texts.items():
        section = "problem" if key in PROBLEM_KEYS else "solve"
        lines[section].append(f"{spelling.word(key)} = {text}\n")
    return "".join(f"[{spelling.word(name)}]\n" + "".join(lines[name]) for name in lines)


def small_case(dims: int = 1, **texts: str) -> str:
    """Return the text of a case on the unit box, with eps = 0.5 and p = 3.

    ``texts`` adds or replaces values, as TOML text. The last section is [solve], so a line that the
    caller appends belongs to that section.
    """
    problem = {"phi": "0", "gamma": "0", "domain": str([[0, 1]] * dims), "eps": "0.5", "p": "3"}
    return sections(problem | {"t_end": "1", "points": "4", "tau": "1"} | texts)


#: A case that any method takes. It has enough points for the compiled 1D kernels.
PLAIN = FileCase(
    {
        "phi": Wave(0.5, 0.4, (1.0,)),
        "gamma": Wave(0.1, 0.3, (2.0,)),
        "domain": ((0.0, 2 * math.pi),),
        "eps": 0.75,
        "p": 2,
        "t_end": 8 / 64,
        "points": (16,),
        "tau": 1 / 64,
    }
)
FORCING = Wave(0.05, 0.2, (1.0,), frequency=3.0)
#: A case that sets every key of the paper's equation, each to a value other than its default.
PAPERS_KEYS = PLAIN.lasting(8, [0, 2, 4, 8]).changed(
    phi=Sampled(PLAIN["phi"]),
    form="small-data",
    nonlinearity=0.25,
    forcing=FORCING,
    phi_laplacian=Wave(0.0, -0.4, (1.0,)),
    method="implicit",
    laplacian="central",
    start="taylor",
    backend="fft",
)
#: A case that sets the keys which go beyond the paper: potential, speed, walls and velocity.
GENERAL = PLAIN.lasting(8, [0, 2, 4, 8]).changed(
    phi=Sampled(Wave(0.5, 0.4, (1.0, 2.0))),
    domain=((0.0, 2 * math.pi), (1.0, 4.0)),
    gamma=0.1,
    points=(5, 5),
    potential="u^2 / 2 + eps * u^4 / p",
    speed=1.5,
    boundary=("neumann", "dirichlet"),
    velocity=True,
)
MOVING_WAVE = Wave(0.5, 0.4, (0.0, 2.0), frequency=3.0)
#: A case whose values at the Dirichlet walls change with time.
DRIVEN = GENERAL.changed(boundary_values=MOVING_WAVE)
#: A case whose initial data, wall values and forcing nkge derives from its exact solution.
MANUFACTURED = GENERAL.changed(phi=None, gamma=None, exact=MOVING_WAVE, forcing="manufactured")
#: Every key of [problem] and [solve] is set by at least one of these cases.
FULL_CASES = [PAPERS_KEYS, GENERAL, DRIVEN, MANUFACTURED]


@functools.cache
def gives_velocity(method: str) -> bool:
    """Return whether the method can output u_t.

    `nkge.METHODS` has no field for this, so ask for the velocity and see whether the solver
    refuses.
    """
    try:
        plain_for(method, forced=False).changed(velocity=True).truth()
    except ValueError:
        return False
    return True


def general_for(method: str) -> FileCase:
    """A case with as much of the general equation as the method declares."""
    declared = nkge.METHODS[method]
    case = plain_for(method, forced=False).changed(speed=0.5, velocity=gives_velocity(method))
    dims = len(case["domain"])
    if declared.takes_potential:
        case = case.changed(potential=GENERAL["potential"])
    if "dirichlet" in declared.boundaries:
        case = case.changed(boundary=("dirichlet",) * dims)
        if not declared.needs_smooth_reflection:
            case = case.changed(boundary_values=Wave(0.5, 0.4, (1.0,) * dims, frequency=3.0))
    return case


def plain_for(method: str, *, forced: bool, axes: Callable[..., int] = min) -> FileCase:
    """Return `PLAIN`, adapted to the method.

    ``axes`` is `min` or `max`, and picks the dimension among those that the method declares. The
    case has a forcing only if ``forced`` is true and the method takes one.
    """
    declared = nkge.METHODS[method]
    dims = axes(declared.dimensions)
    wavenumbers = (1.0,) * dims
    forcing = Wave(0.05, 0.2, wavenumbers, frequency=3.0)
    return PLAIN.changed(
        method=method,
        phi=Wave(0.5, 0.4, wavenumbers),
        gamma=Wave(0.1, 0.3, wavenumbers, phase=2.0),
        domain=PLAIN["domain"] * dims,
        points=PLAIN["points"] if dims == 1 else (5, 4, 6)[:dims],
        forcing=forcing if forced and declared.takes_forcing else None,
    )
