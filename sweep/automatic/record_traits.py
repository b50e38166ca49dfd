"""What makes data a record rather than dynamics: seasons, a level that drifts, and linearity."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg

from core.arrays import Floats
from core.scoring.periods import USUAL_PERIODS, find_seasons
from core.transforms.adjustments.modes import leading_modes
from sweep.automatic.pilot import MOST_DENSE

FEW_CHANNELS = 6  # of more, a few random features cannot show that they are linear

_LEADING = 6  # modes, in which the seasons of many channels are sought
_BLOCKS = 8
_DRIFT = 0.25  # the share of the variance in the blocks' means, from which the level drifts
_TRENDS = 0.3  # the share of the variance in straight lines
_TRENDS_OF_FEW = 0.6  # since a few channels that jump together look like a trend
_GROWTH = 1.25  # the ratio of a channel's ends, below which its logarithm is nearly itself
_LONG = 100  # rows, which a reservoir's memory hardly spans
_CLEAR_CYCLES = 8
_FIRST_HARMONICS = 3
_STRONG = 0.2  # the share of a channel's variance in those
_SHARED = 0.1  # the same, on average over many channels

_MOST_ROWS = 4000  # on which a linear and a nonlinear regression are compared
_LEAST_ROWS = 60
_PAST_VALUES = 24
_LEADS_BY_STRIDE = {1: (1, 4, 12), 3: (6, 15), 8: (16, 40)}
_FEWEST_STRIDED = 8  # past values
_ROWS_A_LAG = 12
_ROWS_A_LEAD = 20
_MOST_NODES = 150
_ROWS_A_NODE = 5
_HARMONICS = 8
_RIDGES = (1e-9, 1e-6, 1e-4, 1e-2, 1.0)
_NONLINEAR = 0.93  # of the linear regression's error
_BESIDE_SEASON = 0.68
_LUCK = 2.0  # over the root of the rows, by which those shares are lowered


class RecordTraits(NamedTuple):
    seasons: tuple[float, ...] = ()  # in rows, the shortest first
    has_calendar_season: bool = False  # whether one is a day's, a week's or a year's usual length
    has_clear_season: bool = False  # whether dates suggest one, or a long one is much of the series
    drifts: bool = False  # whether some channel's level does
    mostly_trends: bool = False  # whether straight lines are much of all channels together
    is_intermittent: bool = False  # whether most values repeat the last, which hides noise
    may_multiply: bool = False  # whether some channel is positive, and spans enough for a logarithm
    is_nonlinear: bool = False  # whether a nonlinear regression clearly beat a linear one
    forcing_repeats: bool = False  # as in an experiment, so that any response repeats too


def record_traits(rows: Floats, standardized: Floats, suggested: list[float]) -> RecordTraits:
    """`suggested` are the periods that the data's dates make likely."""
    is_wide = standardized.shape[1] > MOST_DENSE
    series = standardized
    if is_wide:
        series = standardized @ leading_modes(standardized, _LEADING, lambda block, _: block).T
    seasons = find_seasons(series, suggested)
    means = [block.mean(axis=0) for block in np.array_split(series, _BLOCKS)]
    times = np.sqrt(3) * np.linspace(-1, 1, len(rows))
    least = rows.min(axis=0)
    has_many = standardized.shape[1] > FEW_CHANNELS
    if has_many:  # one of which may seem to have a season by chance
        seasons = tuple(
            p for p in seasons if p in suggested or season_share(standardized, p).mean() > _SHARED
        )
    least_trends = _TRENDS if has_many else _TRENDS_OF_FEW
    is_dated = any(one in suggested for one in seasons)
    has_calendar_season = is_dated or any(one in USUAL_PERIODS for one in seasons)
    latest = standardized[-_MOST_ROWS:]
    share = 1.0 if has_many or is_dated else _nonlinear_share(latest, seasons)
    # Chaos that keeps its phase can pass for a season, and a true season looks a little nonlinear.
    least_share = (_BESIDE_SEASON if has_calendar_season else _NONLINEAR) - _LUCK / len(
        latest
    ) ** 0.5
    return RecordTraits(
        seasons=seasons,
        has_calendar_season=has_calendar_season,
        has_clear_season=is_dated or any(_is_long_and_strong(latest, one) for one in seasons),
        drifts=bool((np.var(means, axis=0) > _DRIFT * series.var(axis=0)).any()),
        mostly_trends=bool(np.mean((times @ standardized / len(times)) ** 2) > least_trends),
        is_intermittent=not has_many and bool(np.mean(rows[1:] == rows[:-1]) > 0.5),
        may_multiply=not is_wide
        and bool(((least > 0) & (rows.max(axis=0) / _GROWTH > least)).any()),
        is_nonlinear=share < least_share,
    )


