"""Find the columns that tell time or count rows, and so are not channels."""

import dataclasses
import re
from dataclasses import dataclass

import numpy as np

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.readers.cells import numbers, to_floats
from sweep.readers.table import Column, Table
from sweep.readers.times.dates import (
    compact_dates,
    from_parts,
    parse_clock,
    parse_dates,
    temporal_kind,
)
from sweep.readers.times.sampling import Clock, is_even, trend

_PARTS = (
    "year|yr|yyyy|yy",
    "month|mon|mo|mm",
    "day|dy|dd",
    "hour|hr|hh",
    "minute|min|mn|mm",
    "second|sec|ss",
)
_UNITS = r"s|secs?|seconds?|[mµun]s|min|minutes?|h|hours?|d|days?|years?"
_TIME = rf"(time|date|date_?time|time_?stamp|elapsed(_time)?|zeit|datum)(_({_UNITS}|utc))?"
# These words also name real channels, so they count only in a column that keeps rising.
_MAYBE_TIME = rf"t(_({_UNITS}))?|times|secs?|seconds?|ms|minutes?|hours|days|years|epoch|m?jd"
_CALENDAR = "year|yr|month|mon|week|weekday|day|doy|hour|quarter"
_DAY_OF_YEAR = "doy|day_?of_?(the_)?year|yday|year_?day|jday|julian(_?day)?|ddd|day|dy"
_INDEX = r"|index|idx|i|n|k|id|no|nr|row|step|time_?step|sample|frame|unnamed_0|index_level_\d+"


@dataclass(frozen=True)
class Timeline:
    """A timeline is the columns that are no channels, and the clock that the best of them give."""

    columns: tuple[Column, ...] = ()  # all that are kept out of the channels
    clock: Clock | None = None


def find_timeline(
    table: Table, options: ReadOptions, chosen: set[Column], channels: int | None
) -> Timeline:
    """Find a table's columns of time, and its clock. Those in `chosen` are always channels."""
    rest = () if table.is_bare else (c for c in table.columns if c not in table.index)
    free = [column for column in (*table.index, *rest) if column not in chosen]
    kinds = {column: kind for column in free if (kind := temporal_kind(column))}
    if options.time_column is False:
        return Timeline(tuple(kinds))
    values = {column: _floats(table, column) for column in free if column not in kinds}
    values = {column: data for column, data in values.items() if np.isfinite(data).any()}

    # In a few rows a channel can pass for a ramp, so the expected width gets a say.
    surplus = channels is not None and not chosen and len(values) > channels
    by_value = table.rows >= (4 if channels is None else 2 if surplus else 10)
    by_value = by_value and not table.in_memory
    parts, dates = _calendar(values, by_value)
    named = [c for c, data in values.items() if c not in parts and _is_named_time(c, data)]
    if not table.in_memory:
        named += [c for c in values if c not in named and _is_unnamed_index(table, c, values[c])]
    elif not parts and set(kinds) <= set(table.index):
        named = [c for c in named if _is_surely_time(c, values[c])]
    others = [c for c in values if c not in parts and c not in named]
    ramps = [c for c in others if by_value and _is_ramp(values[c])]
    if channels is not None and table.rows < 10:
        ramps = ramps[: max(0, len(others) - channels)]
    aside = tuple(sorted([*kinds, *parts, *named, *ramps], key=lambda column: column.position))

    # A dimension or a coordinate that was named as time has already become the index.
    if options.time_column is not None and options.time_column not in table.dimensions[:1]:
        column = table.find(options.time_column, "time_column")
        if column in chosen:
            raise InputError(f"{table.path}: {column} is in both `time_column` and `columns`.")
        clock = _clock_from_dates(table, {column: kinds[column]}, {}) if column in kinds else None
        clock = clock or dataclasses.replace(_clock_from_numbers(table, column), can_restart=True)
        return Timeline(tuple(dict.fromkeys((column, *aside))), clock)
    if dates is not None:
        clock = Clock(tuple(parts), (dates,), can_restart=True)
        if not kinds or trend(dates) != 0:
            return Timeline(aside, clock)
    if kinds:
        return Timeline(aside, _clock_from_dates(table, kinds, values))
    # A real time outranks a row count, and a column that keeps rising one that starts over.
    ranked = sorted(
        (c for c in [*named, *ramps] if c in ramps or trend(values[c]) or _has_heading(_TIME, c)),
        key=lambda c: (
            not trend(values[c]),
            _is_counter(c, values[c]),
            c in table.index and not table.sets_dt,
            c in ramps,
        ),
    )
    if not ranked:
        return Timeline(aside)
    best = ranked[0]
    clock = _clock_from_numbers(table, best, _is_counter(best, values[best]))
    can_restart = best in named and (
        _has_heading("year|yr", best) or not _has_heading(_CALENDAR, best)
    )
    return Timeline(aside, dataclasses.replace(clock, can_restart=can_restart))


