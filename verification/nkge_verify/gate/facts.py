"""What is known of a run besides its tables: the content of run.json.

README.md defines check, tier, baseline and subject under "Terms".
"""

from dataclasses import asdict, dataclass, field, fields
from typing import Any


@dataclass
class Facts:
    """What was asked of a run, which code it judged, and on what machine. Each field is a key of
    run.json, so its name must stay. Its default stands in where an older release wrote none."""

    kind: str = "run"  # The command: "run" for nkge, or "check" for an outside solver
    title: str = "nkge verification"
    finished: bool = False  # False if the run was interrupted
    tier: str = "standard"
    select: str = ""  # The expression after -k
    partial: bool = False  # Whether -k or the quick tier narrowed the run
    seed: int = 0
    workers: int = 1
    command: list[str] = field(default_factory=list)  # The words that repeat the run
    date: str = ""
    folder: str = ""  # Where the nkge that was judged lies; empty for an outside solver
    commit: str = "unknown"
    code: dict[str, str] = field(default_factory=dict)  # From `provenance.fingerprints`
    versions: dict[str, str] = field(default_factory=dict)  # Of Python and the libraries
    cpu: str = ""
    seconds: float | None = None
    checks: int | None = None  # How many were collected

    #: The baseline's reason, date and commit, and counts of measurements: compared, new, not_run.
    baseline: dict[str, Any] | None = None
    #: Former checks that the checks of this run replace.
    replaced: list[str] = field(default_factory=list)
    #: The new tier of each "check[case]" of the baseline that has moved to a later one.
    postponed: dict[str, str] = field(default_factory=dict)
    #: For "check": the outside solver's ``name``, and ``notes`` to show first.
    subject: dict[str, Any] | None = None
    #: With --against: ``ref``, ``commit``, ``patch`` and ``reason``.
    against: dict[str, str] | None = None
    #: With --evidence: by the name of each file there that is for other code, what has changed.
    outdated: dict[str, str] = field(default_factory=dict)

    def stored(self) -> dict[str, Any]:
        """The fields that have a value, for run.json."""
        return {name: value for name, value in asdict(self).items() if value is not None}

    @classmethod
    def from_stored(cls, content: dict[str, Any]) -> "Facts":
        """Read run.json, which also has keys that are derived from the tables."""
        names = {each.name for each in fields(cls)}
        return cls(**{name: value for name, value in content.items() if name in names})
