"""Find the series in a file of several arrays, and what the other arrays say about its time."""

import dataclasses
import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.files.limits import check_values
from sweep.readers.axes import array_tables, convert, state_table
from sweep.readers.table import Column, Table, check_shape, listing, make_columns, quote
from sweep.readers.times.sampling import trend

Shapes = Mapping[str, tuple[int, ...]]

_TIMES = re.compile(r"(.*/)?(tt?|ts|times?|tspan|t_?(eval|vec|out|s)|dates?)", re.IGNORECASE)


def choose(path: Path, shapes: Shapes, series: list[str], wanted: str | None) -> str:
    """Name the array that is asked for, or else the only one of `series`.

    Those are the arrays that are more than saved settings.
    """
    if wanted is not None and wanted in shapes:
        return wanted
    candidates = series or list(shapes)
    if wanted is None and len(candidates) == 1:
        return candidates[0]
    if not shapes:
        raise InputError(f"{path}: the file holds no arrays.")
    held = listing([f"{quote(name)} {shape}" for name, shape in shapes.items()], 12)
    largest = max(candidates, key=lambda name: math.prod(shapes[name]))
    problem = "several arrays" if wanted is None else f"no array {quote(wanted)}, only"
    raise InputError(
        f"{path}: the file holds {problem}: {held}. Choose one, as in array = {quote(largest)}."
    )


def vector_table(
    path: Path,
    shapes: Shapes,
    series: list[str],
    load: Callable[[str], np.ndarray],
    options: ReadOptions,
) -> Table | None:
    """Make columns of a file's vectors of one length, if it has a vector a channel.

    It has if `columns` names vectors, or if all of several `series` are vectors of one length.
    `shapes` are those of the file's plain arrays.
    """
    if options.array is not None or len(series) < 2:
        return None
    lengths = {
        name: max(shape) for name, shape in shapes.items() if 1 < math.prod(shape) == max(shape)
    }
    named = [key for key in options.columns or () if isinstance(key, str) and key in lengths]
    wanted = {name: lengths.get(name) for name in named or series}
    if None in wanted.values():
        return None
    if len(set(wanted.values())) > 1:
        if not named:
            return None
        found = listing([f"{quote(name)} has {length}" for name, length in wanted.items()])
        raise InputError(f"{path}: the vectors in `columns` differ in length: {found}.")
    rows = lengths[next(iter(wanted))]
    names = [name for name, length in lengths.items() if length == rows]
    check_values(path, rows * len(names))
    check_shape(path, (rows, len(names)), ReadOptions(), None, named=True)
    headings = [name.rpartition("/")[2] for name in names]
    if named or len(set(headings)) < len(names):
        headings = names
    columns = make_columns(headings, [convert(path, load(name).ravel()) for name in names])
    note = f"took the vectors {listing(names)} as columns; `array` or `columns` chooses among them."
    return Table(path, columns, notes=() if options.columns else (note,))


def timed_tables(
    path: Path,
    name: str,
    shapes: Shapes,
    load: Callable[[str], np.ndarray],
    options: ReadOptions,
    channels: int | None,
    *,
    is_matlab: bool = False,
) -> list[Table]:
    """Read the array `name`. Time runs along the axis as long as the file's `t` or `time`."""
    array = load(name)
    # MATLAB has no 1-D arrays, and saves most vectors as one row.
    is_row = array.ndim == 2 and len(array) == 1 and channels in (None, 1)
    if is_matlab and is_row and options.transpose is None:
        array = array.T
    vectors = {
        other: max(shape)
        for other, shape in shapes.items()
        if other != name
        and shape
        and 1 < max(shape) == math.prod(shape)
        and max(shape) in array.shape
    }
    clock = next((other for other in vectors if _TIMES.fullmatch(other)), None)
    if options.time_column in vectors:
        clock = str(options.time_column)
    elif options.time_column is not None or array.dtype.names:
        clock = None
    times = load(clock).ravel() if clock else np.empty(0)
    if clock is None or times.dtype.kind not in "iufmM" or not trend(times):
        return array_tables(path, array, options, channels)

    axes = [axis for axis, length in enumerate(array.shape) if length == len(times)]
    if options.transpose is not None:
        axes = [axis for axis in axes if (axis == array.ndim - 1) == options.transpose] or axes * (
            array.ndim == 1
        )
    elif len(axes) > 1 and list(vectors.values()).count(len(times)) > 1:
        raise InputError(
            f"{path}: {quote(name)} has the shape {array.shape}, so {quote(clock)} fits more than "
            "one axis. Set transpose = true if time is the last, or false if it is the first."
        )
    if not axes:
        return array_tables(path, array, options, channels)
    axis = axes[0]
    is_stack = array.ndim > 1 and options.trajectories is True and axis > 0
    is_stack |= 0 < axis < array.ndim - 1 and options.trajectories is None
    column = Column(0, clock, "time", times if times.dtype.kind in "mM" else times.astype(float))
    notes = [f"took axis {axis} of {quote(name)} as time, as it fits {quote(clock)}."] * (axis > 0)
    notes += [f"took axis 0 as {len(array)} trajectories; see `trajectories`."] * is_stack
    # Here the times add nothing to how the array is read, and results keep their unit of steps.
    is_plain = array.squeeze().ndim <= 2 and (axis == 0 or options.transpose is not None)
    tables: list[Table] = []
    for states in array if is_stack else [array]:
        upright = np.moveaxis(states, axis - is_stack, 0)
        table = state_table(path, upright.squeeze(), in_memory=False, times=column)
        sets_dt = not is_plain or options.time_column is not None
        tables.append(
            dataclasses.replace(table, notes=tuple(notes * (not tables)), sets_dt=sets_dt)
        )
    return tables