def _has_heading(pattern: str, column: Column) -> bool:
    """Tell whether the heading matches, apart from case, punctuation and a unit in brackets."""
    bare = re.sub(r"[(\[].*", "", column.heading.casefold().replace("μ", "µ"))
    return re.fullmatch(pattern, re.sub(r"[\W_]+", "_", bare).strip("_")) is not None


def _floats(table: Table, column: Column) -> np.ndarray:
    if isinstance(column.data, np.ndarray):
        return column.data
    return to_floats(column.data, table.decimal)[0]


def _is_named_time(column: Column, values: np.ndarray) -> bool:
    if _has_heading(_TIME, column) or _has_heading(_CALENDAR, column):
        return True
    if column.heading and _has_heading(_INDEX, column):
        certain = _has_heading(r"unnamed_0|index_level_\d+", column)
        return certain or (trend(values) > 0 and bool((values == np.round(values)).all()))
    if _has_heading(_MAYBE_TIME, column) and not column.heading.startswith("T ("):
        # A capital T is a temperature unless its steps say otherwise.
        return len(values) == 1 or (trend(values) != 0 and column.heading != "T")
    return len(values) > 1 and trend(values) != 0 and compact_dates(values) is not None


def _is_surely_time(column: Column, values: np.ndarray) -> bool:
    """Tell whether a frame's column is time, and not an hour or a count meant as a channel."""
    if _has_heading(f"{_TIME}|{_MAYBE_TIME}", column) or len(values) < 2:
        return True
    steps = np.diff(values)
    if _has_heading(_INDEX, column):  # even, but for starting again
        return bool(((steps == steps[0]) | (values[1:] == values[0])).all())
    return bool((steps > 0).all() or (steps < 0).all())


def _is_unnamed_index(table: Table, column: Column, values: np.ndarray) -> bool:
    """Tell whether a column is the row numbers that pandas and R write under no heading."""
    unnamed = (
        [other for other in table.columns if not other.heading] if column.position == 0 else []
    )
    is_alone = unnamed == [column] and len(table.columns) > 1
    return is_alone and bool((values == np.round(values)).all())


def _is_ramp(values: np.ndarray) -> bool:
    """Tell whether values rise by one fixed step, perhaps with a few rows lost or repeated."""
    rows = np.flatnonzero(np.isfinite(values))
    if trend(values[rows]) <= 0 or len(rows) < min(len(values), 4):
        return False
    filled = np.interp(np.arange(rows[0], rows[-1] + 1), rows, values[rows])
    # Rounded times need slack, but over a short stretch any smooth channel is nearly straight.
    if is_even(filled, slack=0.05 if len(rows) >= 100 else 1e-3):
        return True
    steps = np.diff(values[rows])
    step = np.median(steps)
    return len(steps) >= 8 and step > 0 and np.isclose(steps, step, rtol=1e-4, atol=0).mean() > 0.7


def _is_counter(column: Column, values: np.ndarray) -> bool:
    if _has_heading(f"{_TIME}|{_MAYBE_TIME}|{_CALENDAR}", column):
        return False
    if column.heading and _has_heading(_INDEX, column):
        return True
    by_one = len(values) > 1 and np.median(np.diff(values)) == 1
    return bool(by_one) and compact_dates(values) is None


