"""What has become of the checks that an older baseline names: replaced, or moved to a later tier.

README.md defines check, tier and baseline under "Terms".
"""

from dataclasses import dataclass

from nkge_verify.core import TIERS
from nkge_verify.gate.events import EventLog


def case_name(check: str, case: str) -> str:
    """One case of a check, as `@replaces` spells it."""
    return f"{check}[{case}]"


@dataclass(frozen=True)
class Succession:
    """Names are "check" for a whole check, and "check[case]" for one case."""

    #: Former checks that a check of this run replaces.
    replaced: list[str]
    #: The tier of each case that was left for a later tier, and of the former checks that it replaces.
    later: dict[str, str]

    @classmethod
    def of(cls, log: EventLog) -> "Succession":
        """Read it from the markers of all checks, whether or not they were run."""
        present = set()
        for check in [*log.checks.values(), *log.later.values()]:
            present |= {check.check, case_name(check.check, check.case)}
        replaced = {name for check in log.checks.values() for name in check.replaces} - present
        # If several cases replace one former check, that check gets the earliest of their tiers.
        later: dict[str, str] = {}
        for check in sorted(log.later.values(), key=lambda check: TIERS.index(check.tier)):
            later[case_name(check.check, check.case)] = check.tier
            for name in set(check.replaces) - present - replaced:
                later.setdefault(name, check.tier)
        return cls(sorted(replaced), later)
