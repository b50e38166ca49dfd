"""Give results the dimensions, coordinates and names of the xarray object that they continue."""

import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from core.arrays import Floats
from sweep.config.reading import ReadOptions
from sweep.lazy import deferred
from sweep.readers.arranging import find_places
from sweep.readers.formats import coordinates
from sweep.readers.formats.labelled import Selection, select, state_coordinates
from sweep.readers.series import Series

xarray = deferred("xarray")

# Other attributes, such as fills and ranges, describe the stored numbers and not a forecast.
_KEPT_ATTRIBUTES = ("units", "long_name", "standard_name")


def like_xarray(
    data: Any,
    options: ReadOptions,
    series: Series,
    results: Floats,
    times: list[pd.Index],
    ids: pd.Index | None,
) -> Any:
    """Label results of (trajectories, [paths,] steps, channels) as the Dataset or DataArray `data`.

    `series` is one trajectory as it was read from `data`. `times` has an index a trajectory.
    """
    chosen = select(Path("history"), data, options)
    first = chosen.variables[0]
    time = "step" if chosen.time is None else chosen.time
    leading = ["path", time] if results.ndim == 4 else [time]
    clock = coordinates.time_coordinate(first, time, options.time_column)
    parts = []
    for values, future in zip(results, times, strict=True):
        part = _with_states(chosen, series, values, leading)
        if results.ndim == 4:
            part = part.assign_coords(path=np.arange(len(values)))
        parts.append(part.assign_coords({time: _time_coordinate(clock, future).rename(time)}))
    whole = parts[0]
    if ids is not None:
        whole = xarray.concat(parts, ids, join="outer", coords="minimal", compat="override")
    if clock is not None and clock.name != time:
        whole = whole.assign_coords({clock.name: (time, whole[time].data)}).drop_vars(time)
    if chosen.time is not None:
        whole = whole.transpose(..., *(name for name in first.dims if name in whole.dims))
    if isinstance(data, xarray.Dataset):
        return whole
    return whole[next(iter(whole.data_vars))].rename(data.name)


def _with_states(chosen: Selection, series: Series, values: Floats, leading: list[Any]) -> Any:
    """Make a Dataset of one trajectory's values, whose first axes are called `leading`."""
    first = chosen.variables[0]
    if chosen.time is not None and not chosen.state:  # a variable a channel
        sources = [chosen.variables[position] for position in series.positions]
        return xarray.Dataset(
            {
                source.name: (leading, values[..., place], _attributes(source))
                for place, source in enumerate(sources)
            }
        )
    # The reader has put the axes and sites in the model's order, and may have picked channels.
    dimensions = list(first.dims[1:]) if chosen.time is None else list(series.dimensions)
    if chosen.time is not None:
        dimensions = [next(d for d in chosen.state if str(d) == name) for name in dimensions]
        own = dict(zip(chosen.state, state_coordinates(chosen), strict=True))
        for name, coordinate in zip(dimensions, series.coordinates, strict=False):
            if coordinate != own[name]:
                first = first.isel({name: find_places(coordinate, own[name])})
    if len(dimensions) == 1 and max(series.positions) < first.sizes[dimensions[0]]:
        first = first.isel({dimensions[0]: list(series.positions)})
    shape = [first.sizes[name] for name in dimensions]
    if np.prod(shape) != values.shape[-1]:
        labels = {"channel": list(series.columns)}
        return xarray.Dataset({first.name: ([*leading, "channel"], values)}, labels)
    kept = {
        name: coordinate.variable
        for name, coordinate in first.coords.items()
        if coordinate.dims and set(coordinate.dims) <= set(dimensions)
    }
    states = values.reshape(*values.shape[:-1], *shape)
    return xarray.Dataset({first.name: ([*leading, *dimensions], states, _attributes(first))}, kept)


def _attributes(variable: Any) -> dict[str, Any]:
    return {key: variable.attrs[key] for key in _KEPT_ATTRIBUTES if key in variable.attrs}


def _time_coordinate(clock: Any, future: pd.Index) -> pd.Index:
    """Put the future times back in a climate model's calendar, if the history has one."""
    if clock is None or (
        clock.dtype.kind != "O" and " since " not in str(clock.attrs.get("units"))
    ):
        return future
    dates = coordinates.decoded_times(clock, []).to_numpy()
    if not hasattr(dates[0], "calendar") or isinstance(future, pd.RangeIndex):
        return future
    if not isinstance(future, pd.DatetimeIndex):  # days since the first date
        return xarray.CFTimeIndex([dates[0] + datetime.timedelta(days=days) for days in future])
    last = dates.max()
    is_month_end = last.day == last.daysinmonth
    firsts = [last.replace(year=month.year, month=month.month, day=1) for month in future]
    return xarray.CFTimeIndex(
        [
            date.replace(day=date.daysinmonth if is_month_end else min(last.day, date.daysinmonth))
            for date in firsts
        ]
    )
