"""X Xᵀ for a matrix of a few hundred short rows, which fits in the cache.

At this size BLAS spends a third of its time repacking X. Here rows are multiplied where they
lie, a tile of ROWS × COLUMNS dot products at a time, each summed in its own vector register.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from core.arrays import Floats, Reals
from core.kernels.jit import intrinsic, kernel
from core.kernels.simd import LANES, ir_data, ir_fma, ir_load, ir_store, ir_vector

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
        pairs = zip(vectors[::2], vectors[1::2], strict=True)
        vectors = [halve(a, b, a.type.count) for a, b in pairs]
    (sums,) = vectors
    while sums.type.count > COLUMNS:
        sums = halve(sums, sums, sums.type.count // 2)
    return sums


@intrinsic
def _tile(typing: Any, matrix: Any, total: Any, sizes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = ir_data(context, builder, matrix, args[0])
        out = ir_data(context, builder, total, args[1])
        row, column, width, stride = cgutils.unpack_tuple(builder, args[2])
        index = width.type
        vector = ir_vector(matrix)
        doubles = ir.VectorType(ir.DoubleType(), COLUMNS)

        def rows_of(base: Any, first: Any, count: int, step: Any) -> list[Any]:
            starts = [builder.mul(builder.add(first, index(i)), step) for i in range(count)]
            return [builder.gep(base, [start]) for start in starts]

        left, right = rows_of(data, row, ROWS, width), rows_of(data, column, COLUMNS, width)
        zero = ir.Constant(vector, None)
        sums = [[cgutils.alloca_once_value(builder, zero) for _ in right] for _ in left]
        with cgutils.for_range_slice(builder, index(0), width, index(vector.count)) as (at, _):
            held = [ir_load(builder, vector, p, at) for p in left]
            for j, pointer in enumerate(right):
                streamed = ir_load(builder, vector, pointer, at)
                for value, line in zip(held, sums, strict=True):
                    builder.store(ir_fma(builder, value, streamed, builder.load(line[j])), line[j])
        for pointer, line in zip(rows_of(out, row, ROWS, stride), sums, strict=True):
            products = _lane_sums(builder, [builder.load(s) for s in line])
            before = ir_load(builder, doubles, pointer, column)
            after = builder.fadd(before, builder.fpext(products, doubles))
            ir_store(builder, after, pointer, column)

    return types.void(matrix, total, sizes), emit


@kernel
def add_row_products(matrix: Reals, total: Floats) -> None:
    """total[i, j] += matrix[i]·matrix[j] for j ≤ i; what lands elsewhere is meaningless.

    Rows are whole vectors long. Tiles overhang, so SLACK_ROWS of readable memory follow `matrix`,
    and `total` is larger by as much in both directions. It is float64, whatever `matrix` is.
    """
    count, width = matrix.shape
    for row in range(0, count, ROWS):
        for column in range(0, min(row + ROWS, count), COLUMNS):
            _tile(matrix, total, (row, column, width, total.shape[1]))
