"""Write a file so that a crash or a full disk leaves either the old one or the new one."""

import contextlib
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from sweep.errors import InputError, RunError


class WriteError(RunError):
    """A file could not be written, as on a full disk."""


def check_writable(path: Path) -> None:
    """Refuse a path that `replacing` could not write, and leave nothing behind.

    It is tried, since permissions tell nothing of a read-only disk or of a name that is too long.
    """
    if os.path.isdir(path):
        raise InputError(f"cannot write {path}: it is a folder")
    missing = [folder for folder in path.parents if not os.path.lexists(folder)]
    nearest = next(folder for folder in path.parents if folder not in missing)
    if not os.path.isdir(nearest):
        raise InputError(f"cannot write {path}: {nearest} is not a folder")
    probe = path.with_name(f".{path.name}.probe")  # as long a name as the draft's
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        probe.write_bytes(b"\0")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        for remove in (probe.unlink, *(folder.rmdir for folder in missing)):
            with contextlib.suppress(OSError):
                remove()


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a draft, which takes the place of `path` once it is whole. Missing folders are made."""
    draft = path.with_name(f".{path.name}.draft")  # Parquet readers skip names with a dot first
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise WriteError(
            f"cannot write {path}: {error.strerror or error}. What was stored before is intact."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_json(path: Path, value: Any) -> None:
    with replacing(path) as file:
        file.write(json.dumps(value, indent=1 if isinstance(value, dict) else None).encode())
