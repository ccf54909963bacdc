"""Import code that someone may be editing from its source, and never from cached bytecode.

Python trusts bytecode whose source has the same size and the same second of modification. After a
quick edit, the old solver could then be judged in place of the new one.

`sys.pycache_prefix` would prevent that too, but each process would compile SciPy and Numba again.
So a finder on `sys.meta_path` picks out the modules that are not installed. Their names and files
stay the same, and so Numba's cache still serves them.
"""

import sys
import sysconfig
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
PACKAGE_FOLDERS = {"site-packages", "dist-packages"}


def is_installed(file: str | Path) -> bool:
    """Is this a library's file? PYTHONPATH may bring in another environment's, and those count."""
    path = Path(file)
    return not PACKAGE_FOLDERS.isdisjoint(path.parts) or path.is_relative_to(STANDARD_LIBRARY)


class SourceOnlyLoader(SourceFileLoader):
    """Neither reads nor writes bytecode."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class SourceOnlyFinder:
    """Asks the other finders, and gives a module that is not installed the `SourceOnlyLoader`."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        # A finder before this one has been asked already, and may be the one that is asking.
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            spec = finder.find_spec(name, path, target) if hasattr(finder, "find_spec") else None
            if spec is None:
                continue
            if type(spec.loader) is SourceFileLoader and not is_installed(spec.loader.path):
                spec.loader = SourceOnlyLoader(name, spec.loader.path)
            return spec
        return None


def import_from_source() -> None:
    """Import all modules that are not installed from their source, until this process ends."""
    sys.meta_path.insert(0, SourceOnlyFinder())
