"""Compiled loops. Importing this package imports Numba, so the methods do it on first use."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# An editor's lock file, such as ".#line.py", is a link to nothing.
_SOURCES = [path for path in sorted(Path(__file__).parent.glob("[!.]*.py")) if path.is_file()]
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES))

#: Fusing a multiplication with an addition is the only liberty: nothing is reordered, and NaN stays
#: NaN. A division by zero gives infinity, as in NumPy.
ARITHMETIC: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}
# No kernel allocates, so none needs Numba's runtime to count references to its arrays.
_OPTIONS = ARITHMETIC | {"no_cfunc_wrapper": True, "_nrt": False}


def cached(compiler: Callable[..., Any], function: Callable[..., Any], **options: Any) -> Any:
    """Apply one of Numba's decorators, with a cache wherever Numba finds a place to write."""
    # Numba names a cache file after the function, and trusts the date of that one source file.
    # With the digest in the name, any edit to this package retires the cache.
    function.__qualname__ += f"_{_DIGEST.hexdigest()[:12]}"
    try:
        return compiler(cache=True, **options)(function)
    except RuntimeError:  # A read-only install with no home folder.
        return compiler(**options)(function)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a loop that Python calls. It is compiled on its first call."""
    return cached(numba.njit, function, nogil=True, **_OPTIONS)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a helper that only the compiled loops call."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
