"""The comparison with a git revision (`run --against`), in sentences.

A "call" is one generated example that both versions solved, and a "path" is one code path that was
timed. A "hunk" is one contiguous edit in the diff, and the "culprits" are the hunks that cause a
failure.
"""

import re
from collections import Counter
from typing import Any

from nkge_verify.gate.formatting import grouped
from nkge_verify.gate.results import Results

#: The outcomes, worst first.
OUTCOMES = ("changed", "not comparable", "equal to round-off", "identical")
SPEEDS = ("slower", "faster", "not comparable", "same")
SHORT_HASH = 7
# A group of more hunks than this is described by its files alone, and the page folds its diffs.
FEW_HUNKS = 4


class Change:
    """What `--against` found: the compared examples, the timings, and the edits at fault."""

    def __init__(self, run: Results) -> None:
        against = run.facts.against or {}
        self.ref = against.get("ref", "")
        self.commit = against.get("commit", "")[:SHORT_HASH]
        self.few_hunks = FEW_HUNKS
        self.reason = against.get("reason", "")
        calls = run.changes.sort_values("distance", ascending=False, na_position="first")
        self.calls = _worst_first(list(calls.itertuples()), OUTCOMES)
        timings = run.timings.sort_values("ratio", ascending=False)
        self.timings = _worst_first(list(timings.itertuples()), SPEEDS)
        self.outcomes = Counter(call.outcome for call in self.calls)
        self.speeds = Counter(path.outcome for path in self.timings)
        self.changed = [call for call in self.calls if call.outcome == "changed"]
        self.compared = len(self.calls) - self.outcomes["not comparable"]
        self.timed = len(self.timings) - self.speeds["not comparable"]
        #: For each failure, the hunks that cause it together.
        self.culprits = grouped(run.culprits.itertuples(), "failure")
        self.failed = bool((run.failures.family == "against").any())
        self.untraced = run.verdict == "fail" and not self.culprits
        #: Whether the title names a file, which a reader of the summary would take for the culprit.
        self.title_misleads = bool(self.culprits and re.search(r"\w\.[a-z]+\b", run.facts.title))

    @property
    def sentence(self) -> str:
        name = self.ref if self.ref.startswith(self.commit) else f"{self.ref} ({self.commit})"
        calls = _counted(self.outcomes, "generated example", "no example was compared")
        paths = _counted(self.speeds, "timed path", "nothing was timed")
        sentence = f"Against {name}: {calls}; {paths}."
        if self.reason:
            sentence += f" The change was accepted for this reason: {self.reason}"
        return sentence

    @property
    def blame(self) -> list[str]:
        """A sentence for each failure that was traced to an edit."""
        return [
            ("The culprit is " if len(hunks) == 1 else "The culprits, only together, are ")
            + "; ".join(", ".join(filter(None, each)) for each in self.places(hunks))
            + f": {failure.rstrip('.')}."
            for failure, hunks in self.culprits.items()
        ]

    @staticmethod
    def places(hunks: list[Any]) -> list[tuple[str, str, str]]:
        """The file, function and lines of each hunk; for a large group, its files."""
        if len(hunks) <= FEW_HUNKS:
            return [(hunk.file, hunk.function, hunk.hunk) for hunk in hunks]
        return [
            (file, "", own[0].hunk if len(own) == 1 else f"{len(own)} hunks")
            for file, own in grouped(hunks, "file").items()
        ]


def _worst_first(rows: list[Any], order: tuple[str, ...]) -> list[Any]:
    return sorted(rows, key=lambda row: order.index(row.outcome) if row.outcome in order else -1)


def _counted(counts: Counter[str], noun: str, otherwise: str) -> str:
    """Such as "of 3 timed paths, 1 slower, 2 faster"; ``otherwise`` if there are none."""
    total = counts.total()
    if total > 1:
        noun += "s"
    parts = (
        f"{count:,} {'as fast as before' if name == 'same' else name}"
        for name, count in counts.items()
    )
    return f"of {total:,} {noun}, {', '.join(parts)}" if total else otherwise
