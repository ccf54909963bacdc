"""Write an output file as a draft in a locked folder, and move it into place when it is complete.

So the file appears whole or not at all, only one solve writes it, and it replaces an existing file only
with ``--overwrite``.
"""

import contextlib
import errno
import itertools
import os
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import filelock

# Linux's internal "not supported", which Cray's DVS passes on and the errno module does not name.
ENOTSUPP = 524
# How a file system says that it has no locks.
NO_LOCKS = {errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, ENOTSUPP}


@dataclass
class Output:
    """An output file. Its draft and checkpoints lie in a folder beside it, locked by one solve."""

    path: Path
    overwrite: bool
    # Whether the draft stays when the command ends. A checkpoint is useless without its draft, and an
    # earlier command may have left one, so this starts as True.
    keep_draft: bool = True

    @property
    def folder(self) -> Path:
        return Path(f"{self.path}.nkge-draft")

    @property
    def draft(self) -> Path:
        return self.folder / "draft"

    def new_draft(self) -> Path:
        self.keep_draft = False
        self.draft.unlink(missing_ok=True)  # After a kill it may be a link to the finished file.
        return self.draft

    def publish(self) -> Path:
        """Move the draft to ``path``, or to a free name if a file has appeared there."""
        sync(self.draft)
        if self.overwrite and (self.path.is_file() or not self.path.exists()):
            return self.draft.replace(self.path)
        others = (self.path.with_stem(f"{self.path.stem}-{n}") for n in itertools.count(1))
        return next(name for name in itertools.chain([self.path], others) if self._move(name))

    def _move(self, name: Path) -> bool:
        try:
            os.link(self.draft, name)  # Unlike a rename, this fails if the name is taken.
        except OSError:
            if os.path.lexists(name):
                return False
            self.draft.rename(name)  # This file system has no links.
        self.draft.unlink(missing_ok=True)
        return True


@contextlib.contextmanager
def claim(path: Path, overwrite: bool, inputs: Sequence[Path]) -> Iterator[Output]:
    """Lock ``path`` against other solves. A path that cannot be used is refused now, before the run."""
    output = Output(path, overwrite)
    _check(output, inputs)
    lock_file = output.folder / "lock"
    lock = filelock.FileLock(lock_file)
    try:
        output.folder.mkdir(parents=True, exist_ok=True)
        _acquire(lock)
    except filelock.Timeout:
        raise ValueError(
            f"Another solve is writing {path}. Wait for it, or choose another name."
        ) from None
    except OSError as error:
        raise ValueError(
            f"Cannot write {output.folder} ({error.strerror}); choose another name or folder."
        ) from None
    try:
        _check(output, inputs)  # Another solve may have finished meanwhile.
        yield output
    finally:
        if not output.keep_draft:
            output.draft.unlink(missing_ok=True)
        with contextlib.suppress(OSError):  # Windows removes it on release.
            lock_file.unlink()
        lock.release()
        with contextlib.suppress(OSError):
            output.folder.rmdir()


def _acquire(lock: filelock.BaseFileLock) -> None:
    """Take the lock without waiting, or go on unguarded if the file system has no locks."""
    try:
        lock.acquire(timeout=0)
    except NotImplementedError:  # This is how filelock reports ENOSYS.
        pass
    except OSError as error:
        if error.errno not in NO_LOCKS:
            raise


def _check(output: Output, inputs: Sequence[Path]) -> None:
    path = output.path
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is a folder or a device; give a new file's name.")
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise ValueError(
            f"{path} is an input (the case file, its data or the run to continue); give a new "
            "file's name."
        )
    if os.path.lexists(path) and not output.overwrite:
        raise ValueError(f"{path} exists. Pass --overwrite to replace it, or choose another name.")


def reserve(path: Path, size: int, spare: int = 0) -> None:
    """Make ``path`` take ``size`` bytes of the disk now, if that leaves ``spare`` bytes free."""
    free = shutil.disk_usage(path.parent).free
    cause = f"{free / 1e6:,.1f} MB is free"
    if size + spare <= free:
        try:
            with path.open("ab") as stream:
                stream.truncate(size)
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(stream.fileno(), 0, size)
            return
        except OSError as error:
            if error.errno in (errno.EINVAL, errno.EOPNOTSUPP):  # It cannot reserve, but can write.
                return
            cause = f"it gives less ({error.strerror})"
    raise ValueError(
        f"The solution and its checkpoints need {(size + spare) / 1e6:,.1f} MB on the disk of "
        f"{path.parent.parent.resolve()}, and {cause}. Free some space, keep fewer times, or "
        "choose another --out."
    )


def sync(path: Path) -> None:
    with path.open("r+b") as stream:
        os.fsync(stream.fileno())
