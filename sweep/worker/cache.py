"""A worker's memory of what points share, under a budget, backed by the node's disk."""

import contextlib
import hashlib
import io
import os
import shutil
import tempfile
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from filelock import FileLock

from core.arrays import Floats
from sweep.experiment.build import full_build
from sweep.files.arrays import DamagedError, read_arrays

T = TypeVar("T")
Arrays = tuple[Floats, ...]

_DEFAULT_DISK_BYTES = 20e9


class MemoryCache:
    """Evicts the least recently used first, but nothing that was used since the last `release`."""

    def __init__(self, budget: float) -> None:
        self.budget = budget
        self.seconds = 0.0  # spent on misses
        self._items: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._bytes = 0
        self._in_use: set[Hashable] = set()

    def get(self, key: Hashable, make: Callable[[], T], size: Callable[[T], int]) -> T:
        self._in_use.add(key)
        if key not in self._items:
            self.evict()
            started = time.perf_counter()
            before = self.seconds
            value = make()
            self.seconds = before + time.perf_counter() - started  # `make` may have missed too
            self._items[key] = value, size(value) + 1000
            self._bytes += self._items[key][1]
        self._items.move_to_end(key)
        return self._items[key][0]

    def release(self, keep: Callable[[Any], bool] | None = None) -> None:
        """Allow all to be evicted; and drop at once whatever fails `keep`."""
        self._in_use.clear()
        for key in [key for key in self._items if not keep(key)] if keep else []:
            self._bytes -= self._items.pop(key)[1]

    def evict(self, spare: float = 0.0) -> None:
        """Drop items until `spare` bytes of the budget are free."""
        while self._items and self._bytes + spare > self.budget:
            key = next(iter(self._items))
            if key in self._in_use:  # and so is everything newer
                return
            self._bytes -= self._items.pop(key)[1]


def spill_folder(run_id: str) -> Path:
    """Give the run's folder on this node. A resumed run finds it again, and its end removes it."""
    return Path(tempfile.gettempdir()) / f"reservoir-sweep-spill-{run_id}"


def cache_folder(cache_dir: str | None, run_id: str) -> Path:
    return Path(cache_dir) if cache_dir else spill_folder(run_id)


class DiskCache:
    """Arrays shared by a node's workers. Any trouble with the disk only means computing again."""

    def __init__(self, folder: Path, salt: str, budget: float | None, sharers: int = 1) -> None:
        self._folder = folder
        self._salt = full_build() + salt  # never another build's arrays
        self._written: OrderedDict[Path, int] = OrderedDict()
        self._bytes = 0
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            default = min(_DEFAULT_DISK_BYTES, shutil.disk_usage(folder).free / 4)
            self._budget = (default if budget is None else budget) / sharers
        except OSError:
            self._budget = 0

    def path(self, key: Hashable) -> Path:
        digest = hashlib.sha256(f"{self._salt}{key!r}".encode()).hexdigest()
        return self._folder / f"{digest[:32]}.npz"

    def get(
        self,
        key: Hashable,
        make: Callable[[], Arrays],
        copies: Callable[[str], Iterable[bytes]] = lambda _: (),
    ) -> Arrays:
        """Load the arrays, or make them. `copies` gives other nodes' files of the same name."""
        if not self._budget:
            return make()
        path = self.path(key)
        with self._lock(path):  # wait for a neighbour that is computing the same
            if arrays := _load(path):
                return arrays
            fetched = (_load(io.BytesIO(content)) for content in copies(path.name))
            arrays = next((found for found in fetched if found), ()) or make()
            with contextlib.suppress(OSError):
                self._write(path, arrays)
            return arrays

    @contextlib.contextmanager
    def _lock(self, path: Path) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):
                stack.enter_context(FileLock(path.with_name(f"{path.name[:3]}.lock")))
            yield

    def _write(self, path: Path, arrays: Arrays) -> None:
        size = sum(array.nbytes for array in arrays)
        while self._written and self._bytes + size > self._budget:
            oldest, freed = self._written.popitem(last=False)
            self._bytes -= freed
            oldest.unlink(missing_ok=True)
        if size <= self._budget:
            self._bytes += size - self._written.get(path, 0)
            self._written[path] = size
            try:
                np.savez(path, *arrays)
            except OSError:
                os.unlink(path)


def _load(file: Path | io.BytesIO) -> Arrays:
    """Give the file's arrays, or none if it is absent or damaged."""
    try:
        return tuple(read_arrays(file).values())
    except (OSError, DamagedError):
        return ()
