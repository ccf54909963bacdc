"""Compile a force that SymPy has derived, as the routine that `forces` describes.

SymPy prints the code from its own tree, so none of the user's text is in it. Constants that are not
whole numbers become parameters, so a sweep over them compiles once.
"""

import ctypes
import functools
import hashlib
import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import sympy
from numba import types
from numba.extending import overload

from nkge.kernels import ARITHMETIC, cached, inlined
from nkge.kernels.forces import ROUTINE_TYPE, Routine
from nkge.kernels.trigonometry import cosine, sine

_FUNCTIONS = {"sin": sine, "cos": cosine, "expm1": math.expm1, "log1p": math.log1p}
_DOUBLES = types.CPointer(types.float64)
_PARAMETERS = sympy.DeferredVector("parameters")
# Numba's cache identifies a function by what it closes over, and a generated function differs from
# process to process. So a routine closes over its formula's digest, and finds the function here.
_BY_DIGEST: dict[str, Callable[..., float]] = {}


def compile_force(force: sympy.Expr, u: sympy.Symbol) -> Routine:
    constants = sorted(force.atoms(sympy.Float))
    template = force.xreplace({value: _PARAMETERS[i] for i, value in enumerate(constants)})
    callback = _compile(template, u, len(constants))
    address = ctypes.cast(callback, ctypes.c_void_p).value
    assert address is not None
    return Routine(address, np.array(constants, dtype=float))


@functools.cache  # This also keeps the compiled code alive.
def _compile(template: sympy.Expr, u: sympy.Symbol, parameter_count: int) -> Any:
    digest = hashlib.sha256(sympy.srepr(template).encode()).hexdigest()[:24]
    function = sympy.lambdify((u, _PARAMETERS), template, [_FUNCTIONS, "math"], cse=True)
    _BY_DIGEST[digest] = inlined(function)

    def routine(values_pointer: Any, count: int, parameters_pointer: Any) -> None:
        values = numba.carray(values_pointer, count)
        parameters = numba.carray(parameters_pointer, parameter_count)
        for j in range(count):
            values[j] = _evaluate(digest, values[j], parameters)

    if numba.config.DISABLE_JIT:
        return ROUTINE_TYPE(routine)
    routine.__qualname__ = f"routine_{digest}"  # Each formula has cache files of its own.
    signature = types.void(_DOUBLES, types.intp, _DOUBLES)
    return cached(functools.partial(numba.cfunc, signature), routine, **ARITHMETIC).ctypes


def _evaluate(digest: str, u: float, parameters: Any) -> float:
    return _BY_DIGEST[digest](u, parameters)


@overload(_evaluate, prefer_literal=True, strict=False, jit_options={"forceinline": True})
def _evaluate_compiled(digest: Any, u: Any, parameters: Any) -> Callable[..., float]:
    """The same within compiled code, where the digest is known at compile time."""
    function = _BY_DIGEST[digest.literal_value]
    return lambda digest, u, parameters: function(u, parameters)
