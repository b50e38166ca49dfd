"""Simple forecasts that a model has to beat. Each is fitted to standardized trajectories."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from core.arrays import Floats

# From histories (runs, T, M) and a number of steps, to (runs, steps, M).
Baseline = Callable[[Floats, int], Floats]

_MOST_VALUES = 2_000_000  # of the latest rows that a baseline is fitted to
_MOST_COEFFICIENTS = 160  # for one channel, in an autoregression
_PATTERN = 30  # rows that a copy must match


def persistence(trajectories: Sequence[Floats], reach: int) -> Baseline:
    return lambda histories, steps: histories[:, -1:].repeat(steps, axis=1)


def mean(trajectories: Sequence[Floats], reach: int) -> Baseline:
    level = np.concatenate(trajectories).mean(axis=0)
    return lambda histories, steps: np.tile(level, (len(histories), steps, 1))


def seasonal_repeat(trajectories: Sequence[Floats], reach: int) -> Baseline:
    """Of the period at which the series comes nearest to itself, after first moving away."""
    series = max(trajectories, key=len)
    lags = range(1, max(2, min(reach, len(series) // 2) + 1))
    gaps = np.array([np.var(series[lag:] - series[:-lag], axis=0).sum() for lag in lags])
    turn = int(np.argmax(np.diff(gaps, append=-1) < 0))
    period = 1 + turn + int(gaps[turn:].argmin())
    return lambda histories, steps: histories[:, np.arange(steps) % period - period]


def autoregression(trajectories: Sequence[Floats], reach: int) -> Baseline:
    """Linear, of the order with the least AIC. Many channels each get one of their own past."""
    channels = trajectories[0].shape[1]
    if channels > _MOST_COEFFICIENTS // 2:
        each = autoregression(
            [rows[:, [c]] for rows in trajectories for c in range(0, channels, channels // 16)],
            reach,
        )

        def by_channel(histories: Floats, steps: int) -> Floats:
            apart = histories.transpose(0, 2, 1).reshape(-1, histories.shape[1], 1)
            return each(apart, steps).reshape(len(histories), channels, steps).transpose(0, 2, 1)

        return by_channel
    rows, longest = sum(map(len, trajectories)), max(map(len, trajectories))
    most = max(1, min(reach, longest // 3, _MOST_COEFFICIENTS // channels, rows // (6 * channels)))
    windows = np.concatenate([_windows(s, most + 1) for s in trajectories if len(s) > most])
    past = windows[:, -2::-1].reshape(len(windows), -1)
    # One factorization serves every order, since a lower one has the leading columns.
    table = np.column_stack([np.ones(len(past)), past, windows[:, -1]])
    ridge = 1e-8 * np.sqrt(len(table)) * np.eye(table.shape[1])
    factor = linalg.qr(np.vstack([table, ridge]), mode="raw")[1]
    sizes = 1 + channels * np.arange(1, most + 1)
    misfit = [np.log((factor[size:, -channels:] ** 2).sum(axis=0)).sum() for size in sizes]
    size = sizes[np.argmin(len(table) * np.array(misfit) + 2 * channels * sizes)]
    weights = linalg.solve_triangular(factor[:size, :size], factor[:size, -channels:])

    def forecast(histories: Floats, steps: int) -> Floats:
        state, out = histories[:, ::-1].reshape(len(histories), -1)[:, : size - 1], []
        for _ in range(steps):
            out.append(np.clip(weights[0] + state @ weights[1:], -1e6, 1e6))
            state = np.hstack([out[-1], state[:, :-channels]])
        return np.stack(out, axis=1)

    return forecast


def nearest_copy(trajectories: Sequence[Floats], reach: int) -> Baseline:
    """What followed the past stretch that is most like the present one."""

    def forecast(histories: Floats, steps: int) -> Floats:
        longest = max(map(len, trajectories))
        length = max(1, min(_PATTERN, reach, longest // 4))
        ahead = max(1, min(steps, longest // 2))
        usable = [series for series in trajectories if len(series) >= length + ahead]
        out = []
        for pattern in histories[:, -length:]:
            gaps = [_distances(series[:-ahead], pattern) for series in usable]
            which = int(np.argmin([each.min() for each in gaps]))
            first = int(gaps[which].argmin()) + length
            out.append(usable[which][first + np.arange(steps) % ahead])
        return np.array(out)

    return forecast


BASELINES = {
    "persistence": persistence,
    "the mean": mean,
    "a seasonal repeat": seasonal_repeat,
    "a linear autoregression": autoregression,
    "copying the nearest past stretch": nearest_copy,
}


def forecasts(trajectories: Sequence[Floats], histories: Floats, steps: int) -> dict[str, Floats]:
    rows = max(1000, _MOST_VALUES // histories.shape[2] // len(trajectories))
    latest, reach = [series[-rows:] for series in trajectories], histories.shape[1]
    return {name: fit(latest, reach)(histories, steps) for name, fit in BASELINES.items()}


def _windows(series: Floats, length: int) -> Floats:
    """(count, length, M), thinned so that a fit stays quick."""
    every = sliding_window_view(series, length, axis=0).transpose(0, 2, 1)
    return every[:: 1 + len(every) // 20_000]


def _distances(series: Floats, pattern: Floats) -> Floats:
    """Squared, between `pattern` and each stretch of `series`, less a constant."""
    terms = (series**2).sum(axis=1)[:, None] - 2 * series @ pattern.T
    count = len(series) - len(pattern) + 1
    return np.sum([terms[row : row + count, row] for row in range(len(pattern))], axis=0)
