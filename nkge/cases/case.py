"""A case file as a problem and the arguments to solve it with."""

import hashlib
import json
import math
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from nkge.cases.data import names_a_file, read_data
from nkge.cases.document import known_keys, read_document
from nkge.errors import integer, positive, real
from nkge.formulas.expressions import Expression
from nkge.grid import Array
from nkge.problem import Problem, as_box
from nkge.schedule import ROUNDING

# Each evenly spaced time takes 16 bytes of memory.
MAX_TIMES = 10**7


@dataclass(frozen=True, eq=False)
class Case:
    """A loaded case file. Solve it with ``nkge.solve(case.problem, **case.options)``.

    ``study`` holds the optional section of that name. ``settings`` is the file's content as JSON,
    and ``fingerprint`` identifies all that decides the solution, data files included.
    """

    problem: Problem
    options: dict[str, Any]
    study: dict[str, Any]
    title: str
    settings: str
    fingerprint: str
    _data_files: tuple[Path, ...] = field(default=(), repr=False)


def load_case(path: str | Path, eps: float | None = None) -> Case:
    """Read a TOML case file, with ``eps`` in place of its own if given. Raises ``ValueError``."""
    path = Path(path)
    try:
        document = read_document(path)
        if eps is not None:
            document["problem"]["eps"] = eps
        return _build(document, path)
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None


def _build(document: dict[str, Any], path: Path) -> Case:
    given = document["problem"]
    constants: dict[str, float] = {}

    def number(key: str, value: Any) -> Any:
        """A number or a formula without variables, or lists of them."""
        if isinstance(value, list):
            return [number(key, each) for each in value]
        result = real(
            key, float(Expression(key, value, (), constants)()) if isinstance(value, str) else value
        )
        if key in ("p", "points", "levels", "count"):
            if abs(result - round(result)) > 1e-9:
                raise ValueError(f"{key} = {value!r} is not a whole number; give an integer.")
            return round(result)
        return result

    for key in ("p", "eps"):
        constants[key] = real(key, number(key, given[key]))
    domain = number("domain", given["domain"])
    nested = isinstance(domain, list) and bool(domain) and isinstance(domain[0], list)
    axes = "xyz"[: len(domain) if nested else 1]
    data_files: list[Path] = []

    def interpret(key: str, value: Any) -> Any:
        if key in ("form", "method", "laplacian", "start", "backend"):
            return str(value).strip().lower()
        if key == "t_eval" and isinstance(value, dict):
            spacing = known_keys(value, ("count", "every"), "in t_eval")
            t_end = number("t_end", document["solve"]["t_end"])
            return _evenly_spaced(t_end, **{k: number(k, each) for k, each in spacing.items()})
        if key == "t_eval" and re.search("linspace|range|:", str(value)):
            raise ValueError(f"t_eval = {value!r}: write {{ count = 11 }} or {{ every = 0.1 }}.")
        if key not in ("phi", "gamma", "phi_laplacian", "forcing"):
            return number(key, value)
        if key != "forcing" and names_a_file(value):
            file, values = read_data(key, value, path.parent, as_box(domain))
            data_files.append(file)
            return values
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise ValueError(
                f"{key} = {value!r} is not a formula, a number or the name of a data file."
            )
        return Expression(key, str(value), axes + "t" * (key == "forcing"), constants)

    problem, options, study = (
        {key: interpret(key, value) for key, value in document[name].items()}
        for name in ("problem", "solve", "study")
    )
    identity = json.dumps([problem, options], sort_keys=True, default=identify)
    return Case(
        Problem(**problem),
        options,
        study,
        str(document.get("title", os.fsencode(path.stem).decode(errors="replace"))),
        json.dumps({name: document[name] for name in ("problem", "solve")}, ensure_ascii=False),
        hashlib.sha256(identity.encode()).hexdigest(),
        tuple(data_files),
    )


def _evenly_spaced(t_end: float, count: Any = None, every: Any = None) -> Array:
    if (count is None) == (every is None):
        raise ValueError("t_eval needs one of count and every, as in t_eval = { count = 11 }.")
    t_end = positive("t_end", t_end)
    gaps = (
        integer("count", count, least=2) - 1 if every is None else t_end / positive("every", every)
    )
    if gaps >= MAX_TIMES:
        raise ValueError(f"t_eval asks for more times than the limit of {MAX_TIMES:,}; keep fewer.")
    times = np.arange(math.ceil(gaps * (1 - ROUNDING)) + 1, dtype=float)
    times *= every or t_end / gaps
    times[-1] = t_end
    return times


def identify(data: Expression | Array) -> str:
    if isinstance(data, Expression):
        return squeezed(data.text)
    return hashlib.sha256(np.ascontiguousarray(data).data).hexdigest()


def squeezed(text: object) -> str:
    return "".join(str(text).lower().split())
