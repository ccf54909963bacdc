"""An output folder in which a command replaces only what a command wrote."""

import contextlib
import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from filelock import Timeout

from nkge_verify.core.storage.files import UsageError, read_json, write_bytes, write_text
from nkge_verify.core.storage.locks import locked

FORMAT = 1
LEDGER = ".nkge-files.json"
LOCK = ".nkge-lock"
_DIGEST_LENGTH = 16
# How many files a refusal names.
_MOST_NAMED = 4


def _digest(content: bytes) -> str:
    """Hash the content. Line ends are ignored, as git may change them in a committed folder."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:_DIGEST_LENGTH]


class Folder:
    """An output folder. A file in it, the ledger, lists each file that we wrote with its digest.
    So a file that the user added or edited is told from ours, whatever its name.

    The first release kept no ledger. For a folder without one, ``released(path)`` names the files
    that it recognises as written by that release.
    """

    def __init__(
        self, path: Path, released: Callable[[Path], Iterable[str]] = lambda _: ()
    ) -> None:
        self.path = path
        self.released = released
        self.ledger: dict[str, list[str]] = {}  # The digests that each file of ours may have
        self._load()

    def _load(self) -> None:
        if (self.path / LEDGER).exists():
            try:
                self.ledger = dict(read_json(self.path / LEDGER, FORMAT)["files"])
            except (UsageError, KeyError, TypeError, ValueError) as error:
                raise UsageError(
                    f"The list of nkge's files in {self.path} cannot be read ({error}). "
                    "Choose another folder."
                ) from None
        elif self.path.is_dir():
            files = [name for name in self.released(self.path) if (self.path / name).is_file()]
            self.ledger = {name: [_digest((self.path / name).read_bytes())] for name in files}

    def is_ours(self, name: str) -> bool:
        """Did we write this file, and is it unchanged since?"""
        file = self.path / name
        if file.is_symlink() or not file.is_file() or name not in self.ledger:
            return False
        return _digest(file.read_bytes()) in self.ledger[name]

    def reserve(self, names: Iterable[str]) -> None:
        """Refuse, before anything is touched, if one of these names is taken by a user's file."""
        taken = []
        for name in names:
            file = self.path / name
            if (file.exists() or file.is_symlink()) and not self.is_ours(name):
                taken.append(name)
            elif file.parent != self.path and file.parent.is_file():
                taken.append(file.parent.name)
        if taken := sorted(set(taken)):
            listed = ", ".join(taken[:_MOST_NAMED])
            if len(taken) > _MOST_NAMED:
                listed += f" and {len(taken) - _MOST_NAMED} more"
            raise UsageError(
                f"{self.path} holds {listed}, which nkge did not write or which changed since. "
                "Nothing there was replaced. Move that away, or choose another folder."
            )

    @contextlib.contextmanager
    def occupied(self, names: Iterable[str]) -> Iterator["Folder"]:
        """Reserve ``names``, and keep other commands out until the block ends."""
        names = list(names)
        self.reserve(names)
        with contextlib.ExitStack() as stack:
            try:
                self.path.mkdir(parents=True, exist_ok=True)
                stack.enter_context(locked(self.path / LOCK, wait=False))
            except Timeout:
                raise UsageError(
                    f"Another command is writing in {self.path}. "
                    "Wait for it, or choose another folder."
                ) from None
            except OSError as error:
                raise UsageError(
                    f"Cannot write in {self.path} ({error.strerror}); choose another folder."
                ) from None
            self._load()  # The last holder may have written in the meantime.
            self.reserve(names)
            yield self

    def write(self, name: str, content: str | bytes) -> None:
        """Write a file and enter it in the ledger, unless a user's file has that name."""
        self.reserve([name])
        raw = content.encode("utf-8", errors="replace") if isinstance(content, str) else content
        # The ledger is written first and lists both versions, so the file stays ours if we are killed.
        old = [_digest((self.path / name).read_bytes())] if (self.path / name).exists() else []
        self.ledger[name] = [_digest(raw), *old]
        self._save()
        write_bytes(self.path / name, raw)

    def remove(self, *names: str) -> None:
        """Delete those of the files that are ours."""
        for name in filter(self.is_ours, names):
            (self.path / name).unlink()

    def _save(self) -> None:
        content = {"format": FORMAT, "files": self.ledger}
        write_text(self.path / LEDGER, json.dumps(content, indent=0, sort_keys=True) + "\n")
