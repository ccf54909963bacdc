"""Hypothesis takes over a failed draw's choices, through a backend of ours, and simplifies them."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import hypothesis
from hypothesis import strategies as st
from hypothesis.errors import HypothesisException
from hypothesis.internal.conjecture.providers import AVAILABLE_PROVIDERS, PrimitiveProvider

SECONDS = 4


class _Replay(PrimitiveProvider):
    lifetime = "test_function"
    choices: Iterator[int] = iter(())

    def draw_integer(self, min_value: Any = None, max_value: Any = None, **_: Any) -> int:
        return next(self.choices, min_value)

    def _unused(self, *_: Any, **__: Any) -> Any:
        raise NotImplementedError("Draw with the methods of Pick, which ask for integers only.")

    draw_boolean = draw_float = draw_string = draw_bytes = _unused


AVAILABLE_PROVIDERS["nkge"] = f"{__name__}._Replay"
_integers = functools.cache(st.integers)


class _Failed(Exception):
    pass


class _Enough(BaseException):
    """Ends the search at once: Hypothesis lets this kind of exception through."""


def shrink(fails: Callable[[Callable[[int, int], int]], bool], choices: Sequence[int]) -> None:
    """Call ``fails`` with sources of ever simpler choices, for a few seconds."""
    deadline = time.monotonic() + SECONDS

    @hypothesis.settings(
        hypothesis.settings.get_profile("default"),
        backend="nkge",
        max_examples=2,  # Hypothesis opens with the simplest choices of all; then come ours.
        phases=[hypothesis.Phase.generate, hypothesis.Phase.shrink],
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(hypothesis.HealthCheck),
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(st.data())
    def attempt(data: st.DataObject) -> None:
        if time.monotonic() > deadline:
            raise _Enough
        if fails(lambda low, high: data.conjecture_data.draw(_integers(low, high))):
            raise _Failed

    _Replay.choices = iter(choices)
    # A failure that does not recur is no concern here: the caller has seen it.
    with contextlib.suppress(_Enough, _Failed, HypothesisException):
        attempt()
