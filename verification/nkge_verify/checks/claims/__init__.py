"""The catalogue of claims, read from the TOML files of this folder.

In titles, statements and the names of quantities, ``ε^p``, ``ε^(p/4)``, ``u_0`` and ``σ_max`` are
typeset. A formula is LaTeX.
"""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Correction:
    """What the paper prints, what holds instead, and the check that shows both."""

    printed: str
    holds: str
    check: str


@dataclass(frozen=True)
class Claim:
    """``check`` and ``quantity`` name the main measurement, which stands for the claim in a report.

    In both, ``*`` stands for any text, and ``check[case]`` narrows the cases. Left out, they mean
    the first that was recorded. ``figure`` names a plot of ``report.curves``, or any recorded
    series; without one, the main measurement is drawn against its bound.
    """

    place: str
    statement: str
    formula: str = ""
    corrections: tuple[Correction, ...] = ()
    title: str = ""
    check: str = ""
    quantity: str = ""
    figure: str = ""

    @property
    def standing(self) -> str:
        return "holds with a correction" if self.corrections else "holds"


def _read() -> dict[str, Claim]:
    entries: dict[str, Any] = {}
    for path in sorted(Path(__file__).parent.glob("*.toml")):
        entries |= tomllib.loads(path.read_text(encoding="utf-8"))
    claims = {}
    for identifier, entry in entries.items():
        corrections = tuple(Correction(**fields) for fields in entry.pop("correction", []))
        claims[identifier] = Claim(**entry, corrections=corrections)
    return claims


CLAIMS = _read()
