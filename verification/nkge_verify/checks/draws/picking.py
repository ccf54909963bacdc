"""Hypothesis, with draws that are even over their ranges and fixed by the seed alone.

Its own generator favours small values, and takes constants from whichever modules are loaded. So
a backend of ours supplies the choices, and Hypothesis records, replays and shrinks them.
"""

import contextlib
import functools
import math
import random
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import hypothesis
from hypothesis import strategies as st
from hypothesis.errors import HypothesisException
from hypothesis.internal.conjecture.providers import AVAILABLE_PROVIDERS, PrimitiveProvider

T = TypeVar("T")
PER_DECADE = 24
SHRINKING_SECONDS = 4


class _Even(PrimitiveProvider):
    lifetime = "test_function"
    source = random.Random()

    def draw_integer(self, min_value: Any = None, max_value: Any = None, **_: Any) -> int:
        # Only `random` is promised to give the same numbers in every version of Python.
        return min_value + int(self.source.random() * (max_value - min_value + 1))

    def _unused(self, *_: Any, **__: Any) -> Any:
        raise NotImplementedError("Draw with the methods of Pick, which ask for integers only.")

    draw_boolean = draw_float = draw_string = draw_bytes = _unused


AVAILABLE_PROVIDERS["nkge"] = f"{__name__}._Even"
_integers = functools.cache(st.integers)


class Pick:
    """The choices of one draw. Shrinking moves each towards the value that is named simplest."""

    def __init__(self, draw: Callable[[Any], int]) -> None:
        self._draw = draw

    def integer(self, low: int, high: int) -> int:
        """The simplest is the nearest to 0."""
        return self._draw(_integers(low, high)) if low < high else low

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
PLAINLY = Pick(lambda strategy: 0)


class _Failed(Exception):
    pass


class _Enough(BaseException):
    """Ends the search at once: Hypothesis lets this kind of exception through."""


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
    passed, deadline, first = 0, math.inf, True

    @hypothesis.settings(
        hypothesis.settings.get_profile("default"),
        backend="nkge",
        max_examples=10 * count + 20,
        phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )
    # The unused number keeps Hypothesis from ending early where there is little to choose.
    @hypothesis.given(_integers(0, 2**30), st.composite(lambda draw: [make(Pick(draw))])())
    def attempt(_: int, drawn: list[T]) -> None:
        nonlocal passed, deadline, first
        if first:  # Hypothesis opens with the simplest value of all, the same for every seed.
            first = False
            return
        if time.monotonic() > deadline:
            raise _Enough
        failed = fails(drawn[0])
        if failed and shrink:
            deadline = min(deadline, time.monotonic() + SHRINKING_SECONDS)
            raise _Failed
        passed += failed is False and deadline == math.inf
        if failed or passed == count:
            raise _Enough

    _Even.source = random.Random(seed)
    try:
        with contextlib.suppress(_Enough, _Failed):
            attempt()
    except HypothesisException:
        if deadline == math.inf:  # Otherwise a failure did not recur, and the caller has seen it.
            raise
    return passed


def sample(make: Callable[[Pick], T], seed: str, count: int) -> list[T]:
    """The first values that `search` draws with this seed."""
    drawn: list[T] = []
    search(make, lambda value: bool(drawn.append(value)), seed, count)  # type: ignore[func-returns-value]
    return drawn
