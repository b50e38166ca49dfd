"""Work out a point's counts, medians and intervals, and how it compares with another point."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from core.arrays import Bools, Floats
from core.scoring import statistics
from sweep.config.schema import Config, Ensemble
from sweep.experiment.point_scores import PointScores
from sweep.experiment.seeds import Role, stream
from sweep.experiment.work import CLIMATE, FORECASTS
from sweep.objectives.ranks import Row, skill
from sweep.objectives.registry import objective_of


class Difference(NamedTuple):
    """The mean of paired differences, and the ends of its 95% interval if there is one."""

    mean: float | None = None
    low: float | None = None
    high: float | None = None

    @property
    def is_surely_positive(self) -> bool:
        return self.low is not None and self.low > 0

    @property
    def is_surely_negative(self) -> bool:
        return self.high is not None and self.high < 0


class Lead(NamedTuple):
    """How far one point is ahead of another, on the runs that both have made."""

    valid_time: Difference = Difference()
    stable_fraction: Difference = Difference()
    log_error: Difference = Difference()  # the logarithm of the other's error over its own

    @property
    def error_ratio(self) -> Difference:
        """The other's error over its own, as a geometric mean."""
        return Difference(*(None if end is None else math.exp(end) for end in self.log_error))


class Figures:
    def __init__(self, config: Config, time_per_step: float) -> None:
        self._config = config
        self._objective = objective_of(config)
        self._unit = time_per_step

    @property
    def _draws(self) -> list[statistics.Resampling]:
        return _resamplings(self._config.seed, self._config.ensemble)

    def of(self, scores: PointScores, done: Bools, *, intervals: bool, fair: bool = False) -> Row:
        """Work out the figures on the members that are `done`. If `fair`, no result picked them."""
        row = self._forecast_figures(scores, done[FORECASTS], intervals)
        if self._config.ensemble.precision == "mixed" and done.any():
            runs = done * [[scores.valid_steps.shape[1]], [scores.stable.shape[1]]]
            row["float32_fraction"] = float(np.average(scores.is_single, weights=runs))
        return row | self._climate_figures(scores, done[CLIMATE], intervals, fair)

    def _forecast_figures(self, scores: PointScores, members: Bools, intervals: bool) -> Row:
        steps = scores.valid_steps[members]
        unit = self._unit
        if not steps.size:
            return {"forecasts": 0}
        times = steps.astype(float) * unit
        capped = float(np.mean(steps == scores.cap))
        row: Row = {"forecasts": steps.size, "valid_time": float(np.median(times))}
        row |= {"capped_fraction": capped, "capped_error": skill(scores, members).error}
        row |= self._objective.figures(scores, members)
        if intervals:
            draws = self._draws[FORECASTS].of(members)
            row |= _ends("valid_time", statistics.median_interval(times, draws, scores.cap * unit))
            margin = statistics.order_statistic_margin(times)
            row["valid_time_margin"] = margin + unit / 2  # valid times are whole steps
        return row

    def _climate_figures(
        self, scores: PointScores, members: Bools, intervals: bool, fair: bool
    ) -> Row:
        stable = scores.stable[members]
        row: Row = {"climate_runs": stable.size, "stable": int(stable.sum())}
        if not stable.size:
            return row
        fair = fair or self._is_fair(members)
        draws = self._draws[CLIMATE].of(members) if intervals and fair else None
        if fair:
            row["stable_fraction"] = float(stable.mean())
        if draws:
            row |= _ends("stable_fraction", statistics.fraction_interval(stable, draws))
        for name in ("map_error_mean", "map_error_max"):
            errors = getattr(scores, name)[members]
            if not np.isnan(errors).any():
                row[name] = float(np.median(errors))
                if draws:
                    row |= _ends(name, statistics.median_interval(errors, draws))
        return row

    def _is_fair(self, climate: Bools) -> bool:
        """Say whether the members with climate runs are a fair sample.

        A race or a study tries hard members first and stops at failures, which is no sample.
        """
        return bool(climate.all()) or not self._config.search.needs.selective

    def tied(self, scores: PointScores, winner: PointScores) -> bool | None:
        """Say whether the data cannot tell a point from the winner, or None if too little is known.

        One paired interval can show it behind. A tie takes both, on the whole ensemble.
        """
        forecast, climate = scores.done
        differences: list[Floats | None] = [None, None]  # by stage
        if forecast.any():
            differences[FORECASTS] = self._objective.advantage(scores, winner, forecast)
        if climate.any() and self._is_fair(climate):
            differences[CLIMATE] = scores.stable[climate].astype(float) - winner.stable[climate]
        found = [
            None if each is None else statistics.mean_interval(each, draws.of(members))
            for each, draws, members in zip(differences, self._draws, scores.done, strict=True)
        ]
        if any(interval and interval[1] < 0 for interval in found):
            return False
        return True if scores.complete and all(found) else None

    def lead(self, scores: PointScores, other: PointScores, *, fair: bool) -> Lead:
        """Compare two points run by run. Stability counts only if their members are `fair`."""
        both = scores.done & other.done
        forecast, climate = both

        def difference(stage: int, values: Floats) -> Difference:
            if not values.size:
                return Difference()
            draws = self._draws[stage].of(both[stage])
            # Equal differences show no spread, and an interval of no width would be too sure.
            ends = statistics.mean_interval(values, draws) if values.any() else None
            if stage == CLIMATE and (values == 1).all():
                ends = statistics.fraction_interval(values > 0, draws)
            return Difference(float(values.mean()), *(ends or ()))

        steps = scores.valid_steps[forecast] - other.valid_steps[forecast]
        found = Lead(difference(FORECASTS, steps * float(self._unit)))
        if fair:
            outcomes = scores.stable[climate].astype(float) - other.stable[climate]
            found = found._replace(stable_fraction=difference(CLIMATE, outcomes))
        if scores.error[forecast].all() and other.error[forecast].all():
            ratios = np.log(other.error[forecast] / scores.error[forecast], dtype=float)
            found = found._replace(log_error=difference(FORECASTS, ratios))
        return found


class Batch(NamedTuple):
    """A batch holds points of one family, for a worker."""

    time_per_step: float
    points: list[PointScores]
    winner: PointScores


def work_out(evaluator: Any, batch: Batch) -> list[tuple[Row, bool | None]]:
    """Work out each point's figures, and whether it is tied."""
    figures = Figures(evaluator.config, batch.time_per_step)
    return [
        (figures.of(scores, scores.done, intervals=True), figures.tied(scores, batch.winner))
        for scores in batch.points
    ]


@lru_cache(maxsize=2)
def _resamplings(seed: int, ensemble: Ensemble) -> list[statistics.Resampling]:
    """Draw the bootstrap's resamplings, for the forecasts and for the climate runs."""
    sizes = ensemble.reservoirs, ensemble.training_sets
    return [
        statistics.resampling(stream(seed, Role.BOOTSTRAP), *sizes, tests)
        for tests in (ensemble.forecasts, ensemble.climate_runs)
    ]


def _ends(name: str, interval: statistics.Interval | None) -> Row:
    return {f"{name}_low": interval[0], f"{name}_high": interval[1]} if interval else {}
