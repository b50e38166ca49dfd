"""A vector of float64 lanes for Numba, in LLVM's portable vector instructions.

LLVM's own vectorizer neither keeps a tile of sums in registers nor vectorizes an FFT across
samples, so the kernels spell their vectors out. No instruction here belongs to one CPU: LLVM
maps a vector to one AVX-512 or AVX2 register, or to two NEON registers.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from core.arrays import Floats
from core.kernels.jit import TARGET, intrinsic

LANES = 8 if "+avx512f" in TARGET[2].split(",") else 4
IR_VECTOR = ir.VectorType(ir.DoubleType(), LANES)

Vector = Any  # exists in compiled code only


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float64x{LANES}")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, IR_VECTOR)


def aligned_zeros(size: int) -> Floats:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    raw = np.zeros(size + 8)
    first = -raw.ctypes.data % 64 // 8
    return raw[first : first + size]


def ir_data(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    return context.make_array(array_type)(context, builder, array).data


def ir_address(builder: Any, data: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), IR_VECTOR.as_pointer())


def ir_splat(builder: Any, value: Any) -> Any:
    undefined = ir.Constant(IR_VECTOR, ir.Undefined)
    first = builder.insert_element(undefined, value, ir.IntType(32)(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    return builder.shuffle_vector(first, undefined, zeros)


def ir_call(builder: Any, name: str, *operands: Any) -> Any:
    signature = ir.FunctionType(IR_VECTOR, [IR_VECTOR] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, operands)


def _vectors(builder: Any, operands: Any) -> list[Any]:
    return [x if x.type == IR_VECTOR else ir_splat(builder, x) for x in operands]


def _operand_types(*given: Any) -> list[Any]:
    return [t if t == _vector else types.float64 for t in given]


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """LANES values from a C-ordered array's flat `index` on. Nothing checks the bounds."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = ir_data(context, builder, array, args[0])
        return builder.load(ir_address(builder, data, args[1]), align=8)

    return _vector(array, types.int64), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = ir_data(context, builder, array, args[0])
        builder.store(args[2], ir_address(builder, data, args[1]), align=8)

    return types.void(array, types.int64, _vector), emit


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    return _vector(types.float64), lambda _, builder, __, args: ir_splat(builder, args[0])


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, of vectors or scalars."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir_call(builder, "fmuladd", *_vectors(builder, args))

    return _vector(*_operand_types(a, b, c)), emit


@intrinsic
def where_above(typing: Any, value: Any, bound: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if value > bound else otherwise`. NaN is not above."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right, yes, no = _vectors(builder, args)
        return builder.select(builder.fcmp_ordered(">", left, right), yes, no)

    return _vector(*_operand_types(value, bound, then, otherwise)), emit


@intrinsic
def any_above(typing: Any, value: Any, bound: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = builder.fcmp_ordered(">", *_vectors(builder, args))
        bits = ir.IntType(LANES)
        return builder.icmp_unsigned("!=", builder.bitcast(mask, bits), bits(0))

    return types.boolean(_vector, types.float64), emit


def _define(python_operator: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*_vectors(builder, args))

        return _vector(*_operand_types(a, b)), emit

    @overload(python_operator)
    def resolve(a, b):  # type: ignore[no-untyped-def]  # Numba compares it with the lambda's
        return (lambda a, b: apply(a, b)) if _vector in (a, b) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
