"""The values that data cannot pass by its nature: zero for counts, and one or 100 for shares.

That a series never passed such a value is not enough, since a trend or a random walk may yet do so.
Its rows must also show that something holds it back.
"""

import numpy as np

from core.arrays import Bools, Floats

_LEAST_ROWS = 30  # fewer are no evidence
_MOST_VALUES = 2_000_000  # of the latest rows, in which the evidence is sought
_ROUNDING = 1e-9  # of a channel's largest size
_TOUCHES = 3  # rows that lie at a limit
_RETURNS = 6  # from the far half of a channel's values to the nearest quarter
_SATURATED = 0.005  # of the rows
_ABRUPT = 1e-4  # of the range
_SLOWING = 0.5  # the usual step in the nearest quarter, as a share of that in the farthest


def natural_limits(rows: Floats) -> Floats:
    """Find each channel's lower and upper limit, (2, M). It is infinite where there is none."""
    lows, highs = limits = np.outer([-np.inf, np.inf], np.ones(rows.shape[1]))
    if len(rows) < _LEAST_ROWS:
        return limits
    ends = np.array([rows.min(axis=0), rows.max(axis=0)])
    rounding = _ROUNDING * np.abs(ends).max(axis=0)
    never_negative = ends[0] >= -rounding
    never_positive = ends[1] <= rounding
    candidates = (never_negative | never_positive) & (ends[0] < ends[1])
    candidates &= _may_have_limit(np.abs(ends), np.abs(rows[-1]))
    if not candidates.any():
        return limits
    latest = rows[-max(_MOST_VALUES // rows.shape[1], _LEAST_ROWS) :]
    for channel in np.flatnonzero(candidates):
        sizes = np.abs(latest[:, channel])
        tolerance = rounding[channel]
        if _are_counts(sizes) or _is_held_back(sizes, tolerance) or _keeps_returning(sizes):
            (lows if never_negative[channel] else highs)[channel] = 0.0
        if never_negative[channel]:
            highs[channel] = _whole_of_shares(sizes, ends[1, channel], tolerance)
    return limits


def saturations(rows: Floats) -> Floats:
    """Find where each channel is cut off, (2, M), as a full tank or a sensor's range does it.

    Such a channel stays at its greatest or least value, which noise alone would not let it do.
    """
    ends = np.array([rows.min(axis=0), rows.max(axis=0)])
    is_at_end = np.abs(rows[:, None] - ends) <= _ROUNDING * np.abs(ends).max(axis=0)
    stays = (is_at_end[1:] & is_at_end[:-1]).sum(axis=0) >= max(_SATURATED * len(rows), _TOUCHES)
    # A response that has settled stays too, but it arrives slowly.
    arrivals = (is_at_end[1:] & ~is_at_end[:-1]) * np.abs(np.diff(rows, axis=0))[:, None]
    is_abrupt = arrivals.max(axis=0) > _ABRUPT * (ends[1] - ends[0])
    return np.where(stays & is_abrupt, ends, [[-np.inf], [np.inf]])


def without_passed(limits: Floats, rows: Floats) -> Floats:
    """Drop each limit that one of the rows lies beyond."""
    ends = np.array([rows.min(axis=0), rows.max(axis=0)])
    outward = np.array([[-1.0], [1.0]])
    is_passed = outward * (ends - limits) > _ROUNDING * np.abs(ends).max(axis=0)
    return np.where(is_passed, outward * np.inf, limits)


def _may_have_limit(ends: Floats, last: Floats) -> Bools:
    """Rule out at once the channels that are no counts and never come near any limit."""
    distances = np.abs(ends[:, None] - np.array([[0], [1], [100]])).min(axis=(0, 1))
    return (distances <= np.ptp(ends, axis=0)) | (np.abs(last - np.rint(last)) < 1e-6)


def _whole_of_shares(values: Floats, largest: float, tolerance: float) -> float:
    """Give 1 for shares, 100 for percentages, and otherwise infinity."""
    if largest <= 1 + tolerance:
        is_share = _is_held_back(1 - values, tolerance) or _keeps_returning(1 - values)
        return 1.0 if is_share else np.inf
    # Much that stays below 100 is no percentage, so returning is not enough here.
    is_percentage = largest <= 100 + tolerance and _is_held_back(100 - values, tolerance)
    return 100.0 if is_percentage else np.inf


def _are_counts(sizes: Floats) -> bool:
    return bool(np.abs(sizes - np.rint(sizes)).max() < 1e-6 and sizes.max() < 1e9)


def _is_held_back(distances: Floats, tolerance: float) -> bool:
    """Say whether a series at these distances from a limit stops there, or slows down near it."""
    if np.count_nonzero(distances <= tolerance) >= _TOUCHES:
        return True
    steps = np.abs(np.diff(distances))
    near, far = _quarters((distances[1:] + distances[:-1]) / 2)
    return _is_in_reach(distances) and bool(steps[near].mean() < _SLOWING * steps[far].mean())


def _keeps_returning(distances: Floats) -> bool:
    """Say whether a series has often come towards a limit, and so had many chances to pass it."""
    near, _ = _quarters(distances)
    away = distances > np.median(distances)
    visits = near[near | away].astype(int)
    returns = int(np.count_nonzero(np.diff(visits) > 0))
    return _is_in_reach(distances) and returns >= _RETURNS


def _is_in_reach(distances: Floats) -> bool:
    """A limit that is further off than half the series' range has not been put to the test."""
    return bool(distances.min() <= np.ptp(distances) / 2)


def _quarters(distances: Floats) -> tuple[Bools, Bools]:
    """Mark the quarter of the values that is nearest to a limit, and the farthest quarter."""
    low, high = np.quantile(distances, [0.25, 0.75])
    return distances <= low, distances >= high
