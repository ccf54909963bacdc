"""What is known of a run besides its tables: the content of run.json."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any


@dataclass
class Facts:
    kind: str = "run"  # or "check", for an outside solver
    title: str = "nkge verification"
    finished: bool = False
    tier: str = "standard"
    select: str = ""
    partial: bool = False
    seed: int = 0
    workers: int = 1
    command: list[str] = field(default_factory=list)  # Repeats the run
    date: str = ""
    folder: str = ""  # Where the nkge that was judged lies; empty for an outside solver
    commit: str = "unknown"
    code: dict[str, str] = field(default_factory=dict)  # Fingerprints
    versions: dict[str, str] = field(default_factory=dict)
    cpu: str = ""
    seconds: float | None = None
    checks: int | None = None
    baseline: dict[str, Any] | None = None  # How the run stands against it, if it has one
    replaced: list[str] = field(default_factory=list)  # Former checks that ones of this run replace
    # Entries of the baseline that have moved to a later tier than this run's: that tier by name
    postponed: dict[str, str] = field(default_factory=dict)
    subject: dict[str, Any] | None = None  # For "check": its ``name``, and ``notes`` to show first
    against: dict[str, str] | None = (
        None  # With --against: ``ref``, ``commit``, ``patch``, ``reason``
    )

    def stored(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    @classmethod
    def from_stored(cls, content: dict[str, Any]) -> "Facts":
        return cls(
            **{each.name: content[each.name] for each in fields(cls) if each.name in content}
        )
