"""A linear autoregression, which forecasts one row at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy  # which loads its slow `signal` on first use
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from core.arrays import Floats, Named, checked
from core.models.simple.base import SimpleForecast, last_rows, some_channels

_MOST_COEFFICIENTS = 160  # for one channel
_POOLED_CHANNELS = 16  # to which the weights that many channels share are fitted
_MOST_WINDOWS = 20_000  # of a trajectory
_FURTHEST = 1e6  # standard deviations, at which an unstable run is held


@dataclass(frozen=True, eq=False)
class Autoregression(SimpleForecast):
    """Its order has the least AIC. Many channels each read their own past, with shared weights."""

    constant: Floats  # (C,), where C is the number of channels, or 1 for shared weights
    weights: Floats  # (order · C, C), for the newest row first

    kind = "autoregression"
    title = "a linear autoregression"

    @classmethod
    def fit(cls, trajectories: Sequence[Floats], reach: int) -> Self:
        if trajectories[0].shape[1] > _MOST_COEFFICIENTS // 2:
            thinned = (some_channels(rows, _POOLED_CHANNELS) for rows in trajectories)
            trajectories = [channel[:, None] for rows in thinned for channel in rows.T]
        channels = trajectories[0].shape[1]
        rows = sum(map(len, trajectories))
        longest = max(map(len, trajectories))
        limits = reach, longest // 3, _MOST_COEFFICIENTS // channels, rows // (6 * channels)
        most = max(1, min(limits))
        windows = np.concatenate([_windows(s, most + 1) for s in trajectories if len(s) > most])
        past = windows[:, -2::-1].reshape(len(windows), -1)
        # One factorization serves every order, since a lower one has the leading columns.
        table = np.column_stack([np.ones(len(past)), past, windows[:, -1]])
        ridge = 1e-8 * np.sqrt(len(table)) * np.eye(table.shape[1])
        factor = linalg.qr(np.vstack([table, ridge]), mode="raw")[1]
        sizes = 1 + channels * np.arange(1, most + 1)
        misfit = [np.log((factor[size:, -channels:] ** 2).sum(axis=0)).sum() for size in sizes]
        size = sizes[np.argmin(len(table) * np.array(misfit) + 2 * channels * sizes)]
        solution = linalg.solve_triangular(factor[:size, :size], factor[:size, -channels:])
        return cls(solution[0].copy(), np.ascontiguousarray(solution[1:]))

    def states_after(self, histories: Floats) -> Floats:
        return last_rows(histories, self._order)

    def run(self, states: Floats, channels: int, steps: int) -> tuple[Floats, Floats]:
        past = states.reshape(len(states), -1, channels).transpose(1, 0, 2)
        added = np.broadcast_to(self.constant, (steps, len(states), channels))
        outputs = self._continued(past, added)
        latest = np.concatenate([past, outputs[-self._order :]])[-self._order :]
        return outputs, latest.transpose(1, 0, 2).reshape(states.shape)

    def effect_of(self, kicks: Floats) -> Floats:
        return self._continued(np.zeros((self._order, *kicks.shape[1:])), kicks)

    @property
    def _order(self) -> int:
        return len(self.weights) // len(self.constant)

    def _continued(self, past: Floats, added: Floats) -> Floats:
        """Go on from `past`, (order, runs, M), with a row of `added` at each step."""
        if len(self.constant) == 1:
            weights = self.weights[:, 0]
            carried = np.tensordot(linalg.hankel(weights), past[::-1], 1)
            outputs, _ = scipy.signal.lfilter([1], np.r_[1, -weights], added, axis=0, zi=carried)
            return np.clip(np.nan_to_num(outputs, nan=_FURTHEST), -_FURTHEST, _FURTHEST)
        state = past[::-1].transpose(1, 0, 2).reshape(past.shape[1], -1)
        outputs = np.empty(added.shape)
        for output, own in zip(outputs, added, strict=True):
            output[:] = (own + state @ self.weights).clip(-_FURTHEST, _FURTHEST)
            state = np.concatenate([output, state[:, : -len(self.constant)]], axis=1)
        return outputs

    @classmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        channels = 1 if np.size(arrays["constant"]) == 1 else dimension
        order = max(len(arrays["weights"]) // channels, 1)
        weights = checked(arrays, "weights", order * channels, channels)
        return cls(checked(arrays, "constant", channels), weights)


def _windows(series: Floats, length: int) -> Floats:
    """Give the stretches of a series, (count, length, M), thinned so that a fit stays quick."""
    every = sliding_window_view(series, length, axis=0).transpose(0, 2, 1)
    return every[:: 1 + len(every) // _MOST_WINDOWS]
