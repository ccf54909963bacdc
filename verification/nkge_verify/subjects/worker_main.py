"""The program that a `WorkerProcess` runs. It imports little, so that it starts fast.

A request is a pickled ``(function, arguments)``, and a reply a pickled ``(error, value)``. Each
crosses the pipe as one bytes object, so one that cannot be unpickled does not garble the next.
"""

import contextlib
import os
import pickle
import signal
import sys
import traceback
from pathlib import Path
from typing import BinaryIO

from nkge_verify.core.processes import kill_tree, start_watchdog
from nkge_verify.subjects.importing import import_from_source, is_installed

STDIN, STDOUT, STDERR = range(3)
MESSAGE_CHARACTERS = 300


def describe(error: BaseException) -> str:
    """The error, and the last line of the user's own code that it passed through."""
    suite = str(Path(__file__).parents[1]) + os.sep
    users_frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(("<", suite)) and not is_installed(frame.filename)
    ]
    text = f"{type(error).__name__}: {str(error)[:MESSAGE_CHARACTERS]}"
    if not users_frames:
        return text
    last = users_frames[-1]
    return f"{text} (line {last.lineno} of {Path(last.filename).name})"


def take_over_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Return the pipes of requests and replies. From now on stdin is empty, and stdout is stderr."""
    requests = os.fdopen(os.dup(STDIN), "rb")
    replies = os.fdopen(os.dup(STDOUT), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), STDIN)
    os.dup2(STDERR, STDOUT)
    return requests, replies


def reply_to(request: bytes) -> bytes:
    try:
        function, arguments = pickle.loads(request)
        return pickle.dumps(("", function(*arguments)))
    except BaseException as error:  # A solver's sys.exit() is an error like any other.
        return pickle.dumps((describe(error), None))


def main(owner: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the owner, which then stops us.
    start_watchdog(owner)
    requests, replies = take_over_pipes()
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):  # The owner is gone.
        while True:
            pickle.dump(reply_to(pickle.load(requests)), replies)
            replies.flush()
    kill_tree(os.getpid())


# If a solver spawns a `multiprocessing` pool, each of its processes runs this file as __mp_main__.
if __name__ in ("__main__", "__mp_main__"):
    import_from_source()
if __name__ == "__main__":
    main(owner=int(sys.argv[1]))
