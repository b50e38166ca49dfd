"""Whatever a user may pass as data, to tables."""

import os
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.readers.axes import array_tables
from sweep.readers.calendar_tables import unfold
from sweep.readers.formats.detection import read_tables
from sweep.readers.formats.frames import frame_tables
from sweep.readers.formats.labelled import labelled_tables
from sweep.readers.table import Table

__all__ = ["is_path", "pieces", "tables_of"]


def is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def pieces(data: Any, name: str, options: ReadOptions, most: int | None = None) -> dict[str, Any]:
    """The items of a list of trajectories by their names in messages, or else `data` alone.

    Flat lists of equal length could as well be rows. They are trajectories if there are fewer
    of them than each is long, and at most `most`.
    """
    if not isinstance(data, list | tuple) or not data:
        return {name: data}
    first = data[0]
    is_many = is_path(first) and not _is_number(first)
    is_many = is_many or hasattr(first, "data_vars") or _depth(first) > 1
    if not is_many and _depth(first) == 1 and options.trajectories is not False:
        lengths = {len(item) if _depth(item) else 0 for item in data}
        is_few = min(lengths) > len(data) and (most is None or len(data) <= most)
        is_many = options.trajectories is True or (is_few and not options.transpose)
    elif is_many and not is_path(first):
        is_many = options.trajectories is not False or hasattr(first, "columns")
    return {f"{name}[{i}]": item for i, item in enumerate(data)} if is_many else {name: data}


def tables_of(data: Any, name: str, options: ReadOptions, channels: int | None) -> list[Table]:
    """Of one file, array, frame or xarray object. `name` stands for what has no path."""
    path, xarray = Path(name), sys.modules.get("xarray")  # its objects exist only once it is loaded
    if is_path(data):
        tables = read_tables(Path(data).expanduser(), options, channels)
    elif xarray and isinstance(data, xarray.Dataset | xarray.DataArray):
        tables = labelled_tables(path, data, options, channels, in_memory=True)
    elif isinstance(data, pd.DataFrame | pd.Series):
        tables = frame_tables(path, data, options, channels)
    elif hasattr(data, "to_pandas"):  # Arrow and Polars
        tables = frame_tables(path, data.to_pandas(), options, channels)
    else:
        tables = array_tables(path, _array(data, name), options, channels, in_memory=True)
    return [unfold(table, options) for table in tables]


def _array(data: Any, name: str) -> np.ndarray:
    try:
        is_masked = isinstance(data, list | tuple) and any(map(np.ma.isMaskedArray, data))
        array = np.ma.array(data) if is_masked or np.ma.isMaskedArray(data) else np.asarray(data)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers only, in equal rows: {error}") from None
    if array.ndim == 0 and array.dtype.kind == "O":
        raise InputError(
            f"{name} is a {type(data).__name__}; give a path, an array of real numbers, a frame, "
            "an xarray object, or a list of trajectories"
        )
    return array


def _depth(item: Any) -> int:
    if isinstance(item, list | tuple):
        return 1 + (_depth(item[0]) if item else 0)
    return len(getattr(item, "shape", ()))


def _is_number(text: Any) -> bool:
    try:
        float(text)
    except (TypeError, ValueError):
        return False
    return True
