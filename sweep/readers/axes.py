"""Turn an array into tables, by finding which axis is time and whether one counts trajectories."""

import dataclasses
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from core.arrays import safe_unit
from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.files import limits
from sweep.readers.table import Column, Table, check_shape, make_columns

_SITE = re.compile(r"(.*)\[(\d+(?:,\d+)+)\]")
_LEAST_GRID = 8  # sites along a field's last axis
_LEAST_FRAMES = 20  # times of a field


def array_tables(
    path: Path,
    array: np.ndarray,
    options: ReadOptions,
    channels: int | None,
    *,
    in_memory: bool = False,
) -> list[Table]:
    """Make a table a trajectory from an array whose axes have no names."""
    if fields := array.dtype.names:
        if array.ndim != 1 or any(array[field].ndim != 1 for field in fields):
            raise InputError(f"{path}: the records hold arrays. Save one 2-D array, time first.")
        if options.transpose:
            raise InputError(f"{path}: named fields cannot be transposed. Remove `transpose`.")
        if not in_memory:
            check_shape(path, (len(array), len(fields)), options, channels, named=True)
        columns = make_columns(fields, [convert(path, array[field]) for field in fields])
        return [Table(path, columns, in_memory=in_memory)]
    if not array.size:
        raise InputError(f"{path}: no rows of data, as the shape is {array.shape}.")
    notes: list[str] = []
    if options.trajectories is True and array.ndim > 1:
        is_stack = True
    else:
        if array.ndim > 2:
            array = _squeezed(array, channels)
        is_open = options.trajectories is None and not options.transpose and channels is None
        is_stack = array.ndim > 2 and is_open and _counts_trajectories(path, array, notes)
    tables: list[Table] = []
    for states in array if is_stack else [np.atleast_1d(array)]:
        if states.ndim == 1:
            states = states[:, None]
        if states.ndim == 2 and not in_memory and not is_stack:
            check_shape(path, (states.shape[0], states.shape[1]), options, channels, named=False)
        upright = np.moveaxis(states, -1, 0) if options.transpose else states
        table = state_table(path, upright, in_memory=in_memory)
        tables.append(dataclasses.replace(table, notes=() if tables else tuple(notes)))
    return tables


def state_table(
    path: Path,
    states: np.ndarray,
    *,
    in_memory: bool,
    names: Sequence[str] | None = None,
    times: Column | None = None,
) -> Table:
    """Make a table of (time, ...).

    A field is flattened in C order, and its names keep its shape.
    """
    flat = states.reshape(len(states), math.prod(states.shape[1:]))
    if not in_memory:
        upright = ReadOptions(transpose=False)
        most = limits.MAX_SITES if states.ndim > 2 else limits.MAX_COLUMNS
        check_shape(path, (flat.shape[0], flat.shape[1]), upright, None, named=True, most=most)
    if states.ndim > 2:
        names = field_names(states.shape[1:])
    data: list[np.ndarray | pa.Array]
    if states.ndim > 2 and flat.dtype == np.float32:  # a field is large, so it is widened only once
        data = list(np.ma.filled(flat, np.nan).T)
    elif flat.dtype.kind in "biuf":
        data = list(np.asarray(convert(path, flat)).T)
    else:
        data = [convert(path, column) for column in flat.T]
    columns = make_columns(names or [""] * len(data), data)
    index = () if times is None else (dataclasses.replace(times, position=len(columns)),)
    is_bare = states.ndim > 2 or (in_memory and flat.dtype.kind in "biuf")
    return Table(path, columns + index, index=index, in_memory=in_memory, is_bare=is_bare)


def field_names(shape: tuple[int, ...]) -> list[str]:
    return [f"u[{','.join(map(str, site))}]" for site in np.ndindex(shape)]


def field_shape(names: Sequence[str]) -> tuple[int, ...]:
    """Give a field's shape if these are all of its sites in order, and else the count of names."""
    if last := _SITE.fullmatch(names[-1]):
        shape = tuple(int(place) + 1 for place in last[2].split(","))
        if math.prod(shape) == len(names) and list(names) == field_names(shape):
            return shape
    return (len(names),)


def convert(path: Path, values: np.ndarray) -> np.ndarray | pa.Array:
    """Turn values into what a `Column` holds. Masked values become gaps."""
    kind = values.dtype.kind
    if kind in "biuf":
        with np.errstate(over="ignore", invalid="ignore"):
            return np.ma.filled(values.astype(np.float64, copy=False), np.nan)
    if kind in "mM":
        return values
    if kind in "SU":
        return pa.array(np.char.strip(np.ma.filled(values, "").astype(str)).tolist(), pa.string())
    if kind == "O":
        try:
            return np.ma.filled(values.astype(np.float64), np.nan)
        except (TypeError, ValueError):
            return pa.array(["" if v is None else str(v).strip() for v in values.tolist()])
    fix = "real and imaginary parts as separate columns" if kind == "c" else "plain numbers"
    raise InputError(f"{path}: the values are {values.dtype}, not real numbers. Give {fix}.")


def _squeezed(array: np.ndarray, channels: int | None) -> np.ndarray:
    """Drop the axes of length 1, unless they say something."""
    if channels is not None and len(array) == 1 and array.size == channels:
        return array  # a history of one state
    if array.ndim == 3 and array.shape[2] == 1 and 1 < array.shape[0] < array.shape[1]:
        return array  # trajectories of one channel
    return array.squeeze()


def _counts_trajectories(path: Path, array: np.ndarray, notes: list[str]) -> bool:
    """Tell whether the first axis counts trajectories.

    Time is the longer of the first two axes, and the array is refused if its values speak against
    that.
    """
    first, second, *rest = array.shape
    is_stack = first < second
    across = _is_smooth(array, 0)
    along = _is_smooth(array, 1)
    if is_stack:
        doubt = across and first >= _LEAST_FRAMES and rest[-1] >= _LEAST_GRID
    else:
        doubt = along and not across
    choice = (
        "Set trajectories = true for (trajectory, time, …), trajectories = false for a field "
        "with time first, or transpose = true for one with time last."
    )
    if doubt or (rest[-1] > 2 * max(first, second) and first >= _LEAST_GRID):
        raise InputError(
            f"{path}: the shape {array.shape} leaves open which axis is time. {choice}"
        )
    taken = f"{first} trajectories of {second} rows" if is_stack else f"a field at {first} times"
    notes.append(f"took the shape {array.shape} as {taken}. {choice}")
    return is_stack


def _is_smooth(array: np.ndarray, axis: int) -> bool:
    """Tell whether neighbours along the axis are far more alike than any two of its entries."""
    if array.dtype.kind not in "biuf":
        return False
    with np.errstate(all="ignore"):
        part = array[(slice(200), slice(200), *[slice(4)] * (array.ndim - 2))].astype(np.float64)
        part = np.ma.masked_invalid(part)
        part = part / safe_unit(part.filled(0))
        return bool((np.ma.diff(part, axis=axis) ** 2).mean() < 0.5 * part.var(axis=axis).mean())
