"""A run that hands its kept levels on as they come, and can take up a stored state."""

from collections.abc import Callable, Mapping

import numpy as np

from nkge.driver import Integration
from nkge.errors import StepFailure
from nkge.grid import Array


class StreamedIntegration(Integration):
    """``u`` and ``energy`` are only a buffer for the sink, so there is no `solution`."""

    #: Takes a batch of kept levels: the index of its first, the fields and the energies.
    sink: Callable[[int, Array, Array], None]

    def resume(
        self, step: int, filled: int, state: Mapping[str, Array], counters: Mapping[str, int]
    ) -> None:
        """Take up a stored state at level ``step``. The sink has the first ``filled`` levels."""
        for name, array in self.method.state.items():
            array[...] = state[name]
        self.method.counters.update(counters)
        self.step, self.output_count, self.flushed = step, filled, filled
        try:
            with np.errstate(all="ignore"):
                self._visit()
        except StepFailure as failure:
            raise self._explain(failure) from None

    def flush(self) -> None:
        """Empty the buffer into the sink."""
        if rows := self.output_count - self.flushed:
            self.sink(self.flushed, self.u[:rows], self.energy[:rows])
            self.flushed = self.output_count

    def _rows(self) -> int:
        return min(super()._rows(), max(1, self.tuning.buffer_bytes // (8 * self.grid.size)))

    def _keep(self, u: Array, energy: Array) -> None:
        while len(u):
            room = len(self.u) - (self.output_count - self.flushed)
            super()._keep(u[:room], energy[:room])
            if len(u) >= room:
                self.flush()
            u, energy = u[room:], energy[room:]
