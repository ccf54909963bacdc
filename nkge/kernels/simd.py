"""Eight doubles as one Numba value, with +, − and ×. LLVM maps it to whatever vectors the CPU has.

Numba vectorises loops, but it cannot keep a recurrence in vector registers. This type can.
Arrays given to `load` and `store` are C-contiguous with shape (rows, LANES); nothing is checked.
Under ``NUMBA_DISABLE_JIT=1`` the value is a NumPy array, and each intrinsic is its plain twin.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def aligned(rows: int) -> Any:
    """Zeros of shape (rows, LANES), with each row in one cache line."""
    block = np.zeros((rows + 1) * LANES)
    start = -block.ctypes.data % 64 // 8
    return block[start : start + rows * LANES].reshape(rows, LANES)


def _intrinsic(twin: Callable[..., Any]) -> Callable[..., Any]:
    return (lambda _: twin) if config.DISABLE_JIT else intrinsic


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, LANES), order))


def _widen(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, _INDEX(0))
    return _shuffle(builder, first, [0] * LANES)


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [row])


@_intrinsic(twin=lambda array, row: array[row].copy())
def load(_: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=8)

    return _lanes(array, types.intp), emit


@_intrinsic(twin=operator.setitem)
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=8)

    return types.void(array, types.intp, _lanes), emit


@_intrinsic(twin=lambda value: np.full(LANES, value))
def splat(_: Any, value: Any) -> Any:
    """The same number in every lane."""
    return _lanes(types.float64), lambda _c, builder, _s, args: _widen(builder, args[0])


@_intrinsic(twin=lambda vector: np.roll(vector, 1))
def rotate(_: Any, vector: Any) -> Any:
    """Give each lane the value of the lane before it, cyclically."""
    order = [LANES - 1, *range(LANES - 1)]
    return _lanes(_lanes), lambda _c, builder, _s, args: _shuffle(builder, args[0], order)


@_intrinsic(twin=operator.getitem)
def lane(_: Any, vector: Any, index: Any) -> Any:
    """One lane's value."""
    signature = types.float64(_lanes, types.intp)
    return signature, lambda _c, builder, _s, args: builder.extract_element(*args)


def _define(function: Any, instruction: str) -> None:
    operands = [(_lanes, _lanes), (types.float64, _lanes)]

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, args: Any, _: Any) -> Any:
            return _lanes(*args) if args in operands else None

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(_widen(builder, args[0]), args[1], flags=["contract"])

    for pair in operands:
        lower_builtin(function, *pair)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
