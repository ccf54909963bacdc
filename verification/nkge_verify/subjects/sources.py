"""The source behind a user's function: its module's real name, and the files that it depends on."""

import ast
import contextlib
import hashlib
import importlib.util
import sys
from collections.abc import Callable, Iterable
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from nkge_verify.subjects.serve import is_installed

LIBRARIES = (".so", ".pyd", ".dll", ".dylib")


def _nodes(file: Path) -> list[ast.AST]:
    try:
        return list(ast.walk(ast.parse(file.read_bytes())))
    except (SyntaxError, ValueError, OSError):  # Loading the file reports these.
        return []


def module_name(file: Path) -> tuple[Path, str]:
    """The folder to put on sys.path, and the name under which a script there imports ``file``."""
    root = file.parent
    # A package need not have __init__.py; a relative import shows that there is one.
    for _ in range(
        max([n.level for n in _nodes(file) if isinstance(n, ast.ImportFrom)], default=0)
    ):
        root = root.parent
    while (root / "__init__.py").is_file() and root != root.parent:
        root = root.parent
    parts = file.with_suffix("").relative_to(root).parts
    return root, ".".join(parts[:-1] if parts[-1] == "__init__" else parts)


def imported_by(file: Path, folder: Path) -> list[Path]:
    """The file, and what it may import, at any depth. An installed package counts by its first file."""
    root, name = module_name(file)
    found, waiting = {file}, [file]
    names = {name.partition(".")[0]}
    seen: set[str] = set()
    while waiting:
        for node in _nodes(source := waiting.pop()):
            if isinstance(node, ast.Import):
                names |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                names.add(node.module.partition(".")[0])
            elif isinstance(node, ast.Constant) and str(node.value).endswith(LIBRARIES):
                found |= {place / str(node.value) for place in (source.parent, folder)}
        for top in names - seen:
            new = set(_files_of(top, [root, file.parent, folder])) - found
            found |= new
            waiting += [
                path for path in new if path.suffix == ".py" and not is_installed(str(path))
            ]
        seen |= names
    return sorted(path for path in found if path.is_file())


def _files_of(name: str, first: list[Path]) -> list[Path]:
    spec = PathFinder.find_spec(name, [str(place) for place in first])
    if spec is None or spec.origin is None:
        with contextlib.suppress(ImportError, ValueError):
            spec = importlib.util.find_spec(name) or spec
    if spec is None:
        return []
    if spec.origin and (is_installed(spec.origin) or not spec.submodule_search_locations):
        return [Path(spec.origin)]
    places = [place for place in spec.submodule_search_locations or [] if not is_installed(place)]
    files = (path for place in places for path in Path(place).rglob("*"))
    return [path for path in files if path.suffix in (".py", *LIBRARIES)]


def digest(text: str, files: Iterable[Path]) -> str:
    result = hashlib.sha256(text.encode(errors="replace"))
    for file in files:
        result.update(hashlib.sha256(file.read_bytes()).digest())
        if is_installed(str(file)):  # An upgrade need not change a package's first file.
            result.update(str(file.stat().st_mtime_ns).encode())
    return result.hexdigest()[:16]


def _importable(module: ModuleType) -> bool:
    """Would a new process with this sys.path find the module? pytest loads some that it would not."""
    file = getattr(module, "__file__", None)
    if not isinstance(file, str) or not file.endswith(".py") or is_installed(file):
        return True
    top = module.__name__.partition(".")[0]
    for finder in sys.meta_path:
        if "pytest" not in type(finder).__module__ and (spec := finder.find_spec(top, None)):
            places = spec.submodule_search_locations or [spec.origin or ""]
            return any(Path(file).resolve().is_relative_to(Path(p).resolve()) for p in places)
    return False


def pickled(function: Callable[..., Any]) -> bytes:
    """The function, with the code of whatever another process could not import."""
    known = cloudpickle.list_registry_pickle_by_value()
    by_value = [
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType and module.__name__ == name and name not in known
        if not _importable(module)
    ]
    for module in by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(function)
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)
