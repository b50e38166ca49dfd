"""The files of a Parquet dataset. Each save adds one, and small ones are merged now and then.

A merged file lists the files that it stands for, and is in place before they are removed. So a
crash or a reader in between finds rows twice, never none, and can tell which files to pass over.
"""

import contextlib
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from sweep.files.writing import replacing

MERGE_AT = 32  # small files
_LARGE_BYTES = 4 * 2**20  # from which a file is left alone; this bounds a merge's memory
_PATTERN = "part-*.parquet"
_MERGED = "part-merged-"  # how the name of a merged file begins
_ORIGINS = b"reservoir-sweep.origins"  # the key in its metadata that lists what it stands for


def write(folder: Path, table: pa.Table, prefix: str = "part-") -> None:
    with replacing(folder / f"{prefix}{uuid.uuid4().hex}.parquet") as file:
        pq.write_table(table, file, compression="zstd", write_page_checksum=True)


def read(path: Path) -> pa.Table:
    with pq.ParquetFile(path, page_checksum_verification=True) as file:
        return file.read()


def origins(path: Path) -> frozenset[str]:
    """Name the saves whose rows a file holds."""
    if path.name.startswith(_MERGED):
        with contextlib.suppress(pa.ArrowException, OSError, KeyError):
            return frozenset(pq.read_metadata(path).metadata[_ORIGINS].decode().split())
    return frozenset([path.name])


def current(folder: Path) -> list[Path]:
    """List the dataset's files, without those that a merged file stands for."""
    found = {path: origins(path) for path in sorted(folder.glob(_PATTERN))}
    kept = []
    covered: set[str] = set()
    for path in sorted(found, key=lambda path: -len(found[path])):
        if not found[path] <= covered:
            kept.append(path)
            covered |= found[path]
    return sorted(kept)


def visit(folder: Path, use: Callable[[Path], None]) -> None:
    """Call `use` on files that together hold every row, even while a driver merges.

    During a merge, some rows may be met twice.
    """
    seen: set[Path] = set()
    waiting = current(folder)
    while waiting:
        for path in waiting:
            with contextlib.suppress(FileNotFoundError):
                use(path)
        seen.update(waiting)
        waiting = [p for p in current(folder) if p.name.startswith(_MERGED) and p not in seen]


def snapshot(folder: Path, load: Callable[[list[Path]], pa.Table]) -> pa.Table:
    """Call `load` on files that hold each row exactly once, even while a driver merges."""
    while True:
        paths = current(folder)
        try:
            return load(paths)
        except FileNotFoundError:
            if paths == current(folder):
                raise


def remove_superseded(folder: Path) -> None:
    """Delete the files that a merged file stands for, which a crash may have left."""
    for path in set(folder.glob(_PATTERN)) - set(current(folder)):
        path.unlink()


def merge(folder: Path) -> None:
    """Merge the small files, once there are many. Only the folder's one writer may call this."""
    sizes = {path: path.stat().st_size for path in folder.glob(_PATTERN)}
    if sum(size < _LARGE_BYTES for size in sizes.values()) < MERGE_AT:
        return
    remove_superseded(folder)
    batch: list[Path] = []
    batch_bytes = 0
    for path in (path for path in current(folder) if sizes[path] < _LARGE_BYTES):
        batch.append(path)
        batch_bytes += sizes[path]
        if batch_bytes >= 2 * _LARGE_BYTES:
            _merge_batch(folder, batch)
            batch = []
            batch_bytes = 0
    _merge_batch(folder, batch)


def _merge_batch(folder: Path, paths: Iterable[Path]) -> None:
    tables = {}
    for path in paths:
        with contextlib.suppress(pa.ArrowException, OSError):  # the next start sets it aside
            tables[path] = read(path)
    if len(tables) > 1:
        names = " ".join(sorted(name for path in tables for name in origins(path)))
        whole = pa.concat_tables(tables.values(), promote_options="default")
        write(folder, whole.replace_schema_metadata({_ORIGINS: names}), _MERGED)
        for path in tables:
            path.unlink()
