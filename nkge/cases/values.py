"""Turn the values of a case file into numbers, words, formulas and arrays."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from nkge.cases.data import names_a_file, read_data
from nkge.cases.document import known_keys
from nkge.errors import flag, integer, positive, real
from nkge.formulas.expressions import Expression
from nkge.grid import Array
from nkge.problem import Problem, as_boundaries, as_box
from nkge.schedule import ROUNDING

MANUFACTURED = "manufactured"
WORDS = ("form", "boundary", "method", "laplacian", "start", "backend", "norm")
WHOLE_NUMBERS = ("p", "points", "levels", "count")
FIELDS = ("phi", "gamma", "phi_laplacian")
FUNCTIONS_OF_TIME = ("forcing", "boundary_values", "exact")
# A formula for a whole number, such as "0.3 / 0.1", may miss it by this much.
WHOLE_NUMBER_ROUNDING = 1e-9
# The most output times that ``count`` or ``every`` may ask for. Each takes 16 bytes of memory.
MAX_TIMES = 10**7


class ValueReader:
    """Reads the sections of one case. ``data_files`` gathers the files that it has read."""

    def __init__(self, document: dict[str, Any], folder: Path) -> None:
        self.document = document
        self.folder = folder
        self.data_files: list[Path] = []
        given = document["problem"]
        self.constants: dict[str, float] = {}
        for key in ("p", "eps"):  # In this order, so that eps may be a formula in p.
            value = given.get(key, getattr(Problem, key))
            self.constants[key] = real(key, self.number(key, value))
        self.box = as_box(self.number("domain", given["domain"]))
        self.boundaries = as_boundaries(_words(given.get("boundary", "periodic")), len(self.box))
        self.coordinates = "xyz"[: len(self.box)]

    def section(self, name: str) -> dict[str, Any]:
        return {key: self.value(key, value) for key, value in self.document[name].items()}

    def value(self, key: str, value: Any) -> Any:
        if key in WORDS:
            return _words(value)
        if key in FIELDS:
            return self.field(key, value)
        if key in FUNCTIONS_OF_TIME:
            return self.function_of_time(key, value)
        if key == "potential":
            return _formula_text(key, value)
        if key == "velocity":
            return flag(key, value)
        if key == "t_eval":
            return self.output_times(value)
        return self.number(key, value)

    def number(self, key: str, value: Any) -> Any:
        """A number or a formula without variables, or lists of them."""
        if isinstance(value, list):
            return [self.number(key, each) for each in value]
        if isinstance(value, str):
            number = real(key, float(Expression(key, value, (), self.constants)()))
        else:
            number = real(key, value)
        if key not in WHOLE_NUMBERS:
            return number
        if abs(number - round(number)) > WHOLE_NUMBER_ROUNDING:
            raise ValueError(f"{key} = {value!r} is not a whole number; give an integer.")
        return round(number)

    def field(self, key: str, value: Any) -> Expression | Array:
        if not names_a_file(value):
            return Expression(key, _formula_text(key, value), self.coordinates, self.constants)
        points = self.number("points", self.document["solve"]["points"])
        if not isinstance(points, list):
            points = [points] * len(self.box)
        fitting = points if len(points) == len(self.box) else None
        file, values = read_data(key, value, self.folder, self.box, self.boundaries, fitting)
        self.data_files.append(file)
        return values

    def function_of_time(self, key: str, value: Any) -> Expression | float | str:
        text = _formula_text(key, value)
        if key == "forcing" and _words(text) == MANUFACTURED:
            return MANUFACTURED
        variables = self.coordinates + "t"
        formula = Expression(key, text, variables, self.constants)
        if key == "boundary_values" and not any(map(formula.uses, variables)):
            return formula.constant_value(formula.tree)
        return formula

    def output_times(self, value: Any) -> Any:
        if isinstance(value, dict):
            spacing = known_keys(value, ("count", "every"), "in t_eval")
            t_end = self.number("t_end", self.document["solve"]["t_end"])
            numbers = {key: self.number(key, each) for key, each in spacing.items()}
            return _evenly_spaced(t_end, **numbers)
        if re.search("linspace|range|:", str(value)):
            raise ValueError(f"t_eval = {value!r}: write {{ count = 11 }} or {{ every = 0.1 }}.")
        return self.number("t_eval", value)


def _words(value: Any) -> Any:
    """A word in lower case, or a list of them."""
    if isinstance(value, list):
        return [_words(each) for each in value]
    return str(value).strip().lower()


def _formula_text(key: str, value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        kinds = "a formula or a number"
        if key in FIELDS:
            kinds = "a formula, a number or the name of a data file"
        raise ValueError(f"{key} = {value!r} is not {kinds}. Give one of those.")
    return str(value)


def _evenly_spaced(t_end: float, count: Any = None, every: Any = None) -> Array:
    if (count is None) == (every is None):
        raise ValueError("t_eval needs one of count and every, as in t_eval = { count = 11 }.")
    t_end = positive("t_end", t_end)
    if every is None:
        intervals: float = integer("count", count, least=2) - 1
    else:
        intervals = t_end / positive("every", every)
    if intervals >= MAX_TIMES:
        raise ValueError(f"t_eval asks for more times than the limit of {MAX_TIMES:,}; keep fewer.")
    times = np.arange(math.ceil(intervals * (1 - ROUNDING)) + 1, dtype=float)
    times *= t_end / intervals if every is None else every
    times[-1] = t_end
    return times
