"""X Xᵀ for a matrix of a few hundred short rows, which fits in the cache.

At this size BLAS spends a third of its time repacking X. Here rows are multiplied where they
lie, a tile of ROWS × COLUMNS dot products at a time, each summed in its own vector register.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from core.arrays import Floats
from core.kernels.jit import intrinsic, kernel
from core.kernels.simd import IR_VECTOR, LANES, ir_address, ir_call, ir_data

ROWS = 6 if LANES == 8 else 3  # with the operands, 31 of 32 registers or all of 16
COLUMNS = 4
SLACK_ROWS = max(ROWS, COLUMNS)


def _lane_sums(builder: Any, vectors: list[Any]) -> Any:
    """One vector that holds the sum of each of `vectors`, by adding neighbouring lanes."""

    def halve(a: Any, b: Any, width: int) -> Any:
        even, odd = (
            ir.Constant(ir.VectorType(ir.IntType(32), width), list(range(first, 2 * width, 2)))
            for first in (0, 1)
        )
        return builder.fadd(builder.shuffle_vector(a, b, even), builder.shuffle_vector(a, b, odd))

    while len(vectors) > 1:
        vectors = [halve(a, b, LANES) for a, b in zip(vectors[::2], vectors[1::2], strict=True)]
    return vectors[0] if LANES == COLUMNS else halve(vectors[0], vectors[0], COLUMNS)


@intrinsic
def _tile(typing: Any, matrix: Any, total: Any, sizes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = ir_data(context, builder, matrix, args[0])
        out = ir_data(context, builder, total, args[1])
        row, column, width, stride = cgutils.unpack_tuple(builder, args[2])
        index = width.type

        def rows_of(base: Any, first: Any, count: int, step: Any) -> list[Any]:
            starts = [builder.mul(builder.add(first, index(i)), step) for i in range(count)]
            return [builder.gep(base, [start]) for start in starts]

        left, right = rows_of(data, row, ROWS, width), rows_of(data, column, COLUMNS, width)
        zero = ir.Constant(IR_VECTOR, None)
        sums = [[cgutils.alloca_once_value(builder, zero) for _ in right] for _ in left]
        with cgutils.for_range_slice(builder, index(0), width, index(LANES)) as (at, _):
            held = [builder.load(ir_address(builder, p, at), align=8) for p in left]
            for j, pointer in enumerate(right):
                streamed = builder.load(ir_address(builder, pointer, at), align=8)
                for value, line in zip(held, sums, strict=True):
                    added = ir_call(builder, "fmuladd", value, streamed, builder.load(line[j]))
                    builder.store(added, line[j])
        for pointer, line in zip(rows_of(out, row, ROWS, stride), sums, strict=True):
            products = _lane_sums(builder, [builder.load(s) for s in line])
            target = builder.bitcast(builder.gep(pointer, [column]), products.type.as_pointer())
            builder.store(builder.fadd(builder.load(target, align=8), products), target, 8)

    return types.void(matrix, total, sizes), emit


@kernel
def add_row_products(matrix: Floats, total: Floats) -> None:
    """total[i, j] += matrix[i]·matrix[j] for j ≤ i; what lands elsewhere is meaningless.

    Rows are whole vectors long. Tiles overhang, so SLACK_ROWS of readable memory follow `matrix`,
    and `total` is larger by as much in both directions.
    """
    count, width = matrix.shape
    for row in range(0, count, ROWS):
        for column in range(0, min(row + ROWS, count), COLUMNS):
            _tile(matrix, total, (row, column, width, total.shape[1]))
