"""An output can be claimed on a file system that has no locks."""

import errno

import filelock
import pytest

from nkge.cases import drafts


class FailingLock:
    def __init__(self, code):
        self.code = code

    def acquire(self, timeout):
        raise OSError(self.code, "cannot lock")


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, 524])
def test_only_a_lack_of_locks_is_passed_over(code):
    drafts._acquire(FailingLock(code))
    with pytest.raises(PermissionError):
        drafts._acquire(FailingLock(errno.EACCES))


def test_a_held_lock_still_stops_a_second_solve(tmp_path):
    with filelock.FileLock(tmp_path / "lock"), pytest.raises(filelock.Timeout):
        drafts._acquire(filelock.FileLock(tmp_path / "lock"))
