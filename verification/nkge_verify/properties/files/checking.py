"""From assertions about a folder to the gate's measurement, with a script that repeats a failure."""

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

FAILURES = "failed examples"


@contextlib.contextmanager
def _scratch_folder() -> Iterator[Folder]:
    with tempfile.TemporaryDirectory() as path:
        yield Folder(Path(path))


def _record_failure(record: Recorder, error: Exception, folder: Folder) -> None:
    record.round_off(FAILURES, 1, 0)
    if isinstance(error, AssertionError):
        record.explain(str(error), folder.script(), WRONG)
    else:
        record.explain(f"{type(error).__name__}: {error}", folder.script(), RAISED)


@contextlib.contextmanager
def scenario(record: Recorder) -> Iterator[Folder]:
    """A folder for one fixed example. An exception in the block fails it."""
    with _scratch_folder() as folder:
        try:
            yield folder
        except Exception as error:
            _record_failure(record, error, folder)
        else:
            record.round_off(FAILURES, 0, 0)


@dataclass(frozen=True)
class ForAll:
    """Tries a property on generated examples. The fixture `for_all` makes one for each check."""

    record: Recorder
    seed: str
    shrink: bool
    #: The tier's multiple of the quick tier's number of examples.
    effort: int

    def __call__(
        self,
        holds: Callable[..., None],
        *strategies: st.SearchStrategy[Any],
        count: int,
        examples: Sequence[tuple[Any, ...]] = (),
    ) -> None:
        """Call ``holds`` with a new folder and one value of each strategy, ``examples`` first."""
        failures: list[tuple[Exception, Folder]] = []

        def in_a_folder(values: tuple[Any, ...]) -> float:
            with _scratch_folder() as folder:
                try:
                    holds(folder, *values)
                except Exception as error:
                    failures.append((error, folder))
                    raise Mismatch(str(error), folder.script()) from error
            return 0.0

        search = harness.Search(in_a_folder, wanted=len(examples) + count * self.effort)
        with contextlib.suppress(harness.Falsified):
            for example in examples:
                search.attempt(example)
            for number in range(search.wanted):
                if not search.is_over:
                    seed = f"{self.seed} {number}"
                    harness.one_round(st.tuples(*strategies), search.attempt, seed, self.shrink)
        if failures:
            _record_failure(self.record, *failures[-1])  # The last is the simplest.
        else:
            self.record.round_off(FAILURES, 0, 0)
