"""The product W·s for up to GROUP trajectories at once: most of a sweep's arithmetic.

BLAS would repack W at every step. Here it is packed once into panels of a few vectors' width,
and a tile of GROUP × PANEL_VECTORS sums stays in registers while a panel streams past. Each sum
runs over the features in order, so a trajectory's result does not depend on its group.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from core.arrays import Floats
from core.kernels.jit import intrinsic, kernel
from core.kernels.simd import (
    IR_VECTOR,
    LANES,
    aligned_zeros,
    ir_address,
    ir_call,
    ir_data,
    ir_splat,
)

GROUP = 5
# 20 of AVX-512's 32 registers, 10 of AVX2's 16, or 20 of NEON's 32.
PANEL_VECTORS = 4 if LANES == 8 else 2
_PANEL = PANEL_VECTORS * LANES


def padded(outputs: int) -> int:
    return -(-outputs // LANES) * LANES


def pack(readout: Floats) -> Floats:
    """(outputs, features) as consecutive panels, each (features, its outputs in whole vectors)."""
    outputs, features = readout.shape
    panels = aligned_zeros(padded(outputs) * features)
    for first in range(0, outputs, _PANEL):
        rows = readout[first : first + _PANEL]
        panel = panels[first * features : (first + padded(len(rows))) * features]
        panel.reshape(features, -1)[:, : len(rows)] = rows.T
    return panels


def _emit_tile(builder: Any, rows: int, vectors: int, operands: tuple[Any, ...]) -> None:
    panel, features, count, out, stride = operands
    index = count.type
    zero = ir.Constant(IR_VECTOR, None)
    sums = [[cgutils.alloca_once_value(builder, zero) for _ in range(vectors)] for _ in range(rows)]
    with cgutils.for_range(builder, count) as loop:
        weights_at = builder.gep(panel, [builder.mul(loop.index, index(vectors * LANES))])
        features_at = builder.gep(features, [builder.mul(loop.index, index(GROUP))])
        weights = [
            builder.load(ir_address(builder, weights_at, index(v * LANES)), align=8)
            for v in range(vectors)
        ]
        for row in range(rows):
            feature = ir_splat(builder, builder.load(builder.gep(features_at, [index(row)])))
            for weight, total in zip(weights, sums[row], strict=True):
                added = ir_call(builder, "fmuladd", weight, feature, builder.load(total))
                builder.store(added, total)
    for row in range(rows):
        out_at = builder.gep(out, [builder.mul(stride, index(row))])
        for v, total in enumerate(sums[row]):
            builder.store(builder.load(total), ir_address(builder, out_at, index(v * LANES)), 8)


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
        operands = (panel, features, count, builder.gep(out, [first]), stride)
        for r in range(1, GROUP + 1):
            for v in range(1, PANEL_VECTORS + 1):
                chosen = builder.and_(
                    builder.icmp_signed("==", rows, rows.type(r)),
                    builder.icmp_signed("==", vectors, vectors.type(v)),
                )
                with builder.if_then(chosen):
                    _emit_tile(builder, r, v, operands)

    return types.void(arrays, sizes), emit


@kernel
def multiply(panels: Floats, features: Floats, rows: int, out: Floats) -> None:
    """out[b] = W·s_b for b < rows. `features` is (features, GROUP), flat; `out` (GROUP, padded)."""
    stride = out.shape[1]
    count = panels.size // stride
    for first in range(0, stride, _PANEL):
        vectors = min(_PANEL, stride - first) // LANES
        _tile((panels, features, out), (first, count, stride, rows, vectors))
