"""Whether a network's paths keep the data's climate.

They do if they pass the climate check without any bounds, and are as wide as the data.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from core.arrays import Floats
from core.forcing import Forcing, long_future
from core.models.committee import Committee
from core.models.committee_member import CommitteeMember
from core.models.trained import TrainedModel
from core.recording import Recording
from core.scoring.climate_check import Yardstick

_WIDTH_TOLERANCE = 0.04  # of a standard deviation, unless the data knows its own less well
_LARGEST_TOLERANCE = 0.1
_DRIFT = 1 / 3  # the share of the variance in the blocks' means, from which the data drifts
_ENOUGH = 5  # networks that keep the climate
_RUNS = 5
_STEPS = 6000
_FEWEST_STEPS = 100
_VALUES = 2**21  # in all runs of one network
_BLOCKS = 8  # of the data, for the sampling error of its standard deviations
_HISTORY_SYNCS = 3


class ClimateKeepers(NamedTuple):
    """The outcome for a committee, whose members go by their numbers."""

    width_errors: dict[int, float]  # of those that keep the climate
    stable: list[int]
    tried: int  # none, if the data drifts
    steps: int  # of each run

    def applied_to(self, committee: Committee) -> Committee:
        """Let paths come from those that keep the climate, or else from the stable ones."""
        members = tuple(self.width_errors or self.stable)
        return replace(committee, path_members=members, keeps_climate=bool(self.width_errors))


def climate_keepers(model: TrainedModel[Committee], recording: Recording) -> ClimateKeepers:
    """Try the members in turn against standardized trajectories, until enough keep the climate."""
    test = _ClimateTest(model, recording)
    errors: dict[int, float] = {}
    stable = []
    tried = 0
    for number, network in enumerate(() if test.drifts else model.forecaster.networks):
        tried += 1
        if (error := test.width_error(network)) is not None:
            stable.append(number)
            if error <= test.tolerance:
                errors[number] = error
        if len(errors) == _ENOUGH:
            break
    return ClimateKeepers(errors, stable, tried, test.steps)


class _ClimateTest:
    def __init__(self, model: TrainedModel, recording: Recording) -> None:
        self._model = model
        series = recording.series
        self.steps = int(np.clip(_VALUES // (_RUNS * series.shape[1]), _FEWEST_STEPS, _STEPS))
        self._yardstick = Yardstick(recording, self.steps)
        longest = max(recording.trajectories, key=len)
        length = min(_HISTORY_SYNCS * recording.sync_steps + 1, len(longest))
        ends = np.linspace(length, len(longest), _RUNS).astype(int)
        self._histories = np.array([longest[end - length : end] for end in ends])
        self._forcing = None
        if forcings := recording.forcings:
            past = np.array([max(forcings, key=len)[end - length : end] for end in ends])
            self._forcing = Forcing(past, long_future(past[:, -1:], forcings, self.steps))
        self._moves = np.ptp(series, axis=0) > 0
        moving = series[:, self._moves]
        self._widths = moving.std(axis=0)
        centred = (moving - moving.mean(axis=0)) / self._widths
        blocks = np.array_split(centred, min(_BLOCKS, len(centred)))
        means = np.array([block.mean(axis=0) for block in blocks])
        self.drifts = _root_mean_square(means) ** 2 > _DRIFT
        variances = np.array([np.mean(block**2, axis=0) for block in blocks])
        width_error = _root_mean_square(variances.std(axis=0)) / (2 * np.sqrt(len(blocks)))
        self.tolerance = float(np.clip(2 * width_error, _WIDTH_TOLERANCE, _LARGEST_TOLERANCE))

    def width_error(self, network: CommitteeMember) -> float | None:
        """Say by what share its paths' standard deviations are off, as a root mean square.

        It is None if a path runs away, and infinite if one fails the climate check otherwise.
        """
        rng = np.random.default_rng(0)
        paths = network.paths(self._histories, self.steps, rng.spawn(_RUNS), None, self._forcing)
        paths = network.as_measured(paths, rng)
        yardstick = self._yardstick
        if not ((yardstick.low <= paths) & (paths <= yardstick.high)).all():
            return None
        if self._model.limits is not None:  # as the user gets them
            np.clip(paths, *self._model.scaling.forward(self._model.limits), out=paths)
        if not all(yardstick.accepts(path[-yardstick.length :]) for path in paths):
            return np.inf
        return _root_mean_square(paths.std(axis=(0, 1))[self._moves] / self._widths - 1)


def _root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2))) if values.size else 0.0
