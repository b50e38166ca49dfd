"""Telling the values of one channel that are mistakes from those that are merely large.

An outlier lies beyond an empty stretch several times as wide as all the other values' range. A
heavy tail, a train of spikes and a change of level can do so too, so each of those is ruled out.
"""

import math

import numpy as np

from core.arrays import Bools, Floats, Ints, column_blocks
from sweep.readers.gaps import MISSING_CODES

LONGEST_RUN = 3  # rows of outliers; what stays longer is a change of level

_FILL_CODES = (*MISSING_CODES, -9999.9, -32768.0, -32767.0, 32767.0, 65535.0, 99999.0, 999999.0)
_LEAST_GAP = 3.0  # ranges of the other values, for a single outlier
_STUCK_GAP = 1e4  # ranges, for a single longer run from which the series returns
_CERTAIN_GAP = 1e12  # ranges, from which it does not matter how the series gets there
_MOST_SHARE = 0.1  # of the values
_TAIL_SIZES = 10, 30  # the fewest and the most values from which a tail's weight is estimated
_FALSE_ALARMS = 1e-4  # the chance that a power law's own extreme is taken for an outlier
_SPARSE_TAIL = 0.3  # the least weight of the tail, where most values are one and the same
_SCREENED_ROWS = 2000


def suspect_channels(values: Floats) -> Ints:
    """List the channels that may have outliers, at the cost of little more than one pass."""
    if len(values) <= _TAIL_SIZES[0]:
        return np.empty(0, int)
    sample = values[:: 1 + len(values) // _SCREENED_ROWS]
    shares = [1.5 * _MOST_SHARE, 1 - 1.5 * _MOST_SHARE]
    low, high = np.hstack([np.quantile(sample[:, own], shares, 0) for own in column_blocks(sample)])
    ends = np.array([values.min(axis=0), values.max(axis=0)])
    with np.errstate(over="ignore"):
        reaches_far = np.maximum(low - ends[0], ends[1] - high) / 2 > high - low
    return np.flatnonzero(reaches_far | np.isin(ends, _FILL_CODES).any(axis=0))


def find_outliers(channel: Floats, channels: int = 1) -> Bools:
    """Mark a channel's outliers. More `channels` in the data ask for more evidence in each."""
    found = np.zeros(len(channel), bool)
    with np.errstate(over="ignore", invalid="ignore"):
        while True:  # since one outlier can hide a smaller one
            new = _fill_values(channel, found)
            if not new.any():
                new = _far_values(channel, found, _FALSE_ALARMS / channels)
            if not new.any():
                return found
            found |= new


def runs(marked: Bools) -> list[tuple[int, int]]:
    """Give the first row of each run of marked rows, and the row after its last."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _fill_values(channel: Floats, found: Bools) -> Bools:
    """Mark a customary code for a missing value, such as −999, unless it could be a measurement."""
    kept = channel[~found]
    rest = kept[~np.isin(kept, _FILL_CODES)]
    codes = []
    if len(rest) > len(channel) / 2 and np.ptp(rest) > 0:
        for code in np.intersect1d(kept, _FILL_CODES):
            is_far = max(rest.min() - code, code - rest.max()) > np.ptp(rest)
            if is_far or code < 0 <= rest.min():
                codes.append(code)
    return np.isin(channel, codes) & ~found


def _far_values(channel: Floats, found: Bools, false_alarms: float) -> Bools:
    """Mark the largest group of values that lies too far from all the others."""
    rows = np.flatnonzero(~found)
    distances = np.abs(channel[rows] - np.median(channel[rows]))
    order = np.argsort(-distances, kind="stable")
    rows = rows[order]  # the farthest first
    distances = distances[order]
    inward = channel[rows][::-1]
    ranges = (np.maximum.accumulate(inward) - np.minimum.accumulate(inward))[::-1]
    counts = np.arange(1, int(_MOST_SHARE * len(channel)) - found.sum() + 1)
    gaps = distances[counts - 1] - distances[counts]
    # The more often a thing happens, the likelier it is to be what was measured.
    for count in counts[gaps > _LEAST_GAP * counts**1.5 * ranges[counts]][::-1]:
        if not _exceeds_tail(distances[count - 1], distances[count:], false_alarms):
            continue
        group = np.zeros(len(channel), bool)
        group[rows[:count]] = True
        beyond_doubt = _CERTAIN_GAP if group[-1] else _STUCK_GAP * len(runs(group)) ** 2
        if gaps[count - 1] > beyond_doubt * ranges[count] or _leaves_no_trace(
            channel, group, found
        ):
            return group
    return np.zeros(len(channel), bool)


def _exceeds_tail(distance: float, others: Floats, false_alarms: float) -> bool:
    """Say whether a power law through the largest `others` would hardly reach `distance`.

    Those are distances from the median, in falling order. The law's weight is Hill's estimate.
    """
    nonzero = np.count_nonzero(others)
    size = int(np.clip(len(others) // 20, *_TAIL_SIZES))
    if nonzero <= size:
        return False
    logarithms = np.log(others[: size + 1])
    weight = float((logarithms[:-1] - logarithms[-1]).mean())
    if nonzero < len(others) / 2:
        weight = max(weight, _SPARSE_TAIL)
    return math.log(distance) - logarithms[0] > weight * size * (false_alarms ** (-1 / size) - 1)


def _leaves_no_trace(channel: Floats, group: Bools, found: Bools) -> bool:
    """Say whether the series soon goes on as if nothing had happened, as no neuron does."""
    ordinary = np.where(group | found, np.nan, channel)
    for first, end in runs(group):
        if end - first > LONGEST_RUN:
            return False
        if first > 0 and end < len(channel):
            lag = end - first + 1
            changes = np.abs(ordinary[lag:] - ordinary[:-lag])
            own = changes[first - 1]
            is_elsewhere = ~(group[1:] | group[:-1])[: len(changes)] & np.isfinite(changes)
            if own > 2 * changes[is_elsewhere].max(initial=0):
                return False
    return True
