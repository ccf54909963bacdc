"""A claim with the measurements that support it.

README.md defines claim, check and gate under "Terms". A "row" is one measurement, a line of
results.csv. A claim's "main" measurement is the one that the report shows for it.
"""

import re
from dataclasses import dataclass
from functools import cached_property

from nkge_verify.checks.claims import CLAIMS
from nkge_verify.core.recorder import AS_PRINTED
from nkge_verify.gate.formatting import Row, grouped, status, tightest
from nkge_verify.gate.results import ADDED, BASELINE_CAUSES

# If the main rows have more distinct quantities than this, they are treated as cases of one
# measurement, and a single row represents them all.
MOST_QUANTITIES = 2
#: A claim's ``place`` says where the paper makes it. For other claims, it starts with one of these.
BEYOND_THE_PAPER = ("Our extension", "Known physics")
_GATE = {
    "title": "The run itself",
    "statement": "The run is complete, and agrees with what it is compared with.",
}


@dataclass(frozen=True)
class Representative:
    """One row that is shown for a group of rows. ``among`` is the number of rows in the group."""

    row: Row
    among: int


class Traced:
    """A claim, traced to its rows. ``entry`` is its line of claims.csv, if it has one."""

    def __init__(self, name: str, entry: dict[str, str] | None, rows: list[Row]) -> None:
        entry = entry or (_GATE if name == "gate" else {})
        if name in CLAIMS and not any(entry.get(key) for key in ADDED["claims"]):
            # Folders of the first release name no main measurements.
            entry = entry | {key: getattr(CLAIMS[name], key) for key in ADDED["claims"]}
        self.name = name or "unclaimed"
        self.rows = rows
        self.status = status(rows)
        self.anchor = "claim-" + re.sub(r"[^\w-]", "-", self.name)
        self.place = entry.get("place", "")  # In the paper
        self.standing = entry.get("standing", "")
        self.title = entry.get("title") or self.name.replace("-", " ").capitalize()
        self.statement = entry.get("statement", "")
        self.formula = entry.get("formula", "")
        self.figure = entry.get("figure", "")
        self.checks = grouped(rows, "check")
        self.failures = [row for row in rows if row.status != "pass"]

        measured = [row for row in rows if row.quantity != "outcome" and row.cause != "vanished"]
        own = _select(measured, entry.get("check", ""), entry.get("quantity", ""))
        #: True if the run lacks the claim's own main measurement, so that another one is shown.
        self.stand_in = bool(measured) and not own
        self.main = own or _select(measured, "", "")

    @property
    def beyond_the_paper(self) -> bool:
        return self.place.startswith(BEYOND_THE_PAPER)

    @cached_property
    def representatives(self) -> list[Representative]:
        """For each main quantity, the row that is nearest to its bound or furthest past it."""
        groups = list(grouped(self.main, "quantity").values())
        groups = groups if len(groups) <= MOST_QUANTITIES else [self.main]
        return [Representative(tightest(rows), len(rows)) for rows in groups]

    @property
    def shown(self) -> list[Row]:
        """The rows that stand for the claim in a table."""
        return [*filter(None, [self.other_failure]), *(each.row for each in self.representatives)]

    @property
    def sentence(self) -> str:
        """The first sentence of the statement."""
        first, stop, _ = self.statement.partition(". ")
        return first + stop.strip()

    @cached_property
    def other_failure(self) -> Row | None:
        """The failed row to show if the claim fails although its main measurement passes; else None."""
        if not self.failures or any(row.status != "pass" for row in self.main):
            return None
        theory = [row for row in self.failures if row.cause not in BASELINE_CAUSES]
        return tightest(theory or self.failures)


def _select(rows: list[Row], check: str, quantity: str) -> list[Row]:
    """The rows that match the patterns "check[case]" and "quantity", where * matches any text.

    An empty pattern takes its value from the first row that does not test a misprint of the paper.
    """
    check, _, case = check.removesuffix("]").partition("[")
    for column, pattern in [("check", check), ("case", case or "*"), ("quantity", quantity)]:
        if rows and not pattern:
            first = min(rows, key=lambda row: row.quantity.startswith(AS_PRINTED))
            pattern = getattr(first, column)
        wanted = re.compile(".*".join(map(re.escape, pattern.split("*"))))
        rows = [row for row in rows if wanted.fullmatch(getattr(row, column))]
    return rows