def _calendar(
    values: dict[Column, np.ndarray], by_value: bool
) -> tuple[list[Column], np.ndarray | None]:
    """Find the columns that together make dates, and give those dates too."""
    if parts := _calendar_parts(values, by_value):
        return parts, from_parts([values[column] for column in parts])
    year, day = (
        next((c for c in values if _has_heading(p, c)), None) for p in (_PARTS[0], _DAY_OF_YEAR)
    )
    if year is None and by_value and len(values) > 2:
        year, day = list(values)[:2]
        is_recent = ((values[year] >= 1600) & (values[year] < 2200)).all()
        if year.heading or not is_recent or not trend(366 * values[year] + values[day]):
            return [], None
    if year is None or day is None or not ((values[day] >= 1) & (values[day] < 367)).all():
        return [], None
    firsts = from_parts([values[year], np.ones(len(values[year]))])
    if firsts is None or not (day.heading or (values[day] == np.round(values[day])).all()):
        return [], None
    parts = [year, day]
    seconds = (values[day] - 1) * 86400
    for pattern, length in zip(_PARTS[3:], (3600, 60, 1), strict=True):
        finer = next(
            (c for c in values if _has_heading(pattern, c) and np.isfinite(values[c]).all()), None
        )
        if finer is None:
            break
        parts = [*parts, finer]
        seconds = seconds + length * values[finer]
    return parts, firsts + np.round(seconds * 1e6).astype("m8[us]")


def _calendar_parts(values: dict[Column, np.ndarray], by_value: bool) -> list[Column]:
    """Find year, month and any finer columns: by heading, or by content if they come first."""
    parts: list[Column] = []
    for pattern in _PARTS:
        column = next((c for c in values if c not in parts and _has_heading(pattern, c)), None)
        if column is None:
            break
        if parts and from_parts([values[c] for c in (*parts, column)]) is None:
            break
        parts.append(column)
    if len(parts) > 1:
        return parts
    leading = list(values)[:6]
    if by_value and leading and ((values[leading[0]] >= 1600) & (values[leading[0]] < 2200)).all():
        for count in range(2, len(leading) + 1):
            dates = from_parts([values[column] for column in leading[:count]])
            if dates is not None and trend(dates) > 0:
                return leading[:count]
    return []


def _clock_from_dates(
    table: Table, kinds: dict[Column, str], values: dict[Column, np.ndarray]
) -> Clock:
    """Make a clock of the first column of dates, adding the time of day if another has that."""
    date, clock = (next((c for c in kinds if kinds[c] == k), None) for k in ("date", "clock"))
    if date is None:
        assert clock is not None
        elapsed = parse_clock(table, clock)
        midnights = np.cumsum(np.diff(elapsed, prepend=elapsed[0]) < -np.timedelta64(12, "h"))
        is_elapsed = isinstance(clock.data, np.ndarray)  # a duration has no midnight
        days = (midnights * (not (is_elapsed and table.in_memory))).astype("m8[D]")
        return Clock((clock,), (np.datetime64(0, "us") + elapsed + days,), can_restart=True)
    readings = parse_dates(table, date)
    if (readings[0] == readings[0].astype("datetime64[D]")).all():
        if clock is not None:
            elapsed = parse_clock(table, clock)
            return Clock((date, clock), tuple(reading + elapsed for reading in readings))
        hour = next((column for column in values if _has_heading(_PARTS[3], column)), None)
        if hour is not None and np.isfinite(values[hour]).all():
            elapsed = np.round(values[hour] * 3600).astype("m8[s]")
            return Clock((date, hour), tuple(reading + elapsed for reading in readings))
    return Clock((date,), tuple(readings), can_restart=True)


def _clock_from_numbers(table: Table, column: Column, is_counter: bool = False) -> Clock:
    """Make a clock from a column of plain numbers."""
    values = _floats(table, column)
    if not np.isfinite(values).all():
        row = int(np.isfinite(values).argmin())
        numbers(table, column)  # names the cell, if it is a word
        raise InputError(
            f"{table.place(row, column)}: the time is missing. Correct or remove that row, or "
            "set time_column = false and name the channels in `columns`."
        )
    is_coordinate = table.is_bare and column in table.index
    if not (is_counter or is_coordinate) and (dates := compact_dates(values)) is not None:
        return Clock((column,), (dates,))
    unit = re.search(rf"[(\[]\s*([^)\]]+?)\s*[)\]]|[_ /]({_UNITS})$", column.heading)
    if unit:
        return Clock((column,), (values,), unit[1] or unit[2], is_counter)
    plain = re.fullmatch(r"(second|minute|hour|day|week|month|year)s?", column.heading.lower())
    return Clock((column,), (values,), f"{plain[1]}s" if plain else None, is_counter)
