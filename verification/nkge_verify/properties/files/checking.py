"""Run a check's assertions in a scratch folder, and record for the gate whether they held.

Each check records one number, the count of failed examples, whose upper bound is zero. With a
failure it also records a script that repeats it. README.md defines gate, check and tier under
"Terms".
"""

import contextlib
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hypothesis import strategies as st

from nkge_verify.core.causes import RAISED
from nkge_verify.core.recorder import Recorder
from nkge_verify.properties import harness
from nkge_verify.properties.agreement import WRONG, Mismatch
from nkge_verify.properties.files.folders import Folder

#: The name of the recorded quantity. It is 0 or 1, because a check reports only one failed example.
FAILURES = "failed examples"
#: `harness.Search` wants each example's error as a share of its tolerance. Assertions only pass or
#: fail, so an example that passes reports this share.
_NO_MEASURED_ERROR = 0.0


@contextlib.contextmanager
def _scratch_folder() -> Iterator[Folder]:
    with tempfile.TemporaryDirectory() as path:
        yield Folder(Path(path))


def _record_failure_count(record: Recorder, count: int) -> None:
    # The count is no rounding error. `round_off` is the recorder's method for any value that is
    # compared with its upper bound alone, and not with the value in the baseline.
    record.round_off(FAILURES, value=count, upper=0)


def _record_failure(record: Recorder, error: Exception, folder: Folder) -> None:
    _record_failure_count(record, count=1)
    if isinstance(error, AssertionError):
        record.explain(str(error), folder.script(), WRONG)
    else:
        record.explain(f"{type(error).__name__}: {error}", folder.script(), RAISED)


@contextlib.contextmanager
def scenario(record: Recorder) -> Iterator[Folder]:
    """Provide a folder for one fixed example. An exception in the block fails the check."""
    with _scratch_folder() as folder:
        try:
            yield folder
        except Exception as error:
            _record_failure(record, error, folder)
        else:
            _record_failure_count(record, count=0)


@dataclass(frozen=True)
class ForAll:
    """Tries a property on generated examples. The fixture `for_all` makes one for each check."""

    record: Recorder
    seed: str
    #: Whether Hypothesis simplifies a failing example before it is reported.
    shrink: bool
    #: The factor by which the running tier multiplies ``count``. It is 1 in the quick tier.
    effort: int

    def __call__(
        self,
        holds: Callable[..., None],
        *strategies: st.SearchStrategy[Any],
        count: int,
        examples: Sequence[tuple[Any, ...]] = (),
    ) -> None:
        """Call ``holds`` with a new folder and one value of each strategy.

        The fixed ``examples`` are tried first, and then ``count * effort`` generated ones.
        """
        failures: list[tuple[Exception, Folder]] = []

        def in_a_folder(values: tuple[Any, ...]) -> float:
            with _scratch_folder() as folder:
                try:
                    holds(folder, *values)
                except Exception as error:
                    failures.append((error, folder))
                    raise Mismatch(str(error), folder.script()) from error
            return _NO_MEASURED_ERROR

        search = harness.Search(in_a_folder, wanted=len(examples) + count * self.effort)
        search.try_listed(examples)
        search.try_generated(st.tuples(*strategies), self.seed, self.shrink)
        if failures:
            # Shrinking tries ever simpler examples, so the last failure is the simplest.
            _record_failure(self.record, *failures[-1])
        else:
            _record_failure_count(self.record, count=0)
