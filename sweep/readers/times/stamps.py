"""Make a pandas index of a series' times, continue it, and compare steps."""

import math
from typing import Any

import numpy as np
import pandas as pd

from sweep.errors import InputError
from sweep.readers.table import Table
from sweep.readers.times import rules
from sweep.readers.times.dates import temporal_kind
from sweep.readers.times.sampling import Clock
from sweep.readers.times.zones import zoned_dates

_DAY = 86400.0
_YEAR = 365.25 * _DAY
_SPELLINGS = {
    "ns": 1e-9,
    "us µs μs microsecond microseconds": 1e-6,
    "ms millisecond milliseconds": 1e-3,
    "s sec secs second seconds": 1.0,
    "min mins minute minutes": 60.0,
    "h hr hour hours": 3600.0,
    "d day days": _DAY,
    "week weeks": 7 * _DAY,
    "month months": _YEAR / 12,
    "yr year years": _YEAR,
}
_SECONDS = {name: length for names, length in _SPELLINGS.items() for name in names.split()}


def as_index(stamps: np.ndarray, clock: Clock, table: Table) -> pd.Index:
    """Label a table's rows with one reading of its clock, in the table's own order."""
    first = clock.columns[0]
    name = first.name if len(clock.columns) == 1 and first.heading else "time"
    if stamps.dtype.kind == "f":
        is_whole = clock.is_counter and (stamps == np.round(stamps)).all()
        values = stamps.astype(np.int64) if is_whole else stamps
        if first is table.row_labels:
            return pd.Index(values, name=first.heading or None)
        return pd.Index(values, name=(first.heading if first in table.index else name) or name)
    if temporal_kind(first) == "clock":
        return pd.TimedeltaIndex(stamps - np.datetime64(0, "us"), name=name)
    return zoned_dates(stamps, first).rename(name)


def following(
    times: pd.Index, step: float, unit: str | None, count: int, rule: Any = None
) -> pd.Index:
    """Give the `count` times after the last, by the calendar rule if there is one."""
    ahead = np.arange(1, count + 1)
    if not isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex):
        return pd.Index(times[-1] + step * ahead, name=times.name)
    try:
        if isinstance(times, pd.DatetimeIndex) and rule is not None:
            return rules.continued(times, rule, count)
        if isinstance(times, pd.DatetimeIndex) and unit in ("months", "years"):
            return _months_later(times, round(step * (12 if unit == "years" else 1)) * ahead)
        seconds = _without_clock_changes(times, step * _SECONDS[str(unit).lower()])
        lengths = np.round(ahead * (seconds * 1e6)).astype("m8[us]")
        return (times[-1] + pd.TimedeltaIndex(lengths)).rename(times.name)
    except (OverflowError, ValueError):
        raise InputError(f"{count:,} steps lead past the last date that can be written") from None


def _without_clock_changes(times: pd.Index, mean_step: float) -> float:
    """Give the step in seconds: whole days, if only a change of the clocks took it off that."""
    for step in (times[1:] - times[:-1])[-2:].total_seconds():
        if step % _DAY == 0 and abs(step - mean_step) < 3600:
            return step
    return mean_step


def _months_later(times: pd.DatetimeIndex, months: np.ndarray) -> pd.Index:
    """Add so many months to the last date, which keeps its day or stays at the month's end."""
    last = times[-1].tz_localize(None)
    firsts = np.datetime64(last, "M") + months
    lengths = ((firsts + 1).astype("M8[D]") - firsts.astype("M8[D]")).astype(int)
    day = 31 if times[-3:].is_month_end.all() else last.day
    if last.is_month_end:  # February may have cut the 30th short
        day = max(day, *times[-3:].day)
    days = np.minimum(lengths, day) - 1
    dates = pd.DatetimeIndex((firsts.astype("M8[D]") + days).astype("M8[us]"), name=times.name)
    return rules.in_zone(dates + (last - last.normalize()), times.tz)


def same_step(
    one: tuple[float, str | None], other: tuple[float, str | None], tolerance: float = 0.01
) -> bool:
    """Compare two steps, each with its unit. Where a unit is unknown, the numbers must agree."""
    lengths = [_SECONDS.get(str(unit).lower()) for _, unit in (one, other)]
    if lengths[0] and lengths[1]:
        return math.isclose(one[0] * lengths[0], other[0] * lengths[1], rel_tol=tolerance)
    return math.isclose(one[0], other[0], rel_tol=tolerance)


def calendar_periods(step: float | None, unit: str | None) -> list[float]:
    """Give an hour, a day, a week and a year in rows, if the step has a known unit of time."""
    if not step or (length := _SECONDS.get(str(unit).lower())) is None:
        return []
    periods = [_SECONDS[name] / (step * length) for name in ("hours", "days", "weeks", "years")]
    return [round(period, 3) for period in periods]


def describe_step(step: float, unit: str | None) -> str:
    return f"{step:g} {unit}" if unit else f"{step:g}"
