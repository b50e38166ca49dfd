"""xarray objects, from memory or a NetCDF file. Their dimensions say which axis is which."""

import dataclasses
import re
from pathlib import Path
from typing import Any

import numpy as np

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.files.limits import check_values
from sweep.lazy import deferred
from sweep.readers.axes import array_tables, state_table
from sweep.readers.formats.variables import choose
from sweep.readers.table import Column, Table, listing, quote
from sweep.readers.times.dates import from_parts
from sweep.readers.trajectories import TRAJECTORY

__all__ = ["labelled_tables"]

xarray = deferred("xarray")

_TIME = re.compile(r"t|(\w+_)?(times?|dates?|datetime)(_\w+|\d+)?|steps?", re.IGNORECASE)
_NEVER_WRITTEN = 9.969209968386869e36  # NetCDF's fill value, where the file names none


def labelled_tables(
    path: Path, data: Any, options: ReadOptions, channels: int | None, *, in_memory: bool
) -> list[Table]:
    """`data` is a Dataset or a DataArray, whose values may still be on disk."""
    variables = _variables(path, data, options) if isinstance(data, xarray.Dataset) else [data]
    first = variables[0]
    if not in_memory:
        check_values(path, first.size * len(variables))
    time = _time_dimension(first, options)
    if time is None:
        tables = array_tables(path, _values(first), options, channels, in_memory=in_memory)
        note = f"none of the dimensions {listing(first.dims)} is named as time; see `time_column`."
        notes = (*tables[0].notes, *[note] * (not in_memory or "dim_0" not in first.dims))
        return [dataclasses.replace(tables[0], notes=notes), *tables[1:]]
    stack = _trajectory_dimension(path, first, time, options)
    rest = [d for d in first.dims if d not in (time, stack) and first.sizes[d] > 1]
    order = [*[stack] * (stack is not None), time, *rest, ...]
    shape = (-1, first.sizes[time], *(first.sizes[d] for d in rest))
    if not first.size:
        raise InputError(f"{path}: no rows of data, as the shape is {first.shape}.")
    arrays = [_values(v.variable.compute().transpose(*order)).reshape(shape) for v in variables]
    names = None
    if not rest and isinstance(data, xarray.Dataset):
        names = [str(variable.name) for variable in variables]
    elif len(rest) == 1 and rest[0] in first.coords and first[rest[0]].dtype.kind in "OSUT":
        names = first[rest[0]].to_numpy().astype(str).tolist()
    named = options.time_column if options.time_column in first.coords else None
    times = _times(first, time, named)
    notes = tuple(
        f"took {quote(d)} as counting trajectories; see `trajectories`." for d in [stack] if d
    )
    return [
        dataclasses.replace(
            state_table(path, states, in_memory=in_memory, names=names, times=times),
            dimensions=tuple(map(str, (named or time, *rest))),
            is_bare=True,
            notes=notes * (not number and options.trajectories is None),
        )
        for number, states in enumerate(arrays[0] if rest else np.stack(arrays, axis=-1))
    ]


def _variables(path: Path, dataset: Any, options: ReadOptions) -> list[Any]:
    """Every plain series, as the columns of a table, or else the one variable to read."""
    bounds = {found.attrs.get("bounds") for found in dataset.variables.values()}
    numeric = {
        str(name): found
        for name, found in dataset.data_vars.items()
        if found.dtype.kind in "biuf" and name not in bounds and not str(name).endswith("_bnds")
    }
    timed = {n: v for n, v in numeric.items() if _time_dimension(v, options) is not None}
    if timed and options.array is None:
        first = next(iter(timed.values()))
        time = _time_dimension(first, options)
        flat = time, _trajectory_dimension(path, first, time, options)
        is_flat = all(size == 1 or name in flat for name, size in first.sizes.items())
        if is_flat and all(found.dims == first.dims for found in timed.values()):
            return list(timed.values())
    shapes = {name: found.shape for name, found in numeric.items()}
    series = list(timed) or [name for name, found in numeric.items() if found.size > 1]
    return [numeric[choose(path, shapes, series, options.array)]]


def _time_dimension(variable: Any, options: ReadOptions) -> Any:
    """The one that the user names, or that has dates, or that is named as time."""
    clocks = {n: c for n, c in variable.coords.items() if c.ndim == 1}
    if options.time_column in variable.dims:
        return options.time_column
    if options.time_column in clocks:
        return clocks[options.time_column].dims[0]
    found = [c.dims[0] for c in clocks.values() if _is_time(c)]
    found += [name for name in variable.dims if _TIME.fullmatch(str(name))]
    return next((name for name in found if variable.sizes[name] > 1), found[0] if found else None)


def _is_time(coordinate: Any) -> bool:
    marks = coordinate.attrs
    return (
        coordinate.dtype.kind in "mM"
        or str(marks.get("axis")) == "T"
        or str(marks.get("standard_name")) == "time"
        or " since " in str(coordinate.encoding.get("units", marks.get("units")))
        or (coordinate.dtype.kind in "iufO" and bool(_TIME.fullmatch(str(coordinate.name))))
    )


def _trajectory_dimension(path: Path, variable: Any, time: Any, options: ReadOptions) -> Any:
    others, wanted = [name for name in variable.dims if name != time], options.trajectories
    if wanted is None:
        return next((name for name in others if TRAJECTORY.fullmatch(str(name))), None)
    if isinstance(wanted, bool):
        return others[0] if wanted and others else None
    if wanted not in others:
        raise InputError(
            f"{path}: `trajectories` asks for {quote(wanted)}, but the dimensions besides time "
            f"are: {listing(others)}."
        )
    return wanted


def _values(variable: Any) -> np.ndarray:
    """With gaps for fill values, also where nobody has decoded the variable."""
    values = variable.to_numpy()
    if values.dtype.kind not in "iuf":
        return values
    fills = [
        variable.attrs[key] for key in ("_FillValue", "missing_value") if key in variable.attrs
    ]
    missing = np.isin(values, np.hstack([_NEVER_WRITTEN, *fills]))
    return np.where(missing, np.nan, values) if missing.any() else values


def _times(variable: Any, time: Any, named: Any) -> Column | None:
    along = [c for c in variable.coords.values() if c.dims == (time,)]
    clock = next((c for c in along if _is_time(c)), variable.coords.get(time) if along else None)
    clock = clock if named is None else variable.coords[named]
    if clock is None or clock.dtype.kind in "SUT":
        return None
    values, unit = clock.to_numpy(), str(clock.attrs.get("units", "")).partition(" since ")[0]
    if values.dtype.kind == "O":
        if not hasattr(values[0], "calendar"):
            return None
        values, unit = _model_calendar(values), "days"
    heading = f"time ({unit})" if unit and values.dtype.kind not in "mM" else "time"
    return Column(0, str(time), heading, values if values.dtype.kind in "mM" else values * 1.0)


def _model_calendar(dates: np.ndarray) -> np.ndarray:
    """Years of 360 or 365 days: months are real months, and anything finer is days elapsed."""
    days = np.array([(date - dates[0]).total_seconds() for date in dates]) / 86400
    if len(days) > 1 and np.abs(np.diff(days)).min() >= 27:
        months = from_parts(list(np.array([(date.year, date.month) for date in dates], float).T))
        return days if months is None else months
    return days
