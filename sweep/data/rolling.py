"""Validation that rolls through time: each training set is tested on the rows just after it.

    |———— set 0 ————|· tests ·|
    |———————— set 1 ——————————|· tests ·|
    |———————————— set 2 ————————————————|· tests ·|
    |———————————————— HELD_OUT ———————————————————|· the verdict ·|
    |———————————————————— EVERYTHING —————————————————————————————|

Several trajectories are each cut at the same shares of their lengths.
"""

import hashlib
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core.arrays import Floats
from sweep.config.schema import Config
from sweep.config.systems import FilesSection
from sweep.data.source import Source
from sweep.errors import InputError
from sweep.readers.dataset import Dataset
from sweep.readers.gaps import held
from sweep.readers.series import Series

# Training sets beyond the ensemble's: all but the held-out rows, and all rows.
HELD_OUT, EVERYTHING = 10_001, 10_002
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

    def training_series(self, index: int, fresh: bool) -> Floats:
        return np.concatenate(self._trained(index))

    def joins(self, index: int) -> tuple[int, ...]:
        return tuple(
            np.cumsum([len(rows) for rows in self._trained(index)[:-1]], dtype=int).tolist()
        )

    def test_set(self, training_set: int, fresh: bool) -> int:
        return training_set

    def test_windows(self, fresh: bool, index: int = 0) -> Floats:
        return np.concatenate(self.test_series(fresh, index), axis=1)

    def test_series(self, fresh: bool, index: int = 0) -> tuple[Floats, Floats]:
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
        return np.array(histories), futures if index == HELD_OUT else futures[: ensemble.forecasts]

    def reference_runs(self, index: int, runs: int, steps: int) -> list[Floats]:
        """The first halves, or the second, of the rows before the held-out ones."""
        halves = [np.array_split(rows, 2)[index] for rows in self._trained(HELD_OUT)]
        steps = min(steps, max(map(len, halves)))
        return [s[at : at + steps] for s in halves for at in range(0, len(s) - steps + 1, steps)][
            :runs
        ]

    @property
    def held_rows(self) -> int:
        return sum(len(s.values) - self._cut(s, HELD_OUT) for s in self.trajectories)

    def _cut(self, series: Series, index: int) -> int:
        """The first row that this training set does not have."""
        rows, sets = len(series.values), self.ensemble.training_sets
        before = rows - max(1, round(self.held_share * rows))
        share = _FIRST_SHARE + (1 - _FIRST_SHARE) * min(index, sets) / sets
        return rows if index == EVERYTHING else math.ceil(before * share - 1e-9)

    def _usable(self, index: int) -> list[int]:
        least = self.ensemble.sync_steps + 2
        return [
            n for n, series in enumerate(self.trajectories) if self._cut(series, index) >= least
        ]

    def _trained(self, index: int) -> list[Floats]:
        """The search trains on no more than `train_steps` of the latest rows."""
        found, sync = [], self.ensemble.sync_steps
        wanted = math.inf if index == EVERYTHING else self.ensemble.train_steps
        for number in reversed(self._usable(index)):
            series = self.trajectories[number]
            cut = self._cut(series, index)
            if (rows := int(min(wanted, cut - sync - 1))) > 0:
                found.append(_as_known(series.part(slice(cut - rows - sync - 1, cut))))
                wanted -= rows
        return found[::-1]

    def _places(self, index: int) -> list[_Place]:
        """Evenly spread over the rows after the set, leaving each some way to go."""
        ensemble, spans = self.ensemble, []
        for number in self._usable(index):
            series = self.trajectories[number]
            first, last = (
                self._cut(series, index),
                self._cut(series, EVERYTHING if index == HELD_OUT else index + 1),
            )
            end = self._cut(series, EVERYTHING if index == HELD_OUT else HELD_OUT)
            last = min(last, end - min(ensemble.forecast_steps - 1, (end - first) // 3))
            starts = np.arange(first, max(last, first + 1))
            if (
                series.measured is not None
                and (whole := series.measured[starts - 1].all(axis=1)).any()
            ):
                starts = starts[whole]
            spans.append(np.column_stack(np.broadcast_arrays(number, starts, end)))
        every, count = np.concatenate(spans), ensemble.tests
        if index == HELD_OUT:
            room = _HELD_VALUES // (
                self.dimension * (ensemble.forecast_steps + 3 * ensemble.sync_steps)
            )
            count = min(len(every), _HELD_FORECASTS, max(room, 3))
        return [_Place(*row) for row in every[np.arange(count) * len(every) // count].tolist()]


def _as_known(series: Series) -> Floats:
    """A gap at the end was filled from later rows, so it keeps the last measured value instead."""
    return series.values if series.measured is None else held(series.values, series.measured)


def check_length(data: Dataset, name: str) -> None:
    if (longest := max(len(series.values) for series in data.trajectories)) < LEAST_ROWS:
        raise InputError(
            f"{name}: too few rows. Training, choosing and judging a model take at least "
            f"{LEAST_ROWS} in one trajectory, and there are {longest}. Hundreds do far better."
        )


def open_rolling(
    config: Config, section: FilesSection, inputs: list[Dataset]
) -> tuple[Config, Rolling]:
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
