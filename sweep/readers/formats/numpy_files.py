"""NPY, NPZ and MAT files. Shapes are read first, so nothing oversized or pickled is loaded."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
import scipy.io
from numpy.lib import format as npy

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.files.limits import check_bytes, check_values
from sweep.readers.axes import array_tables
from sweep.readers.formats.variables import choose, timed_tables
from sweep.readers.table import Table, quote

__all__ = ["read_mat", "read_npy", "read_npz"]

_MAT_NUMBERS = ("double", "single", "int", "uint", "logical")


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
        shapes, series, plain = {}, [], {}
        for name, member in members.items():
            with archive.open(member) as file:
                shapes[name], dtype = _describe(file)
            if dtype.kind not in "SU" and math.prod(shapes[name]) > 1:
                series.append(name)
            if dtype.kind in "iufmM":
                plain[name] = shapes[name]

        def load(name: str) -> np.ndarray:
            check_bytes(path, members[name].file_size, "expands to")
            with archive.open(members[name]) as file:
                return _load(path, file)

        name = choose(path, shapes, series, options.array)
        return timed_tables(path, name, plain, load, options, channels)


def read_mat(path: Path, options: ReadOptions, channels: int | None) -> list[Table]:
    with path.open("rb") as file:
        found = scipy.io.whosmat(file)
        shapes = {name: shape for name, shape, _ in found}
        kinds = {name: kind for name, _, kind in found}
        series = [n for n in shapes if kinds[n] != "char" and math.prod(shapes[n]) > 1]
        plain = {n: shapes[n] for n in shapes if kinds[n].startswith(_MAT_NUMBERS)}
        name = choose(path, shapes, series, options.array)
        if name not in plain:
            raise InputError(
                f"{path}: {quote(name)} is a MATLAB {kinds[name]}. Save the series as a plain "
                "numeric matrix, or choose another variable with `array`."
            )

        def load(name: str) -> np.ndarray:
            check_values(path, math.prod(shapes[name]))
            return scipy.io.loadmat(file, variable_names=[name])[name]

        return timed_tables(path, name, plain, load, options, channels, is_matlab=True)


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
