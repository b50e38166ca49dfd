"""Estimating the noise of the measurements and of the model, by their likelihood along a track.

The likelihood is greatest where the data pulls on each noise just as hard as its variance leads
one to expect. Each variance is multiplied by the ratio of the two, again and again.
"""

import numpy as np

from core.arrays import Floats, Ints
from core.filtering.dynamics import Noise
from core.filtering.track import Track
from core.kernels import kalman_derivatives

LEAST_VARIANCE = 1e-24
_MOST_VARIANCE = 4.0
_LEAST_SHARE = 1e-6  # of a channel's two variances together, for each of them
_ITERATIONS = 10
_SETTLED = 0.02  # the largest change of a variance's logarithm
_LARGEST_CHANGE = np.log(10)


def likeliest_noise(track: Track, noise: Noise, kinds: Ints) -> Noise:
    """Improve on `noise`.

    `kinds`, (2, M), numbers its variances. Those with one number are scaled together, and those
    with −1 stay as they are.
    """
    variances = np.array(noise)
    is_free = kinds >= 0
    if not is_free.any():
        return noise
    boldness = np.ones(kinds.max() + 1)
    earlier = np.zeros(len(boldness))
    for _ in range(_ITERATIONS):
        seen, expected = (
            np.bincount(kinds[is_free], (sums * variances)[is_free], len(boldness)) + 1e-12
            for sums in squared_pulls(track, Noise(*variances))
        )
        change = np.log(seen / expected)
        # A variance that is far too large only about halves each time, so its steps grow.
        boldness = np.where(change * earlier > 0, 2 * boldness, np.maximum(boldness / 4, 1))
        earlier = change
        steps = np.clip(np.nan_to_num(boldness * change), -_LARGEST_CHANGE, _LARGEST_CHANGE)
        scaled = variances * np.exp(steps[kinds])
        least = np.maximum(_LEAST_SHARE * scaled.sum(axis=0), LEAST_VARIANCE)
        after = np.where(is_free, np.clip(scaled, least, _MOST_VARIANCE), variances)
        is_settled = np.abs(np.log(after / variances)).max() < _SETTLED
        variances = after
        if is_settled:
            break
    return Noise(*variances)


def squared_pulls(track: Track, noise: Noise) -> Floats:
    """Sum the squared pulls on each variance, as they are and as expected, (2, 2, M).

    The expected less the actual is the derivative of the summed cost by that variance.
    """
    sums = np.zeros((2, 2, len(noise.model)))
    for one in track.filtered(noise):
        _, pulls = one.smoothed()
        expected = np.empty(pulls.shape)
        kalman_derivatives.pull_variances(one.system.jacobians, one.found, expected)
        own = track.patches.own[one.patch]
        both = np.array([np.sum(pulls**2, axis=1), expected.sum(axis=1)])
        sums[..., track.patches.channels[one.patch, own]] += both[..., own]
    return sums
