"""Read NPY and NPZ files. Shapes are read first, so nothing oversized or pickled is loaded."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.files.limits import check_bytes, check_values
from sweep.readers.axes import array_tables
from sweep.readers.formats.variables import choose, timed_tables, vector_table
from sweep.readers.table import Table


def read_npy(path: Path, options: ReadOptions, channels: int | None) -> list[Table]:
    with path.open("rb") as file:
        array = _load(path, file)
        if file.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX:
            raise InputError(
                f"{path}: several arrays were saved one after another. Join them, or save them "
                "with numpy.savez and choose one with `array`."
            )
    return array_tables(path, array, options, channels)


def read_npz(path: Path, options: ReadOptions, channels: int | None) -> list[Table]:
    with zipfile.ZipFile(path) as archive:
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        if not members:
            raise InputError(
                f"{path}: this is a ZIP archive or a spreadsheet, but neither NPZ nor xlsx. "
                "Save or unpack the table as CSV."
            )
        shapes = {}
        series = []  # arrays that are more than a saved setting or a name
        plain = {}  # the shapes of the arrays of numbers or times
        for name, member in members.items():
            with archive.open(member) as file:
                shapes[name], dtype = _describe(file)
            if dtype.kind not in "SU" and math.prod(shapes[name]) > 1:
                series.append(name)
            if dtype.kind in "biufmM":
                plain[name] = shapes[name]

        def load(name: str) -> np.ndarray:
            check_bytes(path, members[name].file_size, "expands to")
            with archive.open(members[name]) as file:
                return _load(path, file)

        if table := vector_table(path, plain, series, load, options):
            return [table]
        name = choose(path, shapes, series, options.array)
        return timed_tables(path, name, plain, load, options, channels)


def _describe(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    is_first_version = npy.read_magic(file) == (1, 0)
    read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def _load(path: Path, file: IO[bytes]) -> np.ndarray:
    shape, dtype = _describe(file)
    if dtype.hasobject:
        raise InputError(
            f"{path}: the array holds pickled Python objects, which are never loaded. "
            "Save it as numbers: numpy.save(path, array.astype(float))."
        )
    check_values(path, math.prod(shape) * len(dtype.names or "1"))
    check_bytes(path, math.prod(shape) * dtype.itemsize, "expands to")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
