"""A clock for time limits that a busy machine cannot run down."""

import contextlib
import time

import psutil

SAMPLE_SECONDS = 1.0
# Some systems report every process as running, even one that sleeps for ever. So the clock never
# stands still: it runs at this share of the wall clock's rate at least.
SLOWEST_RATE = 0.1
_HELD_UP = (psutil.STATUS_RUNNING, psutil.STATUS_DISK_SLEEP)


class WorkClock:
    """Wall time, less the time for which a process and its descendants waited for a core.

    While any of them wants to run, the clock advances by the CPU time of the busiest. While all
    sleep, as in a deadlock, it advances with the wall clock.
    """

    def __init__(self, pid: int) -> None:
        self._pid = pid
        self._seconds = 0.0
        self._sampled_at = time.monotonic()
        self._cpu_seconds: dict[int, float] = {}  # Of each process, at the last sample

    def seconds(self) -> float:
        """Return the clock's reading. Call this about once a second: only it samples the processes."""
        elapsed = time.monotonic() - self._sampled_at
        if elapsed >= SAMPLE_SECONDS:
            self._sampled_at += elapsed
            # A long gap means that this process was suspended too, as by Ctrl-Z.
            self._seconds += min(elapsed, 2 * SAMPLE_SECONDS) * self._rate(elapsed)
        return self._seconds

    def _rate(self, elapsed: float) -> float:
        """The share of the last ``elapsed`` seconds that counts."""
        busiest = 0.0
        wants_to_run = False
        for process in self._processes():
            with contextlib.suppress(psutil.Error):
                times = process.cpu_times()
                total = times.user + times.system
                busiest = max(busiest, total - self._cpu_seconds.get(process.pid, 0.0))
                self._cpu_seconds[process.pid] = total
                wants_to_run |= process.status() in _HELD_UP
        if not wants_to_run:
            return 1.0
        return min(1.0, max(SLOWEST_RATE, busiest / elapsed))

    def _processes(self) -> list[psutil.Process]:
        try:
            root = psutil.Process(self._pid)
            return [root, *root.children(recursive=True)]
        except psutil.Error:
            return []
