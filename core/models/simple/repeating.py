"""Forecasts that only repeat: the mean, the last row, or the last season."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from core.arrays import Floats, Named, checked
from core.models.simple.base import SimpleForecast, last_rows, some_channels

_MOST_COMPARED = 64  # channels, from which a period is found
_LONGEST_PERIOD = 3_000_001  # rows, as the longest `sync_steps` allows


@dataclass(frozen=True, eq=False)
class Mean(SimpleForecast):
    level: Floats

    kind = "mean"
    title = "the mean"

    @classmethod
    def fit(cls, trajectories: Sequence[Floats], reach: int) -> Self:
        sums = np.sum([rows.sum(axis=0) for rows in trajectories], axis=0)
        return cls(sums / sum(map(len, trajectories)))

    def states_after(self, histories: Floats) -> Floats:
        return np.empty((len(histories), 0))

    def run(self, states: Floats, channels: int, steps: int) -> tuple[Floats, Floats]:
        return np.tile(self.level, (steps, len(states), 1)), states

    def effect_of(self, kicks: Floats) -> Floats:
        return kicks

    @classmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        return cls(checked(arrays, "level", dimension))


@dataclass(frozen=True, eq=False)
class SeasonalRepeat(SimpleForecast):
    period: int

    kind = "repeat"
    title = "a seasonal repeat"

    @property
    def follows_level(self) -> bool:
        return True

    @classmethod
    def fit(cls, trajectories: Sequence[Floats], reach: int) -> Self:
        """Find the period at which the series comes nearest to itself, after first moving away."""
        series = some_channels(max(trajectories, key=len), _MOST_COMPARED)
        lags = range(1, max(2, min(reach, len(series) // 2) + 1))
        gaps = np.array([np.var(series[lag:] - series[:-lag], axis=0).sum() for lag in lags])
        turn = int(np.argmax(np.diff(gaps, append=-1) < 0))
        return cls(1 + turn + int(gaps[turn:].argmin()))

    def states_after(self, histories: Floats) -> Floats:
        return last_rows(histories, self.period)

    def run(self, states: Floats, channels: int, steps: int) -> tuple[Floats, Floats]:
        season = states.reshape(len(states), self.period, channels)
        outputs = season[:, np.arange(steps) % self.period].transpose(1, 0, 2)
        return outputs, np.roll(season, -steps, axis=1).reshape(states.shape)

    def effect_of(self, kicks: Floats) -> Floats:
        whole = np.pad(kicks, ((0, -len(kicks) % self.period), (0, 0), (0, 0)))
        by_season = whole.reshape(-1, self.period, *kicks.shape[1:])
        return by_season.cumsum(axis=0).reshape(whole.shape)[: len(kicks)]

    @classmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        if not 1 <= (period := int(checked(arrays, "period"))) <= _LONGEST_PERIOD:
            raise ValueError(f"`period` must be from 1 to {_LONGEST_PERIOD:,}")
        return cls(period)


class Persistence(SeasonalRepeat):
    kind = "persistence"
    title = "persistence"

    @classmethod
    def fit(cls, trajectories: Sequence[Floats], reach: int) -> Self:
        return cls(1)
