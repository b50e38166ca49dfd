"""The traits of a driven series, read from what its forcing leaves unexplained."""

import numpy as np
from scipy import fft
from threadpoolctl import threadpool_limits

from core.arrays import Floats
from core.forcing import Forcing
from core.training.free_runs import free_runs
from core.training.sets import TrainingSet, training_set
from core.training.train import simple_forecast
from core.transforms.adjustments.response import Response
from core.transforms.adjustments.season import without_pattern
from core.transforms.scaling import Scaling
from sweep.automatic.record_traits import RecordTraits, record_traits, season_share
from sweep.config.parameters import DEFAULTS

_MOST_RESPONSE = 32  # rows
_ROWS_A_LAG = 20
_MOST_DELAYS = 8  # of the linear model, too few to keep a season going by itself
_STRONG = 0.15  # the share of what that model leaves, that a season must have
_NOTICEABLE = 0.05  # likewise, of the series itself
_BY_CHANCE = 10  # over the rows: the share that a season's first harmonics may have by chance
_LEAST_JAGGED_CYCLES = 6
_LONGEST_REPEAT = 0.7  # of the rows
_ALIKE = 0.95  # the correlation of forcing with its own repeat


def response_rows(rows: int) -> int:
    """Say how many rows of forcing a response reads, in a trajectory of so many."""
    return int(np.clip(rows // _ROWS_A_LAG, 2, _MOST_RESPONSE))


def forced_traits(rows: Floats, forcing: Floats, suggested: list[float]) -> RecordTraits:
    """Read them as `record_traits` does, but keep seasons only if one is strong and its own.

    A season makes it a record, and a driven system that is taken for one gets a smaller search.
    """
    lags = response_rows(len(rows))
    training = training_set(rows, min(lags, _MOST_DELAYS), scored=False).knowing(forcing, None)
    with threadpool_limits(1):
        response = Response.fit(training, training.scaling, DEFAULTS | {"response": lags})
        left = response.split(training.series[None], forcing[None]).remainder[0]
        traits = record_traits(rows, _standardized(left), suggested)
        repeats = _repeats(_standardized(forcing))
        doubtful = [period for period in traits.seasons if period in suggested or not repeats]
        if doubtful and _has_own_season(training, doubtful):
            return traits
    return traits._replace(
        seasons=(), has_calendar_season=False, has_clear_season=False, forcing_repeats=repeats
    )


def _has_own_season(training: TrainingSet, periods: list[float]) -> bool:
    """Look in what a linear model leaves, since a resonance to the forcing looks like a season."""
    assert training.forcing is not None
    history, truth = np.split(training.series, [training.sync_steps])
    left = truth
    if model := simple_forecast(training, {"simple": "linear"}):
        forcing = Forcing(*np.split(training.forcing[None], [len(history)], axis=1))
        bounds = training.bounds(1.0)
        left = truth - free_runs(model, history[None], forcing, len(truth), bounds)[0]
    # A season shows in the changes from row to row, where a trend hides it in the rows.
    truth, left = (np.hstack([one[1:], np.diff(one, axis=0)]) for one in (truth, left))
    least = np.maximum(_STRONG * left.var(axis=0), _NOTICEABLE * truth.var(axis=0))
    return any((_seasonal_variances(left, period) > least).any() for period in periods)


def _seasonal_variances(series: Floats, period: float) -> Floats:
    """Give each column's, less what chance gives. Only many cycles show a jagged pattern."""
    standardized = _standardized(series)
    shares = season_share(standardized, period) - _BY_CHANCE / len(series)
    if (cycles := len(series) / period) >= _LEAST_JAGGED_CYCLES:
        unexplained = without_pattern(standardized, period).var(axis=0) * cycles / (cycles - 1)
        shares = np.maximum(shares, 1 - unexplained)
    return shares * series.var(axis=0)


def _repeats(forcing: Floats) -> bool:
    """Say whether all the standardized forcing returns to an earlier course after leaving it."""
    rows = len(forcing)
    lags = np.arange(int(_LONGEST_REPEAT * rows))
    power = np.sum(np.abs(fft.rfft(forcing, 2 * rows, axis=0)) ** 2, axis=1)
    products = fft.irfft(power, 2 * rows)[lags]
    squares = np.r_[0, np.cumsum(np.sum(forcing**2, axis=1))]
    overlaps = squares[rows - lags] + squares[-1] - squares[lags]
    # Two quiet stretches are alike too, so each counts as having some of the usual variance.
    likeness = 2 * products / np.maximum(overlaps, squares[-1] * (1 - lags / rows) + 1e-300)
    has_left = np.minimum.accumulate(likeness) < 0.5
    return bool((likeness[has_left] > _ALIKE).any())


def _standardized(rows: Floats) -> Floats:
    return Scaling.fit(rows).forward(rows)
