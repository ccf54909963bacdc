"""Find the edit that causes a failure, by applying parts of the diff to the old version.

A hunk is one run of changed lines; see hunks.py.
"""

import itertools
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from nkge_verify.compare.hunks import Difference, Hunk
from nkge_verify.compare.revision import write_tree

T = TypeVar("T")
#: After this long, the group of hunks that is left is named as it stands.
SEARCH_SECONDS = 180
#: The search ends after this many failures that each need hunks of several files.
MOST_GROUPS = 3


class Failure(NamedTuple):
    """A failure to trace, and a way to look for it in any version of nkge."""

    name: str
    #: Does the nkge in this folder show it? None if it breaks in another way, as half an edit may.
    shows_in: Callable[[Path], bool | None]


class Culprit(NamedTuple):
    """The hunks that together cause the named failure, the likeliest to be at fault first."""

    failure: str
    hunks: list[Hunk]


def clearest(difference: Difference, failures: Iterable[Failure], scratch: Path) -> Culprit:
    """Trace failures in turn, until one leads to hunks in a single file.

    An ill-conditioned example may fail only together with the changed rounding of a harmless edit,
    which then is blamed too. So if every failure needs hunks of several files, the smallest group
    is returned, and the hunks that the most failures need come first. If no failure can be traced,
    the result has no hunks.
    """
    deadline = time.monotonic() + SEARCH_SECONDS
    found: list[Culprit] = []
    for failure in failures:
        if hunks := trace(difference, failure, scratch, deadline):
            if len({hunk.file for hunk in hunks}) == 1:
                return Culprit(failure.name, hunks)
            found.append(Culprit(failure.name, hunks))
        if len(found) == MOST_GROUPS or time.monotonic() > deadline:
            break
    times_needed = Counter(hunk for culprit in found for hunk in culprit.hunks)
    best = min(found, key=lambda culprit: len(culprit.hunks), default=Culprit("", []))
    return Culprit(best.failure, sorted(best.hunks, key=lambda hunk: -times_needed[hunk]))


def trace(difference: Difference, failure: Failure, scratch: Path, deadline: float) -> list[Hunk]:
    """Return the smallest group of hunks that causes the failure; empty if the diff does not cause
    it.
    """
    known: dict[frozenset[Hunk], bool | None] = {}

    def fails(hunks: Sequence[Hunk]) -> bool | None:
        key = frozenset(hunks)
        if key not in known and time.monotonic() < deadline:
            known[key] = failure.shows_in(write_tree(scratch, difference.applied(hunks)))
        return known.get(key)

    if fails([]) is not False or not fails(difference.hunks):
        return []

    def hunks_of(files: list[str]) -> list[Hunk]:
        return [hunk for hunk in difference.hunks if hunk.file in files]

    edited_files = sorted({hunk.file for hunk in difference.hunks})
    files = smallest(edited_files, lambda some: fails(hunks_of(some)))
    group = smallest(hunks_of(files), fails)

    def rank(hunk: Hunk) -> tuple[bool, bool]:
        # Some hunks, such as an import, are needed only so that the others run at all. Leaving one
        # out breaks nkge in another way. Such hunks are ranked last.
        only_supports = fails([other for other in group if other != hunk]) is None
        only_adds = not hunk.old
        return only_supports, only_adds

    return sorted(group, key=rank)


def smallest(parts: list[T], fails: Callable[[list[T]], bool | None]) -> list[T]:
    """Zeller's ddmin: the parts fail together, and in the result none can be left out.

    The parts are cut into pieces. Go on with a piece that fails, or else with the complement of a
    piece; if there is none, cut finer.
    """
    count = 2
    while len(parts) > 1:
        cuts = [len(parts) * n // count for n in range(count + 1)]
        spans = list(itertools.pairwise(cuts))
        pieces = [parts[start:stop] for start, stop in spans]
        complements = [parts[:start] + parts[stop:] for start, stop in spans]
        if piece := next(filter(fails, pieces), None):
            parts = piece
            count = 2
        elif complement := next(filter(fails, complements), None):
            parts = complement
            count -= 1
        elif count == len(parts):
            break
        else:
            count = min(2 * count, len(parts))
    return parts
