"""Compiled loops. Importing this package imports Numba, so the methods do it on first use."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:12]
# Fusing a multiply with an add is the only liberty: nothing is reordered, and NaN stays NaN.
_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}
_OPTIONS["_nrt"] = False  # No kernel allocates, so none need count references to its arrays.


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call, and cache the result wherever Numba finds a place to write."""
    # Numba names a cache file after the function and trusts the date of that one source file.
    # With the digest in the name, any edit to this package retires the cache.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # A read-only install with no home folder.
        return numba.njit(nogil=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a helper of the compiled loops."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
