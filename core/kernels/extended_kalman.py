"""One step of the extended Kalman filter, for many runs, patch by patch.

The caller has stepped each run's mean and its nudged copies. Their differences are the Jacobian.

A filter that trusts its model too much would never find back to the measurements. So while its
errors are larger than it expects, it is in doubt: it adds the last error to the model's noise.
Once that error is as large as the data, or a step blows up, it starts again from the next rows.
"""

from typing import NamedTuple

import numpy as np

from core.arrays import Bools, Floats, Ints
from core.kernels.jit import inlined, summing_kernel
from core.kernels.kalman import OUTLIER, Innovations, Linear, carry, take_in

NUDGE = 1e-6  # of a forward difference, in standardized units
UNKNOWN = 1.0  # the variance of a value of which the filter knows nothing

_FAR = 1e3  # standard deviations: a forecast that is further out has blown up
_VAGUE = 25.0  # a variance at which the step's derivative says nothing
_FADING = 0.9  # a step, of the mean of the squared errors


class Layout(NamedTuple):
    """The arrays of `core.filtering.patches.Patches` that a step needs."""

    channels: Ints  # (patches, m)
    own: Bools  # (patches, m)
    colours: Ints  # (M,)
    nearest: Ints  # (colours, M)


class Belief(NamedTuple):
    """Where the filter stands. The first axis counts the runs."""

    means: Floats  # (runs, depth, M): the last rows, the newest first
    covariances: Floats  # (runs, patches, n, n)
    surprises: Floats  # (runs, patches): the fading mean of the squared errors, in variances
    doubts: Floats  # (runs, patches): the variance that the next step adds to the model's noise
    restarts: Ints  # (runs, patches): how many more rows are taken as they come


@summing_kernel
def advance(
    layout: Layout,
    stepped: Floats,
    observation: Floats,
    model: Floats,
    most_surprise: float,
    belief: Belief,
    record: Linear,
    step: int,
) -> None:
    """Move `belief` a step on, and write that step of `record`, which holds the measured rows.

    The record's arrays begin with the axes (runs, patches). `stepped` is (runs, 1 + depth ·
    colours, M): the mean's next row, and then that with each colour nudged in each of its rows.
    The two variances are (patches, m). A patch is in doubt while its surprise is above the most.
    """
    runs, depth, _ = belief.means.shape
    patches, m = layout.channels.shape
    mean = np.empty(depth * m)
    found = Innovations(
        np.empty((1, m)), np.empty((1, m)), np.empty((1, m)), np.empty((1, m, depth * m))
    )
    for run in range(runs):
        before = belief.means[run].copy()
        for patch in range(patches):
            channels = layout.channels[patch]
            covariance = belief.covariances[run, patch]
            jacobian = record.jacobians[run, patch, step]
            offset = record.offsets[run, patch, step]
            _linearize(layout, channels, stepped[run], before, jacobian, offset)
            record.doubts[run, patch, step] = belief.doubts[run, patch]
            carry(jacobian, model[patch], belief.doubts[run, patch], covariance)
            for i in range(m):
                mean[i] = stepped[run, 0, channels[i]]
                for lag in range(1, depth):
                    mean[lag * m + i] = before[lag - 1, channels[i]]
                if not (abs(mean[i]) < _FAR and covariance[i, i] < _VAGUE):
                    belief.restarts[run, patch] = max(belief.restarts[run, patch], 1)
            if belief.restarts[run, patch]:
                belief.restarts[run, patch] -= 1
                record.doubts[run, patch, step] = UNKNOWN
                for i in range(m):
                    mean[i] = offset[i] = before[0, channels[i]]
                    for j in range(depth * m):
                        jacobian[i, j] = covariance[i, j] = covariance[j, i] = 0.0
                    covariance[i, i] = UNKNOWN + model[patch, i]
            take_in(record.rows[run, patch, step], observation[patch], mean, covariance, found, 0)
            _judge(found, most_surprise, belief, run, patch)
            for i in range(m):
                if layout.own[patch, i]:
                    for lag in range(depth):
                        belief.means[run, lag, channels[i]] = mean[lag * m + i]


@inlined
def _linearize(
    layout: Layout,
    channels: Ints,
    stepped: Floats,
    before: Floats,
    jacobian: Floats,
    offset: Floats,
) -> None:
    """A channel's change is put down to the nearest of the channels that were nudged together."""
    m = len(channels)
    for i in range(m):
        value = offset[i] = stepped[0, channels[i]]
        for j in range(m):
            colour = layout.colours[channels[j]]
            if layout.nearest[colour, channels[i]] == channels[j]:
                for lag in range(len(before)):
                    nudged = stepped[1 + lag * len(layout.nearest) + colour, channels[i]]
                    jacobian[i, lag * m + j] = slope = (nudged - value) / NUDGE
                    offset[i] -= slope * before[lag, channels[j]]


@inlined
def _judge(found: Innovations, most_surprise: float, belief: Belief, run: int, patch: int) -> None:
    """Add a row's errors to the surprise, and set the doubt. One outlier alone raises none."""
    squares = 0.0
    surprise = 0.0
    count = 0
    for i in range(found.errors.shape[1]):
        if found.precisions[0, i]:
            squares += found.errors[0, i] ** 2
            surprise += min(found.errors[0, i] ** 2 * found.precisions[0, i], OUTLIER)
            count += 1
    belief.doubts[run, patch] = 0.0
    if not count:
        return
    surprise = _FADING * belief.surprises[run, patch] + (1 - _FADING) * surprise / count
    belief.surprises[run, patch] = surprise
    if surprise > most_surprise and squares / count < UNKNOWN:
        belief.doubts[run, patch] = squares / count
    elif surprise > most_surprise:
        belief.surprises[run, patch] = 1.0
        belief.restarts[run, patch] = belief.means.shape[1]
