"""Fitting a trained model to the histories that it is to continue.

A network knows nothing outside the range of its training rows. A trend, a random walk or a change
of level leaves that range, but then behaves as it did inside. So a model with bounds is moved to
such a history's level, unless it forecasts the history's own last rows better where it is.
A model that follows the level by itself stays where it is.
"""

from dataclasses import replace

import numpy as np

from core.arrays import Floats
from core.models.limits import natural_limits, without_passed
from core.models.trained import RECENT_ROWS, F, TrainedModel

_LEVEL_ROWS = (RECENT_ROWS, 100)  # a level is the mean of so many last rows; a season needs more
_TRIAL_STEPS = 10
_TRIAL_HISTORY = 300  # rows, at the most
_TRIAL_VALUES = 2**21  # in those rows, of a large field
_STAYING = 1.5  # a factor against staying, since the forecast goes further out than the trials did


def adapted(model: TrainedModel[F], histories: Floats) -> list[TrainedModel[F]]:
    """Give the model that continues each of `histories`, (runs, rows, M), with its own bounds."""
    models = [model] * len(histories)
    forecaster = model.forecaster
    if model.bounds is not None and forecaster.stands_alone and not forecaster.follows_level:
        outside = [run for run, history in enumerate(histories) if model.has_left(history).any()]
        for run, moved in zip(outside, _best_placed(model, histories[outside]), strict=True):
            models[run] = moved
    return [
        replace(own, bounds=own.bounds_for(history), limits=_limits_for(model, history))
        for own, history in zip(models, histories, strict=True)
    ]


def _limits_for(model: TrainedModel, history: Floats) -> Floats:
    """Keep the limits that the history respects. It stands in for data whose limits are unknown."""
    limits = model.limits
    if limits is None:
        limits = natural_limits(model.mask.forward(history))
        if model.seen is not None:
            limits = without_passed(limits, model.scaling.backward(model.seen))
    ends = np.array([history.min(axis=0), history.max(axis=0)])
    return without_passed(limits, model.mask.forward(ends))


def _best_placed(model: TrainedModel[F], histories: Floats) -> list[TrainedModel[F]]:
    """For each history, choose between the model as it is and the model at the history's level."""
    if not len(histories):
        return []
    choices = [[*(_moved(model, own, rows) for rows in _LEVEL_ROWS), model] for own in histories]
    affordable = max(_TRIAL_VALUES // histories.shape[2], 2 * _TRIAL_STEPS)
    latest = histories[:, -min(_TRIAL_HISTORY, affordable) :]
    seen_by_each = [
        choice.standardize(history)
        for own, history in zip(choices, latest, strict=True)
        for choice in own
    ]
    errors = _trial_errors(model, np.array(seen_by_each)).reshape(len(histories), -1)
    errors[:, -1] *= _STAYING
    return [own[best] for own, best in zip(choices, errors.argmin(axis=1), strict=True)]


def _moved(model: TrainedModel[F], history: Floats, rows: int) -> TrainedModel[F]:
    """Take the mean of the last rows as the mean of each channel that has left its range."""
    mean = np.where(model.has_left(history), history[-rows:].mean(axis=0), model.scaling.mean)
    return replace(model, scaling=replace(model.scaling, mean=mean))


def _trial_errors(model: TrainedModel, histories: Floats) -> Floats:
    """Forecast the last two stretches of each standardized history, and give its mean error."""
    steps = min(_TRIAL_STEPS, histories.shape[1] // 4)
    if not steps:
        return np.zeros(len(histories))
    windows = np.concatenate([histories[:, :-steps], histories[:, steps:]])
    start = model.forecaster.synchronize(windows[:, :-steps])
    outputs, _ = model.forecaster.loop().advance(start, steps)
    with np.errstate(all="ignore"):  # an unstable run overflows
        errors = np.abs(outputs.transpose(1, 0, 2) - windows[:, -steps:]).mean(axis=(1, 2))
        return np.nan_to_num(errors, nan=np.inf, posinf=np.inf).reshape(2, -1).mean(axis=0)
