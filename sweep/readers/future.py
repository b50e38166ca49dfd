"""Give the times that a forecast's rows stand for."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sweep.errors import InputError
from sweep.readers.layout import Layout
from sweep.readers.series import Series
from sweep.readers.times.stamps import following

STEPS_AHEAD = "steps ahead"  # the name of an axis that has no times
# Matplotlib draws the years from 1 to 9999, and an axis needs room beyond its last date.
_FIRST_YEAR = 100
_LAST_YEAR = 9000


def future_times(history: Series, layout: Layout, steps: int) -> pd.Index:
    """Give the `steps` times after the history's last, or count from 1 if it has no times.

    `layout` is the model's. Its step and its calendar rule serve where the history is too short
    to show them, as Monday to Friday do not show that a weekend follows.
    """
    times = history.times
    if times is not None and times.dtype.kind == "i":  # row numbers
        stride = int(np.quantile(np.diff(times), 0.5, method="lower")) if len(times) > 1 else 1
        return pd.Index(times[-1] + stride * np.arange(1, steps + 1), name=times.name or "step")
    step, unit = (history.dt, history.time_unit) if history.dt else (layout.step, layout.unit)
    if times is None or not step or (times.dtype.kind in "mM" and not unit):
        return pd.RangeIndex(1, steps + 1, name="step")
    return following(times, step, unit, steps, layout.rule_of(history) or history.rule)


class TimeAxis(NamedTuple):
    """Times as plain arrays of dates or of numbers, which can be drawn and stored."""

    name: str
    past: np.ndarray
    future: np.ndarray


def time_axis(history: Series, layout: Layout | None, past: int, steps: int) -> TimeAxis:
    """Give the times of the history's last `past` rows, and of the `steps` after them."""
    counted = TimeAxis(STEPS_AHEAD, np.arange(1 - past, 1), np.arange(1, steps + 1))
    try:
        future = future_times(history, layout or Layout(), steps)
    except InputError:  # they lie past the last date that can be written
        return counted
    if history.times is None or isinstance(future, pd.RangeIndex):
        return counted
    if isinstance(future, pd.DatetimeIndex) and not _FIRST_YEAR < future.year[-1] < _LAST_YEAR:
        return counted
    times = history.times[len(history.times) - past :].append(future)
    name = str(future.name or "time")
    if isinstance(times, pd.DatetimeIndex):
        name += f", {times.tz}" * (times.tz is not None)
        times = times.tz_localize(None)
    elif isinstance(times, pd.TimedeltaIndex):
        name += ", seconds"
        times = times.total_seconds()
    elif history.time_unit and history.time_unit not in name:
        name += f", {history.time_unit}"
    return TimeAxis(name, *np.split(times.to_numpy(), [past]))
