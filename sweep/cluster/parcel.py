"""A run folder on its way home from the head, as text in a job's log."""

import base64
import io
import shutil
import tempfile
import zipfile
from pathlib import Path

from sweep.errors import InputError
from sweep.files.writing import replacing, write_json
from sweep.results.folder import lock_folder
from sweep.results.manifest import read_manifest

MAX_BYTES = 2**29  # the head and the user's machine each hold a few copies in memory

_BEGIN, _END = "<answer>", "</answer>"


def encode(content: bytes) -> str:
    return f"{_BEGIN}{base64.b64encode(content).decode()}{_END}"


def decode(log: str) -> bytes | None:
    """None until all of it has arrived."""
    text, end, _ = log.partition(_BEGIN)[2].partition(_END)
    return base64.b64decode(text) if end else None


def pack(folder: Path) -> bytes:
    """The manifest goes first, so that it never claims more than the files after it hold."""
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        archive.writestr("manifest.json", (folder / "manifest.json").read_bytes())
        for path in sorted(set(folder.rglob("[!.]*")) - {folder / "manifest.json"}):
            if path.is_file():
                archive.writestr(path.relative_to(folder).as_posix(), path.read_bytes())
            if out.tell() > MAX_BYTES:
                raise InputError(
                    f"the run has more than {MAX_BYTES // 2**20} MiB; copy {folder} from the head"
                )
    return out.getvalue()


def unpack(content: bytes, folder: Path) -> None:
    """Into a new folder, or over an earlier copy that holds nothing of its own."""
    with tempfile.TemporaryDirectory() as temporary, lock_folder(folder):
        arrived = Path(temporary)
        zipfile.ZipFile(io.BytesIO(content)).extractall(arrived)
        if (folder / "manifest.json").exists():
            is_same = read_manifest(folder).id == read_manifest(arrived).id
            if not (is_same and _parts(folder) <= _parts(arrived)):
                raise InputError(
                    f"{folder} holds results that the cluster's run lacks; choose another --out"
                )
        manifest = read_manifest(arrived)
        unfinished = manifest.model_copy(update={"status": "interrupted"})
        write_json(folder / "manifest.json", unfinished.model_dump())  # in case this is cut short
        for path in (
            p for p in arrived.rglob("*") if p.is_file() and p != arrived / "manifest.json"
        ):
            with path.open("rb") as original, replacing(folder / path.relative_to(arrived)) as copy:
                shutil.copyfileobj(original, copy)
        write_json(folder / "manifest.json", manifest.model_dump())


def _parts(folder: Path) -> set[str]:
    return {path.name for path in folder.rglob("part-*.parquet")}
