"""What is claimed of a solver: its scheme or its orders, and what it supports."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from nkge_verify.core.storage import UsageError
from nkge_verify.subjects.support import Support

SCHEMES = ("semi-implicit", "implicit")
STARTS = ("compact", "taylor")
HIGHEST_ORDER = 8  # Above this, errors reach round-off before they are asymptotic.
SPECTRAL, ADAPTIVE = "spectral", "adaptive"


@dataclass(frozen=True)
class Declaration:
    """An order is a number, `SPECTRAL` or `ADAPTIVE`; None leaves it to be discovered."""

    space: int | str | None = None
    time: int | str | None = None
    scheme: str = ""  # One of the paper's two, if it is that
    start: str = "compact"
    dims: int = 1
    support: Support = field(default_factory=Support)
    long_time: bool = False

    @classmethod
    def parse(
        cls,
        scheme: str = "",
        orders: str = "",
        start: str = "",
        dims: int = 1,
        only: Iterable[str] = (),
        long_time: bool = False,
    ) -> "Declaration":
        if scheme and orders:
            raise UsageError("Give either --as semi-implicit|implicit or --orders SPACE,TIME.")
        if scheme and scheme not in SCHEMES:
            raise UsageError(f"--as {scheme} is not known; give {' or '.join(SCHEMES)}.")
        if start and not scheme:
            raise UsageError(f"--start {start} needs --as. With --orders any first step will do.")
        if start and start not in STARTS:
            raise UsageError(
                f"--start {start} is not known; give compact (Remark 2.1) or taylor (2.7)."
            )
        if dims not in (1, 2, 3):
            raise UsageError(f"--dims {dims} is not 1, 2 or 3.")
        space = time = None
        if scheme or orders:
            digit = f"[1-{HIGHEST_ORDER}]"
            pattern = rf"\s*({digit}|{SPECTRAL})\s*,\s*({digit}|{ADAPTIVE})\s*"
            if (found := re.fullmatch(pattern, orders or "4,2")) is None:
                raise UsageError(
                    f"--orders {orders} is not two orders from 1 to {HIGHEST_ORDER}; write 4,2 or "
                    "spectral,2 or 4,adaptive."
                )
            space, time = (int(word) if word.isdigit() else word for word in found.groups())
        support = Support.parse(only)
        return cls(
            space, time, scheme, start or "compact", max(support.dims or [dims]), support, long_time
        )

    def arguments(self) -> dict[str, object]:
        """What `parse` makes this from, as JSON can hold it."""
        return {
            "scheme": self.scheme,
            "orders": f"{self.space},{self.time}" if self.space and not self.scheme else "",
            "start": self.start * (self.start != "compact"),
            "dims": self.dims,
            "only": self.support.entries(),
            "long_time": self.long_time,
        }

    def words(self) -> list[str]:
        """The same, as options of `nkge-verify check`."""
        given = self.arguments()
        flags = {"--as": "scheme", "--orders": "orders", "--start": "start", "--dims": "dims"}
        pairs = [(flag, str(given[key])) for flag, key in flags.items() if given[key]]
        pairs += [("--only", entry) for entry in self.support.entries()]
        return [word for pair in pairs for word in pair] + ["--long-time"] * self.long_time
