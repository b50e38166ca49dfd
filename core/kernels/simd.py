"""Vectors of float64 or float32 lanes for Numba, in LLVM's portable vector instructions.

LLVM's own vectorizer neither keeps a tile of sums in registers nor vectorizes an FFT across
samples, so the kernels spell their vectors out. No instruction here belongs to one CPU: LLVM
maps a vector to one AVX-512 or AVX2 register, or to two NEON registers.

A vector has the type of the array that it was loaded from, and a scalar beside it is converted to
that type. So one kernel serves both types, with twice as many lanes in float32.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from core.arrays import FloatType, Reals
from core.kernels.jit import TARGET, intrinsic

LANES = 8 if "+avx512f" in TARGET[2].split(",") else 4  # of float64
_CACHE_LINE = 64  # bytes

Vector = Any  # exists in compiled code only


class _VectorType(types.Type):
    def __init__(self, dtype: Any, count: int | None = None) -> None:
        self.dtype = dtype
        self.count = count or LANES * 64 // dtype.bitwidth
        self.ir = ir.VectorType(
            ir.FloatType() if dtype == types.float32 else ir.DoubleType(), self.count
        )
        super().__init__(name=f"{dtype}x{self.count}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.ir)


def lanes_of(dtype: FloatType) -> int:
    return LANES * 8 // np.dtype(dtype).itemsize


def aligned_zeros(size: int, dtype: FloatType = np.float64) -> Reals:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    raw = np.zeros(size + _CACHE_LINE // 4, dtype)
    first = -raw.ctypes.data % _CACHE_LINE // raw.itemsize
    return raw[first : first + size]


def ir_vector(array_type: Any) -> Any:
    """Give the LLVM type of a whole vector of an array's values."""
    return _VectorType(array_type.dtype).ir


def ir_data(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    return context.make_array(array_type)(context, builder, array).data


def ir_load(builder: Any, vector: Any, data: Any, index: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(data, [index]), vector.as_pointer()), align=4)


def ir_store(builder: Any, value: Any, data: Any, index: Any) -> None:
    address = builder.bitcast(builder.gep(data, [index]), value.type.as_pointer())
    builder.store(value, address, align=4)


def ir_splat(builder: Any, vector: Any, value: Any) -> Any:
    undefined = ir.Constant(vector, ir.Undefined)
    first = builder.insert_element(undefined, value, ir.IntType(32)(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), vector.count), None)
    return builder.shuffle_vector(first, undefined, zeros)


def ir_fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    vector = a.type
    name = f"llvm.fmuladd.v{vector.count}{vector.element.intrinsic_name}"
    signature = ir.FunctionType(vector, [vector] * 3)
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [a, b, c])


def _vector_among(*given: Any) -> Any:
    return next((kind for kind in given if isinstance(kind, _VectorType)), None)


def _operand_types(*given: Any) -> list[Any]:
    vector = _vector_among(*given)
    return [vector if isinstance(kind, _VectorType) else vector.dtype for kind in given]


def _vectors(builder: Any, signature: Any, operands: Any) -> list[Any]:
    vector = _vector_among(*signature.args).ir
    return [x if x.type == vector else ir_splat(builder, vector, x) for x in operands]


@intrinsic
def lanes(typing: Any, values: Any) -> Any:
    """Count the lanes of a whole vector of an array's or a vector's type. It is a constant."""
    count = _VectorType(values.dtype).count
    return types.int64(values), lambda *_: ir.IntType(64)(count)


def _loading(vector: _VectorType, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir_load(builder, vector.ir, ir_data(context, builder, array, args[0]), args[1])

    return vector(array, types.int64), emit


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """A whole vector from a C-ordered array's flat `index` on. Nothing checks the bounds."""
    return _loading(_VectorType(array.dtype), array)


@intrinsic
def load_eight(typing: Any, array: Any, index: Any) -> Any:
    """As `load`, but eight values, however many registers they take."""
    return _loading(_VectorType(array.dtype, 8), array)


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        ir_store(builder, args[2], ir_data(context, builder, array, args[0]), args[1])

    return types.void(array, types.int64, _VectorType(array.dtype, value.count)), emit


def _splatting(vector: _VectorType) -> Any:
    return vector(vector.dtype), lambda _, builder, __, args: ir_splat(builder, vector.ir, args[0])


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """A whole vector of one value, in that value's type."""
    return _splatting(_VectorType(value))


@intrinsic
def splat_eight(typing: Any, value: Any) -> Any:
    return _splatting(_VectorType(value, 8))


@intrinsic
def splat_as(typing: Any, values: Any, value: Any) -> Any:
    """A whole vector of one value, in the type of an array or of another vector."""
    vector = _VectorType(values.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir_splat(builder, vector.ir, args[1])

    return vector(values, values.dtype), emit


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, of vectors or scalars."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir_fma(builder, *_vectors(builder, signature, args))

    return _vector_among(a, b, c)(*_operand_types(a, b, c)), emit


@intrinsic
def where_above(typing: Any, value: Any, bound: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if value > bound else otherwise`. NaN is not above."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right, yes, no = _vectors(builder, signature, args)
        return builder.select(builder.fcmp_ordered(">", left, right), yes, no)

    given = value, bound, then, otherwise
    return _vector_among(*given)(*_operand_types(*given)), emit


@intrinsic
def any_above(typing: Any, value: Any, bound: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = builder.fcmp_ordered(">", *_vectors(builder, signature, args))
        bits = ir.IntType(value.count)
        return builder.icmp_unsigned("!=", builder.bitcast(mask, bits), bits(0))

    return types.boolean(value, value.dtype), emit


def _define(python_operator: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*_vectors(builder, signature, args))

        return _vector_among(a, b)(*_operand_types(a, b)), emit

    @overload(python_operator)
    def resolve(a, b):  # type: ignore[no-untyped-def]  # Numba compares it with the lambda's
        return (lambda a, b: apply(a, b)) if _vector_among(a, b) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
