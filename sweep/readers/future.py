"""Give the times that a forecast's rows stand for."""

import numpy as np
import pandas as pd

from sweep.readers.layout import Layout
from sweep.readers.series import Series
from sweep.readers.times.stamps import following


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
