"""Take series from the user's data. Training and test rows are separate arrays throughout."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from core.arrays import Bools, Floats
from core.forcing import Forcing
from sweep.data import pooling, windows
from sweep.data.source import Source
from sweep.experiment.row_ranges import TrainingRows, set_number
from sweep.readers.gaps import held


@dataclass(frozen=True, kw_only=True, eq=False)
class Recorded(Source):
    """There is no second supply of data, so a fresh ensemble is fresh only in its reservoirs."""

    train: list[Floats]
    test: list[Floats]
    pools: pooling.Pools = ()  # if training sets are pooled from several of `train`
    test_measured: list[Bools] | None = None  # false where a gap was filled, if any was
    # The forcing of each of `train` and of `test`, if there is any.
    train_forcings: list[Floats] = field(default_factory=list)
    test_forcings: list[Floats] = field(default_factory=list)

    def training_series(self, index: TrainingRows, fresh: bool) -> Floats:
        return self._training_rows(self.train, index)

    def training_forcing(self, index: TrainingRows, fresh: bool) -> Floats | None:
        return self._training_rows(self.train_forcings, index) if self.train_forcings else None

    def test_forcing(self, fresh: bool, index: TrainingRows = 0) -> Forcing | None:
        if not self.test_forcings:
            return None
        found = np.array([self.test_forcings[file][rows] for file, rows in self._places])
        return Forcing(*np.split(found, [self.ensemble.sync_steps + 1], axis=1))

    def joins(self, index: TrainingRows) -> tuple[int, ...]:
        lengths = list(self._taken(index).values()) if self.pools else []
        return tuple(np.cumsum(lengths[:-1], dtype=int).tolist())

    def test_windows(self, fresh: bool, index: TrainingRows = 0) -> Floats:
        found = np.array([self.test[file][rows] for file, rows in self._places])
        if self.test_measured is not None:
            past = slice(self.ensemble.sync_steps + 1)
            for window, (file, rows) in zip(found, self._places, strict=True):
                window[past] = held(window[past], self.test_measured[file][rows][past])
        return found

    def measured_futures(self) -> Bools | None:
        if self.test_measured is None:
            return None
        ensemble = self.ensemble
        masks = self.test_measured
        found = np.array([masks[file][rows] for file, rows in self._places[: ensemble.forecasts]])
        return None if found.all() else found[:, ensemble.sync_steps + 1 :]

    def reference_runs(self, index: int, runs: int, steps: int) -> list[Floats]:
        series = self.test if index else self.train
        lengths = list(map(len, series))
        steps = min(steps, pooling.typical(lengths) if self.pools else min(lengths))
        pieces = [
            trajectory[first : first + steps]
            for trajectory in series
            for first in range(0, len(trajectory) - steps + 1, steps)
        ]
        return pieces[:runs]

    def _training_rows(self, trajectories: list[Floats], index: TrainingRows) -> Floats:
        if self.pools:
            taken = self._taken(index)
            return np.concatenate([trajectories[number][:rows] for number, rows in taken.items()])
        every = windows.training_windows(self.ensemble, list(map(len, trajectories)))
        file, rows = every[set_number(index)]
        return trajectories[file][rows].copy()

    def _taken(self, index: TrainingRows) -> dict[int, int]:
        return pooling.taken(
            self.ensemble, list(map(len, self.train)), self.pools[set_number(index)]
        )

    @cached_property
    def _places(self) -> list[windows.Window]:
        places = windows.test_windows(self.ensemble, list(map(len, self.test)))
        if self.test_measured is None:
            return places
        return windows.off_gaps(self.ensemble, places, self.test_measured)
