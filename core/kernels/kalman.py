"""The Kalman filter of one patch of m channels, whose state is its last rows, the newest first.

The state has n entries. A step makes a new row from them and moves the others one place back, so
its Jacobian is given by its first m rows alone. Each value is measured with noise of its own, so
the values of a row are taken in one by one: that needs no inverse, and passes over missing ones.
"""

from typing import NamedTuple

import numpy as np

from core.arrays import Floats
from core.kernels.jit import inlined, summing_kernel

OUTLIER = 16.0  # a squared error of more than so many variances is taken as an outlier


class Linear(NamedTuple):
    """A linear system over T steps, and what was measured of it.

    The new row at step t is jacobians[t] · state + offsets[t] + the model's noise.
    """

    jacobians: Floats  # (T, m, n)
    offsets: Floats  # (T, m)
    doubts: Floats  # (T,): a variance that is added to the model's noise
    rows: Floats  # (T, m), with NaN for what is missing


class Innovations(NamedTuple):
    """What the filter knew of each value just before it took that value in."""

    expected: Floats  # (T, m)
    errors: Floats  # (T, m): the value less what was expected; 0 if it is missing
    precisions: Floats  # (T, m): 1 over the error's variance; 0 if the value is missing
    columns: Floats  # (T, m, n): the value's covariance with the state


@summing_kernel
def carry(jacobian: Floats, model: Floats, doubt: float, covariance: Floats) -> None:
    """Move the covariance a step on, in place. The new row's own variance is model + doubt."""
    m, n = jacobian.shape
    crossed = jacobian @ covariance
    newest = crossed @ jacobian.T
    for i in range(n - 1, m - 1, -1):
        for j in range(m, n):
            covariance[i, j] = covariance[i - m, j - m]
    for i in range(m):
        for j in range(m, n):
            covariance[i, j] = covariance[j, i] = crossed[i, j - m]
        for j in range(i):
            covariance[i, j] = covariance[j, i] = newest[i, j]
        covariance[i, i] = max(newest[i, i], 0.0) + model[i] + doubt


@summing_kernel
def take_in(
    row: Floats, noise: Floats, mean: Floats, covariance: Floats, out: Innovations, step: int
) -> None:
    """Update the mean and the covariance in place with a row, and write `out` at this step.

    An outlier counts as a measurement with so much more noise that it would be none.
    """
    for i in range(len(row)):
        column = out.columns[step, i]
        for j in range(len(column)):
            column[j] = covariance[i, j]
        out.expected[step, i] = mean[i]
        out.errors[step, i] = out.precisions[step, i] = 0.0
        if np.isnan(row[i]):
            continue
        error = row[i] - mean[i]
        prior = max(column[i], 0.0)
        own = noise[i] * max(1.0, error * error / (OUTLIER * (prior + noise[i])))
        precision = 1.0 / (prior + own)
        out.errors[step, i] = error
        out.precisions[step, i] = precision
        for j in range(len(column)):
            mean[j] += column[j] * precision * error
            add_multiple(covariance[j], -precision * column[j], column)
        for j in range(len(column)):  # the subtraction would round a small variance away
            covariance[i, j] = covariance[j, i] = column[j] * (own * precision)


@summing_kernel
def filter_linear(system: Linear, observation: Floats, model: Floats, out: Innovations) -> None:
    """Filter a linear system from a state of zero, given each channel's two variances."""
    steps, m, n = system.jacobians.shape
    mean = np.zeros(n)
    newest = np.zeros(m)
    covariance = np.zeros((n, n))
    for step in range(steps):
        for i in range(m):
            newest[i] = dot(system.jacobians[step, i], mean)
        for j in range(n - 1, m - 1, -1):
            mean[j] = mean[j - m]
        for i in range(m):
            mean[i] = newest[i] + system.offsets[step, i]
        carry(system.jacobians[step], model, system.doubts[step], covariance)
        take_in(system.rows[step], observation, mean, covariance, out, step)


@inlined
def add_multiple(total: Floats, factor: float, values: Floats) -> None:
    for index in range(len(total)):
        total[index] += factor * values[index]


@inlined
def dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total
