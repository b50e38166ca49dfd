"""The sensitivity of any feature blocks, from their derivatives. The fast path is tested on it."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import blas

from core import symmetric
from core.arrays import Floats, Ints
from core.features.stack import Features
from core.recording import Recording
from core.training.sensitivity.sampling import Samples, chosen_samples, resting_steps

_BLOCK = 1024  # rows whose states are held at once
_HELD_VALUES = 2**21  # of derivatives


def general_sensitivity(
    features: Features, recording: Recording, steps: int, samples: Samples
) -> Floats:
    if samples == "mean":
        rest = resting_steps(recording)
        recording = Recording(np.zeros((rest + steps + 2, features.dimension)), rest)
        samples = 1
    lags = 1 if features.forgets else steps
    batch = max(1, _HELD_VALUES // (lags * features.dimension * features.size))
    total = np.zeros((features.size, features.size), order="F")
    count = 0
    for series, chosen in chosen_samples(recording, steps, samples):
        rows = chosen + recording.sync_steps
        for inputs, states in _pasts(features, series, rows, lags, batch):
            changes = _input_derivatives(features, inputs, states).reshape(-1, features.size)
            total = blas.dsyrk(1.0, changes.T, beta=1.0, c=total, lower=1, overwrite_c=1)
            count += len(inputs)
    return symmetric.pack(total) / count


def general_flops(inputs: int, features: int, steps: int, samples: int) -> float:
    return float(samples * steps * inputs * features**2)


def _pasts(
    features: Features, series: Floats, rows: Ints, lags: int, batch: int
) -> Iterator[tuple[Floats, Floats]]:
    """Give batches of the last `lags` inputs at each of `rows`, and the last `lags` + 1 states."""
    states = np.zeros((lags, features.state_size))
    for first in range(0, rows[-1] + 1, _BLOCK):
        new = features.drive(series[first : first + _BLOCK], states[-1])
        states = np.concatenate([states[-lags:], new])  # from the row `first` − `lags` on
        here = rows[(first <= rows) & (rows < first + _BLOCK)]
        for begin in range(0, len(here), batch):
            past = here[begin : begin + batch, None] + np.arange(-lags, 1)
            yield series[past[:, 1:]], states[past - first + lags]


def _input_derivatives(features: Features, inputs: Floats, states: Floats) -> Floats:
    """Give the features' derivative by each value that is fed back, (n, lags · those, features)."""
    count, lags, dimension = inputs.shape
    fed_back = dimension - features.forcing
    d_states = np.zeros((count, 0, features.state_size))
    for lag in range(lags):
        # The directions of the earlier inputs go on through the state, and this one's join them.
        d_states = np.pad(d_states, ((0, 0), (0, fed_back), (0, 0)))
        directions = np.eye(d_states.shape[1], dimension, -lag * fed_back)
        d_inputs = np.broadcast_to(directions, (count, *directions.shape))
        d_states = features.advance_derivative(inputs[:, lag], states[:, lag], d_inputs, d_states)
    return features.derivative(inputs[:, -1], states[:, -1], d_inputs, d_states)
