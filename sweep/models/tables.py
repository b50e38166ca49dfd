"""The files of `sweep forecast`: a history in, and the forecast out."""

import contextlib
import csv
import io
import logging
import os
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import ValidationError

from core.arrays import Floats
from sweep.config.reading import ReadOptions
from sweep.data.readers.series import read_series
from sweep.errors import InputError
from sweep.files.names import inert
from sweep.files.writing import replacing

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": " ", ".dat": " "}
SUFFIXES = (*_SEPARATORS, ".npy", ".npz", ".parquet")

logger = logging.getLogger("sweep")


def check_output(path: Path, suffixes: tuple[str, ...], inputs: tuple[Path, ...] = ()) -> None:
    if os.path.isdir(path) or path.suffix.lower() not in suffixes:
        raise InputError(f"-o {path}: name a file that ends in {' or '.join(suffixes)}")
    if any(path.resolve() == given.resolve() for given in inputs):
        raise InputError(f"-o {path} is one of the inputs; choose another name")


def read_history(path: Path, columns: tuple[str, ...], settings: dict[str, Any]) -> Floats:
    """By the model's column names if the file has them, and otherwise in the file's order."""
    try:
        options = ReadOptions(**{k.removeprefix("system."): v for k, v in settings.items()})
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"--set {first['loc'][0]}: {first['msg']}. "
            f"The keys are {', '.join(ReadOptions.model_fields)}."
        ) from None
    series, width = None, len(columns)
    is_named = not all(name[:1] == "x" and name[1:].isdigit() for name in columns)
    if is_named and options.columns is None:
        with contextlib.suppress(InputError):
            by_name = options.model_copy(update={"columns": columns})
            series = read_series(path, by_name, min_rows=1, channels=width)
    series = series or read_series(path, options, min_rows=1, channels=width)
    for note in series.notes:
        logger.warning("%s", note)
    if is_named and series.columns != columns:
        logger.warning("%s: took %s for %s", path, ", ".join(series.columns), ", ".join(columns))
    return series.values


def write_states(path: Path, columns: tuple[str, ...], states: Floats) -> None:
    suffix = path.suffix.lower()
    with replacing(path) as file:
        if suffix == ".npy":
            np.save(file, states)
        elif suffix == ".npz":
            np.savez(file, forecast=states)
        elif suffix == ".parquet":
            pq.write_table(pa.table(list(states.T), list(columns)), file)
        else:
            text = io.TextIOWrapper(file, "utf-8", newline="")
            writer = csv.writer(text, delimiter=_SEPARATORS[suffix], lineterminator="\n")
            writer.writerow(map(inert, columns))
            writer.writerows(row.tolist() for row in states)
            text.detach()
