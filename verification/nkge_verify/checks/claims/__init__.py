"""The catalogue of claims, read from the TOML files of this folder."""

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
    place: str
    statement: str
    formula: str
    corrections: tuple[Correction, ...]

    @property
    def standing(self) -> str:
        return "holds with a correction" if self.corrections else "holds"


def _read() -> dict[str, Claim]:
    entries: dict[str, Any] = {}
    for path in sorted(Path(__file__).parent.glob("*.toml")):
        entries |= tomllib.loads(path.read_text(encoding="utf-8"))
    return {
        identifier: Claim(
            entry["place"],
            entry["statement"],
            entry["formula"],
            tuple(Correction(**fields) for fields in entry.get("correction", [])),
        )
        for identifier, entry in entries.items()
    }


CLAIMS = _read()
