"""The thresholds between code paths. They decide speed and memory, and never a result.

This is internal. The verification suite lowers the thresholds, so that small grids take the paths of
large ones.
"""

import contextlib
import contextvars
from collections.abc import Iterator
from dataclasses import dataclass, fields

#: The fewest points for the 1D kernel, which cuts a line into eight pieces of at least two points.
#: `nkge.kernels.line` explains that layout, and the windows below.
SMALLEST_LINE = 16


@dataclass(frozen=True)
class Tuning:
    """The defaults were measured on a CPU with 1 MiB of cache for each core.

    Attributes
    ----------
    slab_points
        A 2D or 3D grid is worked on in slabs of about this many points.
    threaded_points
        From this many points, threads share the slabs, and the splitting leaves its compiled loop.
    window_points, long_line_points
        A 1D grid of more than ``long_line_points`` is stepped in overlapping windows of
        ``window_points``, provided that a step is felt over at most 1/24 of a window.
    window_steps
        The most steps that one window takes before the next has its turn.
    many_outputs
        With more output times than this, the 1D kernel records them itself, in batches.
    batch_values
        The most values in such a batch. A table of the forcing holds four times as many.
    chunk_steps
        The most steps between two reports of progress, or two checkpoints. The methods choose fewer
        where steps are costly.
    buffer_bytes
        `nkge solve` gathers this much output before it writes to disk.
    """

    slab_points: int = 2**16
    threaded_points: int = 2**19
    window_points: int = 2**16
    long_line_points: int = 2**17
    window_steps: int = 64
    many_outputs: int = 32
    batch_values: int = 2**16
    chunk_steps: int = 2**24
    buffer_bytes: int = 2**20

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value < 1:
                raise ValueError(f"{field.name}={value} is not positive; give 1 or more.")
        if not SMALLEST_LINE <= self.window_points <= self.long_line_points:
            raise ValueError(
                f"window_points={self.window_points} must fill the 1D kernel and fit a long line; "
                f"give {SMALLEST_LINE} to long_line_points={self.long_line_points}."
            )
        if self.batch_values > self.long_line_points:
            raise ValueError(
                f"batch_values={self.batch_values} would batch the output of a line that is cut "
                f"into windows; give at most long_line_points={self.long_line_points}."
            )

    @staticmethod
    def current() -> "Tuning":
        """The thresholds for a run that starts now, in this thread."""
        return _APPLIED.get() or _DEFAULT

    @contextlib.contextmanager
    def applied(self) -> Iterator[None]:
        """Use these thresholds for the runs that this thread starts within the block."""
        token = _APPLIED.set(self)
        try:
            yield
        finally:
            _APPLIED.reset(token)


_DEFAULT = Tuning()
_APPLIED: contextvars.ContextVar[Tuning | None] = contextvars.ContextVar("tuning", default=None)
