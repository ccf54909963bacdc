"""Draws that are even over their ranges and fixed by the seed alone.

Hypothesis's generator favours small values, takes constants from whichever modules are loaded, and
costs as much as a small solve. So the choices are made here, and Hypothesis shrinks those that fail.
"""

import math
import random
import sys
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import TypeVar

T = TypeVar("T")
PER_DECADE = 24


class Pick:
    """The choices of one draw. Shrinking moves each towards the value that is named simplest."""

    def __init__(self, draw: Callable[[int, int], int]) -> None:
        self._draw = draw

    def integer(self, low: int, high: int) -> int:
        """The simplest is the nearest to 0."""
        return self._draw(low, high) if low < high else low

    def one_of(self, options: Sequence[T]) -> T:
        """The simplest is the first. Repeat an option to make it likelier."""
        return options[self.integer(0, len(options) - 1)]

    def chance(self, share: float) -> bool:
        """The simplest is False."""
        return self.integer(0, 99) >= 100 * (1 - share)

    def log(self, low: float, high: float, simplest: float = 1.0) -> float:
        """Even on a log scale, with two digits."""
        simplest = min(max(simplest, low), high)
        down, up = (int(PER_DECADE * math.log10(end / simplest)) for end in (low, high))
        return float(f"{simplest * 10 ** (self.integer(down, up) / PER_DECADE):.2g}")

    def count(self, low: int, high: int) -> int:
        """Even on a log scale, with any last digit; the simplest is ``low``."""
        top = min(high, round(1.3 * self.log(low, high, low)))
        return self.integer(max(low, int(top / 1.3)), top)

    def signed(self, low: float, high: float) -> float:
        return self.one_of([1, -1]) * self.log(low, high)


#: Makes every choice in its simplest way.
PLAINLY = Pick(lambda low, high: 0)


def _drawn(make: Callable[[Pick], T], seed: str, count: int) -> Iterator[tuple[T, list[int]]]:
    """Values without end, each with its choices.

    They form a Latin hypercube: ``count`` turns of one choice fall one into each of ``count`` equal
    parts of its range. So no option is left out by bad luck.
    """
    # Only `random` is promised to give the same numbers in every version of Python.
    uniform = random.Random(seed).random
    decks: dict[tuple[str, int, int], list[int]] = {}

    def choose(low: int, high: int) -> int:
        place = _caller()
        turns[place] = turn = turns.get(place, 0) + 1
        deck = decks.setdefault((*place, turn), [])
        if not deck:
            deck += range(count)
        share = (deck.pop(int(uniform() * len(deck))) + uniform()) / count
        choices.append(min(high, low + int(share * (high - low + 1))))
        return choices[-1]

    while True:
        choices: list[int] = []
        turns: dict[tuple[str, int], int] = {}
        yield make(Pick(choose)), choices


def _caller() -> tuple[str, int]:
    """The line that asks for a choice, which tells it from the others."""
    frame = sys._getframe()
    while frame.f_globals is globals() and frame.f_back:
        frame = frame.f_back
    return frame.f_code.co_filename, frame.f_lineno


def search(
    make: Callable[[Pick], T],
    fails: Callable[[T], bool | None],
    seed: str,
    count: int,
    shrink: bool = False,
) -> int:
    """Draw until ``count`` values have passed, or one fails; return the number that passed.

    ``fails`` answers None for a value that shows nothing. After a failure, with ``shrink``, it is
    asked about ever simpler values for a few seconds.
    """
    passed = 0
    for value, choices in islice(_drawn(make, seed, count), 10 * count + 20):
        failed = fails(value)
        passed += failed is False
        if failed and shrink and choices:
            from nkge_verify.checks.draws import shrinking  # It loads Hypothesis.

            shrinking.shrink(lambda choose: bool(fails(make(Pick(choose)))), choices)
        if failed or passed == count:
            break
    return passed


def sample(make: Callable[[Pick], T], seed: str, count: int) -> list[T]:
    """The first values that `search` draws with this seed."""
    return [value for value, _ in islice(_drawn(make, seed, count), count)]
