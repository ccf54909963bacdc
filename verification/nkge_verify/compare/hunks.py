"""The difference between two versions, as hunks that can be applied one by one."""

import ast
import difflib
import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from nkge_verify.compare.revision import Tree

IDENTITY_CHARACTERS = 16
#: A hunk is described by no more than this many of the definitions that it touches.
MOST_NAMES = 3


@dataclass(frozen=True)
class Hunk:
    """The lines ``old`` of a file become the lines ``new``. Both count from 0."""

    file: str
    old: range
    new: range


class Difference:
    """The ``hunks`` that turn the files ``before`` into the files ``after``."""

    def __init__(self, before: Tree, after: Tree) -> None:
        self.before = before
        self.after = after
        self.hunks: list[Hunk] = []
        for file in sorted(before.keys() | after.keys()):
            if before.get(file) != after.get(file):
                self.hunks += self._hunks_of(file)

    def _hunks_of(self, file: str) -> list[Hunk]:
        matcher = difflib.SequenceMatcher(
            a=_lines(self.before, file), b=_lines(self.after, file), autojunk=False
        )
        hunks = [
            Hunk(file, range(old_start, old_stop), range(new_start, new_stop))
            for kind, old_start, old_stop, new_start, new_stop in matcher.get_opcodes()
            if kind != "equal"
        ]
        # Adding or removing an empty file changes no line, but is an edit too.
        return hunks or [Hunk(file, range(0), range(0))]

    def applied(self, hunks: Iterable[Hunk]) -> Tree:
        """The files ``before``, with only these hunks applied."""
        files = dict(self.before)
        # From the end of a file upwards, so that no hunk moves the lines of one still to come.
        for hunk in sorted(hunks, key=lambda hunk: hunk.old.start, reverse=True):
            if hunk.file not in self.after:
                del files[hunk.file]
                continue
            lines = _lines(files, hunk.file)
            new_lines = _lines(self.after, hunk.file)[hunk.new.start : hunk.new.stop]
            lines[hunk.old.start : hunk.old.stop] = new_lines
            files[hunk.file] = b"".join(lines)
        return files

    def text(self, hunk: Hunk) -> str:
        """The hunk as in a diff, without context or line numbers."""
        old = _lines(self.before, hunk.file)
        new = _lines(self.after, hunk.file)
        lines = [b"-" + old[n] for n in hunk.old] + [b"+" + new[n] for n in hunk.new]
        return "".join(line.decode(errors="replace").rstrip("\n") + "\n" for line in lines)

    @property
    def identity(self) -> str:
        """A digest of the edits without their line numbers, so that a rebase does not change it.

        `nkge-verify accept` stores it, to recognise the edits that were accepted.
        """
        edits = "".join(hunk.file + self.text(hunk) for hunk in self.hunks)
        return hashlib.sha256(edits.encode()).hexdigest()[:IDENTITY_CHARACTERS]

    def describe(self, hunk: Hunk) -> dict[str, str]:
        """The hunk's columns in the table of culprits. A deletion is placed in the old file."""
        tree = self.after if hunk.new else self.before
        lines = hunk.new or hunk.old
        first = lines.start + 1
        last = lines.stop
        place = f"line {first}" if last <= first else f"lines {first}-{last}"
        return {
            "file": f"nkge/{hunk.file}",
            "function": _names_at(tree.get(hunk.file, b""), first, last),
            "hunk": place if hunk.new else f"deleted {place}",
            "diff": self.text(hunk),
        }


def _lines(tree: Tree, file: str) -> list[bytes]:
    return tree.get(file, b"").splitlines(keepends=True)


def _names_at(source: bytes, first: int, last: int) -> str:
    """The functions that the lines ``first`` to ``last`` touch, or else the constants."""
    try:
        module = ast.parse(source)
    except (SyntaxError, ValueError):
        return ""
    names = list(_functions(module.body, first, last)) or list(_constants(module.body, first, last))
    return " and ".join(names[:MOST_NAMES])


def _touched(body: list[ast.stmt], first: int, last: int) -> Iterator[ast.stmt]:
    for node in body:
        start = min(each.lineno for each in [node, *getattr(node, "decorator_list", [])])
        if start <= last and (node.end_lineno or start) >= first:
            yield node


def _functions(body: list[ast.stmt], first: int, last: int) -> Iterator[str]:
    """The dotted names of the innermost functions that the lines touch."""
    for node in _touched(body, first, last):
        if isinstance(node, ast.ClassDef | ast.FunctionDef):
            inner = [f"{node.name}.{name}" for name in _functions(node.body, first, last)]
            yield from inner
            if not inner and isinstance(node, ast.FunctionDef):
                yield node.name


def _constants(body: list[ast.stmt], first: int, last: int) -> Iterator[str]:
    """The dotted names that the lines assign to, in a module or a class."""
    for node in _touched(body, first, last):
        if isinstance(node, ast.ClassDef):
            yield from (f"{node.name}.{name}" for name in _constants(node.body, first, last))
        elif isinstance(node, ast.Assign):
            yield ast.unparse(node.targets[0])
        elif isinstance(node, ast.AnnAssign):
            yield ast.unparse(node.target)
