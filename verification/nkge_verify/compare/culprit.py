"""Which edit did it? Parts of the difference are applied to the old version until a failure flips."""

import itertools
import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

from nkge_verify.compare.hunks import Difference, Hunk
from nkge_verify.compare.revision import write_tree

T = TypeVar("T")
#: Does this version show the failure? None if it breaks in another way, as half an edit may.
Probe = Callable[[Path], bool | None]
# After this long, the group that is left is named as it stands.
SEARCH_SECONDS = 180
MOST_GROUPS = 3


def clearest(
    difference: Difference, failures: Iterable[tuple[str, Probe]], folder: Path
) -> tuple[str, list[Hunk]]:
    """Trace named failures in turn, until one leads to a single file; return its name and hunks.

    An ill-conditioned call may fail only with the roundings of a harmless edit. So if every group
    spans files, the smallest stands, led by the hunks that most groups have.
    """
    deadline = time.monotonic() + SEARCH_SECONDS
    found: list[tuple[str, list[Hunk]]] = []
    for what, probe in failures:
        if group := trace(difference, probe, folder, deadline):
            if len({hunk.file for hunk in group}) == 1:
                return what, group
            found.append((what, group))
        if len(found) == MOST_GROUPS or time.monotonic() > deadline:
            break
    counts = Counter(hunk for _, group in found for hunk in group)
    what, group = min(found, key=lambda each: len(each[1]), default=("", []))
    return what, sorted(group, key=lambda hunk: -counts[hunk])


def trace(difference: Difference, probe: Probe, folder: Path, deadline: float) -> list[Hunk]:
    """The smallest group of hunks that brings the failure, or none if the difference does not.

    A hunk without which the failure goes away comes before one that it merely needs, as an import.
    """
    known: dict[frozenset[Hunk], bool | None] = {}

    def fails(hunks: Sequence[Hunk]) -> bool | None:
        key = frozenset(hunks)
        if key not in known and time.monotonic() < deadline:
            known[key] = probe(write_tree(folder, difference.applied(hunks)))
        return known.get(key)

    if fails([]) is not False or not fails(difference.hunks):
        return []
    files = [list(own) for _, own in itertools.groupby(difference.hunks, lambda hunk: hunk.file)]
    files = smallest(files, lambda chosen: fails([hunk for own in chosen for hunk in own]))
    group = smallest([hunk for own in files for hunk in own], fails)

    def rank(hunk: Hunk) -> tuple[bool, bool]:
        needed_only = fails([other for other in group if other != hunk]) is None
        return needed_only, not hunk.old  # Among equals, an edit goes before an addition.

    return sorted(group, key=rank)


def smallest(parts: list[T], fails: Callable[[list[T]], bool | None]) -> list[T]:
    """Zeller's ddmin: the parts fail together, and in the result none can be left out."""
    pieces = 2
    while len(parts) > 1:
        edges = [len(parts) * n // pieces for n in range(pieces + 1)]
        spans = list(itertools.pairwise(edges))
        candidates = [parts[a:b] for a, b in spans] + [parts[:a] + parts[b:] for a, b in spans]
        if smaller := next(filter(fails, candidates), None):
            pieces = 2 if smaller in candidates[:pieces] else pieces - 1
            parts = smaller
        elif pieces == len(parts):
            break
        else:
            pieces = min(2 * pieces, len(parts))
    return parts
