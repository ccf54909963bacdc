"""How pytest's processes tell the gate what happens.

Each process appends events to a file of its own, one JSON object a line, and the gate follows the
files. So all that was measured is known even if a process is killed.

README.md defines gate, check, claim, family and tier under "Terms".
"""

import json
import os
import time
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from nkge_verify.core.processes import alive

#: Progress names a check that has run for longer than this.
SLOW_SECONDS = 5


@dataclass(frozen=True)
class CheckInfo:
    """What is known of one case of a check before it runs."""

    id: str  # pytest's node id
    claim: str
    check: str  # The function's name, without "test_"
    case: str  # What pytest puts in brackets after it
    family: str  # The file's name, without "test_"
    tier: str  # The first tier that runs it
    cost: float  # The seconds that it is said to take
    parameters: str  # Such as "method=implicit; p=2"
    replaces: list[str]  # The former checks whose work it has taken over


@dataclass(frozen=True)
class Start:
    """When a check began, and in which process."""

    pid: int
    time: float


@dataclass(frozen=True)
class Finish:
    """What a check left: the four lists of its `Recorder`, and how it ended."""

    time: float = 0.0
    rows: list[dict[str, Any]] = field(default_factory=list)
    points: list[dict[str, Any]] = field(default_factory=list)
    cells: list[dict[str, Any]] = field(default_factory=list)
    figures: list[dict[str, Any]] = field(default_factory=list)
    cause: str = ""  # Why the check as a whole failed, such as "crashed", if it did
    detail: str = ""
    solver_folders: list[str] = field(default_factory=list)  # Where its nkge was imported from


class EventWriter:
    """Appends the events of one pytest process to that process's file."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / f"{os.getpid()}.events"

    def collected(self, checks: list[CheckInfo], later: list[CheckInfo]) -> None:
        self._write("collected", checks=list(map(asdict, checks)), later=list(map(asdict, later)))

    def broken(self, name: str, detail: str) -> None:
        self._write("broken", id=name, detail=detail)

    def started(self, name: str) -> None:
        self._write("started", id=name, start=vars(Start(os.getpid(), time.time())))

    def finished(self, name: str, finish: Finish) -> None:
        self._write("finished", id=name, finish=vars(finish))

    def _write(self, kind: str, **content: Any) -> None:
        with self.path.open("a", encoding="utf-8") as stream:
            stream.write(json.dumps({"kind": kind, **content}) + "\n")


@dataclass
class EventLog:
    """The events that the gate has read so far. Checks are keyed by pytest's node ids."""

    checks: dict[str, CheckInfo] = field(default_factory=dict)  # Those that are to run
    later: dict[str, CheckInfo] = field(default_factory=dict)  # Those of later tiers
    started: dict[str, Start] = field(default_factory=dict)
    finished: dict[str, Finish] = field(default_factory=dict)
    broken: dict[str, str] = field(default_factory=dict)  # Why a file, or pytest, could not run
    hung: dict[str, float] = field(default_factory=dict)  # The time limit at which one was stopped
    fingerprints: dict[str, str] = field(default_factory=dict)  # Of the code that ran
    interrupted: bool = False
    _bytes_read: dict[Path, int] = field(default_factory=dict)

    def read(self, folder: Path) -> bool:
        """Take in the new events of every process. Were there any?"""
        news = False
        for path in folder.glob("*.events"):
            with path.open("rb") as stream:
                stream.seek(self._bytes_read.setdefault(path, 0))
                for line in stream:
                    if not line.endswith(b"\n"):  # It is still being written.
                        break
                    self._bytes_read[path] += len(line)
                    self._take(json.loads(line))
                    news = True
        return news

    def _take(self, event: dict[str, Any]) -> None:
        match event["kind"]:
            case "collected":
                self.checks |= {check["id"]: CheckInfo(**check) for check in event["checks"]}
                self.later |= {check["id"]: CheckInfo(**check) for check in event["later"]}
            case "broken":
                self.broken[event["id"]] = event["detail"]
            case "started":
                self.started[event["id"]] = Start(**event["start"])
            case "finished":
                self.finished[event["id"]] = Finish(**event["finish"])

    def running(self) -> dict[str, Start]:
        """The checks that have begun and not ended, and whose process lives."""
        open_checks = self.started.keys() - self.finished.keys() - self.hung.keys()
        starts = {name: self.started[name] for name in sorted(open_checks)}
        return {name: start for name, start in starts.items() if alive(start.pid)}

    def seconds(self, name: str) -> float:
        """How long a check took."""
        if name not in self.finished:
            return self.hung.get(name, 0.0)
        return round(self.finished[name].time - self.started[name].time, 3)

    def slow(self) -> list[str]:
        """The checks that have been running for long, with their times."""
        ages = {name: time.time() - start.time for name, start in self.running().items()}
        return [
            f"{name.partition('::')[2]} ({age:.0f} s)"
            for name, age in ages.items()
            if age > SLOW_SECONDS
        ]
