"""Exponential smoothing: a level and a slope, which each move by a share of every error.

    forecast = level + damping · slope + drift
    level ← forecast + α · error
    slope ← damping · slope + α · β · error

The drift is half the slope of the training rows' straight line, as in the Theta method.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import scipy  # which loads its slow `signal` on first use

from core.arrays import Floats, Named, checked
from core.models.simple.base import SimpleForecast, some_channels

_ALPHAS = (0.02, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0)
_LEADS = (1, 3, 8)  # at which the errors choose the rates
_DRIFT_SHARE = 0.5
_MOST_ROWS = 4000  # the latest, which choose the rates
_MOST_APART = 64  # channels that each get their own rates; more of them share one choice


@dataclass(frozen=True, eq=False)
class Smoothing(SimpleForecast):
    """A run's state is each channel's level, and then each one's slope."""

    rates: Floats  # (M, 3): α, β and the damping
    drift: Floats  # (M,), a step

    kind = "smoothing"
    title = "exponential smoothing"
    _choices: ClassVar = list(itertools.product(_ALPHAS, (0.03, 0.1, 0.3), (0.85, 0.97)))

    @property
    def follows_level(self) -> bool:
        return True

    @classmethod
    def fit(cls, trajectories: Sequence[Floats], reach: int) -> Self:
        series = max(trajectories, key=len)[-_MOST_ROWS:]
        compared = some_channels(series, _MOST_APART)
        steady = compared - _drift_of(compared) * np.arange(len(series))[:, None]
        costs = np.array([_cost(steady, *rates) for rates in cls._choices])
        if series.shape[1] > _MOST_APART:
            costs = costs.sum(axis=1, keepdims=True).repeat(series.shape[1], axis=1)
        return cls(np.array(cls._choices)[costs.argmin(axis=0)], _drift_of(series))

    def states_after(self, histories: Floats) -> Floats:
        runs, rows, channels = histories.shape
        states = np.empty((runs, 2, channels))
        steady = histories.transpose(1, 0, 2) - self.drift * np.arange(1 - rows, 1)[:, None, None]
        for rates, own in self._groups():
            levels, slopes = _followed(steady[..., own], *rates)
            states[:, 0, own] = levels[-1]
            states[:, 1, own] = slopes[-1]
        return states.reshape(runs, -1)

    def run(self, states: Floats, channels: int, steps: int) -> tuple[Floats, Floats]:
        level, slope = np.split(states, 2, axis=1)
        slopes = slope * self.rates[:, 2] ** np.arange(1, steps + 1)[:, None, None]
        levels = np.cumsum(np.concatenate([level[None], slopes + self.drift]), axis=0)[1:]
        return levels, np.hstack([levels[-1], slopes[-1]])

    def effect_of(self, kicks: Floats) -> Floats:
        effects = np.empty_like(kicks)
        for rates, own in self._groups():
            changes, errors = _polynomials(*rates)
            effects[..., own] = scipy.signal.lfilter(errors, changes, kicks[..., own], axis=0)
        return effects

    def _groups(self) -> list[tuple[Floats, np.ndarray]]:
        """List each choice of rates with the channels that have it."""
        if (self.rates == self.rates[0]).all():
            return [(self.rates[0], np.arange(len(self.rates)))]
        return [(own, (self.rates == own).all(axis=1)) for own in np.unique(self.rates, axis=0)]

    @classmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        rates = checked(arrays, "rates", dimension, 3)
        if not ((rates >= 0).all() and (rates <= 1).all() and rates[:, 0].all()):
            raise ValueError("`rates` must lie between 0 and 1")
        return cls(rates, checked(arrays, "drift", dimension))


class Theta(Smoothing):
    """It has a level and the drift, but no slope of its own."""

    kind = "theta"
    title = "the Theta method"
    _choices: ClassVar = [(alpha, 0.0, 0.0) for alpha in _ALPHAS]


def _drift_of(series: Floats) -> Floats:
    times = np.arange(len(series)) - (len(series) - 1) / 2
    return _DRIFT_SHARE * (times @ series) / (times @ times)


def _polynomials(alpha: float, beta: float, damping: float) -> tuple[list[float], list[float]]:
    """Give the equations as a filter: the weights of the last rows, and those of the errors."""
    changes = [1, -1 - damping, damping]
    return changes, [1, alpha * (1 + damping * beta) - 1 - damping, damping * (1 - alpha)]


def _followed(series: Floats, alpha: float, beta: float, damping: float) -> tuple[Floats, Floats]:
    """Give the level and the slope after each row of a series without drift."""
    first = series[: max(1, min(int(1 / alpha), len(series) // 2))].mean(axis=0)
    errors = scipy.signal.lfilter(*_polynomials(alpha, beta, damping), series - first, axis=0)
    slopes = scipy.signal.lfilter([alpha * beta], [1, -damping], errors, axis=0)
    return series - (1 - alpha) * errors, slopes


def _cost(series: Floats, alpha: float, beta: float, damping: float) -> Floats:
    """Sum the logarithms of each channel's mean squared errors at a few leads."""
    levels, slopes = _followed(series, alpha, beta, damping)
    total = np.zeros(series.shape[1])
    for lead in [lead for lead in _LEADS if lead < len(series) / 4] or [1]:
        forecasts = levels + np.sum(damping ** np.arange(1, lead + 1)) * slopes
        total += np.log(np.mean((series[lead:] - forecasts[:-lead]) ** 2, axis=0) + 1e-30)
    return total
