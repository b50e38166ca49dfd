"""The time that the work after a rolling search takes, from the arithmetic alone."""

from collections.abc import Sequence
from functools import cache

from sweep.config.schema import Config
from sweep.data.rolling import Rolling
from sweep.experiment.costs import Costs
from sweep.experiment.members import examined_members
from sweep.experiment.points import Point
from sweep.experiment.row_ranges import RowRange
from sweep.experiment.work import BOTH, CLIMATE, FORECASTS

_TRAINING_FACTOR = 0.5  # `Costs` gives about twice the time that small reservoirs take to train
_PASS_SECONDS = 2e-8  # a value, to copy and standardize a training set
_PAIR_SECONDS = 1.5e-9  # for each pair of rows of a training set that is scored
_PAIR_CHANNEL_SECONDS = 5e-11  # and for each channel of those
_BASELINE_VALUES = 2e6  # that the simple forecasts are fitted to, at the most
_BASELINE_VALUE_SECONDS = 2.8e-6
_BASELINE_ROW_SECONDS = 8e-6
_HINDCAST_ROWS = 6000  # from which a band's simple forecasts are made, at the most
_HINDCAST_VALUES = 200_000  # in those rows, at the most
_HINDCAST_VALUE_SECONDS = 1e-5
_JUDGING_SECONDS = 0.2  # whatever the size
_CLIMATE_SECONDS = 0.01  # for each committee member, whatever its size
_JUDGED_FORECASTS = 60
_CLIMATE_STEPS = 30_000  # of a committee member's free runs, at the most
_CLIMATE_VALUES = 2**21  # in those, at the most
_EXPONENT_SECONDS = 1.5e-4  # a step of Benettin's method


class CommitteeCosts:
    """Gives seconds of one core. `rows` is how many a committee may be trained on."""

    def __init__(self, config: Config, source: Rolling) -> None:
        self._config = config
        self._source = source
        self._costs = cache(self._costs_with)
        self.all_rows = source.train_steps(RowRange.ALL)
        self.search_rows = source.train_steps(config.ensemble.training_sets - 1)

    def training_set(self) -> float:
        """Estimate the making of a training set for the search, which each worker does."""
        each_pair = _PAIR_SECONDS + _PAIR_CHANNEL_SECONDS * self._source.dimension
        return self._pass(self.search_rows) + each_pair * self.search_rows**2 / 2

    def trial(self, point: Point) -> float:
        """Estimate the training of a point on one training set of the search."""
        return self._training(point, self.search_rows)

    def validation(self, point: Point) -> float:
        """Estimate the solve and the forecasts of a point that has been trained."""
        return self._costs(train_steps=self.search_rows).unit_seconds(point, (FORECASTS,))

    def committee(self, points: Sequence[Point], rows: int, workers: int) -> float:
        """Estimate choosing the rows, training twice, judging, and checking the climate."""
        best = points[0]
        tries = 2 * (rows > self.search_rows) + 2 * (workers > 1)  # or else their work is reused
        choosing = (
            tries * self._training(best, rows) + 4 * self._pass(rows) + 2 * self._judged(best)
        )
        trainings = [2 * self._training(point, rows) for point in points]
        training = max(sum(trainings) / workers, max(trainings) / 2)
        judging = self._baselines(rows) + self._hindcasts() + sum(map(self._judged, points))
        climate = 4 * self._pass(rows) + sum(map(self._climate, points))
        return choosing + training + (judging + climate if workers == 1 else max(judging, climate))

    def examination(self, winners: Sequence[Point]) -> float:
        ensemble = self._config.ensemble
        costs = self._costs(train_steps=self.search_rows)
        members = 1 + examined_members(ensemble)
        replays = sum(self.trial(point) + 2 * costs.unit_seconds(point, BOTH) for point in winners)
        exponents = _EXPONENT_SECONDS * ensemble.climate_steps * len(winners)
        return members * (self.training_set() + replays) + exponents

    def _training(self, point: Point, rows: int) -> float:
        costs = self._costs(train_steps=rows)
        return _TRAINING_FACTOR * costs.preparing_seconds(point) + costs.unit_seconds(point, ())

    def _judged(self, point: Point) -> float:
        ensemble = self._config.ensemble
        steps_each = ensemble.forecast_steps + 3 * ensemble.sync_steps
        return self._steps(point, _JUDGED_FORECASTS * steps_each)

    def _climate(self, point: Point) -> float:
        steps = min(_CLIMATE_STEPS, _CLIMATE_VALUES // self._source.dimension)
        return _CLIMATE_SECONDS + self._steps(point, steps)

    def _steps(self, point: Point, steps: int) -> float:
        costs = self._costs(climate_runs=1, climate_steps=steps)
        return costs.unit_seconds(point, (CLIMATE,)) - costs.unit_seconds(point, ())

    def _baselines(self, rows: int) -> float:
        channels = self._source.dimension
        values = min(rows * channels, _BASELINE_VALUES)
        return _JUDGING_SECONDS + values * (
            _BASELINE_VALUE_SECONDS + _BASELINE_ROW_SECONDS / channels
        )

    def _hindcasts(self) -> float:
        values = min(self.all_rows, _HINDCAST_ROWS) * self._source.dimension
        return _HINDCAST_VALUE_SECONDS * min(values, _HINDCAST_VALUES)

    def _pass(self, rows: int) -> float:
        return _PASS_SECONDS * rows * self._source.dimension

    def _costs_with(self, **sizes: int) -> Costs:
        ensemble = self._config.ensemble.model_copy(update=sizes)
        return Costs(self._config.model_copy(update={"ensemble": ensemble}), self._source.space)
