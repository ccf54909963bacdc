"""What is claimed of a solver: its scheme or its orders, and what it supports."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from nkge_verify.core.storage import UsageError
from nkge_verify.subjects.support import MOST_DIMS, Support

if TYPE_CHECKING:
    from nkge_verify.subjects.posing import Equation

#: The paper's two schemes, which both have these orders in space and time.
SCHEMES = ("semi-implicit", "implicit")
SCHEME_ORDERS = (4, 2)
#: The first step: that of Remark 2.1, or the paper's (2.7).
STARTS = ("compact", "taylor")
DEFAULT_START = "compact"
HIGHEST_ORDER = 8  # Above this, errors reach round-off before they are asymptotic.
SPECTRAL = "spectral"
ADAPTIVE = "adaptive"

#: A number, `SPECTRAL` in space or `ADAPTIVE` in time. None leaves the order to be discovered.
Order = int | str | None


@dataclass(frozen=True)
class Declaration:
    """The options of `nkge-verify check` that say what a solver is held to."""

    space: Order = None  # The order of convergence in h
    time: Order = None  # The order of convergence in τ
    scheme: str = ""  # One of `SCHEMES`, if it claims to be that
    start: str = DEFAULT_START  # The scheme's first step: one of `STARTS`
    dims: int = 1  # The most axes that a check uses
    support: Support = field(default_factory=Support)
    long_time: bool = False  # Is steady growth or decay of the energy a failure?
    potential: str = ""  # V as a formula, if the equation is not the paper's

    @property
    def equation(self) -> "Equation | None":
        """None for the paper's equation."""
        if not self.potential:
            return None
        from nkge_verify.subjects.posing import Equation  # It loads SymPy.

        return Equation(self.potential, self.support)

    @property
    def powers(self) -> Sequence[int]:
        """The powers p to check. One will do for a potential that does not depend on p."""
        if self.equation and not self.equation.depends_on_p:
            return [self.support.power]
        return self.support.powers

    @property
    def stays_bounded(self) -> bool:
        """Do small solutions of the equation stay small, so that long runs can be checked?"""
        return self.equation is None or self.equation.has_a_well

    @classmethod
    def parse(
        cls,
        scheme: str = "",
        orders: str = "",
        start: str = "",
        dims: int = 1,
        only: Iterable[str] = (),
        long_time: bool = False,
        potential: str = "",
    ) -> "Declaration":
        """From the options as the user wrote them. Raises `UsageError`."""
        if scheme and orders:
            raise UsageError("Give either --as semi-implicit|implicit or --orders SPACE,TIME.")
        if scheme and scheme not in SCHEMES:
            raise UsageError(f"--as {scheme} is not known; give {' or '.join(SCHEMES)}.")
        if not isinstance(potential, str):
            raise UsageError(
                f"potential is a {type(potential).__name__}; give V as a formula, such as "
                '"1 - cos(u)". The true solution is derived from its text.'
            )
        if scheme and potential:
            raise UsageError(
                f"--as {scheme} holds a solver to the paper's scheme for the paper's equation. "
                "With --potential, give --orders 4,2 in its place."
            )
        if start and not scheme:
            raise UsageError(f"--start {start} needs --as. With --orders any first step will do.")
        if start and start not in STARTS:
            raise UsageError(
                f"--start {start} is not known; give compact (Remark 2.1) or taylor (2.7)."
            )
        if dims not in range(1, MOST_DIMS + 1):
            raise UsageError(f"--dims {dims} is not 1, 2 or 3.")
        space, time = SCHEME_ORDERS if scheme else _parse_orders(orders)
        support = Support.parse(only)
        return cls(
            space=space,
            time=time,
            scheme=scheme,
            start=start or DEFAULT_START,
            dims=max(support.dims, default=dims),
            support=support,
            long_time=long_time,
            potential=potential,
        )

    def arguments(self) -> dict[str, object]:
        """The arguments from which `parse` makes this, in a form that JSON can hold."""
        return {
            "scheme": self.scheme,
            "orders": f"{self.space},{self.time}" if self.space and not self.scheme else "",
            "start": "" if self.start == DEFAULT_START else self.start,
            "dims": self.dims,
            "only": self.support.entries(),
            "long_time": self.long_time,
            "potential": self.potential,
        }

    def words(self) -> list[str]:
        """The options of `nkge-verify check` that give this declaration, as command-line words."""
        given = self.arguments()
        flags = {"scheme": "--as", "orders": "--orders", "start": "--start", "dims": "--dims"}
        words = []
        for name, flag in flags.items():
            if given[name]:
                words += [flag, str(given[name])]
        words += self.support.words()
        if self.potential:
            words.append(f"--potential={self.potential}")  # One word, as it may start with a minus.
        if self.long_time:
            words.append("--long-time")
        return words


def _parse_orders(text: str) -> tuple[Order, Order]:
    """The orders in space and time from SPACE,TIME."""
    if not text:
        return None, None
    digit = f"[1-{HIGHEST_ORDER}]"
    found = re.fullmatch(rf"\s*({digit}|{SPECTRAL})\s*,\s*({digit}|{ADAPTIVE})\s*", text)
    if found is None:
        raise UsageError(
            f"--orders {text} is not two orders from 1 to {HIGHEST_ORDER}; write 4,2 or "
            "spectral,2 or 4,adaptive."
        )
    space, time = (int(word) if word.isdigit() else word for word in found.groups())
    return space, time
