"""Copies a run folder from the head to the user, as text in a job's log. Both ends stream it."""

import base64
import contextlib
import io
import shutil
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from sweep.errors import InputError, RunError
from sweep.files.writing import replacing, write_json
from sweep.results import parquet_files
from sweep.results.folder import CONFIRMATIONS, lock_folder
from sweep.results.manifest import read_manifest
from sweep.results.scores import DATASETS

_BEGIN = "<answer>"
_END = "</answer>"
_LINE_BYTES = 3 * 2**16  # a multiple of three needs no padding
_TAIL_CHARACTERS = 4000


class _Encoder(io.RawIOBase):
    def __init__(self, log: IO[str]) -> None:
        self._log = log
        self.unwritten = b""  # less than a line

    def write(self, content: Any) -> int:
        self.unwritten += content
        while len(self.unwritten) >= _LINE_BYTES:
            print(base64.b64encode(self.unwritten[:_LINE_BYTES]).decode(), file=self._log)
            self.unwritten = self.unwritten[_LINE_BYTES:]
        return len(content)


@contextlib.contextmanager
def encoding(log: IO[str]) -> Iterator[Any]:
    """Open a binary file whose content goes to `log` as text."""
    log.write(_BEGIN)
    try:
        yield (encoder := _Encoder(log))
        log.write(base64.b64encode(encoder.unwritten).decode() + _END)
    finally:
        print(file=log, flush=True)


class Decoder:
    """Takes a log in pieces of any size, and writes the answer in it to `out`."""

    def __init__(self, out: IO[bytes]) -> None:
        self._out = out
        self._text = ""  # that is not yet decoded
        self._begun = False
        self.ended = False
        self.tail = ""  # of the log, which says what went wrong if no answer comes

    def feed(self, piece: str) -> None:
        self.tail = (self.tail + piece)[-_TAIL_CHARACTERS:]
        self._text += piece
        if not self._begun:
            _, begin, after = self._text.partition(_BEGIN)
            self._begun = bool(begin)
            self._text = after if begin else self.tail
        if self._begun and not self.ended:
            whole, end, self._text = self._text.partition(_END)
            if not end:
                whole, _, self._text = whole.rpartition("\n")
            self.ended = bool(end)
            for line in whole.splitlines():
                with contextlib.suppress(ValueError):  # skips warnings; the zip has checksums
                    self._out.write(base64.b64decode(line, validate=True))


def pack(folder: Path, out: IO[bytes]) -> None:
    """Write the run folder to `out` as a zip archive.

    The manifest goes first, so that it never claims more than the files after it hold.
    """
    with zipfile.ZipFile(out, "w") as archive:

        def add(path: Path) -> None:
            name = path.relative_to(folder).as_posix()
            with path.open("rb") as file, archive.open(name, "w", force_zip64=True) as entry:
                shutil.copyfileobj(file, entry)

        add(folder / "manifest.json")
        datasets = _datasets(folder)
        for path in sorted(set(folder.rglob("[!.]*")) - {folder / "manifest.json"}):
            if path.is_file() and path.parent not in datasets:
                with contextlib.suppress(FileNotFoundError):  # the sweep may be running
                    add(path)
        for dataset in datasets:
            parquet_files.visit(dataset, add)


@contextlib.contextmanager
def receiving(folder: Path) -> Iterator[IO[bytes]]:
    """Open a file to write the archive to, and afterwards unpack it into the folder.

    The file lies near that folder, since the system's temporary folder may be in memory.
    """
    nearest = next(above for above in (folder, *folder.absolute().parents) if above.is_dir())
    with tempfile.TemporaryFile(dir=nearest, prefix=".") as archive:
        yield archive
        with lock_folder(folder), tempfile.TemporaryDirectory(dir=folder, prefix=".") as arrived:
            try:
                zipfile.ZipFile(archive).extractall(arrived)
            except zipfile.BadZipFile as error:
                raise RunError(f"the run arrived damaged ({error}); fetch it again") from None
            _copy_run(Path(arrived), folder)


def _copy_run(arrived: Path, folder: Path) -> None:
    """Copy the run into a new folder, or over an earlier copy that holds nothing of its own."""
    manifest = read_manifest(arrived)
    if (folder / "manifest.json").exists() and not (
        read_manifest(folder).id == manifest.id and _saves(folder) <= _saves(arrived)
    ):
        raise InputError(
            f"{folder} holds results that the cluster's run lacks; choose another --out"
        )
    earlier = {path for dataset in _datasets(folder) for path in dataset.glob("part-*.parquet")}
    for dataset in _datasets(arrived):
        parquet_files.remove_superseded(dataset)
    unfinished = manifest.model_copy(update={"status": "interrupted"})
    write_json(folder / "manifest.json", unfinished.model_dump())  # in case this is cut short
    for path in (p for p in arrived.rglob("*") if p.is_file() and p != arrived / "manifest.json"):
        target = folder / path.relative_to(arrived)
        earlier.discard(target)
        with path.open("rb") as original, replacing(target) as copy:
            shutil.copyfileobj(original, copy)
    for path in earlier:  # merged into others since
        path.unlink()
    write_json(folder / "manifest.json", manifest.model_dump())


def _datasets(folder: Path) -> set[Path]:
    """Return the run's folders of Parquet files, whether or not they exist."""
    return {folder / above / name for above in ("", *CONFIRMATIONS) for name in DATASETS}


def _saves(folder: Path) -> set[str]:
    """Name each save whose rows the run holds, even if its file was merged into another."""
    found = (path for dataset in _datasets(folder) for path in parquet_files.current(dataset))
    return {name for path in found for name in parquet_files.origins(path)}
