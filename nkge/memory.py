"""How much more memory this process may take."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

from nkge.grid import Grid

MEMBERSHIP = Path("/proc/self/cgroup")
CGROUPS = Path("/sys/fs/cgroup")
MIB = 2**20
DOUBLE_BYTES = 8
# A run that needs less than this is not checked. The interpreter itself takes more memory, and asking
# the system what is free would take longer than such a run.
ALWAYS_AVAILABLE = 64 * MIB


def refuse_if_too_large(grid: Grid, work_arrays: int, output_arrays: int) -> None:
    """Raise ``ValueError`` if so many fields on the grid would not fit the memory."""
    needed = DOUBLE_BYTES * grid.size * (work_arrays + output_arrays)
    if needed < ALWAYS_AVAILABLE:
        return
    available, where = available_memory()
    if needed > available:
        raise ValueError(
            f"points={grid.shape} needs about {needed // MIB:,} MiB of memory and "
            f"{available // MIB:,} MiB is free {where}; use fewer points"
            f"{' or keep fewer times' if output_arrays > 2 else ''}."
        )


def available_memory() -> tuple[int, str]:
    """The bytes left under the tightest limit, and words that name that limit."""
    machine = psutil.virtual_memory().available, "on this machine"
    room, where = min([machine, *_process_limits(), *_quotas()])
    return max(room, 0), where


def _process_limits() -> Iterator[tuple[int, str]]:
    if sys.platform == "linux":
        process = psutil.Process()
        used = process.memory_info()
        for limit, taken, flag in (
            (psutil.RLIMIT_AS, used.vms, "-v"),
            (psutil.RLIMIT_DATA, used.data, "-d"),
        ):
            if (allowed := process.rlimit(limit)[0]) != psutil.RLIM_INFINITY:
                yield allowed - taken, f"under ulimit {flag}"


def _quotas() -> Iterator[tuple[int, str]]:
    """A quota of cgroup v1 or v2 may stand on the process's group, or on any above it."""
    try:
        lines = MEMBERSHIP.read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, name = line.split(":", 2)
        if not controllers:  # Version 2
            root = CGROUPS
            files = "memory.max", "memory.current"
            prefix = ""
        elif "memory" in controllers.split(","):  # Version 1
            root = CGROUPS / "memory"
            files = "memory.limit_in_bytes", "memory.usage_in_bytes"
            prefix = "total_"
        else:
            continue
        group = Path(name.lstrip("/"))
        for folder in (root / each for each in (group, *group.parents)):
            with contextlib.suppress(OSError, ValueError):  # No such group, or its limit is "max".
                limit, used = (int((folder / file).read_bytes()) for file in files)
                yield limit - used + _cache(folder, prefix), "under the container's or job's quota"


def _cache(folder: Path, prefix: str) -> int:
    """The bytes of cached files, which count as used but are freed on demand."""
    try:
        words = (folder / "memory.stat").read_text(encoding="ascii").split()
    except OSError:
        return 0
    counts = dict(zip(words[::2], words[1::2], strict=True))
    return sum(int(counts.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
