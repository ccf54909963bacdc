"""A vector of eight doubles as one Numba value, with +, − and ×. Its eight places are its lanes.

Numba vectorises loops, but it cannot keep a recurrence in vector registers. This type can, and LLVM
maps it to whatever vectors the CPU has. A number may stand on the left of an operator only.

Each operation is a Numba intrinsic: it returns its signature, and a function that emits its LLVM
code. Under ``NUMBA_DISABLE_JIT=1`` a vector is a NumPy array, and the operations are plain Python.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from nkge.grid import Array

LANES = 8
CACHE_LINE_BYTES = 64
Vector = Any  # A value of this module's type, in annotations.

_LLVM_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_LLVM_INDEX = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Vector")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _LLVM_VECTOR)


def aligned_zeros(rows: int) -> Array:
    """Zeros of shape (rows, LANES), with each row in one cache line."""
    block = np.zeros((rows + 1) * LANES)
    start = (-block.ctypes.data % CACHE_LINE_BYTES) // block.itemsize
    return block[start : start + rows * LANES].reshape(rows, LANES)


def intrinsic_or(plain: Callable[..., Any]) -> Callable[..., Any]:
    """Mark an intrinsic, which ``plain`` replaces when compilation is switched off."""
    return (lambda _: plain) if config.DISABLE_JIT else intrinsic


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    indices = ir.Constant(ir.VectorType(_LLVM_INDEX, LANES), order)
    return builder.shuffle_vector(vector, vector, indices)


def _as_vector(builder: Any, value: Any) -> Any:
    if value.type == _LLVM_VECTOR:
        return value
    in_first_lane = builder.insert_element(ir.Constant(_LLVM_VECTOR, None), value, _LLVM_INDEX(0))
    return _shuffle(builder, in_first_lane, [0] * LANES)


def _row_address(context: Any, builder: Any, array_type: Any, array: Any, row: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _LLVM_VECTOR.as_pointer()), [row])


@intrinsic_or(plain=lambda array, row: array[row].copy())
def load(_: Any, array: Any, row: Any) -> Any:
    """A row of a C-contiguous array of shape (rows, LANES). Nothing is checked."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_row_address(context, builder, array, *args), align=8)

    return _vector(array, types.intp), emit


@intrinsic_or(plain=operator.setitem)
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write a row of such an array."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store(args[2], _row_address(context, builder, array, *args[:2]), align=8)

    return types.void(array, types.intp, _vector), emit


@intrinsic_or(plain=lambda value: np.full(LANES, value))
def broadcast(_: Any, value: Any) -> Any:
    """The same number in every lane."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _as_vector(builder, args[0])

    return _vector(types.float64), emit


@intrinsic_or(plain=lambda vector: np.roll(vector, 1))
def rotate(_: Any, vector: Any) -> Any:
    """Give each lane the value of the lane before it, cyclically."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _shuffle(builder, args[0], [LANES - 1, *range(LANES - 1)])

    return _vector(_vector), emit


@intrinsic_or(plain=operator.getitem)
def lane(_: Any, vector: Any, index: Any) -> Any:
    """One lane's value."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return types.float64(_vector, types.intp), emit


def _define_operator(function: Any, instruction: str) -> None:
    """Teach Numba one of Python's operators on vectors, as this LLVM instruction."""
    operands = [(_vector, _vector), (types.float64, _vector)]

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, args: Any, _: Any) -> Any:
            return _vector(*args) if args in operands else None

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        left = _as_vector(builder, args[0])
        return getattr(builder, instruction)(left, args[1], flags=["contract"])

    for pair in operands:
        lower_builtin(function, *pair)(emit)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
