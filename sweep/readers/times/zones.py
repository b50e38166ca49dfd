"""Put dates back in their time zone. A table holds them in UTC, and their column knows the zone."""

import datetime

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from sweep.readers.table import Column

_OFFSET = r"(?i):\d\d(?:\.\d+)?(?: ?[ap]m)? ?(?:z|utc|gmt|(?P<h>[-+]\d\d):?(?P<m>\d\d)?)$"


def local_dates(utc: np.ndarray, column: Column) -> pd.DatetimeIndex:
    """Give the column's dates as its own clocks showed them.

    Text names no zone, only each row's offset, so its dates come back without one.
    """
    offsets = _written_offsets(column)
    return zoned_dates(utc, column) if offsets is None else pd.DatetimeIndex(utc + offsets)


def zoned_dates(utc: np.ndarray, column: Column) -> pd.DatetimeIndex:
    """Give the column's dates in its zone, if it has one. For text that is the newest offset."""
    zone = column.zone
    if (offsets := _written_offsets(column)) is not None:
        zone = datetime.timezone(offsets[utc.argmax()].item())
    dates = pd.DatetimeIndex(utc)
    return dates if zone is None else dates.tz_localize("UTC").tz_convert(zone)


def _written_offsets(column: Column) -> np.ndarray | None:
    """Read each row's offset from UTC, if the column is text and every row has one."""
    if isinstance(column.data, np.ndarray) or pc.extract_regex(column.data[:1], _OFFSET).null_count:
        return None
    found = pc.extract_regex(column.data, _OFFSET)
    if found.null_count:
        return None
    hours = pc.utf8_lpad(pc.utf8_ltrim(found.field("h"), "+-"), 1, "0").cast("int64").to_numpy()
    minutes = pc.utf8_lpad(found.field("m"), 1, "0").cast("int64").to_numpy()
    is_west = pc.starts_with(found.field("h"), "-").to_numpy(zero_copy_only=False)
    return (np.where(is_west, -1, 1) * (60 * hours + minutes)).astype("timedelta64[m]")
