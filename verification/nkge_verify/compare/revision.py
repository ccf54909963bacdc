"""nkge's source at a git revision. git is only asked; no file, index or ref of the user's changes."""

import subprocess
from dataclasses import dataclass
from pathlib import Path

from nkge_verify.core.storage import UsageError
from nkge_verify.gate import provenance

Tree = dict[str, bytes]  # A package's files by their paths within it


@dataclass(frozen=True)
class Revision:
    name: str
    commit: str
    files: Tree

    @classmethod
    def find(cls, name: str) -> "Revision":
        folder = _tracked_folder()
        commit = _git(
            folder, "rev-parse", "--verify", "-q", "--end-of-options", f"{name}^{{commit}}"
        )
        if commit is None:
            shallow = _git(folder, "rev-parse", "--is-shallow-repository") == b"true\n"
            remedy = (
                "This clone is shallow: fetch the revision with `git fetch --unshallow`, or check "
                "out with `fetch-depth: 0`."
                if shallow
                else "Give a branch, a tag or a commit, such as HEAD or origin/main."
            )
            raise UsageError(f"--against {name!r} is not a revision that git knows. {remedy}")
        sha = commit.decode().strip()
        entries = (_git(folder, "ls-tree", "-r", "-z", sha) or b"").decode().split("\0")[:-1]
        files = {}
        for entry in entries:
            about, _, path = entry.partition("\t")
            if (content := _git(folder, "cat-file", "blob", about.split()[2])) is None:
                raise UsageError(f"git cannot read {path} at {name}. Fetch that revision whole.")
            files[path] = content
        if "__init__.py" not in files:
            raise UsageError(f"--against {name!r} has no {folder.name}/. Give a later revision.")
        return cls(name, sha, _sources(files))


def _git(folder: Path, *words: str) -> bytes | None:
    try:
        done = subprocess.run(["git", "-C", str(folder), *words], capture_output=True, check=False)
    except OSError as error:
        raise UsageError(f"--against needs git ({error.strerror}). Install it.") from None
    return None if done.returncode else done.stdout


def _tracked_folder() -> Path:
    """The solver's own folder, or after a regular install the one in the current repository."""
    top = _git(Path.cwd(), "rev-parse", "--show-toplevel")
    folders = [provenance.solver_folder(), *([Path(top.decode().strip(), "nkge")] if top else [])]
    for folder in folders:
        if _git(folder, "ls-files", "--error-unmatch", "__init__.py") is not None:
            return folder
    raise UsageError(
        f"--against needs a git checkout, and {folders[0]} is in none. Run it in a clone."
    )


def _sources(files: Tree) -> Tree:
    """A checkout's line ends are no edit."""
    return {
        name: content.replace(b"\r\n", b"\n") if name.endswith(".py") else content
        for name, content in files.items()
    }


def read_tree(folder: Path) -> Tree:
    paths = (
        path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts
    )
    return _sources({path.relative_to(folder).as_posix(): path.read_bytes() for path in paths})


def write_tree(folder: Path, files: Tree) -> Path:
    """Make a scratch folder hold these files. An unchanged kernel keeps its date, and its cache."""
    present = read_tree(folder)
    for name in present.keys() - files.keys():
        (folder / name).unlink()
    for name, content in files.items():
        if present.get(name) != content:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
    for bytecode in folder.rglob("*.pyc"):
        bytecode.unlink()
    return folder
