"""Validation that rolls through time: each training set is tested on the rows just after it.

    |———— set 0 ————|· tests ·|
    |———————— set 1 ——————————|· tests ·|
    |———————————— set 2 ————————————————|· tests ·|
    |———————————— BEFORE_HELD_OUT ————————————————|· the verdict ·|
    |———————————————————————— ALL ————————————————————————————————|

Several trajectories are each cut at the same shares of their lengths.
"""

import hashlib
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core.arrays import Floats, Ints
from sweep.config.schema import Config
from sweep.config.systems import FilesSection
from sweep.data.source import Source
from sweep.data.splitting import read_inputs
from sweep.errors import InputError
from sweep.experiment.row_ranges import RowRange, TrainingRows
from sweep.readers.dataset import Dataset
from sweep.readers.gaps import held
from sweep.readers.series import Series

HELD_SHARE = 0.12
LEAST_ROWS = 60

_FIRST_SHARE = 0.6  # of the rows before the held-out ones, at the least, that set 0 trains on
_HISTORY_SYNCS = 3
_HELD_FORECASTS, _HELD_VALUES = 60, 20_000_000


class _Place(NamedTuple):
    trajectory: int
    start: int  # the first row that is forecast
    end: int  # and the first that may not be looked at


@dataclass(frozen=True, kw_only=True, eq=False)
class Rolling(Source):
    trajectories: tuple[Series, ...]
    held_share: float

    def training_series(self, index: TrainingRows, fresh: bool) -> Floats:
        return np.concatenate(self._trained(index))

    def joins(self, index: TrainingRows) -> tuple[int, ...]:
        return tuple(
            np.cumsum([len(rows) for rows in self._trained(index)[:-1]], dtype=int).tolist()
        )

    def test_set(self, training_set: TrainingRows, fresh: bool) -> TrainingRows:
        return training_set

    def test_windows(self, fresh: bool, index: TrainingRows = 0) -> Floats:
        return np.concatenate(self.test_series(fresh, index), axis=1)

    def test_series(self, fresh: bool, index: TrainingRows = 0) -> tuple[Floats, Floats]:
        """The truth is NaN where it was filled in, and where it would reach into held-out rows."""
        ensemble, places = self.ensemble, self._places(index)
        length = min(_HISTORY_SYNCS * ensemble.sync_steps + 1, *(place.start for place in places))
        futures = np.full((len(places), ensemble.forecast_steps, self.dimension), np.nan)
        histories = []
        for future, (number, start, end) in zip(futures, places, strict=True):
            series = self.trajectories[number]
            histories.append(_as_known(series.part(slice(start - length, start))))
            ahead = series.part(slice(start, min(start + len(future), end)))
            known = True if ahead.measured is None else ahead.measured
            future[: len(ahead.values)] = np.where(known, ahead.values, np.nan)
        return np.array(histories), futures if index is RowRange.BEFORE_HELD_OUT else futures[
            : ensemble.forecasts
        ]

    def reference_runs(self, index: int, runs: int, steps: int) -> list[Floats]:
        """The first halves, or the second, of the rows before the held-out ones."""
        halves = [
            np.array_split(rows, 2)[index] for rows in self._trained(RowRange.BEFORE_HELD_OUT)
        ]
        steps = min(steps, max(map(len, halves)))
        return [s[at : at + steps] for s in halves for at in range(0, len(s) - steps + 1, steps)][
            :runs
        ]

    @property
    def held_rows(self) -> int:
        return sum(
            len(s.values) - self._cut(s, RowRange.BEFORE_HELD_OUT) for s in self.trajectories
        )

    def _cut(self, series: Series, index: TrainingRows) -> int:
        """Find the first row that a training set, or a named range, does not have."""
        rows = len(series.values)
        if index is RowRange.ALL:
            return rows
        before_held_out = rows - max(1, round(self.held_share * rows))
        if index is RowRange.BEFORE_HELD_OUT:
            return before_held_out
        share = _FIRST_SHARE + (1 - _FIRST_SHARE) * index / self.ensemble.training_sets
        return math.ceil(before_held_out * share - 1e-9)

    def _usable(self, index: TrainingRows) -> list[int]:
        least = self.ensemble.sync_steps + 2
        return [
            n for n, series in enumerate(self.trajectories) if self._cut(series, index) >= least
        ]

    def _trained(self, index: TrainingRows) -> list[Floats]:
        """The search trains on no more than `train_steps` of the latest rows."""
        found, sync = [], self.ensemble.sync_steps
        wanted = math.inf if index is RowRange.ALL else self.ensemble.train_steps
        for number in reversed(self._usable(index)):
            series = self.trajectories[number]
            cut = self._cut(series, index)
            if (rows := int(min(wanted, cut - sync - 1))) > 0:
                found.append(_as_known(series.part(slice(cut - rows - sync - 1, cut))))
                wanted -= rows
        return found[::-1]

    def _places(self, index: TrainingRows) -> list[_Place]:
        """Spread the forecasts' starts evenly over the rows that follow the training rows."""
        ensemble = self.ensemble
        every = np.concatenate([self._possible_places(n, index) for n in self._usable(index)])
        count = ensemble.tests
        if index is RowRange.BEFORE_HELD_OUT:
            rows_each = ensemble.forecast_steps + _HISTORY_SYNCS * ensemble.sync_steps
            affordable = _HELD_VALUES // (self.dimension * rows_each)
            count = min(len(every), _HELD_FORECASTS, max(affordable, 3))
        return [_Place(*row) for row in every[np.arange(count) * len(every) // count].tolist()]

    def _possible_places(self, trajectory: int, index: TrainingRows) -> Ints:
        """List the places in one trajectory, a row each, that leave a forecast some way to go."""
        series = self.trajectories[trajectory]
        first = self._cut(series, index)
        if isinstance(index, RowRange):
            end = last = len(series.values)
        else:
            end = self._cut(series, RowRange.BEFORE_HELD_OUT)
            last = self._cut(series, index + 1)
        last = min(last, end - min(self.ensemble.forecast_steps - 1, (end - first) // 3))
        starts = np.arange(first, max(last, first + 1))
        if series.measured is not None:
            follows_measured_row = series.measured[starts - 1].all(axis=1)
            if follows_measured_row.any():
                starts = starts[follows_measured_row]
        return np.column_stack(np.broadcast_arrays(trajectory, starts, end))


def _as_known(series: Series) -> Floats:
    """A gap at the end was filled from later rows, so it keeps the last measured value instead."""
    return series.values if series.measured is None else held(series.values, series.measured)


def check_length(data: Dataset, name: str) -> None:
    if (longest := max(len(series.values) for series in data.trajectories)) < LEAST_ROWS:
        raise InputError(
            f"{name}: too few rows. Training, choosing and judging a model take at least "
            f"{LEAST_ROWS} in one trajectory, and there are {longest}. Hundreds do far better."
        )


def open_rolling(config: Config, section: FilesSection) -> tuple[Config, Rolling]:
    inputs = list(read_inputs(section).values())
    data, share = inputs[0], section.test_fraction or HELD_SHARE
    every = tuple(series for found in inputs for series in found.trajectories)
    check_length(Dataset(every, data.options, ()), "system.path")
    longest, given = max(len(series.values) for series in every), config.ensemble
    block = int(longest * (1 - share) * (1 - _FIRST_SHARE))
    sizes = {"reservoirs": 1, "training_sets": 3, "forecasts": 8, "climate_runs": 1}
    sizes |= {"sync_steps": min(100, longest // 10), "forecast_steps": min(200, block)}
    sizes |= {"climate_steps": min(longest, 4000)}
    ensemble = given.model_copy(
        update={k: v for k, v in sizes.items() if k not in given.model_fields_set}
    )
    room = int(longest * (1 - share) * _FIRST_SHARE) - 12
    for key, most in (("sync_steps", room), ("training_sets", block // 2)):
        if getattr(ensemble, key) > most:
            raise InputError(f"too few rows: ensemble.{key} can be at most {max(most, 0)} here")
    dt = section.dt or data.dt
    digest = hashlib.sha256(repr([dt, data.shape, *(s.values.shape for s in every)]).encode())
    for series in every:
        digest.update(np.ascontiguousarray(series.values).data)
    return config.model_copy(update={"ensemble": ensemble}), Rolling(
        trajectories=every,
        held_share=share,
        columns=data.columns,
        shape=data.shape,
        layout=data.layout,
        dt=dt or 1.0,
        unit=data.time_unit(dt),
        lyapunov_time=section.lyapunov_time,
        seed=config.seed,
        ensemble=ensemble,
        fingerprint=digest.hexdigest()[:16],
        notes=(
            f"Validation rolls through time, and the last {share:.0%} of the rows choose nothing.",
        ),
        warnings=tuple(note for found in inputs for note in found.notes),
    )
