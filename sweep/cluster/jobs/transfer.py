"""A run folder on its way home from the head, as text in a job's log. Both ends stream it."""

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

_BEGIN, _END = "<answer>", "</answer>"
_LINE_BYTES = 3 * 2**16  # a multiple of three needs no padding
_KEPT_CHARACTERS = 4000


class _Encoder(io.RawIOBase):
    def __init__(self, log: IO[str]) -> None:
        self._log, self.rest = log, b""

    def write(self, content: Any) -> int:
        self.rest += content
        while len(self.rest) >= _LINE_BYTES:
            line, self.rest = self.rest[:_LINE_BYTES], self.rest[_LINE_BYTES:]
            print(base64.b64encode(line).decode(), file=self._log)
        return len(content)


@contextlib.contextmanager
def encoding(log: IO[str]) -> Iterator[Any]:
    """A binary file, whose content goes to `log` as text."""
    log.write(_BEGIN)
    try:
        yield (encoder := _Encoder(log))
        log.write(base64.b64encode(encoder.rest).decode() + _END)
    finally:
        print(file=log, flush=True)


class Decoder:
    """Takes a log in pieces of any size, and writes the answer in it to `out`."""

    def __init__(self, out: IO[bytes]) -> None:
        self._out, self._text, self._begun = out, "", False
        self.ended = False
        self.tail = ""  # of the log, which says what went wrong if no answer comes

    def feed(self, piece: str) -> None:
        self.tail = (self.tail + piece)[-_KEPT_CHARACTERS:]
        self._text += piece
        if not self._begun:
            _, begin, after = self._text.partition(_BEGIN)
            self._begun, self._text = bool(begin), after if begin else self.tail
        if self._begun and not self.ended:
            whole, end, self._text = self._text.partition(_END)
            if not end:
                whole, _, self._text = whole.rpartition("\n")
            self.ended = bool(end)
            for line in whole.splitlines():
                with contextlib.suppress(ValueError):  # a warning; the archive has checksums
                    self._out.write(base64.b64decode(line, validate=True))


def pack(folder: Path, out: IO[bytes]) -> None:
    """The manifest goes first, so that it never claims more than the files after it hold."""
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
    """A file for the archive, which is then unpacked. The temporary folder may be in memory."""
    nearest = next(above for above in (folder, *folder.absolute().parents) if above.is_dir())
    with tempfile.TemporaryFile(dir=nearest, prefix=".") as archive:
        yield archive
        with lock_folder(folder), tempfile.TemporaryDirectory(dir=folder, prefix=".") as arrived:
            try:
                zipfile.ZipFile(archive).extractall(arrived)
            except zipfile.BadZipFile as error:
                raise RunError(f"the run arrived damaged ({error}); fetch it again") from None
            _take(Path(arrived), folder)


def _take(arrived: Path, folder: Path) -> None:
    """Into a new folder, or over an earlier copy that holds nothing of its own."""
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
        earlier.discard(target := folder / path.relative_to(arrived))
        with path.open("rb") as original, replacing(target) as copy:
            shutil.copyfileobj(original, copy)
    for path in earlier:  # merged into others since
        path.unlink()
    write_json(folder / "manifest.json", manifest.model_dump())


def _datasets(folder: Path) -> set[Path]:
    return {folder / above / name for above in ("", *CONFIRMATIONS) for name in DATASETS}


def _saves(folder: Path) -> set[str]:
    found = (path for dataset in _datasets(folder) for path in parquet_files.current(dataset))
    return {name for path in found for name in parquet_files.origins(path)}
