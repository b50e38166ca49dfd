"""Parse dates and times of day, as people write them, into datetime64 and timedelta64."""

import re
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.tseries.api import guess_datetime_format

from sweep.errors import InputError
from sweep.readers.cells import CLOCK, DATE, matches
from sweep.readers.table import Column, Table, quote

_COMPACT = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
# Spreadsheets' two-digit years, for which pandas guesses no format.
_SHORT_YEARS = [
    mark.join(order) + clock
    for mark in "/.-"
    for order in (("%d", "%m", "%y"), ("%m", "%d", "%y"), ("%d", "%b", "%y"), ("%b", "%y"))
    for clock in ("", " %H:%M", " %H:%M:%S")
]


def temporal_kind(column: Column) -> str | None:
    """Tell whether a column is mostly of the kind "date", of the kind "clock", or neither."""
    if isinstance(column.data, np.ndarray):
        return {"M": "date", "m": "clock"}.get(column.data.dtype.kind)
    head = column.data[:20]
    for kind, pattern in (("date", DATE), ("clock", CLOCK)):
        if matches(head, pattern).mean() >= 0.5:
            return kind
    return None


def parse_dates(table: Table, column: Column) -> list[np.ndarray]:
    """Give each reading that fits the whole column, in UTC: two if day and month could swap."""
    if isinstance(column.data, np.ndarray):
        _require(table, column, ~np.isnat(column.data), "date")
        return [column.data.astype("datetime64[us]")]
    _require(table, column, matches(column.data, DATE), "date")
    cells = column.data.to_pandas()
    first = column.data[0].as_py()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas warns when a date contradicts `dayfirst`
        if re.match(r"\d{4}", first):
            guesses = ["ISO8601"]
        else:
            guesses = [guess_datetime_format(first, dayfirst=flag) for flag in (False, True)]
        formats = [form for form in dict.fromkeys(guesses) if form] or _SHORT_YEARS
        readings = [_read(cells, form) for form in formats if _fits(first, form)]
        if all(np.isnat(reading).any() for reading in readings):
            # One cell at a time, which is slow: for odd formats, and midnights with no time.
            flags = (False,) if first[:4].isdigit() else (False, True)
            loose = [_read(cells, "mixed", dayfirst=flag) for flag in flags]
            readings = loose if not readings or len(cells) <= 100_000 else readings
    best = min(readings, key=lambda reading: np.isnat(reading).sum())
    _require(table, column, ~np.isnat(best), "date")
    return [reading for reading in readings if not np.isnat(reading).any()]


def parse_clock(table: Table, column: Column) -> np.ndarray:
    """Parse times of day, or times elapsed. Two fields are hours and minutes."""
    if isinstance(column.data, np.ndarray):
        _require(table, column, ~np.isnat(column.data), "time")
        return column.data.astype("timedelta64[us]")
    _require(table, column, matches(column.data, CLOCK), "time")
    text = pc.replace_substring(pc.utf8_lower(column.data), ",", ".")
    parts = pc.extract_regex(text, r"(?P<h>\d+):(?P<m>\d+):?(?P<s>[\d.]*) ?(?P<half>[ap]?)")
    hours, minutes, seconds = (
        pc.cast(pc.utf8_lpad(parts.field(name), 1, "0"), pa.float64()).to_numpy() for name in "hms"
    )
    half = parts.field("half")
    hours = np.where(matches(half, "[ap]"), hours % 12 + 12 * matches(half, "p"), hours)
    return np.round((3600 * hours + 60 * minutes + seconds) * 1e6).astype("timedelta64[us]")


def compact_dates(values: np.ndarray) -> np.ndarray | None:
    """Turn integers such as 19580329 into dates, if every one of them is a date."""
    if not (np.isfinite(values).all() and (values == np.round(values)).all()):
        return None
    low = str(int(values.min()))
    high = str(int(values.max()))
    if len(low) != len(high) or len(low) not in _COMPACT or not "18" <= low[:2] <= high[:2] <= "21":
        return None
    # strptime would read month 13 as January and a leftover 3, so check the fields here.
    digits = values.astype(np.int64)
    fields = [digits // 10**power % 100 for power in range(len(low) - 6, -1, -2)]
    return from_parts([digits // 10 ** (len(low) - 4), *fields])


def from_parts(parts: list[np.ndarray]) -> np.ndarray | None:
    """Make dates from columns of year, month and perhaps day, hour, minute and second."""
    bounds = ((1, 9999), (1, 12), (1, 31), (0, 24), (0, 59), (0, 60))
    for index, (part, (low, high)) in enumerate(zip(parts, bounds, strict=False)):
        if not ((low <= part) & (part <= high) & ((part == np.round(part)) | (index == 5))).all():
            return None
    months = ((parts[0] - 1970) * 12 + parts[1] - 1).astype(np.int64).astype("datetime64[M]")
    dates = months.astype("datetime64[us]")
    for part, seconds in zip(parts[2:], (86400, 3600, 60, 1), strict=False):
        elapsed = (part - (seconds == 86400)) * seconds
        dates = dates + np.round(elapsed * 1e6).astype("timedelta64[us]")
        if seconds == 86400 and (dates.astype("datetime64[M]") != months).any():
            return None
    return dates


def _read(cells: pd.Series, form: str, *, dayfirst: bool = False) -> np.ndarray:
    dates = pd.to_datetime(cells, format=form, dayfirst=dayfirst, errors="coerce", utc=True)
    return dates.dt.tz_localize(None).to_numpy().astype("datetime64[us]")


def _fits(cell: str, form: str) -> bool:
    return not pd.isna(pd.to_datetime(cell, format=form, errors="coerce", utc=True))


def _require(table: Table, column: Column, valid: np.ndarray, kind: str) -> None:
    if not valid.all():
        row = int(valid.argmin())
        raise InputError(
            f"{table.place(row, column)}: {quote(column.data[row])} is not a {kind} like the "
            "others. Correct or remove it, or set time_column = false to ignore the column."
        )