def _is_long_and_strong(series: Floats, period: float) -> bool:
    """Say whether a usual period has many rows, many cycles, and much of the variance."""
    if period not in USUAL_PERIODS or not _LONG < period < len(series) / _CLEAR_CYCLES:
        return False
    return bool(season_share(series, period).max() > _STRONG)


def season_share(standardized: Floats, period: float) -> Floats:
    """Give the share of each channel's variance that a period's first harmonics have."""
    frequencies = np.arange(1, min(_FIRST_HARMONICS, int(period / 2)) + 1) / period
    waves = np.exp(2j * np.pi * np.outer(frequencies, np.arange(len(standardized))))
    return 2 * np.sum(np.abs(waves @ standardized / len(standardized)) ** 2, axis=0)


def _nonlinear_share(series: Floats, seasons: tuple[float, ...]) -> float:
    """Give the least share of a linear regression's error that random tanh features leave of it.

    Both read the means of a few rows too, since finely sampled dynamics look linear in a row.
    """
    rows, channels = series.shape
    shares = [1.0]
    for stride, leads in _LEADS_BY_STRIDE.items():
        values = min(_PAST_VALUES, rows // (_ROWS_A_LAG * stride))
        if rows < _LEAST_ROWS or (stride > 1 and values < _FEWEST_STRIDED):
            break
        means = sliding_window_view(series, stride, axis=0).mean(axis=2)
        span = (max(values // channels, 1) - 1) * stride + 1
        windows = sliding_window_view(means, span, axis=0)[..., ::stride]
        past = windows.transpose(0, 2, 1).reshape(len(windows), -1)
        linear = np.hstack([past, _waves(len(past), seasons)])
        nodes = min(rows // _ROWS_A_NODE, _MOST_NODES)
        nonlinear = np.hstack([linear, _random_features(past, nodes)])
        for lead in (lead for lead in leads if lead * _ROWS_A_LEAD <= rows):
            truth = series[rows - len(past) + lead :]
            plain, own = (_unseen_error(each[:-lead], truth) for each in (linear, nonlinear))
            shares.append(own / max(plain, 1e-300))
    return min(shares)


def _waves(rows: int, seasons: tuple[float, ...]) -> Floats:
    frequencies = [k / period for period in seasons for k in range(1, _HARMONICS + 1)]
    angles = 2 * np.pi * np.outer(np.arange(rows), frequencies)
    return np.hstack([np.cos(angles), np.sin(angles)])


def _random_features(past: Floats, count: int) -> Floats:
    """Half of them read the past's leading modes, which have less noise, and half the latest."""
    rng = np.random.default_rng(0)
    centred = past - past.mean(axis=0)
    smooth = centred @ leading_modes(centred, min(_LEADING, past.shape[1]), lambda rows, _: rows).T
    features = []
    for inputs in smooth, centred[:, -_LEADING:]:
        weights = rng.standard_normal((inputs.shape[1], count // 2))
        size = np.sqrt(np.sum(inputs.var(axis=0))) + 1e-300
        features.append(np.tanh(inputs @ weights / size + rng.uniform(-1, 1, count // 2)))
    return np.hstack(features)


def _unseen_error(features: Floats, truth: Floats) -> float:
    """Fit alternate blocks of the rows, and give the mean error on the others at the best ridge."""
    is_odd = np.arange(len(truth)) * _BLOCKS // len(truth) % 2 == 1
    errors = np.zeros(len(_RIDGES))
    for fitted in is_odd, ~is_odd:
        inputs = features - features[fitted].mean(axis=0)
        targets = truth - truth[fitted].mean(axis=0)
        values, vectors = linalg.eigh(inputs[fitted].T @ inputs[fitted], driver="evd")
        projected = vectors.T @ (inputs[fitted].T @ targets[fitted])
        for number, ridge in enumerate(_RIDGES):
            weights = vectors @ (projected / (np.abs(values) + ridge * fitted.sum())[:, None])
            errors[number] += np.abs(inputs[~fitted] @ weights - targets[~fitted]).mean()
    return float(errors.min())
