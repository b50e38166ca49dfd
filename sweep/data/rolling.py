"""Validation that rolls through time: each training set is tested on the rows just after it.

    |———— set 0 ————|· tests ·|
    |———————— set 1 ——————————|· tests ·|
    |———————————— set 2 ————————————————|· tests ·|
    |———————————— BEFORE_HELD_OUT ————————————————|· the verdict ·|
    |———————————————————————— ALL ————————————————————————————————|

Several trajectories are each cut at the same shares of their lengths.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from core.arrays import Floats, Ints
from core.forcing import Forcing
from core.models.simple.base import history_rows
from core.recording import Recording
from sweep.data.source import Source
from sweep.experiment.row_ranges import RowRange, TrainingRows
from sweep.readers.gaps import held
from sweep.readers.layout import Layout
from sweep.readers.series import Series

HELD_SHARE = 0.12
FIRST_SHARE = 0.6  # of the rows before the held-out ones, at the least, that set 0 trains on

_HELD_FORECASTS = 60  # of the held-out rows, at the most
_HELD_VALUES = 20_000_000  # in those forecasts and their histories, at the most


class _Place(NamedTuple):
    """Where a test forecast lies."""

    trajectory: int
    start: int  # the first row that is forecast
    end: int  # and the first that may not be looked at


class RefitRows(NamedTuple):
    """What the named ranges leave out. By default, that is nothing."""

    most: int | None = None  # of the latest rows, that are trained on
    with_held_out: bool = True  # whether ALL has those


_EVERY_ROW = RefitRows()


@dataclass(frozen=True, kw_only=True, eq=False)
class Rolling(Source):
    trajectories: tuple[Series, ...]
    held_share: float
    refit_rows: RefitRows = _EVERY_ROW
    least_history: int = 0  # rows, as far as there are so many before each forecast
    whole: "Rolling | None" = None  # the field of which these are some sites
    sites: tuple[int, ...] = ()  # their numbers in it

    described: ClassVar[str] = "Validation rolls through time"

    def training_series(self, index: TrainingRows, fresh: bool) -> Floats:
        return np.concatenate(self._trained(index))

    def training_forcing(self, index: TrainingRows, fresh: bool) -> Floats | None:
        forcings = [part.forcing.values for part in self._trained_parts(index) if part.forcing]
        return np.concatenate(forcings) if forcings else None

    def test_forcing(self, fresh: bool, index: TrainingRows = 0) -> Forcing | None:
        """Where a forecast would reach rows that it may not look at, the last known one holds."""
        places = self._places(index)
        length = self._history_rows(places)
        rows = np.arange(-length, self.ensemble.forecast_steps)
        found = [
            forcing.values[np.minimum(start + rows, end - 1)]
            for number, start, end in places
            if (forcing := self.trajectories[number].forcing)
        ]
        return Forcing(*np.split(np.array(found), [length], axis=1)) if found else None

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
        ensemble = self.ensemble
        places = self._places(index)
        length = self._history_rows(places)
        futures = np.full((len(places), ensemble.forecast_steps, self.dimension), np.nan)
        histories = []
        for future, (number, start, end) in zip(futures, places, strict=True):
            series = self.trajectories[number]
            histories.append(_as_known(series.part(slice(start - length, start))))
            ahead = series.part(slice(start, min(start + len(future), end)))
            known = True if ahead.measured is None else ahead.measured
            future[: len(ahead.values)] = np.where(known, ahead.values, np.nan)
        if index is not RowRange.BEFORE_HELD_OUT:
            futures = futures[: ensemble.forecasts]
        return np.array(histories), futures

    def held_out_stretches(self) -> Iterator[tuple[Floats, Floats]]:
        """Give each held-out forecast's history and future, with all of a sampled field's sites.

        Nothing is copied, so a future may be short, and has its gaps filled.
        """
        places = self._places(RowRange.BEFORE_HELD_OUT)
        length = self._history_rows(places)
        for number, start, _ in places:
            series = (self.whole or self).trajectories[number]
            history = _as_known(series.part(slice(start - length, start)))
            yield history, series.values[start : start + self.ensemble.forecast_steps]

    def held_out_history(self, forecast: int) -> Series:
        """Give all the rows before one of the held-out forecasts."""
        place = self._places(RowRange.BEFORE_HELD_OUT)[forecast]
        return self.trajectories[place.trajectory].part(slice(place.start))

    def held_out_rows(self) -> Floats:
        """Give those of the longest trajectory."""
        series = max(self.trajectories, key=lambda one: len(one.values))
        return series.values[self._cut(series, RowRange.BEFORE_HELD_OUT) :]

    def whole_recording(self, rows: RowRange) -> Recording:
        """Give the rows of a named range with all of a sampled field's sites, in its own units."""
        parts = replace(self.whole or self, refit_rows=self.refit_rows)._trained(rows)
        return Recording.joining(parts, self.ensemble.sync_steps)

    def sampled(self, sites: list[int]) -> "Rolling":
        """Give a source of these sites alone."""
        trajectories = tuple(series.select(sites) for series in self.trajectories)
        columns = trajectories[0].columns
        note = f"The search and the verdict see {len(sites):,} of the {self.dimension:,} sites."
        return replace(
            self,
            trajectories=trajectories,
            columns=columns,
            shape=(),
            layout=Layout.guessed(columns),
            notes=(*self.notes, note),
            whole=self,
            sites=tuple(sites),
        )

    def reference_runs(self, index: int, runs: int, steps: int) -> list[Floats]:
        """Cut runs from the first halves, or the second, of the rows before the held-out ones."""
        halves = [
            np.array_split(rows, 2)[index] for rows in self._trained(RowRange.BEFORE_HELD_OUT)
        ]
        steps = min(steps, max(map(len, halves)))
        pieces = [s[at : at + steps] for s in halves for at in range(0, len(s) - steps + 1, steps)]
        return pieces[:runs]

    @property
    def held_rows(self) -> int:
        return sum(
            len(s.values) - self._cut(s, RowRange.BEFORE_HELD_OUT) for s in self.trajectories
        )

    def train_steps(self, index: TrainingRows) -> int:
        """Count the rows that a training set, or a named range, is fitted to."""
        lost = self.ensemble.sync_steps + 1
        rows = sum(self._cut(self.trajectories[n], index) - lost for n in self._usable(index))
        return int(min(rows, self._most_rows(index)))

    def can_validate(self, training_set: int) -> bool:
        """Say whether a training set has rows to fit, and rows to be tested on."""
        return bool(self._usable(training_set)) and self.train_steps(training_set) > 0

    def until_tests_of(self, training_set: int) -> "Rolling":
        """Give a source that ends where this training set does."""
        parts = (s.part(slice(self._cut(s, training_set))) for s in self.trajectories)
        return replace(self, trajectories=tuple(parts))

    def _most_rows(self, index: TrainingRows) -> float:
        if isinstance(index, RowRange):
            return self.refit_rows.most or math.inf
        return self.ensemble.train_steps

    def _cut(self, series: Series, index: TrainingRows) -> int:
        """Find the first row that a training set, or a named range, does not have."""
        rows = len(series.values)
        if index is RowRange.ALL and self.refit_rows.with_held_out:
            return rows
        before_held_out = rows - max(1, round(self.held_share * rows))
        if isinstance(index, RowRange):
            return before_held_out
        share = FIRST_SHARE + (1 - FIRST_SHARE) * index / self.ensemble.training_sets
        return math.ceil(before_held_out * share - 1e-9)

    def _usable(self, index: TrainingRows) -> list[int]:
        """Number the trajectories that have any rows to train on."""
        least = self.ensemble.sync_steps + 2
        return [
            n for n, series in enumerate(self.trajectories) if self._cut(series, index) >= least
        ]

    def _history_rows(self, places: list[_Place]) -> int:
        return min(self._usual_history, *(one.start for one in places))

    @property
    def _usual_history(self) -> int:
        return max(history_rows(self.ensemble.sync_steps), self.least_history)

    def _trained(self, index: TrainingRows) -> list[Floats]:
        return [_as_known(part) for part in self._trained_parts(index)]

    def _trained_parts(self, index: TrainingRows) -> list[Series]:
        """Take each trajectory's training rows, the latest first if there are too many."""
        found = []
        sync = self.ensemble.sync_steps
        wanted = self._most_rows(index)
        for series, first, cut in reversed(self._spans(index)):
            if (rows := int(min(wanted, cut - first - sync - 1))) > 0:
                found.append(series.part(slice(cut - rows - sync - 1, cut)))
                wanted -= rows
        return found[::-1]

    def _spans(self, index: TrainingRows) -> list[tuple[Series, int, int]]:
        """Give the ranges of rows that a training set, or a named range, may have."""
        return [(series, 0, self._cut(series, index)) for series in self.trajectories]

    def _tested_ends(self, series: Series, index: int) -> tuple[int, int]:
        """Find the row before which a set's tests start, and the first that none of them sees."""
        return self._cut(series, index + 1), self._cut(series, RowRange.BEFORE_HELD_OUT)

    def _places(self, index: TrainingRows) -> list[_Place]:
        """Spread the forecasts' starts evenly over the rows that follow the training rows."""
        ensemble = self.ensemble
        every = np.concatenate([self._possible_places(n, index) for n in self._usable(index)])
        count = ensemble.tests
        if index is RowRange.BEFORE_HELD_OUT:
            rows_each = ensemble.forecast_steps + self._usual_history - 1
            affordable = _HELD_VALUES // ((self.whole or self).dimension * rows_each)
            count = min(len(every), _HELD_FORECASTS, max(affordable, 6 if self.whole else 3))
        return [_Place(*row) for row in every[np.arange(count) * len(every) // count].tolist()]

    def _possible_places(self, trajectory: int, index: TrainingRows) -> Ints:
        """List the places in one trajectory, a row each, that leave a forecast some way to go."""
        series = self.trajectories[trajectory]
        first = self._cut(series, index)
        if isinstance(index, RowRange):
            end = last = len(series.values)
        else:
            last, end = self._tested_ends(series, index)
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
