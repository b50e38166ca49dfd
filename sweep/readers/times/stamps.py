"""A series' times as a pandas index, the times that follow them, and comparing steps."""

import math
from typing import Any

import numpy as np
import pandas as pd

from sweep.errors import InputError
from sweep.readers.table import Table
from sweep.readers.times.dates import temporal_kind
from sweep.readers.times.sampling import Clock

__all__ = ["as_index", "describe_step", "following", "same_step"]

_DAY, _YEAR = 86400.0, 365.25 * 86400
_SECONDS = {
    name: length
    for names, length in {
        "ns": 1e-9,
        "us µs μs microsecond": 1e-6,
        "ms millisecond": 1e-3,
        "s sec second": 1.0,
        "min minute": 60.0,
        "h hr hour": 3600.0,
        "d day": _DAY,
        "week": 7 * _DAY,
        "month": _YEAR / 12,
        "yr year": _YEAR,
    }.items()
    for word in names.split()
    for name in (word, *[f"{word}s"] * (len(word) > 2))
}


def as_index(stamps: np.ndarray, clock: Clock, table: Table) -> pd.Index:
    first = clock.columns[0]
    name = first.name if len(clock.columns) == 1 and first.heading else "time"
    if stamps.dtype.kind == "f":
        is_whole = clock.is_counter and (stamps == np.round(stamps)).all()
        heading = first.heading if first in table.index else name
        return pd.Index(stamps.astype(np.int64) if is_whole else stamps, name=heading or name)
    if temporal_kind(first) == "clock":
        return pd.TimedeltaIndex(stamps - np.datetime64(0, "us"), name=name)
    index = pd.DatetimeIndex(stamps, name=name)
    if table.zone is not None:
        index = index.tz_localize("UTC").tz_convert(table.zone)
    return index


def following(
    times: pd.Index, step: float, unit: str | None, count: int, frequency: Any = None
) -> pd.Index:
    """The `count` times after the last. Months keep their day, or stay at the month's end."""
    ahead = np.arange(1, count + 1)
    if not isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex):
        return pd.Index(times[-1] + step * ahead, name=times.name)
    try:
        if isinstance(times, pd.DatetimeIndex) and frequency is not None:
            forward = frequency * (1 if frequency.n > 0 else -1)
            return pd.date_range(times[-1], periods=count + 1, freq=forward, name=times.name)[1:]
        if isinstance(times, pd.DatetimeIndex) and unit in ("months", "years"):
            return _months_later(times, round(step * (12 if unit == "years" else 1)) * ahead)
        lengths = np.round(ahead * (step * _SECONDS[str(unit).lower()] * 1e6)).astype("m8[us]")
        return (times[-1] + pd.TimedeltaIndex(lengths)).rename(times.name)
    except (OverflowError, ValueError):
        raise InputError(f"{count:,} steps lead past the last date that can be written") from None


def _months_later(times: pd.DatetimeIndex, months: np.ndarray) -> pd.Index:
    last = times[-1].tz_localize(None)
    firsts = np.datetime64(last, "M") + months
    lengths = ((firsts + 1).astype("M8[D]") - firsts.astype("M8[D]")).astype(int)
    days = np.minimum(lengths, 31 if times[-3:].is_month_end.all() else last.day) - 1
    dates = pd.DatetimeIndex((firsts.astype("M8[D]") + days).astype("M8[us]"), name=times.name)
    return (dates + (last - last.normalize())).tz_localize(times.tz)


def same_step(
    one: tuple[float, str | None], other: tuple[float, str | None], tolerance: float = 0.01
) -> bool:
    """Each is a step and its unit. Where a unit is unknown, the numbers must agree."""
    lengths = [_SECONDS.get(str(unit).lower()) for _, unit in (one, other)]
    if lengths[0] and lengths[1]:
        return math.isclose(one[0] * lengths[0], other[0] * lengths[1], rel_tol=tolerance)
    return math.isclose(one[0], other[0], rel_tol=tolerance)


def describe_step(step: float, unit: str | None) -> str:
    return f"{step:g} {unit}" if unit else f"{step:g}"
