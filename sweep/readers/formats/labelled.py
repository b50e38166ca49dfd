"""Read xarray objects, in memory or from a NetCDF file, whose dimensions name the axes."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.files.limits import check_values
from sweep.lazy import deferred
from sweep.readers.axes import array_tables, state_table
from sweep.readers.formats import coordinates
from sweep.readers.formats.conventions import decoded
from sweep.readers.formats.variables import choose
from sweep.readers.table import Coordinate, Table, TrajectoryId, listing, quote
from sweep.readers.trajectories import TRAJECTORY

xarray = deferred("xarray")


@dataclasses.dataclass(frozen=True)
class Selection:
    """This says which variables of an xarray object are read, and what each dimension is."""

    variables: list[Any]  # DataArrays with the same dimensions
    ancillary: set[str]  # the names of the object's variables that only describe others
    time: Any  # None if no dimension is time
    trajectory: Any  # None if no dimension counts trajectories
    state: list[Any]  # the other dimensions, except those of length 1


def select(path: Path, data: Any, options: ReadOptions) -> Selection:
    """Choose what to read of a Dataset or a DataArray, without loading its values."""
    ancillary: set[str] = set()
    variables = [data]
    if isinstance(data, xarray.Dataset):
        data = coordinates.with_coordinates(data)
        ancillary = _ancillary(data)
        variables = _variables(path, data, ancillary, options)
    first = variables[0]
    time = coordinates.time_dimension(first, options.time_column)
    trajectory = None if time is None else _trajectory_dimension(path, first, time, options)
    state = [
        name for name, size in first.sizes.items() if name not in (time, trajectory) and size > 1
    ]
    return Selection(variables, ancillary, time, trajectory, state)


def labelled_tables(
    path: Path, data: Any, options: ReadOptions, channels: int | None, *, in_memory: bool
) -> list[Table]:
    """Make a table a trajectory from a Dataset or a DataArray, whose values may be on disk."""
    chosen = select(path, data, options)
    first = chosen.variables[0]
    if not in_memory:
        check_values(path, first.size * len(chosen.variables))
    notes: list[str] = []
    read = {variable.name for variable in chosen.variables}
    if options.array is None and (unread := sorted(chosen.ancillary - read)):
        notes.append(f"left out flags and other ancillary variables: {listing(unread)}.")
    variables = [decoded(v.variable, quote(v.name or "data"), notes) for v in chosen.variables]
    if chosen.time is None:
        tables = array_tables(path, variables[0].to_numpy(), options, channels, in_memory=in_memory)
        notes += tables[0].notes
        if not in_memory or "dim_0" not in first.dims:
            dimensions = listing(first.dims)
            notes.append(
                f"none of the dimensions {dimensions} is named as time; see `time_column`."
            )
    else:
        if not first.size:
            raise InputError(f"{path}: no rows of data, as the shape is {first.shape}.")
        if chosen.trajectory is not None and options.trajectories is None:
            counting = quote(chosen.trajectory)
            notes.append(f"took {counting} as counting trajectories; see `trajectories`.")
        names = _channel_names(data, chosen)
        tables = _timed_tables(path, chosen, variables, names, options, notes, in_memory)
    if isinstance(data, xarray.DataArray):
        tables = [table.with_lone_name(data.name) for table in tables]
    return [dataclasses.replace(tables[0], notes=tuple(notes)), *tables[1:]]


def _timed_tables(
    path: Path,
    chosen: Selection,
    variables: list[Any],
    names: list[str] | None,
    options: ReadOptions,
    notes: list[str],
    in_memory: bool,
) -> list[Table]:
    """Put time first in the decoded `variables`, and the coordinate's times beside them."""
    first = chosen.variables[0]
    order = [name for name in (chosen.trajectory, chosen.time, *chosen.state) if name is not None]
    shape = (-1, *(first.sizes[name] for name in (chosen.time, *chosen.state)))
    arrays = [variable.transpose(*order, ...).to_numpy().reshape(shape) for variable in variables]
    clock = coordinates.time_coordinate(first, chosen.time, options.time_column)
    times = coordinates.time_column(clock, chosen.time, notes)
    time_name = options.time_column if options.time_column in first.coords else chosen.time
    stack = arrays[0] if chosen.state else np.stack(arrays, axis=-1)
    ids: list[TrajectoryId | None] = [None]
    if chosen.trajectory is not None:
        labels = first[chosen.trajectory].to_numpy()
        ids = [TrajectoryId(str(chosen.trajectory), label) for label in labels]
    is_ancillary = [variable.name in chosen.ancillary for variable in chosen.variables]
    along = state_coordinates(chosen) if names is None else ()
    return [
        dataclasses.replace(
            state_table(path, states, in_memory=in_memory, names=names, times=times),
            dimensions=tuple(map(str, (time_name, *chosen.state))),
            coordinates=along,
            is_bare=True,
            id=own_id,
            ancillary=() if all(is_ancillary) else tuple(np.flatnonzero(is_ancillary).tolist()),
        )
        for states, own_id in zip(stack, ids, strict=True)
    ]


