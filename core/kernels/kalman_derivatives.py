"""What follows from a filter's innovations: the smoothed rows, and the cost's derivatives.

The backward passes are the disturbance smoother of Durbin and Koopman, with the values of a row
taken one by one. The shapes are those of `core.kernels.kalman`.
"""

import numpy as np

from core.arrays import Bools, Floats, Ints
from core.kernels.jit import inlined, summing_kernel
from core.kernels.kalman import Innovations, add_multiple, dot


@summing_kernel
def smooth(jacobians: Floats, found: Innovations, rows: Floats, pulls: Floats) -> None:
    """Write the smoothed rows, (T, m), and how hard all the data pulls on each noise, (2, T, m).

    A pull is the noise's smoothed value over its variance. The measurement's is first.
    """
    steps, m, n = jacobians.shape
    adjoint = np.zeros(n)
    for step in range(steps - 1, -1, -1):
        for i in range(m - 1, -1, -1):
            column = found.columns[step, i]
            later = dot(column, adjoint)
            pull = found.precisions[step, i] * (found.errors[step, i] - later)
            adjoint[i] += pull
            rows[step, i] = found.expected[step, i] + later + column[i] * pull
            pulls[0, step, i] = pull
        for i in range(m):
            pulls[1, step, i] = adjoint[i]
        for j in range(n):
            adjoint[j] = adjoint[j + m] if j + m < n else 0.0
        for i in range(m):
            add_multiple(adjoint, pulls[1, step, i], jacobians[step, i])


@summing_kernel
def pull_variances(jacobians: Floats, found: Innovations, out: Floats) -> None:
    """Write the variance that each of `smooth`'s pulls has if the filter's noise is right."""
    steps, m, n = jacobians.shape
    variance = np.zeros((n, n))  # of the adjoint
    product = np.empty(n)
    transition = np.zeros((n, n))
    for j in range(m, n):
        transition[j, j - m] = 1.0
    for step in range(steps - 1, -1, -1):
        for i in range(m - 1, -1, -1):
            column = found.columns[step, i]
            precision = found.precisions[step, i]
            for j in range(n):
                product[j] = precision * dot(variance[j], column)
            out[0, step, i] = precision * (1.0 + dot(column, product))
            for j in range(n):
                variance[i, j] -= product[j]
                variance[j, i] -= product[j]
            variance[i, i] += out[0, step, i]
        for i in range(m):
            out[1, step, i] = variance[i, i]
            for j in range(n):
                transition[i, j] = jacobians[step, i, j]
        earlier = transition.T @ (variance @ transition)
        for i in range(n):  # rounding errors that are not symmetric would grow
            for j in range(i + 1):
                variance[i, j] = variance[j, i] = earlier[i, j]


@summing_kernel
def weight_derivatives(
    jacobians: Floats,
    found: Innovations,
    effects: Floats,
    features: Floats,
    tiles: Ints,
    places: Ints,
    own: Bools,
    carried: Floats,
    out: Floats,
) -> None:
    """Write the derivative by the p weights of what was expected of each `own` channel.

    `out` is (T, own channels, p), in units of each error's deviation. `carried`, (n, p), is the
    derivative of the filter's mean, and is moved along in place. The gains are held as they are.

    A step reads the readout S times: `features` is (T, S, tiles, f), and `effects`, (T, S, m, m),
    is the new row's derivative by each reading. Channel i reads the tile `tiles[i]` with the
    weights from `places[i]` on.
    """
    steps, m, n = jacobians.shape
    _, readings, _, size = features.shape
    newest = np.empty((m, carried.shape[1]))
    for step in range(steps):
        np.dot(jacobians[step], carried, newest)
        for reading, moved, i in np.ndindex(readings, m, m):
            if effects[step, reading, moved, i] != 0:
                weights = newest[moved, places[i] : places[i] + size]
                add_multiple(
                    weights, effects[step, reading, moved, i], features[step, reading, tiles[i]]
                )
        for j in range(n - 1, -1, -1):
            _copy(carried[j], 1.0, newest[j] if j < m else carried[j - m])
        written = 0
        for i in range(m):
            expected = newest[i]
            _copy(expected, 1.0, carried[i])
            precision = found.precisions[step, i]
            if own[i]:
                _copy(out[step, written], np.sqrt(precision), expected)
                written += 1
            for j in range(n):
                add_multiple(carried[j], -precision * found.columns[step, i, j], expected)


@inlined
def _copy(target: Floats, factor: float, source: Floats) -> None:
    for index in range(len(target)):
        target[index] = factor * source[index]
