"""Norms and changes of units in one pass, where NumPy would make several temporaries."""

import numpy as np

from core.arrays import Floats
from core.kernels.jit import kernel, summing_kernel


@kernel
def to_physical(states: Floats, mean: Floats, scale: Floats, out: Floats) -> None:
    for row in range(states.shape[0]):
        for m in range(mean.size):
            out[row, m] = states[row, m] * scale[m] + mean[m]


@summing_kernel
def scaled_distances(a: Floats, b: Floats, inverse_scale: Floats, out: Floats) -> None:
    """out[row] = ‖(a[row] − b[row]) / scale‖, with NaN counted as infinity."""
    for row in range(out.size):
        total = 0.0
        for m in range(inverse_scale.size):
            difference = (a[row, m] - b[row, m]) * inverse_scale[m]
            total += difference * difference
        out[row] = np.sqrt(total) if total < np.inf else np.inf


@summing_kernel
def sum_of_distances(products: Floats, row_norms: Floats, column_norms: Floats) -> float:
    """Σ ‖x_i − y_j‖ from the products x_i·y_j and the squared norms."""
    total = 0.0
    for i in range(row_norms.size):
        for j in range(column_norms.size):
            square = row_norms[i] + column_norms[j] - 2.0 * products[i, j]
            total += np.sqrt(square if square > 0.0 else 0.0)
    return total
