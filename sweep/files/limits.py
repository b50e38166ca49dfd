"""How much input is accepted. Each limit is checked before the memory is spent."""

import stat
from pathlib import Path

from sweep.errors import InputError

__all__ = ["MAX_BYTES", "MAX_COLUMNS", "MAX_VALUES", "check_bytes", "check_values", "read_bytes"]

MAX_BYTES = 512 * 2**20
MAX_VALUES = 50_000_000
MAX_COLUMNS = 20_000


def check_bytes(path: Path, size: int, verb: str = "is", limit: int | None = None) -> None:
    limit = MAX_BYTES if limit is None else limit
    if size > limit:
        raise InputError(
            f"{path}: the file {verb} {size / 2**20:,.1f} MiB, past the limit of "
            f"{limit / 2**20:,g} MiB. Save a smaller part of it."
        )


def check_values(path: Path, count: int) -> None:
    if count > MAX_VALUES:
        raise InputError(
            f"{path}: {count:,} values are past the limit of {MAX_VALUES:,}. "
            "Save fewer rows or columns."
        )


def read_bytes(path: Path, count: int = -1, limit: int | None = None) -> bytes:
    """The first `count` bytes, or all, of a regular file that is within the size limit."""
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
