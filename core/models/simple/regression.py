"""A ridge regression from a channel's last rows straight to each lead.

It forecasts the change from the last row, so without evidence it is persistence with a drift.
Its errors do not pile up from step to step, as those of an autoregression do.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy  # which loads its slow `signal` on first use
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from core.arrays import Floats, Named, checked
from core.models.simple.base import SimpleForecast, last_rows, some_channels

_ROWS_A_LAG = 6
_ROWS_A_LEAD = 5
_MOST_LEADS = 128  # after which it reads its own forecast
_MOST_LAGS_IN_ALL = 900  # over the channels
_FEWEST_LAGS = 12  # that this limit leaves
_MOST_APART = 64  # channels that each get their own weights; more of them share one set
_POOLED_CHANNELS = 32
_MOST_WINDOWS = 4000
_LEAD_GROUPS = (0, 2, 6, 16, 48)  # the first leads of the groups that each have their own ridge
_RIDGES = np.logspace(-7, 3, 21)  # in mean eigenvalues
_HALF_LAG = 4  # a row so far back is held to half the weight of the last
_OVERLAP = 2  # neighbouring windows are alike, so each weight is counted so many times
_BLOCKS = 8
_STEADY = 0.2  # the share of the variance in the blocks' means, below which a mean is returned to


@dataclass(frozen=True, eq=False)
class DirectRegression(SimpleForecast):
    """A run's state is how many leads it has used, and then the rows that they follow."""

    weights: Floats  # (C, lags, leads), where C is the number of channels, or 1 if they share
    constants: Floats  # (C, leads)

    kind = "regression"
    title = "a regression to each lead"

    @property
    def follows_level(self) -> bool:
        """The weights add up to 1, unless the training rows kept returning to their mean."""
        return bool(np.allclose(self.weights.sum(axis=1), 1))

    @classmethod
    def fit(cls, trajectories: Sequence[Floats], reach: int) -> Self:
        channels = trajectories[0].shape[1]
        longest = max(map(len, trajectories))
        if channels > _MOST_APART:
            thinned = (some_channels(rows, _POOLED_CHANNELS) for rows in trajectories)
            each = [[channel for rows in thinned for channel in rows.T]]
        else:
            each = [[rows[:, channel] for rows in trajectories] for channel in range(channels)]
        affordable = max(_MOST_LAGS_IN_ALL // len(each), _FEWEST_LAGS)
        lags = max(1, min(reach, longest // _ROWS_A_LAG, affordable))
        leads = max(1, min(longest // _ROWS_A_LEAD, _MOST_LEADS))
        weights, constants = zip(*(_fitted(own, lags, leads) for own in each), strict=True)
        return cls(np.array(weights), np.array(constants))

    def states_after(self, histories: Floats) -> Floats:
        past = last_rows(histories, self.weights.shape[1])
        return np.column_stack([np.zeros(len(past)), past])

    def run(self, states: Floats, channels: int, steps: int) -> tuple[Floats, Floats]:
        _, lags, leads = self.weights.shape
        used = int(states[0, 0])
        whole, left = divmod(used + steps, leads)
        rows = np.empty((channels, len(states), lags + used + steps))
        rows[..., :lags] = states[:, 1:].reshape(len(states), lags, channels).transpose(2, 0, 1)
        for first in range(0, used + steps, leads):
            ahead = rows[..., first + lags : first + lags + leads]
            wanted = slice(ahead.shape[2])
            ahead[:] = rows[..., first : first + lags] @ self.weights[..., wanted]
            ahead += self.constants[:, None, wanted]
        past = rows[..., whole * leads :][..., :lags].transpose(1, 2, 0).reshape(len(states), -1)
        return rows[..., lags + used :].T, np.column_stack([np.full(len(states), left), past])

    def effect_of(self, kicks: Floats) -> Floats:
        """Take the first lead's weights as an autoregression."""
        filters = [np.r_[1, -weights[::-1, 0]] for weights in self.weights]
        parts = zip(filters, np.split(kicks, len(filters), axis=2), strict=True)
        return np.concatenate([scipy.signal.lfilter([1], *part, axis=0) for part in parts], axis=2)

    @classmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        shared, lags, leads = (max(size, 1) for size in np.shape(arrays["weights"]))
        count = 1 if shared == 1 else dimension
        weights = checked(arrays, "weights", count, lags, leads)
        return cls(weights, checked(arrays, "constants", count, leads))


def _fitted(stretches: list[Floats], lags: int, leads: int) -> tuple[Floats, Floats]:
    """Fit the weights, (lags, leads), and the constants to some stretches of single channels."""
    every = [
        sliding_window_view(np.r_[values, np.full(leads - 1, np.nan)], lags + leads)
        for values in stretches
        if len(values) > lags
    ]
    apart = 1 + sum(map(len, every)) // _MOST_WINDOWS
    windows = np.concatenate([own[::apart] for own in every])
    # This turns the last rows into features: their distances from the last one, and that itself.
    reading = np.diag(1 / (1 + np.arange(lags)[::-1] / _HALF_LAG))
    reading[-1] = -reading.diagonal()
    reading[-1, -1] = all(map(_returns_to_mean, stretches))
    features = windows[:, :lags] @ reading
    changes = windows[:, lags:] - windows[:, lags - 1 : lags]
    weights = np.zeros((lags, leads))
    constants = np.zeros(leads)
    for first, end in itertools.pairwise([*(n for n in _LEAD_GROUPS if n < leads), leads]):
        if (known := ~np.isnan(changes[:, end - 1])).any():
            own, constants[first:end] = _ridge(features[known], changes[known, first:end])
            weights[:, first:end] = reading @ own
    weights[-1] += 1
    return weights, constants


def _returns_to_mean(values: Floats) -> bool:
    means = [block.mean() for block in np.array_split(values, min(_BLOCKS, len(values)))]
    return bool(np.var(means) < _STEADY * values.var())


def _ridge(features: Floats, targets: Floats) -> tuple[Floats, Floats]:
    """Give weights and constants, at the ridge that generalized cross-validation prefers."""
    centre = features.mean(axis=0)
    level = targets.mean(axis=0)
    centred = features - centre
    values, vectors = linalg.eigh(centred.T @ centred, driver="evd")
    values = np.maximum(values, 0)
    projected = vectors.T @ (centred.T @ (targets - level))
    ridges = values.mean() * _RIDGES[:, None] + 1e-20
    explained = (values + 2 * ridges) / (values + ridges) ** 2 @ np.sum(projected**2, axis=1)
    freedom = 1 + _OVERLAP * np.sum(values / (values + ridges), axis=1)
    left = np.maximum(1 - freedom / len(features), 0.01)
    ridge = ridges[np.argmin((np.sum((targets - level) ** 2) - explained) / left**2)]
    weights = vectors @ (projected / (values + ridge)[:, None])
    return weights, level - centre @ weights
