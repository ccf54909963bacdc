"""The time-stepping methods. Every module in this folder is imported, so a new file registers."""

import importlib
import re
from pathlib import Path
from types import MappingProxyType

from nkge.methods.base import REGISTRY

for _path in sorted(Path(__file__).parent.glob("[!_]*.py")):
    # This leaves out an editor's lock file or backup, such as ".#ewi.py" or "ewi copy.py".
    if re.fullmatch(r"[\w-]+", _path.stem) and _path.is_file():
        importlib.import_module(f"{__name__}.{_path.stem}")

#: Methods by name. Each declares ``space_order``, ``time_order`` and ``conserves_energy``.
METHODS = MappingProxyType(REGISTRY)
