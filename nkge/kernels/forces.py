"""How a potential's force reaches a compiled loop.

A polynomial is evaluated in the loop itself. Any other formula is compiled apart, as a small C
routine that the loop calls by its address. So the large loops are compiled once for all potentials.
"""

import ctypes
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types

from nkge.grid import Array
from nkge.kernels.simd import intrinsic_or

_DOUBLES = ctypes.POINTER(ctypes.c_double)
#: ``routine(values, count, parameters)`` replaces each value of u by the force there.
ROUTINE_TYPE = ctypes.CFUNCTYPE(None, _DOUBLES, ctypes.c_ssize_t, _DOUBLES)


class Routine(NamedTuple):
    """A compiled formula, and the constants in it. An address of 0 means that there is none."""

    address: int
    parameters: Array


NO_ROUTINE = Routine(0, np.empty(0))


def _call_from_python(address: int, values: Array, count: int, parameters: Array) -> None:
    routine = ROUTINE_TYPE(address)
    routine(values.ctypes.data_as(_DOUBLES), count, parameters.ctypes.data_as(_DOUBLES))


@intrinsic_or(plain=_call_from_python)
def call_routine(_: Any, address: Any, values: Any, count: Any, parameters: Any) -> Any:
    """Apply a `Routine` to the first ``count`` values of a C-contiguous array."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        arguments = [
            context.make_array(values)(context, builder, args[1]).data,
            args[2],
            context.make_array(parameters)(context, builder, args[3]).data,
        ]
        function_type = ir.FunctionType(ir.VoidType(), [each.type for each in arguments])
        builder.call(builder.inttoptr(args[0], function_type.as_pointer()), arguments)

    return types.void(types.intp, values, types.intp, parameters), emit
