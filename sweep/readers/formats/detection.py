"""Choose a file's reader. Its first bytes decide, since extensions are often wrong."""

import zipfile
from collections.abc import Callable
from pathlib import Path

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.files.limits import read_bytes
from sweep.readers.formats.hdf import read_hdf5
from sweep.readers.formats.matlab import read_mat
from sweep.readers.formats.netcdf import read_netcdf3
from sweep.readers.formats.numpy_files import read_npy, read_npz
from sweep.readers.formats.parquet import read_parquet
from sweep.readers.formats.text import read_delimited
from sweep.readers.formats.workbook import read_workbook
from sweep.readers.table import Table

_Reader = Callable[[Path, ReadOptions, int | None], list[Table]]


def _read_zip(path: Path, options: ReadOptions, channels: int | None) -> list[Table]:
    with zipfile.ZipFile(path) as archive:
        is_workbook = "xl/workbook.xml" in archive.namelist()
    return (read_workbook if is_workbook else read_npz)(path, options, channels)


_BINARY: dict[str, tuple[bytes | tuple[bytes, ...], _Reader]] = {
    "NPY": (b"\x93NUMPY", read_npy),
    "NPZ or xlsx": ((b"PK\x03\x04", b"PK\x05\x06"), _read_zip),
    "Parquet": (b"PAR1\x15", read_parquet),
    "MAT": (b"MATLAB 5.0 MAT", read_mat),
    "MAT 7.3": (b"MATLAB 7.3 MAT", read_hdf5),
    "HDF5 or NetCDF": (b"\x89HDF", read_hdf5),
    "NetCDF": ((b"CDF\x01", b"CDF\x02"), read_netcdf3),
}
# For MAT 4, which has no mark, HDF5 after a block of the user's own, and files that lost theirs.
_SUFFIXES = {".npy": "NPY", ".parquet": "Parquet", ".mat": "MAT"}
_SUFFIXES |= dict.fromkeys((".npz", ".xlsx"), "NPZ or xlsx")
_SUFFIXES |= dict.fromkeys((".h5", ".hdf5", ".nc"), "HDF5 or NetCDF")
_FOREIGN = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which is never loaded",
    (b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "compressed, but not by gzip, so unpack it",
    (b"CDF\x05",): "NetCDF in its CDF-5 form; `nccopy -k nc4` converts it",
    (b"\xd0\xcf\x11\xe0",): "an old or encrypted Excel workbook",
    (b"ARROW1",): "an Arrow or Feather file",
}


def read_tables(path: Path, options: ReadOptions, channels: int | None) -> list[Table]:
    """Read a file as one table, or as a table a trajectory if its array has an axis of them."""
    head = read_bytes(path, 64)
    if not head:
        raise InputError(f"{path}: the file is empty.")
    for marks, kind in _FOREIGN.items():
        if head.startswith(marks):
            raise InputError(
                f"{path}: this is {kind}. Give CSV, xlsx, NPY, NPZ, Parquet, MAT, HDF5 or NetCDF."
            )
    name = next((name for name, (marks, _) in _BINARY.items() if head.startswith(marks)), None)
    if name is None and b"\0" in head:
        name = _SUFFIXES.get(path.suffix.lower())
    if name is None:
        return [read_delimited(path, options, channels)]
    try:
        return _BINARY[name][1](path, options, channels)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # damage surfaces from these libraries under a dozen types
        raise InputError(
            f"{path}: cannot be read as {name}, so it may be damaged or cut short ({error}). "
            "Save or copy it again."
        ) from error
