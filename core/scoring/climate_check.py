"""The climate check judges stability from the training data, where there is no map error.

A run is stable if it stays bounded, and if its last stretch looks like stretches of the training
series: as wide, as central and as fast, in every channel, no more jagged, and no more repetitive.
A model gives the signal without the data's noise, so no test asks a run for that noise.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from core.arrays import Floats, Ints
from core.kernels.readout import GROUP
from core.models.loops.base import Loop, Start
from core.recording import Recording
from core.scoring.metrics import Climate

REACH = 1.0  # how far a channel may go beyond its training range, in widths of that range
FACTOR = 2.0  # by which a statistic may lie outside those of the training stretches
CHANNEL_FACTOR = 4.0  # the same for one channel's, which chance moves further
REPEAT = 0.1  # a run whose closest return is under this share of the data's is a cycle
APERIODIC = 0.1  # data whose own closest return is under this, in s.d., may be a cycle too

# Mean squared changes, in variances. Between unrelated states it is 2.
_MOVED = 0.1  # a pace is measured over the first lag that adds this much to a single step's
_MOVED_IN_CYCLE = 0.8  # the same for a noisy cycle, to look past noise that has a memory
_UNRELATED = 1.5
_RECURS = 1.2  # at its closest return, where noise has up to 60% of the variance
_ROUGH = 3.0  # two steps' against one's: 4 for a smooth signal, and at most 2 for common noise

_STRETCH = 4096  # rows, at the most
_STRETCH_VALUES = 2**21
_STRETCHES = 8  # of the training series, if they have the full length
_MOST_STRETCHES = 64
_BLOCK = 128
_ROUNDING = 1e-9  # all that a constant channel may show


class Statistics(NamedTuple):
    """These describe one standardized stretch. Scalars are root mean squares over channels."""

    spread: float  # about the stretch's own mean
    offset: float  # of that mean from the training mean
    step: float  # between consecutive states
    pace: float  # of the signal under the noise
    stride: float  # the change over a quarter of a pace's lag
    ending: float  # the spread of the last quarter
    closest_return: float  # of the last quarter to any earlier part
    spreads: Floats  # by channel, of the signal under the noise
    paces: Floats


def statistics(stretch: Floats, lags: Ints) -> Statistics:
    """Measure a stretch's spread, offset and speed of change.

    White noise adds the same to the squared change over any lag, so a difference is free of it.
    A channel's pace is its change over its lag, less that over one step; or that step, at lag 1.
    A channel with the lag 0 has neither a pace nor a spread of its own.
    """
    mean = stretch.mean(axis=0)
    centred = stretch - mean
    steps = _changes(stretch, 1)
    variances = np.mean(centred**2, axis=0)
    ending = stretch[-len(stretch) // 4 :].var(axis=0)
    signals = variances * (lags > 0)
    paces = steps * (lags > 0)
    strides = steps.copy()
    for lag in np.unique(lags[lags > 1]).tolist():
        own = lags == lag
        channels = stretch[:, own]
        signals[own] = np.maximum(variances[own] - steps[own] / 2, 0.0)
        paces[own] = np.maximum(_changes(channels, lag) - steps[own], 0.0)
        strides[own] = _changes(channels, max(lag // 4, 1))
    squares = variances, mean**2, steps, paces, strides, ending, _closest_return(centred) ** 2
    sizes: list[Any] = [*map(_root_mean, squares), np.sqrt(signals), np.sqrt(paces)]
    return Statistics(*sizes)


def _root_mean(squares: Floats) -> float:
    return float(np.sqrt(squares.mean())) if squares.size else 0.0


def _changes(series: Floats, lag: int) -> Floats:
    """Give each channel's mean squared change over `lag` steps."""
    differences = series[lag:] - series[:-lag]
    return np.einsum("tm,tm->m", differences, differences) / max(len(differences), 1)


def _lags(series: Floats, longest: int, moved: float) -> Ints:
    """Give each channel's lag. If all jump about, it is a map; if only some do, those are noise."""
    steps = _changes(series, 1)
    jumps = steps >= _UNRELATED
    lags = 2 ** np.arange(1, max(longest.bit_length(), 1))
    if not lags.size or jumps[steps > 0].all():
        return np.ones(len(steps), np.int64)
    gains = np.array([_changes(series, lag) - steps for lag in lags.tolist()])
    enough = gains >= np.minimum(moved, gains.max(axis=0) / 2)
    return np.where(jumps, 0, lags[enough.argmax(axis=0)])


