"""The times that a forecast's rows stand for."""

import pandas as pd

from sweep.readers.layout import Layout
from sweep.readers.series import Series
from sweep.readers.times.stamps import following


def future_times(history: Series, layout: Layout, steps: int) -> pd.Index:
    """Give the `steps` times after the history's last, or count from 1 if it has no times.

    `layout` is the model's, whose step serves when the history is too short to have its own.
    """
    times = history.times
    step, unit = (history.dt, history.time_unit) if history.dt else (layout.step, layout.unit)
    if times is not None and times.dtype.kind == "i":  # row numbers
        step = int(times[-1] - times[-2]) if len(times) > 1 else 1
        unit = None
    if times is None or not step or (times.dtype.kind in "mM" and not unit):
        return pd.RangeIndex(1, steps + 1, name="step")
    return following(times, step, unit, steps, history.frequency)
