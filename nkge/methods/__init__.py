"""The time-stepping methods. Every module in this folder is imported, so a new file registers."""

import importlib
import pkgutil
from types import MappingProxyType

from nkge.methods.base import REGISTRY

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")

#: Methods by name. Each declares ``space_order``, ``time_order`` and ``conserves_energy``.
METHODS = MappingProxyType(REGISTRY)
