"""Find which dimension of an xarray variable is time, and read the times along it."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sweep.lazy import deferred
from sweep.readers.formats.conventions import decoded
from sweep.readers.table import Column, quote
from sweep.readers.times.dates import from_parts

xarray = deferred("xarray")

_TIME = re.compile(r"t|(\w+_)?(times?|dates?|datetime)(_\w+|\d+)?|steps?", re.IGNORECASE)


def with_coordinates(dataset: Any) -> Any:
    """Make coordinates of the variables that count from a date, or that others name as such."""
    named = {
        name
        for variable in dataset.variables.values()
        for name in str(variable.attrs.get("coordinates", "")).split()
    }
    return dataset.set_coords(
        [
            name
            for name, variable in dataset.variables.items()
            if name in named or (variable.ndim == 1 and _counts_from_date(variable))
        ]
    )


def time_dimension(variable: Any, wanted: Any) -> Any:
    """Find the dimension that `wanted` names, or that has dates, or that is named as time."""
    if wanted in variable.dims:
        return wanted
    if wanted in variable.coords and variable.coords[wanted].ndim == 1:
        return variable.coords[wanted].dims[0]
    found = [coordinate.dims[0] for coordinate in _time_coordinates(variable)]
    found += [name for name in variable.dims if _TIME.fullmatch(str(name))]
    return next((name for name in found if variable.sizes[name] > 1), found[0] if found else None)


def time_coordinate(variable: Any, time: Any, wanted: Any) -> Any:
    """Find the coordinate that holds the times along the dimension `time`, or None."""
    if wanted in variable.coords:
        return variable.coords[wanted]
    along = [found for found in _time_coordinates(variable) if found.dims == (time,)]
    if time in variable.coords:
        along.append(variable.coords[time])
    return along[0] if along else None


def decoded_times(coordinate: Any, notes: list[str]) -> Any:
    """Give a coordinate as a variable of dates if it counts from a date, and else of numbers."""
    variable = decoded(coordinate.variable.to_base_variable(), quote(coordinate.name), notes)
    if not _counts_from_date(variable) or variable.isnull().any():
        return variable
    try:
        return xarray.decode_cf(xarray.Dataset({"when": variable}))["when"].variable.load()
    except (ValueError, OverflowError):  # "months since" has no fixed length, and stays a count
        return variable


def time_column(coordinate: Any, time: Any, notes: list[str]) -> Column | None:
    """Make a table's column of times from a coordinate, unless that holds words."""
    if coordinate is None or coordinate.dtype.kind in "SUT":
        return None
    if _has_zone(coordinate):
        dates = pd.DatetimeIndex(coordinate.to_index())
        return Column(0, str(time), "time", dates.tz_convert(None).to_numpy(), dates.tz)
    variable = decoded_times(coordinate, notes)
    values = variable.to_numpy()
    unit = str(variable.attrs.get("units", "")).partition(" since ")[0]
    if values.dtype.kind == "O":
        if not hasattr(values[0], "calendar"):
            return None
        values = _from_model_calendar(values)
        unit = "days"
    if values.dtype.kind in "mM":
        return Column(0, str(time), "time", values)
    return Column(0, str(time), f"time ({unit})" if unit else "time", values * 1.0)


def _has_zone(coordinate: Any) -> bool:
    """Tell whether a coordinate is dates in a time zone, which older xarray holds as objects."""
    if isinstance(coordinate.dtype, pd.DatetimeTZDtype):
        return True
    return coordinate.dtype.kind == "O" and getattr(coordinate.to_index(), "tz", None) is not None


def _counts_from_date(variable: Any) -> bool:
    return " since " in str(variable.attrs.get("units"))


def _time_coordinates(variable: Any) -> list[Any]:
    """List the coordinates that could be time, the likeliest first.

    A dimension's own dates come before auxiliary ones. When a forecast was issued comes last.
    """

    def rank(coordinate: Any) -> tuple[bool, bool]:
        is_issued = str(coordinate.attrs.get("standard_name")) == "forecast_reference_time"
        is_own = coordinate.name in coordinate.dims and _is_marked_as_time(coordinate)
        return is_issued, not is_own

    found = [
        coordinate
        for coordinate in variable.coords.values()
        if coordinate.ndim == 1 and (_is_marked_as_time(coordinate) or _is_named_time(coordinate))
    ]
    return sorted(found, key=rank)


def _is_marked_as_time(coordinate: Any) -> bool:
    return (
        coordinate.dtype.kind in "mM"
        or str(coordinate.attrs.get("axis")) == "T"
        or str(coordinate.attrs.get("standard_name")) == "time"
        or _counts_from_date(coordinate)
        or " since " in str(coordinate.encoding.get("units"))
    )


def _is_named_time(coordinate: Any) -> bool:
    return coordinate.dtype.kind in "iufO" and bool(_TIME.fullmatch(str(coordinate.name)))


def _from_model_calendar(dates: np.ndarray) -> np.ndarray:
    """Turn a climate model's monthly dates into real months, and any others into days elapsed."""
    days = np.array([(date - dates[0]).total_seconds() for date in dates]) / 86400
    steps = np.abs(np.diff(days))
    if not len(steps) or steps.min() < 27:
        return days
    # Equal steps that drift through the month, as 30 days do on `noleap`, are not months.
    if len(steps) > 1 and np.ptp(steps) == 0 and len({date.day for date in dates}) > 1:
        return days
    months = from_parts(list(np.array([(date.year, date.month) for date in dates], float).T))
    return days if months is None else months
