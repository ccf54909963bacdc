"""A case file as a problem and the arguments to solve it with."""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from nkge.cases.document import read_document
from nkge.cases.values import MANUFACTURED, ValueReader
from nkge.grid import Array
from nkge.problem import Problem


@dataclass(frozen=True, eq=False)
class Case:
    """A loaded case file. Solve it with ``nkge.solve(case.problem, **case.options)``.

    Attributes
    ----------
    problem, options
        The sections ``[problem]`` and ``[solve]``.
    study
        The optional section ``[study]``.
    title
        The file's title, or else its name.
    settings
        The first two sections as they were written, in JSON.
    fingerprint
        A digest of all that decides the solution, data files included.
    exact, exact_t
        If the case gives ``exact``: u and u_t as functions of ``(x, ..., t)``. Otherwise None.
    """

    problem: Problem
    options: dict[str, Any]
    study: dict[str, Any]
    title: str
    settings: str
    fingerprint: str
    _data_files: tuple[Path, ...] = field(default=(), repr=False)
    exact: Callable[..., Array] | None = None
    exact_t: Callable[..., Array] | None = None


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
    reader = ValueReader(document, path.parent)
    arguments = reader.section("problem")
    options = reader.section("solve")
    study = reader.section("study")
    identity = json.dumps(
        [_squeeze_potential(arguments), options], sort_keys=True, default=identify
    )

    exact = arguments.pop("exact", None)
    exact_t = None
    if exact is not None:
        from nkge.cases.exact import ExactSolution  # It loads SymPy.

        solution = ExactSolution(exact, arguments)
        problem = solution.problem()
        solution.require_that_it_solves(problem, options["t_end"])
        exact = solution.u
        exact_t = solution.u_t
    elif isinstance(arguments.get("forcing"), str):
        raise ValueError(
            f'forcing = "{MANUFACTURED}" needs the solution to derive it from. Add exact = "..." '
            "to [problem]."
        )
    else:
        problem = Problem(**arguments)

    written = {name: document[name] for name in ("problem", "solve")}
    return Case(
        problem=problem,
        options=options,
        study=study,
        title=str(document.get("title", os.fsencode(path.stem).decode(errors="replace"))),
        settings=json.dumps(written, ensure_ascii=False),
        fingerprint=hashlib.sha256(identity.encode()).hexdigest(),
        _data_files=tuple(reader.data_files),
        exact=exact,
        exact_t=exact_t,
    )


def _squeeze_potential(arguments: dict[str, Any]) -> dict[str, Any]:
    if "potential" not in arguments:
        return arguments
    return arguments | {"potential": squeezed(arguments["potential"])}


def identify(data: Any) -> str:
    """Text that tells this formula, array or number from any other."""
    if isinstance(data, np.ndarray):
        return hashlib.sha256(np.ascontiguousarray(data).data).hexdigest()
    return squeezed(data.text if callable(data) else data)


def squeezed(text: object) -> str:
    """The text in lower case and without spaces. Neither matters in a case file."""
    return "".join(str(text).lower().split())
