"""Whether a network's paths keep the data's climate.

They do if they pass the climate check without any bounds, and are as wide as the data.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from core.arrays import Floats
from core.models.forecaster import TrainedNetwork
from core.recording import Recording
from core.scoring.climate_check import Yardstick

_WIDTH_TOLERANCE = 0.04  # of a standard deviation, unless the data knows its own less well
_ENOUGH = 5  # networks that keep the climate
_RUNS = 5
_STEPS = 6000
_FEWEST_STEPS = 100
_VALUES = 2**21  # in all runs of one network
_BLOCKS = 8  # of the data, for the sampling error of its standard deviations
_HISTORY_SYNCS = 3


class ClimateKeepers(NamedTuple):
    width_errors: dict[int, float]  # of the networks that keep the climate, by their number
    tried: int  # networks
    steps: int  # of each run


def climate_keepers(networks: Sequence[TrainedNetwork], recording: Recording) -> ClimateKeepers:
    """Try the networks in turn against standardized trajectories, until enough keep the climate."""
    test = _ClimateTest(recording)
    errors = {}
    for number, network in enumerate(networks):
        if (error := test.width_error(network)) <= test.tolerance:
            errors[number] = error
        if len(errors) == _ENOUGH:
            return ClimateKeepers(errors, number + 1, test.steps)
    return ClimateKeepers(errors, len(networks), test.steps)


class _ClimateTest:
    def __init__(self, recording: Recording) -> None:
        series = recording.series
        self.steps = int(np.clip(_VALUES // (_RUNS * series.shape[1]), _FEWEST_STEPS, _STEPS))
        self._yardstick = Yardstick(recording, self.steps)
        longest = max(recording.trajectories, key=len)
        length = min(_HISTORY_SYNCS * recording.sync_steps + 1, len(longest))
        ends = np.linspace(length, len(longest), _RUNS).astype(int)
        self._histories = np.array([longest[end - length : end] for end in ends])
        self._moves = np.ptp(series, axis=0) > 0
        moving = series[:, self._moves]
        self._widths = moving.std(axis=0)
        squares = ((moving - moving.mean(axis=0)) / self._widths) ** 2
        blocks = np.array_split(squares, min(_BLOCKS, len(squares)))
        variances = np.array([block.mean(axis=0) for block in blocks])
        width_error = _root_mean_square(variances.std(axis=0)) / (2 * np.sqrt(len(blocks)))
        self.tolerance = max(_WIDTH_TOLERANCE, 2 * width_error)

    def width_error(self, network: TrainedNetwork) -> float:
        """Say by what share its paths' standard deviations are off, or infinity if any is unstable.

        The share is a root mean square over the channels.
        """
        streams = np.random.default_rng(0).spawn(_RUNS)
        paths = network.paths(self._histories, self.steps, streams)
        yardstick = self._yardstick
        is_inside = ((yardstick.low <= paths) & (paths <= yardstick.high)).all()
        if not (is_inside and all(yardstick.accepts(path[-yardstick.length :]) for path in paths)):
            return np.inf
        return _root_mean_square(paths.std(axis=(0, 1))[self._moves] / self._widths - 1)


def _root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) if values.size else 0.0
