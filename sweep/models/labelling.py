"""Give a model's results the form that was asked for: an array, a frame or an xarray object."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from core.arrays import Floats
from core.forcing import Forcing
from core.models.simple.base import history_rows
from sweep.models.like_xarray import like_xarray
from sweep.readers.future import future_times
from sweep.readers.future_forcing import FutureForcing
from sweep.readers.history import History
from sweep.readers.objects import as_xarray
from sweep.readers.series import Series
from sweep.results.archive import StoredModel

_HISTORY_VALUES = 2**24


@dataclass(frozen=True)
class Starts:
    """These are the trajectories of a history that a model continues, once they are read.

    Results are arrays of (trajectories, steps, channels), or of (trajectories, paths, steps,
    channels). The first axis reaches the user only if all trajectories were asked for.
    """

    model: StoredModel  # as sized for the history
    history: History
    trajectories: list[Series]
    futures: list[FutureForcing] = field(default_factory=list)  # of each, if the model is forced

    @property
    def values_a_step(self) -> int:
        """How many values one step of a forecast has."""
        return len(self.trajectories) * len(self.model.columns)

    @property
    def ids(self) -> pd.Index | None:
        """The trajectories' own ids, or else their numbers. None if only the last is continued."""
        if not self.history.all_trajectories:
            return None
        own = [series.id for series in self.trajectories if series.id is not None]
        if len(set(own)) < len(self.trajectories):
            return pd.RangeIndex(len(self.trajectories), name="trajectory")
        return pd.Index([found.value for found in own], name=own[0].name)

    def times(self, steps: int) -> list[pd.Index]:
        """Give the future times of each trajectory. From rest, they are the forcing's."""
        if self.history.data is None and (times := self.futures[0].times) is not None:
            return [times]
        return [future_times(series, self.model.layout, steps) for series in self.trajectories]

    @property
    def rows(self) -> list[Floats]:
        """The rows of each trajectory. For a filter, a value that was not measured is NaN."""
        forecaster = self.model.trained.forecaster
        # Of a very large history, no more is read than validation has shown to be enough.
        enough = max(history_rows(self.model.sync_steps), 2 * forecaster.rows_needed)
        most = max(enough, _HISTORY_VALUES // len(self.model.columns))
        latest = [series.part(slice(-most, None)) for series in self.trajectories]
        return [one.measured_values if forecaster.filters else one.values for one in latest]

    @property
    def forcings(self) -> list[Forcing | None]:
        """The forcing of each trajectory, if it has any, with its future as far as that is read."""
        found = [
            Forcing.of_series(series.forcing.values) if series.forcing else None
            for series in self.trajectories
        ]
        if not self.futures:
            return found
        pairs = zip(found, self.futures, strict=True)
        return [own and own._replace(future=future.values[None]) for own, future in pairs]

    def as_array(self, results: Floats) -> Floats:
        """Give a field its shape back."""
        shaped = results.reshape(*results.shape[:-1], *self.model.shape)
        return shaped if self.history.all_trajectories else shaped[0]

    def as_frame(self, results: Floats) -> pd.DataFrame:
        """Make a frame with a column a channel, indexed by id, path and time as far as needed."""
        frames = []
        for values, times in zip(results, self.times(results.shape[-2]), strict=True):
            if values.ndim == 3:
                times = pd.MultiIndex.from_product([pd.RangeIndex(len(values), name="path"), times])
            rows = values.reshape(len(times), -1)
            frames.append(pd.DataFrame(rows, times, list(self.model.columns)))
        ids = self.ids
        return frames[0] if ids is None else pd.concat(frames, keys=ids, names=[ids.name])

    def labelled(self, results: Floats) -> Any:
        """Make an xarray object if the history is one, and otherwise a frame."""
        data = as_xarray(self.history.data)
        if data is None:
            return self.as_frame(results)
        times = self.times(results.shape[-2])
        options = self.history.options
        return like_xarray(data, options, self.trajectories[0], results, times, self.ids)
