"""Read nkge's source at a git revision, without changing the user's files, index or refs."""

import os
from dataclasses import dataclass
from pathlib import Path

from nkge_verify.core.storage import UsageError
from nkge_verify.gate import checkout, provenance
from nkge_verify.gate.provenance import GitError, git

#: The contents of a package's source files, by their paths within it.
Tree = dict[str, bytes]


@dataclass(frozen=True)
class Revision:
    """``name`` is as the user gave it, and ``commit`` is its full hash."""

    name: str
    commit: str
    files: Tree
    #: The files of the working tree that git ignores. No commit will hold them, so they are no edit.
    ignored: frozenset[str]

    @classmethod
    def find(cls, name: str) -> "Revision":
        """Read the revision. Raises `UsageError` with git's own message if git has one."""
        package = _tracked_package()
        commit = _commit(package, name)
        try:
            files = _files_at(package, commit)
            ignored = _listed(package, "ls-files", "--others", "--ignored", "--exclude-standard")
        except GitError as error:
            raise UsageError(
                f"git cannot read {package.name}/ at {name}. Fetch that revision whole. {error}"
            ) from None
        if "__init__.py" not in files:
            raise UsageError(f"--against {name!r} has no {package.name}/. Give a later revision.")
        return cls(name, commit, files, frozenset(ignored))

    def working_files(self, package: Path) -> Tree:
        """The files of the working tree, or of a copy of it, that a commit would hold."""
        files = read_tree(package)
        return {name: content for name, content in files.items() if name not in self.ignored}


def _tracked_package() -> Path:
    """The folder whose repository is asked: the current checkout's nkge, or else the imported one.

    The current checkout comes first, since HEAD must mean its HEAD. `checkout.require_same_solver`
    has made sure that its source is the same as the imported one.
    """
    package = checkout.nearest_solver(Path.cwd()) or provenance.solver_folder()
    try:
        is_tracked = bool(git(package, "ls-files", "__init__.py"))
    except GitError as error:
        raise UsageError(
            f"--against needs a git checkout that git can read. For {package}, it says: {error}"
        ) from None
    if not is_tracked:
        raise UsageError(
            f"--against needs a git checkout, and git does not track {package}. Run it in a clone."
        )
    return package


def _commit(package: Path, name: str) -> str:
    try:
        found = git(package, "rev-parse", "--verify", "--end-of-options", f"{name}^{{commit}}")
    except GitError as error:
        if git(package, "rev-parse", "--is-shallow-repository").strip() == b"true":
            remedy = (
                "This clone is shallow: fetch the revision with `git fetch --unshallow`, or check "
                "out with `fetch-depth: 0`."
            )
        else:
            remedy = "Give a branch, a tag or a commit, such as HEAD or origin/main."
        raise UsageError(
            f"--against {name!r} is not a revision that git knows ({error}). {remedy}"
        ) from None
    return found.decode().strip()


def _listed(package: Path, command: str, *words: str) -> list[str]:
    """The paths that a git command lists, relative to ``package``."""
    output = git(package, command, "-z", *words)
    return [os.fsdecode(path) for path in output.split(b"\0") if path]


def _files_at(package: Path, commit: str) -> Tree:
    names = filter(provenance.is_source, _listed(package, "ls-tree", "-r", "--name-only", commit))
    return {
        name: _with_unix_line_ends(git(package, "cat-file", "blob", f"{commit}:./{name}"))
        for name in names
    }


def _with_unix_line_ends(content: bytes) -> bytes:
    """A checkout's line ends are no edit. As for git, a file with a zero byte is not text."""
    return content if b"\0" in content else content.replace(b"\r\n", b"\n")


def read_tree(package: Path) -> Tree:
    """The source files in a folder, without what editors and Python leave beside them."""
    names = provenance.source_files(package)
    return {name: _with_unix_line_ends((package / name).read_bytes()) for name in names}


def write_tree(package: Path, files: Tree) -> Path:
    """Make a scratch folder hold these files. An unchanged kernel keeps its date, and its cache."""
    present = read_tree(package)
    for name in present.keys() - files.keys():
        (package / name).unlink()
    for name, content in files.items():
        if present.get(name) != content:
            (package / name).parent.mkdir(parents=True, exist_ok=True)
            (package / name).write_bytes(content)
    # Python would trust the bytecode of a file that was rewritten within the same second.
    for bytecode in package.rglob("*.pyc"):
        bytecode.unlink()
    return package
