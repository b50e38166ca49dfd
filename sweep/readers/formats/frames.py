"""Read pandas frames. The index is never a channel, and may tell time or name trajectories."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.readers.axes import array_tables, convert
from sweep.readers.calendar_tables import find_seasons
from sweep.readers.table import Column, Table, make_columns
from sweep.readers.times.sampling import is_even


def frame_tables(
    path: Path, frame: pd.DataFrame | pd.Series, options: ReadOptions, channels: int | None
) -> list[Table]:
    if frame.empty:
        raise InputError(f"{path}: no rows of data, as the shape is {frame.shape}.")
    if options.transpose:
        return array_tables(path, frame.to_numpy(), options, channels, in_memory=True)
    is_series = isinstance(frame, pd.Series)
    headings = [""] if is_series else list(map(str, frame.columns))
    columns = _columns(
        path, headings, [frame] if is_series else [part for _, part in frame.items()]
    )
    index: list[Column] = []
    notes: list[str] = []
    row_labels = None
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    for level in [] if _is_calendar(levels) else levels:
        data = _values(path, level)
        heading = _heading(level, data, levels, notes)
        if (
            not heading
            and isinstance(data, np.ndarray)
            and find_seasons(headings)
            and data.min() > 1500
        ):
            heading = "year"
        if heading:
            name = f"{heading} (index)" if heading in headings else heading
            index.append(Column(len(columns) + len(index), name, heading, data, _zone(level)))
        else:
            row_labels = Column(len(columns) + len(index), "index", "", data)
    has_holidays = _is_trading_days(frame.index)
    table = Table(
        path,
        (*columns, *index),
        notes=tuple(notes),
        index=tuple(index),
        in_memory=True,
        rule=pd.offsets.BusinessDay() if has_holidays else _declared_rule(frame.index),
        has_holidays=has_holidays,
        row_labels=row_labels,
    )
    return [table.with_lone_name(frame.name) if is_series else table]


def _columns(path: Path, headings: list[str], parts: list[pd.Series]) -> list[Column]:
    columns = make_columns(headings, [_values(path, part) for part in parts])
    # A program looks for these very names, so their blanks are not tidied.
    keeps_names = all(headings) and len(set(headings)) == len(headings)
    return [
        dataclasses.replace(column, name=heading if keeps_names else column.name, zone=_zone(part))
        for column, heading, part in zip(columns, headings, parts, strict=True)
    ]


def _zone(part: pd.Series | pd.Index) -> Any:
    return getattr(part.dtype, "tz", None)


def _declared_rule(index: pd.Index) -> Any:
    """Give the `freq` of an index of dates, turned forward if the newest date is first."""
    if not isinstance(index, pd.DatetimeIndex) or index.freq is None:
        return None
    return index.freq if index.freq.n > 0 else index.freq * -1


def _is_trading_days(index: pd.Index) -> bool:
    """Tell whether an index without a `freq` is weekdays, perhaps with holidays left out."""
    if not isinstance(index, pd.DatetimeIndex) or index.freq is not None or len(index) <= 10:
        return False
    days = np.abs(np.diff(index.tz_localize(None).to_numpy()) / np.timedelta64(1, "D"))
    is_weekdays = (index.day_of_week < 5).all() and np.isin(days, [1, 2, 3, 4, 5]).all()
    is_sorted = index.is_monotonic_increasing or index.is_monotonic_decreasing
    return bool(is_weekdays and is_sorted and np.median(days) == 1)


def _is_calendar(levels: list[pd.Index]) -> bool:
    """Tell whether unnamed levels are years and months, which look like numbered trajectories."""
    if len(levels) < 2 or any(level.name or level.dtype.kind != "i" for level in levels):
        return False
    return bool(levels[0].min() > 1500 and 1 <= levels[1].min() <= levels[1].max() <= 366)


def _heading(
    level: pd.Index, data: np.ndarray | pa.Array, levels: list[pd.Index], notes: list[str]
) -> str:
    """Give the heading that a level of the index is read under, or "" if it only numbers rows."""
    if level.name is not None:
        return str(level.name)
    if level is not levels[-1]:
        return "trajectory"  # as `pandas.concat(frames, keys=…)` makes it
    if not isinstance(data, np.ndarray):
        return "index"  # perhaps dates as text
    if data.dtype.kind != "f":
        return "time"
    steps = np.diff(data)
    is_ordered = len(data) > 1 and bool((steps > 0).all() or (steps < 0).all())
    if pd.api.types.is_float_dtype(level.dtype):
        is_clock = is_ordered and (is_even(data) or is_even(data[::-1]))
        if is_clock or len(levels) > 1:
            return "time"
    if len(levels) == 1 and (steps < 0).any():
        notes.append(
            "the index falls or starts again, but is not named as time, so the rows were used in "
            "their order. If the newest is first, reverse them; give trajectories as a list."
        )
    return ""


def _values(path: Path, part: pd.Series | pd.Index) -> np.ndarray | pa.Array:
    kind = part.dtype
    if isinstance(kind, pd.PeriodDtype):
        return pd.PeriodIndex(part).to_timestamp().to_numpy()
    if isinstance(kind, pd.DatetimeTZDtype):
        return pd.DatetimeIndex(part).tz_convert(None).to_numpy()
    if isinstance(kind, np.dtype) and kind.kind != "O":
        return convert(path, part.to_numpy())
    return convert(path, part.astype(object).to_numpy(dtype=object, na_value=None))
