"""A season: a pattern that repeats with a known period, and may change slowly.

A history is cut into cycles, counted back from its end. A cycle's pattern is a weighted mean of all
of them, less the harmonics that are mostly noise. The pattern of the next cycle is the forecast.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy  # which loads its slow `signal` on first use
from scipy import fft

from core.arrays import Floats, Named, checked
from core.parameters import Domain, Parameter, Values
from core.recording import Recording
from core.space import Space
from core.transforms.adjustments.base import Adjustment, Split
from core.transforms.scaling import Scaling

_FADINGS = (0.4, 0.6, 0.75, 0.87, 0.95, 1.0)  # of a cycle's weight, from one cycle to the next
_CLEAR = 0.85  # a harmonic with so high a gain keeps it, whatever its neighbours have
_NEIGHBOURS = 0.2  # the gain of the kth harmonic is the mean over this share of k on each side
_TINY = 1e-30


class _Cycles(NamedTuple):
    """Series without their level, as (cycles, phases, runs, M). The latest cycle is first."""

    values: Floats  # times their weights
    weights: Floats  # 0 for a phase from before the first row

    @classmethod
    def of(cls, series: Floats, period: float) -> Self:
        """Cut `series`, (rows, runs, M), so that the row after its last would have the phase 0."""
        rows = len(series)
        ends = rows - period * np.arange(math.ceil(rows / period))
        places = ends[:, None] - period + np.arange(int(period)) * period / int(period)
        weights = (places > -1e-9).astype(float)[..., None, None]
        values = _between(series - _level(series, period), np.clip(places, 0, rows - 1))
        return cls(values * weights, weights)

    def earlier(self, fading: float) -> "_Cycles":
        """Sum for each cycle the ones before it."""
        return _Cycles(*(_faded_sums(each[::-1], fading)[::-1] for each in self))

    def others(self, fading: float) -> "_Cycles":
        pairs = zip(self, self.earlier(fading), strict=True)
        return _Cycles(*(_faded_sums(own, fading) + earlier for own, earlier in pairs))

    def patterns(self, fading: float) -> Floats:
        """Give the weighted mean for the cycle to come, and then that for each of its own."""
        padded = _Cycles(*(np.concatenate([0 * each[:1], each]) for each in self))
        pairs = zip(padded, padded.others(fading), strict=True)
        return _Cycles(*(own / fading + others for own, others in pairs)).means

    @property
    def means(self) -> Floats:
        return self.values / np.maximum(self.weights, _TINY)


@dataclass(frozen=True, eq=False)
class Season(Adjustment):
    """If a history has fewer cycles than were trained on, their pattern stands in for the rest."""

    period: float  # rows
    fading: float
    gains: Floats  # (harmonics, M)
    pattern: Floats  # (phases, M): at the end of the training rows, before the gains
    cycles: float  # that were trained on

    kind = "season"
    parameter = Parameter(
        "season",
        0,
        "Takes out a pattern that repeats every so many rows, which need not be a whole number; "
        "0 for none.",
        Domain(0, 1_000_000),
    )

    @classmethod
    def problems(cls, space: Space, values: Values) -> list[str]:
        name = cls.parameter.name
        return [f"{name}: a period has at least 2 rows; raise it"] if values[name] < 2 else []

    @classmethod
    def fit(cls, recording: Recording, scaling: Scaling, values: Values) -> Self:
        """Choose the fading with which each cycle is best forecast from those before it."""
        period = values[cls.parameter.name]
        longest = max(recording.trajectories, key=len)
        cycles = _Cycles.of(longest[:, None], period)

        def error(choice: tuple[float, Floats]) -> float:
            earlier = cycles.earlier(choice[0])
            misses = cycles.values - _filtered(earlier.means, choice[1])
            return float(np.sum((misses * cycles.weights * (earlier.weights > 0)) ** 2))

        fading, gains = min(((each, _gains(cycles, each)) for each in _FADINGS[::-1]), key=error)
        return cls(period, fading, gains, cycles.patterns(fading)[0, :, 0], len(longest) / period)

    def split(self, series: Floats, forcing: Floats | None = None) -> Split:
        rows = series.transpose(1, 0, 2)
        patterns = _filtered(self._cycles_of(rows).patterns(self.fading), self.gains)
        cycles, phases = self._place(np.arange(-len(rows), 0))
        seasonal = _around(patterns, -cycles, phases)
        coming = patterns[0].transpose(1, 0, 2).reshape(len(series), -1)
        kept = np.column_stack([np.zeros(len(series)), coming])
        return Split((rows - seasonal).transpose(1, 0, 2), kept)

    def restore(
        self, remainder: Floats, kept: Floats, forcing: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """What is kept is the number of steps that were taken, and then the pattern."""
        steps, runs, channels = remainder.shape
        pattern = kept[:, 1:].reshape(runs, -1, channels).transpose(1, 0, 2)
        _, phases = self._place(kept[0, 0] + np.arange(steps))
        after = np.column_stack([kept[:, 0] + steps, kept[:, 1:]])
        return remainder + _around(pattern[None], np.zeros(steps, int), phases), after

    @property
    def rows_needed(self) -> int:
        return math.ceil(self.period)

    def _place(self, steps: np.ndarray) -> tuple[np.ndarray, Floats]:
        """Give the cycle and the phase of rows, which are counted from the first to be forecast."""
        cycles, within = np.divmod(steps, self.period)
        return cycles.astype(int), within * (len(self.pattern) / self.period)

    def _cycles_of(self, rows: Floats) -> _Cycles:
        own = _Cycles.of(rows, self.period)
        lacking = self.cycles - len(rows) / self.period
        has_level = _has_level(len(rows), self.period)
        if lacking < 0.5 and has_level:
            return own
        weight = np.sum(self.fading ** np.arange(max(round(lacking), 1)))
        return _Cycles(
            np.concatenate([has_level * own.values, weight * self._aligned(own)[None]]),
            np.concatenate([has_level * own.weights, np.full_like(own.weights[:1], weight)]),
        )

    def _aligned(self, own: _Cycles) -> Floats:
        """Shift the training rows' pattern to where it best fits each run, (phases, runs, M)."""
        phases = len(self.pattern)
        clear = _filtered(self.pattern[None, :, None], self.gains)[0]
        values, weights = (each.sum(axis=0) for each in own)

        def at_each_shift(fixed: Floats, shifted: Floats) -> Floats:
            spectrum = fft.rfft(fixed, axis=0).conj() * fft.rfft(shifted, axis=0)
            return fft.irfft(spectrum, phases, axis=0)

        total = max(weights.sum(), _TINY)
        centred = values - weights * values.sum(axis=0) / total
        variation = at_each_shift(weights, clear**2) - at_each_shift(weights, clear) ** 2 / total
        shifts = (variation - 2 * at_each_shift(centred, clear)).sum(axis=2).argmin(axis=0)
        return self.pattern[(np.arange(phases)[:, None] + shifts) % phases]

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: np.asarray(value) for name, value in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        period, fading, cycles = (float(checked(arrays, k)) for k in ("period", "fading", "cycles"))
        if period < 2 or not 0 < fading <= 1 or not 0 < cycles < 1e8:
            raise ValueError("a season's `period`, `fading` or `cycles` is out of range")
        gains = checked(arrays, "gains", int(period) // 2 + 1, dimension)
        return cls(
            period, fading, gains, checked(arrays, "pattern", int(period), dimension), cycles
        )

    def __str__(self) -> str:
        return f"less a season of {self.period:.5g} rows"


class LongSeason(Season):
    kind = "long season"
    parameter = Parameter(
        "long_season",
        0,
        "Takes out a second pattern after `season`, as a week's after a day's; 0 for none.",
        Season.parameter.domain,
    )


def without_pattern(rows: Floats, period: float) -> Floats:
    """Take the plain mean of the cycles out of each column of `rows`, all in the same way."""
    gains = np.ones((int(period) // 2 + 1, rows.shape[1]))
    gains[0] = 0
    pattern = np.zeros((int(period), rows.shape[1]))
    return Season(period, 1.0, gains, pattern, len(rows) / period).split(rows[None]).remainder[0]


def _has_level(rows: int, period: float) -> bool:
    return rows >= period + 2


def _level(series: Floats, period: float) -> Floats:
    """Take the mean over the period around each row. At the ends it goes on in a straight line."""
    rows = len(series)
    if not _has_level(rows, period):
        return series.mean(axis=0)
    sums = np.cumsum(np.concatenate([0 * series[:1], series]), axis=0)
    edge = math.ceil((period - 1) / 2)
    middles = np.arange(edge, rows - edge) + 0.5
    means = (_between(sums, middles + period / 2) - _between(sums, middles - period / 2)) / period
    reach = max(min(len(means) - 1, int(period)), 1)
    outwards = np.arange(1, edge + 1)[:, None, None] / reach
    before = means[0] + (means[0] - means[: reach + 1][-1]) * outwards[::-1]
    after = means[-1] + (means[-1] - means[-reach - 1 :][0]) * outwards
    return np.concatenate([before, means, after])


def _between(series: Floats, places: Floats) -> Floats:
    """Interpolate `series`, (rows, runs, M), at places that lie between its rows."""
    below = places.astype(int)
    shares = (places - below)[..., None, None]
    return series[below] * (1 - shares) + series[np.minimum(below + 1, len(series) - 1)] * shares


def _around(patterns: Floats, cycles: np.ndarray, phases: Floats) -> Floats:
    """Interpolate in patterns of (cycles, phases, runs, M), whose last phase meets their first."""
    count = patterns.shape[1]
    below = phases.astype(int)
    shares = (phases - below)[:, None, None]
    here, following = (patterns[cycles, place % count] for place in (below, below + 1))
    return here * (1 - shares) + following * shares


def _faded_sums(values: Floats, fading: float) -> Floats:
    """Sum for each place along the first axis those that precede it, the nearest in full."""
    return scipy.signal.lfilter([0, 1], [1, -fading], values, axis=0)


def _filtered(patterns: Floats, gains: Floats) -> Floats:
    spectrum = gains[:, None] * fft.rfft(patterns, axis=1)
    return fft.irfft(spectrum, patterns.shape[1], axis=1)


def _gains(cycles: _Cycles, fading: float) -> Floats:
    """Say how much of each harmonic of the other cycles' mean a cycle usually has."""
    others = cycles.others(fading)
    known = cycles.weights * (others.weights > 0)
    expected, found = (fft.rfft(each * known, axis=1) for each in (others.means, cycles.values))
    products = (expected.conj() * found).real.sum(axis=(0, 2))
    own = np.clip(products / (np.sum(np.abs(expected) ** 2, axis=(0, 2)) + _TINY), -3, 1)
    numbers = np.arange(len(own))
    reach = (_NEIGHBOURS * numbers).astype(int)
    first = numbers - reach
    end = np.minimum(numbers + reach + 1, len(own))
    sums = np.cumsum(np.vstack([0 * own[:1], own]), axis=0)
    gains = np.where(own > _CLEAR, own, (sums[end] - sums[first]) / (end - first)[:, None])
    gains[0] = 0  # the level is no part of a season
    return np.maximum(gains, 0)
