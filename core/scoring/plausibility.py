"""Stability judged from the training data alone, where there is no map error to measure.

A run is stable if it stays bounded, and if its last stretch looks like stretches of the training
series: as wide, as central, no more jagged, and no more repetitive.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from core.arrays import Floats
from core.kernels.readout import GROUP
from core.models.base import Loop, Start
from core.scoring.metrics import Climate
from core.training.sets import TrainingSet

REACH = 1.0  # how far a channel may go beyond its training range, in widths of that range
FACTOR = 2.0  # by which a statistic may lie outside those of the training stretches
REPEAT = 0.1  # a run whose closest return is under this share of the data's is a cycle
APERIODIC = 0.1  # data whose own closest return is under this, in s.d., may be a cycle too

_STRETCH, _STRETCH_VALUES = 4096, 2**21
_STRETCHES = 8
_BLOCK = 128


class Statistics(NamedTuple):
    """Of one stretch, each as a root mean square over channels in standardized units."""

    spread: float  # about the stretch's own mean
    offset: float  # of that mean from the training mean
    step: float  # between consecutive states
    closest_return: float  # of the last quarter to any earlier part


def statistics(stretch: Floats) -> Statistics:
    def size(values: Floats) -> float:
        return float(np.sqrt(np.mean(values**2))) if values.size else 0.0

    mean = stretch.mean(axis=0)
    centred = stretch - mean
    return Statistics(size(centred), size(mean), size(np.diff(stretch, axis=0)), _return(centred))


def _return(stretch: Floats) -> float:
    length = len(stretch) // 4
    if not length:
        return 0.0
    earlier, last = stretch[:-length], stretch[-length:]
    size = fft.next_fast_len(len(earlier), real=True)
    spectrum = (fft.rfft(earlier, size, axis=0) * fft.rfft(last, size, axis=0).conj()).sum(axis=1)
    energy = np.concatenate([[0.0], np.cumsum((earlier**2).sum(axis=1))])
    energy = energy[length:] - energy[:-length]
    squares = energy + (last**2).sum() - 2 * fft.irfft(spectrum, size)[: len(energy)]
    return float(np.sqrt(max(squares.min(), 0.0) / last.size))


class Yardstick:
    """What a training set allows of runs of `steps` steps."""

    def __init__(self, training: TrainingSet, steps: int) -> None:
        series = training.series
        self.steps = steps
        longest = min(_STRETCH, _STRETCH_VALUES // series.shape[1])
        self.length = max(1, min(longest, steps // 2, len(series) // 2))
        low, high = series.min(axis=0), series.max(axis=0)
        margin = REACH * np.maximum(high - low, 1.0)
        self.low, self.high = low - margin, high + margin
        firsts = np.linspace(0, len(series) - self.length, _STRETCHES).astype(int)
        seen = np.array([statistics(series[first : first + self.length]) for first in firsts])
        self._least, self._most = Statistics(*seen.min(axis=0)), Statistics(*seen.max(axis=0))

    def accepts(self, stretch: Floats) -> bool:
        own, least, most = statistics(stretch), self._least, self._most
        repeats = own.closest_return < REPEAT * least.closest_return
        return bool(
            least.spread / FACTOR <= own.spread <= FACTOR * most.spread
            and own.offset <= FACTOR * max(most.offset, 1 / FACTOR**2)
            and own.step <= FACTOR * most.step
            and not (repeats and least.closest_return > APERIODIC)
        )


def climate(loop: Loop, start: Start, yardstick: Yardstick) -> Climate:
    """The map errors are NaN. A run ends as soon as it leaves the bounds."""
    runs, dimension = start.inputs.shape
    stable, lead = np.zeros(runs, bool), yardstick.steps - yardstick.length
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
            running, now = running[inside.all(axis=1)], now.select(inside.all(axis=1))
            if not len(running):
                break
        stable[group + running] = [yardstick.accepts(last[run]) for run in running]
    return Climate(np.full(runs, np.nan), np.full(runs, np.nan), stable)
