"""NPY, NPZ and MAT files. Shapes are read first, so nothing oversized or pickled is loaded."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
import pyarrow as pa
import scipy.io
from numpy.lib import format as npy

from sweep.config.reading import ReadOptions
from sweep.data.readers.table import Table, check_shape, listing, make_columns, quote
from sweep.errors import InputError
from sweep.files.limits import check_bytes, check_values

__all__ = ["array_table", "read_mat", "read_npy", "read_npz"]

_MAT_NUMBERS = ("double", "single", "int", "uint", "logical")


def read_npy(path: Path, options: ReadOptions, channels: int | None) -> Table:
    with path.open("rb") as file:
        array = _load(path, file)
        if file.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX:
            raise InputError(
                f"{path}: several arrays were saved one after another. Join them, or save them "
                "with numpy.savez and choose one with `array`."
            )
    return array_table(path, array, options, channels)


def read_npz(path: Path, options: ReadOptions, channels: int | None) -> Table:
    with zipfile.ZipFile(path) as archive:
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        if not members:
            raise InputError(
                f"{path}: this is a spreadsheet or a ZIP archive, not NPZ. Save or unpack the "
                "table as CSV."
            )
        shapes, series = {}, []
        for name, member in members.items():
            with archive.open(member) as file:
                shapes[name], dtype = _describe(file)
            if dtype.kind not in "SU" and math.prod(shapes[name]) > 1:
                series.append(name)
        name = _choose(path, shapes, series, options.array)
        check_bytes(path, members[name].file_size, "expands to")
        with archive.open(members[name]) as file:
            return array_table(path, _load(path, file), options, channels)


def read_mat(path: Path, options: ReadOptions, channels: int | None) -> Table:
    with path.open("rb") as file:
        if scipy.io.matlab.matfile_version(file)[0] == 2:
            raise InputError(f"{path}: MAT version 7.3 is not read. Save it with MATLAB's -v7.")
        found = scipy.io.whosmat(file)
        shapes = {name: shape for name, shape, _ in found}
        kinds = {name: kind for name, _, kind in found}
        series = [n for n in shapes if kinds[n] != "char" and math.prod(shapes[n]) > 1]
        name = _choose(path, shapes, series, options.array)
        if not kinds[name].startswith(_MAT_NUMBERS):
            raise InputError(
                f"{path}: {quote(name)} is a MATLAB {kinds[name]}. Save the series as a plain "
                "numeric matrix, or choose another variable with `array`."
            )
        check_values(path, math.prod(shapes[name]))
        array = scipy.io.loadmat(file, variable_names=[name])[name]
    # MATLAB has no 1-D arrays, and saves most vectors as one row.
    if array.ndim == 2 and len(array) == 1 and options.transpose is None and channels in (None, 1):
        array = array.T
    return array_table(path, array, options, channels)


def array_table(path: Path, array: np.ndarray, options: ReadOptions, channels: int | None) -> Table:
    if fields := array.dtype.names:
        if array.ndim != 1 or any(array[field].ndim != 1 for field in fields):
            raise InputError(f"{path}: the records hold arrays. Save one 2-D array, time first.")
        if options.transpose:
            raise InputError(f"{path}: named fields cannot be transposed. Remove `transpose`.")
        check_shape(path, (len(array), len(fields)), options, channels, named=True)
        return Table(path, make_columns(fields, [_convert(path, array[f]) for f in fields]))
    shape = array.shape
    if array.ndim > 2:
        array = array.squeeze()
    if array.ndim > 2:
        raise InputError(
            f"{path}: the array has shape {shape}. Reshape it to time × channels, or save each "
            "run as a file of its own."
        )
    if array.ndim < 2:
        array = array.reshape(-1, 1)
    check_shape(path, (array.shape[0], array.shape[1]), options, channels, named=False)
    data = [_convert(path, column) for column in (array if options.transpose else array.T)]
    return Table(path, make_columns([""] * len(data), data))


def _convert(path: Path, values: np.ndarray) -> np.ndarray | pa.Array:
    kind = values.dtype.kind
    if kind in "biuf":
        with np.errstate(over="ignore", invalid="ignore"):
            return values.astype(np.float64, copy=False)
    if kind in "mM":
        return values
    if kind in "SU":
        return pa.array(np.char.strip(values.astype(str)).tolist(), pa.string())
    fix = "real and imaginary parts as separate columns" if kind == "c" else "plain numbers"
    raise InputError(f"{path}: the values are {values.dtype}. Save {fix}.")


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


def _choose(
    path: Path, shapes: dict[str, tuple[int, ...]], series: list[str], wanted: str | None
) -> str:
    """The array asked for, or the only one that is more than a saved setting."""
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
