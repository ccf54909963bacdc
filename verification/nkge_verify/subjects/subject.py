"""Judging someone else's solver: what is to be checked, and how to reach it."""

import os
import re
from dataclasses import asdict, dataclass
from pathlib import Path

from nkge_verify.gate.engine import Request
from nkge_verify.storage import UsageError
from nkge_verify.subjects.hosts import Host
from nkge_verify.subjects.program import Program

SCHEMES = ("semi-implicit", "implicit")
HIGHEST_ORDER = 6  # Above this, errors reach round-off before they are asymptotic.
MOST_CALLS = 20  # No check calls the solver more often.


@dataclass(frozen=True)
class Subject:
    function: str
    command: str
    scheme: str  # Empty for a scheme known only by its orders
    space: int  # 0 for spectral
    time: int
    dims: int
    timeout: float
    folder: str

    @classmethod
    def parse(
        cls, function: str, command: str, scheme: str, orders: str, dims: int, timeout: float
    ) -> "Subject":
        if bool(function) == bool(command):
            raise UsageError("Give either FILE.py:FUNCTION or --command PROGRAM.")
        if bool(scheme) == bool(orders):
            raise UsageError("Give either --as semi-implicit|implicit or --orders SPACE,TIME.")
        if scheme and scheme not in SCHEMES:
            raise UsageError(f"--as {scheme} is not known; give {' or '.join(SCHEMES)}.")
        digit = f"[1-{HIGHEST_ORDER}]"
        found = re.fullmatch(rf"\s*(?:({digit})|spectral)\s*,\s*({digit})\s*", orders or "4,2")
        if found is None:
            raise UsageError(
                f"--orders {orders} is not two orders from 1 to {HIGHEST_ORDER}; write 4,2 or spectral,2."
            )
        Program.parse(function, command)
        return cls(
            function, command, scheme, int(found[1] or 0), int(found[2]), dims, timeout, os.getcwd()
        )

    def host(self) -> Host:
        return Program(self.function, self.command, self.folder).open(self.timeout)

    def try_loading(self) -> None:
        Program(self.function, self.command, self.folder).try_loading()

    def request(self, select: str, seed: int, workers: int) -> Request:
        patience = 120 + MOST_CALLS * self.timeout
        checks = Path(__file__).parent / "checks"
        return Request("standard", select, seed, workers, patience, checks, subject=asdict(self))

    def rerun(self, seed: int) -> list[str]:
        what = [self.function] if self.function else ["--command", self.command]
        how = (
            ["--as", self.scheme]
            if self.scheme
            else ["--orders", f"{self.space or 'spectral'},{self.time}"]
        )
        return [
            "nkge-verify",
            "check",
            *what,
            *how,
            "--dims",
            str(self.dims),
            "--timeout",
            f"{self.timeout:g}",
            "--seed",
            str(seed),
        ]
