"""Reading the NPZ files that we write ourselves, so that any damage is one kind of error."""

import contextlib
import io
import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np

_END_MARK = b"PK\x05\x06"  # of the record that ends a zip archive, and counts its entries
_END_BYTES = 22


class DamagedError(ValueError):
    """The file could be opened, but does not hold whole arrays."""


def read_arrays(source: Path | IO[bytes], max_bytes: float = math.inf) -> dict[str, np.ndarray]:
    """Read every array, each against its checksum. Nothing is unpickled.

    Raises:
        OSError: The file cannot be opened.
        DamagedError: Anything is wrong with its content, or that expands beyond `max_bytes`.
    """
    with source.open("rb") if isinstance(source, Path) else contextlib.nullcontext(source) as file:
        try:
            return _checked_arrays(file, max_bytes)
        except Exception as error:  # damage surfaces from zipfile and NumPy under a dozen types
            raise DamagedError(str(error) or "it is cut short") from error


def _checked_arrays(file: IO[bytes], max_bytes: float) -> dict[str, np.ndarray]:
    arrays = {}
    with zipfile.ZipFile(file) as archive:
        entries = archive.infolist()
        _check_count(file, len(entries))
        if sum(entry.file_size for entry in entries) > max_bytes:
            raise ValueError(f"it expands to more than {max_bytes / 2**30:.3g} GiB")
        for entry in entries:
            with archive.open(entry) as content:
                array = np.lib.format.read_array(content, allow_pickle=False)
                if content.read(1):  # the checksum is compared only at the entry's end
                    raise ValueError(f"{entry.filename} is longer than it says")
            arrays[entry.filename.removesuffix(".npy")] = array
    return arrays


def _check_count(file: IO[bytes], found: int) -> None:
    """Notice the entries that zipfile skips without a word, after a wrong length in its index."""
    file.seek(-_END_BYTES, io.SEEK_END)
    end = file.read()
    written = int.from_bytes(end[10:12], "little")
    if end.startswith(_END_MARK) and written != min(found, 0xFFFF):
        raise ValueError(f"its index lists {found} of {written} arrays")
