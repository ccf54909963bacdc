"""The source behind a user's function: its module's real name, and the files that it depends on."""

import ast
import contextlib
import hashlib
import importlib.util
import os
import sys
from collections.abc import Callable, Iterable
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from nkge_verify.subjects.importing import is_installed

LIBRARY_SUFFIXES = (".so", ".pyd", ".dll", ".dylib")
DIGEST_CHARACTERS = 16


def _syntax_nodes(file: Path) -> list[ast.AST]:
    try:
        return list(ast.walk(ast.parse(file.read_bytes())))
    except (SyntaxError, ValueError, OSError):  # Loading the file reports these.
        return []


def module_name(file: Path) -> tuple[Path, str]:
    """The folder to put on sys.path, and the name under which a script there imports ``file``."""
    # A package need not have __init__.py. But a relative import with n dots shows that the file
    # lies at least n packages deep.
    dots = [node.level for node in _syntax_nodes(file) if isinstance(node, ast.ImportFrom)]
    root = file.parent
    for _ in range(max(dots, default=0)):
        root = root.parent
    while (root / "__init__.py").is_file() and root != root.parent:
        root = root.parent
    parts = file.with_suffix("").relative_to(root).parts
    if parts[-1] == "__init__":
        parts = parts[:-1]
    return root, ".".join(parts)


def imported_by(file: Path, folder: Path) -> list[Path]:
    """The file, and every file that it may import or load, at any depth, if run in ``folder``.

    The user's own packages count whole. An installed one counts by its __init__.py alone.
    """
    root, name = module_name(file)
    search_first = [root, file.parent, folder]
    packages = {_top_package(name)}
    searched: set[str] = set()
    found = {file}
    unread = [file]
    while unread:
        source = unread.pop()
        for node in _syntax_nodes(source):
            packages |= _imported_packages(node)
            # A string such as "libstep.so" may name a compiled library, which ctypes loads.
            if isinstance(node, ast.Constant) and str(node.value).endswith(LIBRARY_SUFFIXES):
                found |= {place / str(node.value) for place in (source.parent, folder)}
        for package in packages - searched:
            new = set(_files_of(package, search_first)) - found
            found |= new
            unread += [path for path in new if path.suffix == ".py" and not is_installed(path)]
        searched |= packages
    return sorted(path for path in found if os.path.isfile(path))


def _top_package(module: str) -> str:
    return module.partition(".")[0]


def _imported_packages(node: ast.AST) -> set[str]:
    """The top-level names that a statement imports. A relative import names no new one."""
    if isinstance(node, ast.Import):
        return {_top_package(alias.name) for alias in node.names}
    if isinstance(node, ast.ImportFrom) and node.module and not node.level:
        return {_top_package(node.module)}
    return set()


def _files_of(package: str, search_first: list[Path]) -> list[Path]:
    """The files of a top-level module or package; none if it cannot be found."""
    spec = PathFinder.find_spec(package, [str(place) for place in search_first])
    if spec is None or spec.origin is None:  # A bare folder yields to a real package elsewhere.
        with contextlib.suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(package) or spec
    if spec is None:
        return []
    folders = spec.submodule_search_locations or []
    if spec.origin and (is_installed(spec.origin) or not folders):
        return [Path(spec.origin)]
    return [file for folder in folders if not is_installed(folder) for file in _code_in(folder)]


def _code_in(folder: str) -> list[Path]:
    return [
        path
        for path in Path(folder).rglob("*")
        if path.suffix in (".py", *LIBRARY_SUFFIXES) and not _is_stray(path.relative_to(folder))
    ]


def _is_stray(path: Path) -> bool:
    """Is it an editor's lock or backup, such as .#step.py, or in a hidden folder?

    Hidden folders of compiled libraries, such as .libs/, are no strays.
    """
    names = path.parts if path.suffix == ".py" else [path.name]
    return any(name.startswith((".", "#", "~")) for name in names)


def digest(text: str, files: Iterable[Path]) -> str:
    """A fingerprint of the text and of the files' contents."""
    result = hashlib.sha256(text.encode(errors="replace"))
    for file in files:
        result.update(hashlib.sha256(file.read_bytes()).digest())
        if is_installed(file):  # An upgrade need not change a package's __init__.py.
            result.update(str(file.stat().st_mtime_ns).encode())
    return result.hexdigest()[:DIGEST_CHARACTERS]


def _importable(module: ModuleType) -> bool:
    """Would a new process with this sys.path find the module? pytest loads some that it would not."""
    file = getattr(module, "__file__", None)
    if not isinstance(file, str) or not file.endswith(".py") or is_installed(file):
        return True
    for finder in sys.meta_path:
        if "pytest" in type(finder).__module__:
            continue
        if spec := finder.find_spec(_top_package(module.__name__), None):
            places = spec.submodule_search_locations or [spec.origin or ""]
            return any(Path(file).resolve().is_relative_to(Path(p).resolve()) for p in places)
    return False


def pickled(function: Callable[..., Any]) -> bytes:
    """The function, with the code of whatever another process could not import."""
    registered = cloudpickle.list_registry_pickle_by_value()
    by_value = [
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType and module.__name__ == name and name not in registered
        if not _importable(module)
    ]
    for module in by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(function)
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)
