"""Find and continue calendar rules, such as weekdays, by which unequal steps are even.

A rule is a pandas offset. It acts on the wall clock, so it holds across a change of the clocks.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

_GLANCE = 8  # dates on which a rule is tried before it is tried on all


def find_rule(dates: pd.DatetimeIndex) -> Any:
    """Find the rule that gives exactly these rising dates. A fixed step under a day is none."""
    if len(dates) < 3 or not (dates.is_monotonic_increasing and dates.is_unique):
        return None
    wall_times = dates.tz_localize(None)
    days = np.diff(wall_times.to_numpy()) / np.timedelta64(1, "D")
    if days[0] < 28 and (days == days[0]).all():  # the usual case, and too short for months
        return pd.offsets.Day(int(days[0])) if days[0] >= 1 and days[0].is_integer() else None
    for rule in _candidates(wall_times, round(np.median(days))):
        if follows(dates[:_GLANCE], rule) and follows(dates, rule):
            return rule
    return None


def follows(dates: pd.DatetimeIndex, rule: Any) -> bool:
    """Tell whether the rule, started at the first of the dates, gives all of them."""
    try:
        return bool((_generate(dates[0], rule, len(dates)) == dates).all())
    except (OverflowError, ValueError):  # it leads past the last date that pandas can hold
        return False


def continued(dates: pd.DatetimeIndex, rule: Any, count: int) -> pd.DatetimeIndex:
    """Give the `count` dates that the rule puts after the last of these."""
    # The last date may be off its usual hour, if the clocks skipped that.
    known = dates[-2:] if follows(dates[-2:], rule) else dates[-1:]
    found = _generate(known[0], rule, len(known) + count)
    # Without its `freq`, as pandas 2.2 then loses dates when it joins several such indexes.
    return pd.DatetimeIndex(found[found > dates[-1]][:count], freq=None, name=dates.name)


def rule_name(rule: Any) -> str | None:
    """Give pandas' name for a rule, or None if the name would not give the same rule back."""
    try:
        return rule.freqstr if rule is not None and to_offset(rule.freqstr) == rule else None
    except ValueError:
        return None


def named_rule(name: str | None) -> Any:
    """Give the rule of this name, or None if pandas knows none that leads forward."""
    try:
        rule = to_offset(name)
    except (ValueError, OverflowError):
        return None
    return rule if rule is not None and rule.n > 0 else None


def in_zone(wall_times: pd.DatetimeIndex, zone: Any) -> pd.DatetimeIndex:
    """Place wall-clock times in a zone. A skipped time moves on, and a doubled one is the first."""
    first = np.ones(len(wall_times), bool)
    return wall_times.tz_localize(zone, ambiguous=first, nonexistent="shift_forward")


def _generate(start: pd.Timestamp, rule: Any, count: int) -> pd.DatetimeIndex:
    if _is_fixed(rule):
        return pd.date_range(start, periods=count, freq=rule, unit=start.unit)
    periods = max(count, 2)  # pandas 2 fails to give one date alone by some rules
    wall_times = pd.date_range(start.tz_localize(None), None, periods, rule, unit=start.unit)[
        :count
    ]
    return wall_times if start.tz is None else in_zone(wall_times, start.tz)


def _is_fixed(rule: Any) -> bool:
    """Tell whether a rule is a length of time. Days are not, though pandas 2 files them so."""
    return isinstance(rule, pd.offsets.Tick) and not isinstance(rule, pd.offsets.Day)


def _candidates(wall_times: pd.DatetimeIndex, days: int) -> Iterator[Any]:
    """Yield the rule that pandas infers, and then those that it names but never infers.

    `days` is the usual step, to the nearest day.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that pandas will give an offset for its name; both serve
        inferred = named_rule(pd.infer_freq(wall_times))
    if _is_fixed(inferred):
        return
    if inferred is not None:
        yield inferred
    first, second = wall_times[:2]
    if days:
        yield pd.offsets.Day(days)
    if len(wall_times) < _GLANCE:  # so few fit one of the rarer rules by chance
        return
    if not days:
        hours = wall_times - wall_times.normalize()
        opens = first.normalize() + hours.min()
        closes = first.normalize() + hours.max() + pd.Timedelta(hours=1)
        is_on_minutes = opens == opens.floor("min") and closes == closes.floor("min")
        if is_on_minutes and closes - opens < pd.Timedelta(days=1):
            yield pd.offsets.BusinessHour(start=opens.time(), end=closes.time())
        return
    yield pd.offsets.BusinessDay(max(1, int(np.busday_count(first.date(), second.date()))))
    yield pd.offsets.SemiMonthBegin()
    yield pd.offsets.SemiMonthEnd()
    months = max(1, 12 * (second.year - first.year) + second.month - first.month)
    yield pd.offsets.LastWeekOfMonth(months, weekday=first.weekday())
    yield pd.offsets.WeekOfMonth(months, week=min(3, (first.day - 1) // 7), weekday=first.weekday())
