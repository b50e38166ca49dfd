"""What follows from a filter's innovations: the smoothed rows, and the cost's derivatives.

The backward passes are the disturbance smoother of Durbin and Koopman, with the values of a row
taken one by one. The shapes are those of `core.kernels.kalman`.
"""

import numpy as np

from core.arrays import Bools, Floats, Ints
from core.kernels.jit import inlined, summing_kernel
from core.kernels.kalman import Innovations, add_multiple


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
            later = _dot(column, adjoint)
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
    transition = np.eye(n, n, -m)
    for step in range(steps - 1, -1, -1):
        for i in range(m - 1, -1, -1):
            column = found.columns[step, i]
            precision = found.precisions[step, i]
            for j in range(n):
                product[j] = precision * _dot(variance[j], column)
            out[0, step, i] = precision * (1.0 + _dot(column, product))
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

    `features` is (T, 2, tiles, f). The readout of the first of the two is added to the state
    before the step, and that of the second after it. Channel i is the readout of the tile
    `tiles[i]` with the weights from `places[i]` on.
    """
    steps, m, n = jacobians.shape
    size = features.shape[3]
    for step in range(steps):
        for i in range(m):
            add_multiple(carried[i, places[i] : places[i] + size], 1.0, features[step, 0, tiles[i]])
        newest = jacobians[step] @ carried
        for j in range(n - 1, -1, -1):
            _copy(carried[j], newest[j] if j < m else carried[j - m])
        for i in range(m):
            add_multiple(carried[i, places[i] : places[i] + size], 1.0, features[step, 1, tiles[i]])
        written = 0
        for i in range(m):
            expected = newest[i]
            _copy(expected, carried[i])
            precision = found.precisions[step, i]
            if own[i]:
                out[step, written] = 0.0
                add_multiple(out[step, written], np.sqrt(precision), expected)
                written += 1
            for j in range(n):
                add_multiple(carried[j], -precision * found.columns[step, i, j], expected)


@inlined
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@inlined
def _copy(target: Floats, source: Floats) -> None:
    for index in range(len(target)):
        target[index] = source[index]
