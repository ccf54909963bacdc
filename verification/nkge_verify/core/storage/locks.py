"""Locks between processes, on file systems that have them."""

import contextlib
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock


@contextlib.contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[None]:
    """Hold the lock file ``path``. Without ``wait``, raise `filelock.Timeout` if it is taken.

    Where the file system has no locks, the block runs unguarded.
    """
    if not _has_locks(path.parent):
        yield
        return
    with FileLock(path).acquire(timeout=-1 if wait else 0):
        yield


def _has_locks(folder: Path) -> bool:
    """Try to lock a new file, which nobody else can hold, so that any error means no.

    Systems say no with many error numbers: ENOLCK, ENOSYS, EOPNOTSUPP, 524 on Cray's DVS. For some,
    filelock would fall back on the lock file's mere presence, and wait for one that was left behind.
    """
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True
