"""Watching and ending other processes."""

import contextlib
import os
import threading
import time
from collections.abc import Callable

import psutil

#: How long the watchdog sleeps between two looks at the process that it watches.
WATCH_SECONDS = 0.5


def alive(pid: int) -> bool:
    """Is the process still running? One that has ended but was not yet waited for is not."""
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def kill_tree(pid: int) -> None:
    """Kill a process and all its descendants. It may be the calling process."""
    try:
        root = psutil.Process(pid)
        descendants = root.children(recursive=True)
    except psutil.NoSuchProcess:
        return
    # Kill the root first, so that it cannot replace its children. If the root is this very process,
    # kill it last, or it could not kill the others.
    in_order = [*descendants, root] if pid == os.getpid() else [root, *descendants]
    for process in in_order:
        with contextlib.suppress(psutil.Error):
            process.kill()


def start_watchdog(owner: int, clean_up: Callable[[], None] = lambda: None) -> None:
    """Once the process ``owner`` is gone, call ``clean_up``, and kill this process and its tree.

    An owner that is killed outright cannot stop the processes that it started, so they watch it.
    """

    def watch() -> None:
        while alive(owner):
            time.sleep(WATCH_SECONDS)
        try:
            clean_up()
        finally:
            kill_tree(os.getpid())

    threading.Thread(target=watch, name="watchdog", daemon=True).start()
