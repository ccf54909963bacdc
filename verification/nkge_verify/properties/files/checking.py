"""From assertions about a folder to the gate's measurement, with a script that repeats a failure."""

import contextlib
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import hypothesis
from hypothesis import strategies as st

from nkge_verify.core.causes import RAISED
from nkge_verify.core.recorder import Recorder
from nkge_verify.properties.files.folders import Folder

FAILURES = "failed examples"
WRONG = "wrong result"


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
    seed: int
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

        @hypothesis.seed(self.seed)
        @hypothesis.settings(self._settings(), max_examples=count * self.effort)
        @hypothesis.given(st.tuples(*strategies))
        def test(values: tuple[Any, ...]) -> None:
            with _scratch_folder() as folder:
                try:
                    holds(folder, *values)
                except Exception as error:
                    failures.append((error, folder))
                    raise

        for example in examples:
            test = hypothesis.example(example)(test)
        try:
            test()
        except Exception:
            if not failures:  # A strategy itself has failed.
                raise
            _record_failure(self.record, *failures[-1])  # Hypothesis ends on the simplest.
        else:
            self.record.round_off(FAILURES, 0, 0)

    def _settings(self) -> hypothesis.settings:
        """Nothing may depend on the clock or on earlier runs."""
        phases = [hypothesis.Phase.explicit, hypothesis.Phase.generate]
        if self.shrink:
            phases.append(hypothesis.Phase.shrink)
        return hypothesis.settings(
            phases=phases,
            database=None,
            deadline=None,
            report_multiple_bugs=False,
            suppress_health_check=list(hypothesis.HealthCheck),
        )