def _closest_return(series: Floats) -> Floats:
    """Give the last quarter, less the earlier part that is most like it."""
    length = len(series) // 4
    if not length:
        return series[:0]
    earlier = series[:-length]
    last = series[-length:]
    size = fft.next_fast_len(len(earlier), real=True)
    spectrum = (fft.rfft(earlier, size, axis=0) * fft.rfft(last, size, axis=0).conj()).sum(axis=1)
    energy = np.concatenate([[0.0], np.cumsum((earlier**2).sum(axis=1))])
    energy = energy[length:] - energy[:-length]
    first = int(np.argmin(energy - 2 * fft.irfft(spectrum, size)[: len(energy)]))
    return last - earlier[first : first + length]


def _is_noisy_cycle(series: Floats) -> bool:
    """Say whether it repeats itself over a long time, but for what is too rough to be dynamics."""
    rest = _closest_return(series)
    rough = _changes(rest, 2).sum() < _ROUGH * _changes(rest, 1).sum()
    return bool(rough and np.mean(rest**2) < _RECURS * series.var(axis=0).mean())


class Yardstick:
    """This holds the limits that a training set puts on runs of `steps` steps."""

    def __init__(self, training: Recording, steps: int) -> None:
        series = training.series
        self.steps = steps
        longest = min(_STRETCH, _STRETCH_VALUES // series.shape[1])
        # A stretch lies within one trajectory, since a join would pass for aperiodic motion.
        ends = np.array([0, *training.joins, len(series)])
        usual = int(np.median(np.diff(ends)))
        self.length = length = max(1, min(longest, steps // 2, len(series) // 2, usual))
        low, high = series.min(axis=0), series.max(axis=0)
        margin = REACH * np.maximum(high - low, 1.0)
        self.low, self.high = low - margin, high + margin
        sample = max(training.trajectories, key=len)[: 4 * longest]
        cycle = _is_noisy_cycle(sample)
        self._lags = _lags(sample[: 2 * longest], length // 4, _MOVED_IN_CYCLE if cycle else _MOVED)
        # Short stretches differ more from one another, and cost less.
        count = min(_STRETCHES * longest // length, _MOST_STRETCHES)
        starts = np.concatenate(
            [np.arange(first, end - length + 1) for first, end in pairwise(ends)]
        )
        firsts = starts[np.linspace(0, len(starts) - 1, count).astype(int)]
        seen = [statistics(series[first : first + length], self._lags) for first in firsts]
        by_statistic = list(zip(*seen, strict=True))
        self._least = Statistics(*(np.min(values, axis=0) for values in by_statistic))
        self._most = Statistics(*(np.max(values, axis=0) for values in by_statistic))
        self._may_repeat = self._least.closest_return <= APERIODIC or cycle

    def accepts(self, stretch: Floats) -> bool:
        own = statistics(stretch, self._lags)
        least = self._least
        most = self._most
        return bool(
            least.spread / FACTOR <= own.spread <= FACTOR * most.spread
            and own.offset <= FACTOR * max(most.offset, 1 / FACTOR**2)
            and own.step <= FACTOR * most.step
            and own.stride <= FACTOR * most.stride
            and least.pace / FACTOR <= own.pace <= FACTOR * most.pace
            and own.ending >= least.ending / CHANNEL_FACTOR
            and (own.spreads >= least.spreads / CHANNEL_FACTOR - _ROUNDING).all()
            and (own.paces >= least.paces / CHANNEL_FACTOR - _ROUNDING).all()
            and (self._may_repeat or own.closest_return >= REPEAT * least.closest_return)
        )


def climate(loop: Loop, start: Start, yardstick: Yardstick) -> Climate:
    """Judge each run's stability, ending it if it leaves the bounds. The map errors are NaN."""
    runs, dimension = start.inputs.shape
    stable = np.zeros(runs, bool)
    lead = yardstick.steps - yardstick.length
    blocks = [*range(0, lead, _BLOCK), *range(lead, yardstick.steps, _BLOCK), yardstick.steps]
    for group in range(0, runs, GROUP):
        now = start.select(slice(group, group + GROUP))
        running = np.arange(len(now.states))
        last = np.empty((len(running), yardstick.length, dimension))
        for first, end in pairwise(blocks):
            outputs, now = loop.advance(now, end - first)
            if first >= lead:
                last[running, first - lead : end - lead] = outputs.transpose(1, 0, 2)
            inside = (outputs.min(axis=0) >= yardstick.low) & (
                outputs.max(axis=0) <= yardstick.high
            )
            running = running[inside.all(axis=1)]
            now = now.select(inside.all(axis=1))
            if not len(running):
                break
        stable[group + running] = [yardstick.accepts(last[run]) for run in running]
    return Climate(np.full(runs, np.nan), np.full(runs, np.nan), stable)
