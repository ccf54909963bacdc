"""A case file as a problem and the arguments to solve it with."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nkge.cases.document import read_document
from nkge.cases.expressions import Expression
from nkge.errors import real
from nkge.grid import Array
from nkge.problem import Problem


@dataclass(frozen=True, eq=False)
class Case:
    """A loaded case file. Solve it with ``nkge.solve(case.problem, **case.options)``.

    ``study`` holds the optional section of that name. ``settings`` is the file's content as JSON,
    and ``fingerprint`` identifies all that decides the solution, .npy data included.
    """

    problem: Problem
    options: dict[str, Any]
    study: dict[str, Any]
    title: str
    settings: str
    fingerprint: str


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
        if key in ("p", "points", "levels"):
            if abs(result - round(result)) > 1e-9:
                raise ValueError(f"{key} = {value!r} is not a whole number; give an integer.")
            return round(result)
        return result

    for key in ("p", "eps"):
        constants[key] = real(key, number(key, given[key]))
    domain = number("domain", given["domain"])
    nested = isinstance(domain, list) and bool(domain) and isinstance(domain[0], list)
    axes = "xyz"[: len(domain) if nested else 1]

    def interpret(key: str, value: Any) -> Any:
        if key in ("form", "method", "laplacian", "start", "backend"):
            return str(value).strip().lower()
        if key not in ("phi", "gamma", "phi_laplacian", "forcing"):
            return number(key, value)
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise ValueError(
                f"{key} = {value!r} is not a formula, a number or the name of a .npy file."
            )
        if key != "forcing" and str(value).strip().lower().endswith(".npy"):
            return _array(key, path.parent / str(value).strip())
        return Expression(key, str(value), axes + "t" * (key == "forcing"), constants)

    problem, options, study = (
        {key: interpret(key, value) for key, value in document[name].items()}
        for name in ("problem", "solve", "study")
    )
    identity = json.dumps([problem, options], sort_keys=True, default=_identify)
    return Case(
        Problem(**problem),
        options,
        study,
        str(document.get("title", path.stem)),
        json.dumps({name: document[name] for name in ("problem", "solve")}, ensure_ascii=False),
        hashlib.sha256(identity.encode()).hexdigest(),
    )


def _identify(data: Expression | Array) -> str:
    if isinstance(data, Expression):
        return "".join(data.text.lower().split())
    return hashlib.sha256(np.ascontiguousarray(data).data).hexdigest()


def _array(key: str, path: Path) -> Array:
    try:
        # Mapping checks the header against the file's size before any memory is claimed.
        values = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise ValueError(f"{key} names {path}, which cannot be read ({error.strerror}).") from None
    except (ValueError, EOFError) as error:
        raise ValueError(
            f"{key} names {path}, which is not an array ({error}). Use numpy.save."
        ) from None
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{key} names {path}, which holds {values.dtype}; save real numbers.")
    return np.array(values, dtype=float)
