"""Write the files of `sweep forecast` and `sweep denoise`."""

import csv
import io
import os
from pathlib import Path
from typing import Any, NamedTuple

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


class Labels(NamedTuple):
    """These say what the values of a forecast are. With `ids`, the first axis is trajectories."""

    columns: tuple[str, ...]
    times: list[pd.Index] | None = None  # an index a trajectory
    ids: pd.Index | None = None


def write_states(path: Path, states: Floats, labels: Labels) -> None:
    """Write a forecast. Only NPY and NPZ keep a field's shape. In a table, ids and times lead."""
    if path.suffix.lower() in (".npy", ".npz"):
        _write_array(path, "forecast", states, labels)
        return
    steps = states.shape[0 if labels.ids is None else 1]
    rows = states.reshape(-1, len(labels.columns))
    _write_table(path, _leading_columns(labels, None, steps), labels.columns, rows)


def write_paths(path: Path, paths: Floats, labels: Labels) -> None:
    """Write paths. A table has them one below another, and a row starts with its path's number."""
    if path.suffix.lower() in (".npy", ".npz"):
        _write_array(path, "paths", paths, labels)
        return
    count, steps = paths.shape[:2] if labels.ids is None else paths.shape[1:3]
    rows = paths.reshape(-1, len(labels.columns))
    _write_table(path, _leading_columns(labels, count, steps), labels.columns, rows)


def write_trajectories(path: Path, trajectories: list[Floats], labels: Labels) -> None:
    """Write denoised trajectories. Only a table can hold them if their lengths differ."""
    lengths = [len(rows) for rows in trajectories]
    if path.suffix.lower() in (".npy", ".npz"):
        if len(set(lengths)) > 1:
            raise InputError(f"-o {path}: the trajectories differ in length; write CSV or Parquet")
        values = trajectories[0] if labels.ids is None else np.stack(trajectories)
        _write_array(path, "denoised", values, labels)
        return
    leading = [] if labels.ids is None else [labels.ids.repeat(lengths)]
    if labels.times is not None:
        first, *rest = labels.times
        leading.append(first.append(rest).rename(first.name or "time"))
    rows = np.concatenate(trajectories).reshape(-1, len(labels.columns))
    _write_table(path, leading, labels.columns, rows)


def _leading_columns(labels: Labels, paths: int | None, steps: int) -> list[pd.Index]:
    """Give each row's id, path and time, as far as there are any."""
    found = []
    trajectories = 1
    if labels.ids is not None:
        trajectories = len(labels.ids)
        found.append(labels.ids.repeat((paths or 1) * steps))
    if paths is not None:
        found.append(pd.Index(np.tile(np.arange(paths).repeat(steps), trajectories), name="path"))
    if labels.times is not None:
        first, *rest = (times[np.tile(np.arange(steps), paths or 1)] for times in labels.times)
        found.append(first.append(rest).rename(first.name or "time"))
    return found


def _write_array(path: Path, name: str, values: Floats, labels: Labels) -> None:
    with replacing(path) as file:
        if path.suffix.lower() == ".npy":
            np.save(file, values)
            return
        arrays: dict[str, Any] = {name: values}
        if labels.times is not None:
            times = np.array([index.values for index in labels.times])
            arrays |= {"time": times[0] if labels.ids is None else times, "columns": labels.columns}
        if labels.ids is not None:
            is_text = labels.ids.dtype.kind not in "iufM"
            arrays["ids"] = np.array(labels.ids, str if is_text else None)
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
    """Spell out a column of times, of paths' numbers or of ids."""
    if isinstance(times, pd.TimedeltaIndex):
        parts = (divmod(seconds, 60) for seconds in times.total_seconds())
        return [
            f"{m // 60:02.0f}:{m % 60:02.0f}:{s:09.6f}".removesuffix(".000000") for m, s in parts
        ]
    if isinstance(times, pd.DatetimeIndex):
        return [text.replace(" ", "T") for text in times.astype(str)]
    if times.dtype.kind == "f":
        return [f"{time:.15g}" for time in times]
    return [inert(label) if isinstance(label, str) else str(label) for label in times]
