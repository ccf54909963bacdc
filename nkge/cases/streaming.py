"""A run that hands its output on as it comes, and can take up a stored state."""

from collections.abc import Callable, Mapping

from nkge.grid import Array
from nkge.integration import Integration
from nkge.memory import DOUBLE_BYTES
from nkge.tuning import Tuning


class StreamedIntegration(Integration):
    """An `Integration` whose ``outputs`` is only a buffer. When full, it is emptied into ``sink``."""

    #: Takes a batch of output times: the index of its first, and the rows of `outputs` as keywords.
    sink: Callable[..., None]
    #: How many output times the sink has had.
    flushed = 0

    def resume(
        self, step: int, flushed: int, state: Mapping[str, Array], counters: Mapping[str, int]
    ) -> None:
        """Take up a stored state at level ``step``. The sink has the first ``flushed`` output times."""
        for name, array in self.method.state.items():
            array[...] = state[name]
        self.method.counters.update(counters)
        self.step = step
        self.output_count = flushed
        self.flushed = flushed
        with self._computing():
            self._inspect_level()

    def flush(self) -> None:
        """Empty the buffer into the sink."""
        rows = self.output_count - self.flushed
        if rows:
            self.sink(self.flushed, **{name: each[:rows] for name, each in self.outputs.items()})
            self.flushed = self.output_count

    def _output_rows(self) -> int:
        fitting = Tuning.current().buffer_bytes // (DOUBLE_BYTES * self.grid.size)
        return min(super()._output_rows(), max(1, fitting))

    def _write_rows(self, first: int, u: Array, energy: Array, u_t: Array | None) -> None:
        capacity = len(self.outputs["u"])
        while self.output_count < first + len(u):
            used = self.output_count - self.flushed
            done = self.output_count - first
            part = slice(done, done + capacity - used)
            super()._write_rows(used, u[part], energy[part], None if u_t is None else u_t[part])
            if self.output_count - self.flushed == capacity:
                self.flush()
