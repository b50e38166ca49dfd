"""The files that `sweep forecast` writes."""

import csv
import io
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from core.arrays import Floats
from sweep.errors import InputError
from sweep.files.names import inert
from sweep.files.writing import check_writable, replacing

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " ", ".dat": " "}
SUFFIXES = (*_SEPARATORS, ".npy", ".npz", ".parquet")


def check_output(path: Path, suffixes: tuple[str, ...], inputs: tuple[Path, ...] = ()) -> None:
    if os.path.isdir(path) or path.suffix.lower() not in suffixes:
        raise InputError(f"-o {path}: name a file that ends in {' or '.join(suffixes)}")
    if any(path.resolve() == given.resolve() for given in inputs):
        raise InputError(f"-o {path} is one of the inputs; choose another name")
    check_writable(path)


def write_states(
    path: Path, columns: tuple[str, ...], states: Floats, times: pd.Index | None = None
) -> None:
    """Write a forecast. Only NPY and NPZ keep a field's shape. In a table, `times` lead."""
    if path.suffix.lower() in (".npy", ".npz"):
        _write_array(path, "forecast", states, columns, times)
    else:
        labels = [] if times is None else [times.rename(times.name or "time")]
        _write_table(path, labels, columns, states.reshape(len(states), -1))


def write_paths(
    path: Path, columns: tuple[str, ...], paths: Floats, times: pd.Index | None = None
) -> None:
    """Write paths. A table has them one below another, and a row starts with its path's number."""
    if path.suffix.lower() in (".npy", ".npz"):
        _write_array(path, "paths", paths, columns, times)
        return
    count, steps = paths.shape[:2]
    labels = [pd.Index(np.arange(count).repeat(steps), name="path")]
    if times is not None:
        labels.append(times[np.tile(np.arange(steps), count)].rename(times.name or "time"))
    _write_table(path, labels, columns, paths.reshape(count * steps, -1))


def _write_array(
    path: Path, name: str, values: Floats, columns: tuple[str, ...], times: pd.Index | None
) -> None:
    with replacing(path) as file:
        if path.suffix.lower() == ".npy":
            np.save(file, values)
            return
        arrays: dict[str, Any] = {name: values}
        if times is not None:
            arrays |= {"time": times.values, "columns": columns}
        np.savez(file, **arrays)


def _write_table(
    path: Path, labels: list[pd.Index], columns: tuple[str, ...], rows: Floats
) -> None:
    """Each of `labels` is a column before the channels, under a name that none of them has."""
    names = list(columns)
    for label in reversed(labels):
        name = str(label.name)
        while name in names:
            name += "_"
        names.insert(0, name)
    with replacing(path) as file:
        if path.suffix.lower() == ".parquet":
            pq.write_table(pa.table([*map(pa.array, labels), *rows.T], names), file)
            return
        text = io.TextIOWrapper(file, "utf-8", newline="")
        writer = csv.writer(text, delimiter=_SEPARATORS[path.suffix.lower()], lineterminator="\n")
        writer.writerow(map(inert, names))
        cells = zip(*map(_as_text, labels), rows, strict=True)
        writer.writerows([*leading, *row.tolist()] for *leading, row in cells)
        text.detach()


def _as_text(times: pd.Index) -> list[str]:
    if isinstance(times, pd.TimedeltaIndex):
        parts = (divmod(seconds, 60) for seconds in times.total_seconds())
        return [
            f"{m // 60:02.0f}:{m % 60:02.0f}:{s:09.6f}".removesuffix(".000000") for m, s in parts
        ]
    if isinstance(times, pd.DatetimeIndex):
        return [text.replace(" ", "T") for text in times.astype(str)]
    return [f"{time:.15g}" for time in times]
