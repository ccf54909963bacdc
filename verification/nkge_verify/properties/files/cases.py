"""A case as values. It can be written as a case file, or solved by the same call in Python."""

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
#: It is not ASCII, and Matplotlib must not take it for TeX.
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
        rates = self._rates().values()
        angle = self.phase + sum(k * x for k, x in zip(rates, coordinates, strict=True))
        return self.mean + self.amplitude * np.cos(angle)

    def formula(self) -> str:
        terms = " + ".join(f"{rate} * {name}" for name, rate in self._rates().items())
        return f"{self.mean} + {self.amplitude} * cos({self.phase} + ({terms}))"

    def _rates(self) -> dict[str, float]:
        rates = dict(zip("xyz", self.wavenumbers, strict=False))
        return rates if self.frequency is None else rates | {"t": self.frequency}


@dataclass(frozen=True)
class Sampled:
    """A wave's values on the grid, which a case file takes from a data file."""

    wave: Wave
    suffix: str = ".npy"


@dataclass(frozen=True)
class Spelling:
    """The ways to write one case that the manual allows."""

    letter_case: str = "lower"  # Or "upper", or "title"
    encoding: str = "utf-8"
    line_end: str = "\n"
    #: If given, numbers are written as formulas in this constant, "eps" or "p".
    constant: str | None = None
    #: Whether a line's domain is a list of one pair, and values that all axes share are repeated.
    lists_every_axis: bool = True

    def word(self, word: str) -> str:
        return {"lower": word, "upper": word.upper(), "title": word.title()}[self.letter_case]


PLAINLY = Spelling()


class Truth(NamedTuple):
    """What the call in Python gives."""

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
        """The case with so many steps, and with output after the steps in ``outputs``."""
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
            elif key in ("eps", "p") and spelling.constant:  # They cannot refer to themselves.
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
        name = f"{key}/values{data.suffix}"  # Files of one name in several folders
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
    """[problem] and [solve], from the TOML text of each value."""
    lines: dict[str, list[str]] = {"problem": [], "solve": []}
    for key, text in texts.items():
        section = "problem" if key in PROBLEM_KEYS else "solve"
        lines[section].append(f"{spelling.word(key)} = {text}\n")
    return "".join(f"[{spelling.word(name)}]\n" + "".join(lines[name]) for name in lines)


def small_case(dims: int = 1, **texts: str) -> str:
    """The text of a case on the unit box, with eps = 0.5 and p = 3. It ends within [solve]."""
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
#: It sets every key of the paper's equation, and none to its default.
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
#: It sets the keys of the general equation.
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
DRIVEN = GENERAL.changed(boundary_values=MOVING_WAVE)
#: All its data follows from its exact solution.
MANUFACTURED = GENERAL.changed(phi=None, gamma=None, exact=MOVING_WAVE, forcing="manufactured")
#: Between them, these set every key.
FULL_CASES = [PAPERS_KEYS, GENERAL, DRIVEN, MANUFACTURED]


@functools.cache
def gives_velocity(method: str) -> bool:
    """A method declares this by having the code for it, and the solver refuses it otherwise."""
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
    """`PLAIN` on the fewest or most axes that the method declares, and forced only if it takes that."""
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
