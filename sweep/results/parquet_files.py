"""The files of a Parquet dataset. Each save adds a part, and small parts are merged now and then.

A merged part lists the parts that it stands for, and is in place before they are removed. So a
crash or a reader in between finds rows twice, never none, and can tell which files to pass over.
"""

import contextlib
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from sweep.files.writing import replacing

MERGE_AT = 32  # small parts
_LARGE_BYTES = 4 * 2**20  # from which a part is left alone; this bounds a merge's memory
_PATTERN, _MERGED, _ORIGINS = "part-*.parquet", "part-merged-", b"reservoir-sweep.origins"


def write(folder: Path, table: pa.Table, prefix: str = "part-") -> None:
    with replacing(folder / f"{prefix}{uuid.uuid4().hex}.parquet") as file:
        pq.write_table(table, file, compression="zstd", write_page_checksum=True)


def read(path: Path) -> pa.Table:
    with pq.ParquetFile(path, page_checksum_verification=True) as file:
        return file.read()


def origins(path: Path) -> frozenset[str]:
    """The names of the saves whose rows a part holds."""
    if path.name.startswith(_MERGED):
        with contextlib.suppress(pa.ArrowException, OSError, KeyError):
            return frozenset(pq.read_metadata(path).metadata[_ORIGINS].decode().split())
    return frozenset([path.name])


def current(folder: Path) -> list[Path]:
    """Without those that a merged part stands for."""
    found = {path: origins(path) for path in sorted(folder.glob(_PATTERN))}
    kept, covered = [], set[str]()
    for path in sorted(found, key=lambda path: -len(found[path])):
        if not found[path] <= covered:
            kept.append(path)
            covered |= found[path]
    return sorted(kept)


def visit(folder: Path, use: Callable[[Path], None]) -> None:
    """`use` meets every row, even while a driver merges; and then it may meet some twice."""
    seen, waiting = set[Path](), current(folder)
    while waiting:
        for path in waiting:
            with contextlib.suppress(FileNotFoundError):
                use(path)
        seen.update(waiting)
        waiting = [p for p in current(folder) if p.name.startswith(_MERGED) and p not in seen]


def snapshot(folder: Path, load: Callable[[list[Path]], pa.Table]) -> pa.Table:
    """`load` of parts that hold each row once, even while a driver merges."""
    while True:
        paths = current(folder)
        try:
            return load(paths)
        except FileNotFoundError:
            if paths == current(folder):
                raise


def remove_superseded(folder: Path) -> None:
    for path in set(folder.glob(_PATTERN)) - set(current(folder)):
        path.unlink()


def merge(folder: Path) -> None:
    """For the folder's only writer. It does nothing until there are many small parts."""
    sizes = {path: path.stat().st_size for path in folder.glob(_PATTERN)}
    if sum(size < _LARGE_BYTES for size in sizes.values()) < MERGE_AT:
        return
    remove_superseded(folder)
    batch, total = list[Path](), 0
    for path in (path for path in current(folder) if sizes[path] < _LARGE_BYTES):
        batch.append(path)
        if (total := total + sizes[path]) >= 2 * _LARGE_BYTES:
            _merge(folder, batch)
            batch, total = [], 0
    _merge(folder, batch)


def _merge(folder: Path, paths: Iterable[Path]) -> None:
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
