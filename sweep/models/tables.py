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
from sweep.files.writing import replacing

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " ", ".dat": " "}
SUFFIXES = (*_SEPARATORS, ".npy", ".npz", ".parquet")


def check_output(path: Path, suffixes: tuple[str, ...], inputs: tuple[Path, ...] = ()) -> None:
    if os.path.isdir(path) or path.suffix.lower() not in suffixes:
        raise InputError(f"-o {path}: name a file that ends in {' or '.join(suffixes)}")
    if any(path.resolve() == given.resolve() for given in inputs):
        raise InputError(f"-o {path} is one of the inputs; choose another name")


def write_states(
    path: Path, columns: tuple[str, ...], states: Floats, times: pd.Index | None = None
) -> None:
    """`states` may be a field, which only NPY and NPZ keep as one. `times` lead each row."""
    suffix, flat = path.suffix.lower(), states.reshape(len(states), -1)
    name = "" if times is None else str(times.name or "time")
    while name and name in columns:
        name += "_"
    with replacing(path) as file:
        if suffix == ".npy":
            np.save(file, states)
        elif suffix == ".npz":
            labels: dict[str, Any] = (
                {} if times is None else {"time": times.values, "columns": columns}
            )
            np.savez(file, forecast=states, **labels)
        elif suffix == ".parquet":
            table = pa.table(list(flat.T), list(columns))
            pq.write_table(
                table if times is None else table.add_column(0, name, pa.array(times)), file
            )
        else:
            text = io.TextIOWrapper(file, "utf-8", newline="")
            writer = csv.writer(text, delimiter=_SEPARATORS[suffix], lineterminator="\n")
            if times is None:
                writer.writerow(map(inert, columns))
                writer.writerows(row.tolist() for row in flat)
            else:
                writer.writerow(map(inert, (name, *columns)))
                writer.writerows(
                    [t, *row.tolist()] for t, row in zip(_as_text(times), flat, strict=True)
                )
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
