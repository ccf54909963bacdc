"""Stop `nkge solve` at a chosen event, so that no outcome depends on the machine's speed.

The events are operations on files, which Python's audit hooks announce just before they happen.
Of a run's checkpoints, only the first is used as an event, because only it falls on a known step:
with --checkpoint-every 0 it follows the first chunk of steps (see `Tuning.chunk_steps`).
"""

import contextlib
import enum
import errno
import functools
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import FrameType
from typing import Any, NamedTuple

from nkge_verify.properties.files.folders import HERE, REFUSED, Folder
from nkge_verify.properties.files.stored import CHECKPOINT, DRAFT_FOLDER

#: Flags that make a run save a checkpoint as soon as it can, or never (the interval is in seconds).
AT_ONCE = ("--checkpoint-every", "0")
NEVER = ("--checkpoint-every", "1e9")
FILE_EVENTS = frozenset({"open", "os.rename", "os.link", "os.remove"})


class Operation(NamedTuple):
    """One of the `FILE_EVENTS`. For a rename or a link, ``new_name`` is the file's new name."""

    event: str
    new_name: str = ""


class Moment(enum.Enum):
    """A moment in a run. nkge writes a file under a temporary name, and then gives it its own."""

    BEFORE_CHECKPOINT = "just before its first checkpoint takes its name"
    AFTER_CHECKPOINT = "just after its first checkpoint"
    BEFORE_RESULT = "just before the finished u.nc takes its name"
    AFTER_RESULT = "just after that"


_listeners: list[Callable[[Operation], None]] = []


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if _listeners and event in FILE_EVENTS:
        target = arguments[1] if event in ("os.rename", "os.link") else ""
        for listener in _listeners:
            listener(Operation(event, os.path.basename(os.fsdecode(target))))


@functools.cache
def _install_audit_hook() -> None:
    # An audit hook cannot be removed. This one does nothing while there is no listener.
    sys.addaudithook(_audit)


@contextlib.contextmanager
def _listening(listener: Callable[[Operation], None]) -> Iterator[None]:
    """Tell ``listener`` of this thread's operations. Others, such as the watchdog, open files too."""
    thread = threading.current_thread()

    def in_this_thread(operation: Operation) -> None:
        if threading.current_thread() is thread:
            listener(operation)

    _install_audit_hook()
    _listeners.append(in_this_thread)
    try:
        yield
    finally:
        _listeners.pop()


@contextlib.contextmanager
def at(moment: Moment, action: Callable[[], object]) -> Iterator[None]:
    """Call ``action`` once, when the command that runs in the block reaches ``moment``."""
    is_checkpoint = moment in (Moment.BEFORE_CHECKPOINT, Moment.AFTER_CHECKPOINT)
    is_before = moment in (Moment.BEFORE_CHECKPOINT, Moment.BEFORE_RESULT)
    ending = "checkpoint" if is_checkpoint else "u.nc"
    has_named = False
    has_acted = False

    def listen(operation: Operation) -> None:
        nonlocal has_named, has_acted
        # The moment "before" is the operation that names the file, since hooks run ahead of it.
        # The moment "after" is the first other operation that follows.
        is_naming = operation.new_name.endswith(ending)
        has_come = is_naming if is_before else has_named and not is_naming
        has_named = has_named or is_naming
        if has_come and not has_acted:
            has_acted = True
            action()

    with _listening(listen):
        yield
    assert has_acted, f"the run never came to the moment {moment.value}"


@contextlib.contextmanager
def never_saving() -> Iterator[None]:
    """The command in the block must be refused at its start, before it could save a checkpoint."""
    operations: list[Operation] = []
    with _listening(operations.append):
        yield
    assert not any(each.new_name for each in operations), "the run was refused only after it began"


def without_hard_links() -> contextlib.AbstractContextManager[None]:
    """Within the block, the file system refuses hard links, as FAT does."""

    def refuse(operation: Operation) -> None:
        if operation.event == "os.link":
            raise OSError(errno.EPERM, os.strerror(errno.EPERM))

    return _listening(refuse)


def press_ctrl_c() -> None:
    raise KeyboardInterrupt


def interrupt(folder: Folder, *flags: str, moment: Moment = Moment.AFTER_CHECKPOINT) -> None:
    """Run `nkge solve`, and press Ctrl-C."""
    _stop(folder, "interrupt", flags, moment, press_ctrl_c)


def fill_disk(folder: Folder, *flags: str, moment: Moment = Moment.BEFORE_CHECKPOINT) -> None:
    """Run `nkge solve`, and let one operation on a file find the disk full."""

    def fail() -> None:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    _stop(folder, "fill_disk", flags, moment, fail)


def kill(folder: Folder, *flags: str, moment: Moment = Moment.AFTER_CHECKPOINT) -> None:
    """Run `nkge solve`, and leave its files as a kill would, with no time to tidy up.

    No process is killed. The run's files are copied at ``moment``, the run is interrupted, and the
    copies then replace whatever the run left behind.
    """
    inputs = folder.names() - {CHECKPOINT, DRAFT_FOLDER}

    def names_not_to_copy(directory: str, names: list[str]) -> set[str]:
        # Skip the inputs, and also the draft's lock file, which Windows lets nobody read.
        return inputs if directory == str(folder.path) else {"lock"}

    with tempfile.TemporaryDirectory() as copy:

        def copy_and_stop() -> None:
            shutil.copytree(folder.path, copy, dirs_exist_ok=True, ignore=names_not_to_copy)
            press_ctrl_c()

        _stop(folder, "kill", flags, moment, copy_and_stop)
        (folder / CHECKPOINT).unlink(missing_ok=True)
        shutil.rmtree(folder / DRAFT_FOLDER, ignore_errors=True)
        shutil.copytree(copy, folder.path, dirs_exist_ok=True)


def _stop(
    folder: Folder, name: str, flags: tuple[str, ...], moment: Moment, action: Callable[[], None]
) -> None:
    """Run the command until ``action`` ends it at ``moment``.

    ``name`` is the function of this module that a failure script must call to repeat the run.
    """
    arguments = ", ".join([HERE, *map(repr, flags), f"moment=mishaps.Moment.{moment.name}"])
    folder.log_run(f"mishaps.{name}({arguments})")
    with at(moment, action):
        unlogged = Folder(folder.path)
        ending = unlogged.solve(*AT_ONCE, *flags, status=REFUSED)
        folder.note(f"It printed {ending.output!r}")


@dataclass
class CallCounter:
    """Counts the calls of nkge's own Python functions, and presses Ctrl-C at call number ``limit``."""

    limit: int | None = None
    count: int = 0

    def __enter__(self) -> "CallCounter":
        self._previous = sys.getprofile()
        sys.setprofile(self._profile)
        return self

    def __exit__(self, *exception: object) -> None:
        sys.setprofile(self._previous)

    def _profile(self, frame: FrameType, event: str, argument: object) -> None:
        if event == "call" and frame.f_globals.get("__name__", "").startswith("nkge."):
            self.count += 1
            if self.count == self.limit:
                press_ctrl_c()
