"""What the gate tells the pytest processes that it starts. Under plain pytest the defaults stand.

README.md defines gate, check, family and subject under "Terms".
"""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Settings:
    scratch: str | None = None  # The folder for events, and for results that checks share
    solver: str | None = None  # The scratch copy of nkge that is to be judged
    gate_pid: int | None = None  # The process that started pytest, and with which pytest must end
    shrink: bool = True  # Whether a generated example that fails is made as simple as it can be
    stop: str = ""  # What a failed measurement ends: nothing, its "family" or the "run"
    first: list[str] = field(default_factory=list)  # Families to run first, in this order
    subject: dict[str, Any] | None = None  # An outside solver, to be judged in place of nkge

    def write(self, path: Path) -> None:
        path.write_text(json.dumps(asdict(self)), encoding="utf-8")

    @classmethod
    def read(cls, path: str | None) -> "Settings":
        """The settings in that file, or the defaults if there is none."""
        return cls(**json.loads(Path(path).read_text(encoding="utf-8"))) if path else cls()