def state_coordinates(chosen: Selection) -> tuple[Coordinate, ...]:
    """Give the values along each of a state's axes, as numbers or else as text."""
    labels = chosen.variables[0].coords
    return tuple(_values(labels[name]) if name in labels else () for name in chosen.state)


def _values(coordinate: Any) -> Coordinate:
    if coordinate.dtype.kind == "S":
        return tuple(word.decode(errors="replace") for word in coordinate.to_numpy())
    if coordinate.dtype.kind not in "iuf":
        return tuple(map(str, coordinate.to_index()))
    numbers = decoded(coordinate.variable.to_base_variable(), "", []).to_numpy().astype(float)
    return tuple(numbers.tolist()) if np.isfinite(numbers).all() else ()


def _channel_names(data: Any, chosen: Selection) -> list[str] | None:
    """Name the channels after the variables, or after the words along the one other dimension."""
    if not chosen.state and isinstance(data, xarray.Dataset):
        return [str(variable.name) for variable in chosen.variables]
    labels = chosen.variables[0].coords
    if len(chosen.state) == 1 and chosen.state[0] in labels:
        words = labels[chosen.state[0]]
        if words.dtype.kind in "OSUT":
            return words.to_numpy().astype(str).tolist()
    return None


def _ancillary(dataset: Any) -> set[str]:
    """Name the quality flags, and whatever else a variable lists as describing it."""
    found = set()
    for name, variable in dataset.data_vars.items():
        found.update(str(variable.attrs.get("ancillary_variables", "")).split())
        if "flag_values" in variable.attrs or "flag_masks" in variable.attrs:
            found.add(str(name))
    return found & set(dataset.data_vars)


def _variables(path: Path, dataset: Any, ancillary: set[str], options: ReadOptions) -> list[Any]:
    """Choose every plain series, as the columns of a table, or else the one variable to read."""
    bounds = {
        str(variable.attrs.get(key))
        for variable in dataset.variables.values()
        for key in ("bounds", "climatology")
    }
    numeric = {
        str(name): found
        for name, found in dataset.data_vars.items()
        if found.dtype.kind in "biuf" and name not in bounds and not str(name).endswith("_bnds")
    }
    times = {n: coordinates.time_dimension(v, options.time_column) for n, v in numeric.items()}
    timed = [name for name in numeric if times[name] is not None]
    series = timed or [name for name, found in numeric.items() if found.size > 1]
    series = [name for name in series if name not in ancillary] or series
    if timed and options.array is None:
        first = numeric[series[0]]
        time = times[series[0]]
        leading = time, _trajectory_dimension(path, first, time, options)
        is_flat = all(size == 1 or name in leading for name, size in first.sizes.items())
        if is_flat and all(numeric[name].dims == first.dims for name in series):
            # Ancillary series stay in the table, for `columns` or a model to ask for.
            return [found for found in numeric.values() if found.dims == first.dims]
    offered = [
        name for name in numeric if name in (*series, options.array) or name not in ancillary
    ]
    shapes = {name: numeric[name].shape for name in offered}
    return [numeric[choose(path, shapes, series, options.array)]]


def _trajectory_dimension(path: Path, variable: Any, time: Any, options: ReadOptions) -> Any:
    others = [name for name in variable.dims if name != time]
    wanted = options.trajectories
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
