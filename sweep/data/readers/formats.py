"""Which reader a file needs. Its first bytes decide, since extensions are often wrong."""

from collections.abc import Callable
from pathlib import Path

from sweep.config.reading import ReadOptions
from sweep.data.readers.arrays import read_mat, read_npy, read_npz
from sweep.data.readers.parquet import read_parquet
from sweep.data.readers.table import Table
from sweep.data.readers.text import read_delimited
from sweep.errors import InputError
from sweep.files.limits import read_bytes

__all__ = ["read_table"]

_Reader = Callable[[Path, ReadOptions, int | None], Table]

_BINARY: dict[str, tuple[bytes | tuple[bytes, ...], _Reader]] = {
    "NPY": (b"\x93NUMPY", read_npy),
    "NPZ": ((b"PK\x03\x04", b"PK\x05\x06"), read_npz),
    "Parquet": (b"PAR1\x15", read_parquet),
    "MAT": ((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"), read_mat),
}
_FOREIGN = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which is never loaded",
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "compressed, and must be unpacked",
    (b"\x89HDF", b"CDF\x01", b"CDF\x02"): "HDF5 or NetCDF",
    (b"\xd0\xcf\x11\xe0",): "an Excel workbook",
    (b"ARROW1",): "an Arrow or Feather file",
}


def read_table(path: Path, options: ReadOptions, channels: int | None) -> Table:
    head = read_bytes(path, 64)
    if not head:
        raise InputError(f"{path}: the file is empty.")
    for marks, kind in _FOREIGN.items():
        if head.startswith(marks):
            raise InputError(f"{path}: this is {kind}. Give CSV, NPY, NPZ, Parquet or MAT.")
    name = next((name for name, (marks, _) in _BINARY.items() if head.startswith(marks)), None)
    if name is None and b"\0" in head:  # MAT 4 has no mark, and a damaged file may have lost its
        name = next((name for name in _BINARY if path.suffix.lower() == f".{name.lower()}"), None)
    if name is None:
        return read_delimited(path, options, channels)
    try:
        return _BINARY[name][1](path, options, channels)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # damage surfaces from these libraries under a dozen types
        raise InputError(
            f"{path}: cannot be read as {name}, so it may be damaged or cut short ({error}). "
            "Save or copy it again."
        ) from error
