"""Locks between processes, on file systems that have them."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout


@contextlib.contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[None]:
    """Hold the lock file ``path``. Without ``wait``, raise `filelock.Timeout` if it is taken.

    Where the file system has no locks, the block runs unguarded. Systems say so with many error
    numbers (ENOLCK, ENOSYS, EOPNOTSUPP, 524 on Cray's DVS), so any counts if the file is writable.
    """
    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(FileLock(path).acquire(timeout=-1 if wait else 0))
        except Timeout:
            raise
        except (OSError, NotImplementedError):
            if not os.access(path if path.exists() else path.parent, os.W_OK):
                raise
        yield
