"""The product W·s for up to GROUP trajectories at once: most of a sweep's arithmetic.

BLAS would repack W at every step. Here it is packed once into panels of a few vectors' width,
and a tile of GROUP × PANEL_VECTORS sums stays in registers while a panel streams past. Each sum
runs over the features in order, so a trajectory's result does not depend on its group.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from core.arrays import Floats, FloatType, Reals
from core.kernels.jit import borrowing_kernel, intrinsic
from core.kernels.simd import (
    LANES,
    aligned_zeros,
    ir_data,
    ir_fma,
    ir_load,
    ir_splat,
    ir_store,
    ir_vector,
    lanes,
    lanes_of,
)

GROUP = 5
# 20 of AVX-512's 32 registers, 10 of AVX2's 16, or 20 of NEON's 32.
PANEL_VECTORS = 4 if LANES == 8 else 2


def padded(outputs: int, dtype: FloatType) -> int:
    return outputs + -outputs % lanes_of(dtype)


def pack(readout: Floats, dtype: FloatType) -> Reals:
    """(outputs, features) as consecutive panels, each (features, its outputs in whole vectors)."""
    outputs, features = readout.shape
    width = PANEL_VECTORS * lanes_of(dtype)
    panels = aligned_zeros(padded(outputs, dtype) * features, dtype)
    for first in range(0, outputs, width):
        rows = readout[first : first + width]
        panel = panels[first * features : (first + padded(len(rows), dtype)) * features]
        panel.reshape(features, -1)[:, : len(rows)] = rows.T
    return panels


def _emit_tile(builder: Any, rows: int, vectors: int, operands: tuple[Any, ...]) -> None:
    vector, panel, features, count, out, stride = operands
    index = count.type
    zero = ir.Constant(vector, None)
    sums = [[cgutils.alloca_once_value(builder, zero) for _ in range(vectors)] for _ in range(rows)]
    with cgutils.for_range(builder, count) as loop:
        weights_at = builder.gep(panel, [builder.mul(loop.index, index(vectors * vector.count))])
        features_at = builder.gep(features, [builder.mul(loop.index, index(GROUP))])
        weights = [
            ir_load(builder, vector, weights_at, index(v * vector.count)) for v in range(vectors)
        ]
        for row in range(rows):
            feature = builder.load(builder.gep(features_at, [index(row)]))
            spread = ir_splat(builder, vector, feature)
            for weight, total in zip(weights, sums[row], strict=True):
                builder.store(ir_fma(builder, weight, spread, builder.load(total)), total)
    for row in range(rows):
        out_at = builder.gep(out, [builder.mul(stride, index(row))])
        for v, total in enumerate(sums[row]):
            ir_store(builder, builder.load(total), out_at, index(v * vector.count))


@intrinsic
def _tile(typing: Any, arrays: Any, sizes: Any) -> Any:
    """One panel. Every tile shape has its own loop, since registers cannot be indexed."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        panels, features, out = (
            ir_data(context, builder, array_type, array)
            for array_type, array in zip(
                arrays, cgutils.unpack_tuple(builder, args[0]), strict=True
            )
        )
        first, count, stride, rows, vectors = cgutils.unpack_tuple(builder, args[1])
        panel = builder.gep(panels, [builder.mul(first, count)])
        operands = (ir_vector(arrays[0]), panel, features, count, builder.gep(out, [first]), stride)
        for r in range(1, GROUP + 1):
            for v in range(1, PANEL_VECTORS + 1):
                chosen = builder.and_(
                    builder.icmp_signed("==", rows, rows.type(r)),
                    builder.icmp_signed("==", vectors, vectors.type(v)),
                )
                with builder.if_then(chosen):
                    _emit_tile(builder, r, v, operands)

    return types.void(arrays, sizes), emit


@borrowing_kernel
def multiply(panels: Reals, features: Reals, rows: int, out: Reals) -> None:
    """out[b] = W·s_b for b < rows. `features` is (features, GROUP), flat; `out` (GROUP, padded)."""
    stride = out.shape[1]
    count = panels.size // stride
    width = PANEL_VECTORS * lanes(panels)
    for first in range(0, stride, width):
        vectors = min(width, stride - first) // lanes(panels)
        _tile((panels, features, out), (first, count, stride, rows, vectors))
