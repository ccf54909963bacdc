"""The difference between two versions, as parts that can be applied one by one."""

import ast
import contextlib
import difflib
import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

from nkge_verify.compare.revision import Tree


@dataclass(frozen=True)
class Hunk:
    """The lines ``old`` of a file become ``new``; both are ranges, counted from 0."""

    file: str
    old: range
    new: range


class Difference:
    def __init__(self, before: Tree, after: Tree) -> None:
        self.before, self.after = before, after
        self.hunks: list[Hunk] = []
        for file in sorted(before.keys() | after.keys()):
            if before.get(file) != after.get(file):
                old, new = self._lines(file)
                blocks = difflib.SequenceMatcher(None, old, new, autojunk=False).get_opcodes()
                found = [
                    Hunk(file, range(*b[1:3]), range(*b[3:])) for b in blocks if b[0] != "equal"
                ]
                self.hunks += found or [Hunk(file, range(0), range(0))]  # An empty file

    def _lines(self, file: str) -> tuple[list[bytes], list[bytes]]:
        old, new = (
            tree.get(file, b"").splitlines(keepends=True) for tree in (self.before, self.after)
        )
        return old, new

    def applied(self, hunks: Iterable[Hunk]) -> Tree:
        files = dict(self.before)
        for hunk in sorted(hunks, key=lambda hunk: -hunk.old.start):
            lines = files.pop(hunk.file, b"").splitlines(keepends=True)
            lines[hunk.old.start : hunk.old.stop] = (self._lines(hunk.file)[1][n] for n in hunk.new)
            if hunk.file in self.after:
                files[hunk.file] = b"".join(lines)
        return files

    def text(self, hunk: Hunk) -> str:
        old, new = self._lines(hunk.file)
        lines = [b"-" + old[n] for n in hunk.old] + [b"+" + new[n] for n in hunk.new]
        return "".join(line.decode(errors="replace").rstrip("\n") + "\n" for line in lines)

    @property
    def identity(self) -> str:
        """The same for the same edits, wherever a rebase has moved them."""
        edits = "".join(hunk.file + self.text(hunk) for hunk in self.hunks)
        return hashlib.sha256(edits.encode()).hexdigest()[:16]

    def describe(self, hunk: Hunk) -> dict[str, str]:
        tree, lines = (self.after, hunk.new) if hunk.new else (self.before, hunk.old)
        first, last = lines.start + 1, lines.stop
        place = f"line {first}" if last <= first else f"lines {first}-{last}"
        return {
            "file": f"nkge/{hunk.file}",
            "function": _owner(tree.get(hunk.file, b""), first, last),
            "hunk": place if hunk.new else f"deleted {place}",
            "diff": self.text(hunk),
        }


def _owner(source: bytes, first: int, last: int) -> str:
    """The functions that these lines touch, by their dotted names; or else the constants."""
    functions, constants = list[str](), list[str]()

    def visit(body: list[ast.stmt], prefix: str) -> None:
        for node in body:
            start = min(each.lineno for each in [node, *getattr(node, "decorator_list", [])])
            if start > last or (node.end_lineno or start) < first:
                continue
            if isinstance(node, ast.ClassDef):
                visit(node.body, f"{prefix}{node.name}.")
            elif isinstance(node, ast.FunctionDef):
                known = len(functions)
                visit(
                    [n for n in node.body if isinstance(n, ast.FunctionDef)],
                    f"{prefix}{node.name}.",
                )
                if len(functions) == known:
                    functions.append(prefix + node.name)
            elif isinstance(node, ast.Assign | ast.AnnAssign):
                target = node.targets[0] if isinstance(node, ast.Assign) else node.target
                constants.append(prefix + ast.unparse(target))

    with contextlib.suppress(SyntaxError, ValueError):
        visit(ast.parse(source).body, "")
    return " and ".join((functions or constants)[:3])
