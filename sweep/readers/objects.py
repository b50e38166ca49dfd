"""Turn whatever a user may pass as data into tables."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.lazy import deferred
from sweep.readers.axes import array_tables
from sweep.readers.calendar_tables import unfold
from sweep.readers.formats.detection import read_tables
from sweep.readers.formats.frames import frame_tables
from sweep.readers.formats.labelled import labelled_tables
from sweep.readers.formats.open_variables import is_instance, open_variable_tables
from sweep.readers.table import Table

xarray = deferred("xarray")


def is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def list_items(
    data: Any, name: str, options: ReadOptions, most: int | None = None
) -> dict[str, Any]:
    """Give the items of a list of trajectories by their names in messages, or else `data` alone.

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
    """Make the tables of one file, array, frame or xarray object.

    `name` stands in messages for what has no path. `channels` is how many a model expects.
    """
    if is_path(data):
        tables = read_tables(Path(data).expanduser(), options, channels)
    else:
        tables = _object_tables(Path(name), data, options, channels)
    return [unfold(table, options) for table in tables]


def as_xarray(data: Any) -> Any:
    """Give an object of xarray's as a Dataset or a DataArray, and None for any other."""
    if is_instance(data, "xarray", "DataTree"):
        return data.to_dataset()
    if is_instance(data, "xarray", "Variable"):
        labelled = xarray.DataArray(data)
        labelled.encoding = data.encoding
        return labelled
    return data if is_instance(data, "xarray", "Dataset", "DataArray") else None


def _object_tables(
    path: Path, data: Any, options: ReadOptions, channels: int | None
) -> list[Table]:
    if (labelled := as_xarray(data)) is not None:
        return labelled_tables(path, labelled, options, channels, in_memory=True)
    if tables := open_variable_tables(path, data, options, channels):
        return tables
    if hasattr(data, "__dask_graph__"):  # turning it into an array would drop its mask or index
        data = data.compute()
    if isinstance(data, pd.DataFrame | pd.Series):
        return frame_tables(path, data, options, channels)
    if hasattr(data, "to_pandas"):  # Arrow and Polars
        return frame_tables(path, data.to_pandas(), options, channels)
    return array_tables(path, _array(data, str(path)), options, channels, in_memory=True)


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
