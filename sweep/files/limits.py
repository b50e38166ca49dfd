"""Limit how much input is accepted. Each limit is checked before the memory is spent."""

import gzip
import stat
import zlib
from pathlib import Path

from sweep.errors import InputError

MAX_BYTES = 512 * 2**20
MAX_VALUES = 50_000_000
MAX_COLUMNS = 20_000
MAX_SITES = 250_000  # of a field
# A spreadsheet takes far longer a value than any other format.
MAX_WORKBOOK_BYTES = 128 * 2**20
MAX_CELLS = 2_500_000

FROM_MEMORY = (
    "Data in memory has no such limit: open the file in Python, as with xarray.open_dataset or "
    "numpy.load, and give that to sweep.auto or sweep.fit."
)


def check_bytes(path: Path, size: int, verb: str = "is", limit: int | None = None) -> None:
    limit = MAX_BYTES if limit is None else limit
    if size > limit:
        raise InputError(
            f"{path}: the file {verb} {size / 2**20:,.1f} MiB, past the limit of "
            f"{limit / 2**20:,g} MiB. Save a smaller part of it. {FROM_MEMORY}"
        )


def check_values(path: Path, count: int) -> None:
    if count > MAX_VALUES:
        raise InputError(
            f"{path}: {count:,} values are past the limit of {MAX_VALUES:,}. "
            f"Save fewer rows or columns. {FROM_MEMORY}"
        )


def read_bytes(path: Path, count: int = -1, limit: int | None = None) -> bytes:
    """Read the first `count` bytes, or all, of a regular file that is within the size limit."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or device"
            raise InputError(f"{path}: this is {kind}. Give the path of a file.")
        check_bytes(path, status.st_size, limit=limit)
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the path.") from None


def gunzip(path: Path) -> bytes:
    """Unpack gzipped text. It is measured in pieces first, since its declared size may be false."""
    size = lines = marks = 0
    try:
        with path.open("rb") as file:
            file.seek(-4, 2)
            declared = int.from_bytes(file.read(), "little")
        # Deflate shrinks at most 1032-fold, so a larger figure is the end of a file cut short.
        if declared <= 1032 * path.stat().st_size:
            check_bytes(path, declared, "is cut short, or expands to")
        with gzip.open(path) as unpacked:
            while piece := unpacked.read(2**20):
                size = size + len(piece)
                lines = lines + piece.count(b"\n")
                marks += piece.count(b";") + piece.count(b",") // 2  # a comma may be decimal
                check_bytes(path, size, "expands to more than")
                check_values(path, max(lines, marks))
            unpacked.seek(0)
            return unpacked.read()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(
            f"{path}: cannot be unpacked, so it may be damaged or cut short ({error})."
        ) from None
