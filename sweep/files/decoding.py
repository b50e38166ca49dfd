"""Turn bytes into text. This is the one place that knows about encodings and line ends."""

import codecs
from pathlib import Path

from sweep.errors import InputError
from sweep.files.limits import gunzip, read_bytes

__all__ = ["EncodingError", "read_text"]

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


class EncodingError(InputError):
    """An unmarked file is not UTF-8, so a caller may try a code page."""


def read_text(
    path: Path, encoding: str | None = None, *, max_bytes: int | None = None, unzip: bool = False
) -> str:
    """Read a file's text, with "\\n" line ends and no byte-order mark.

    A byte-order mark outranks `encoding`. With neither, the file is UTF-8 or UTF-16.
    """
    is_zipped = unzip and read_bytes(path, 2) == b"\x1f\x8b"
    data = gunzip(path) if is_zipped else read_bytes(path, limit=max_bytes)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        line = _unix(data[: error.start].decode(known or "utf-8", "replace")).count("\n") + 1
        raise (InputError if known else EncodingError)(
            f"{path}, line {line}: byte 0x{data[error.start]:02X} is not valid in the encoding "
            f"{known or 'utf-8'}. Save the file as UTF-8."
        ) from None
    except (LookupError, UnicodeError) as error:
        raise InputError(f'{path}: cannot be read with encoding = "{known}": {error}.') from None
    if "\0" in text:
        line = _unix(text[: text.index("\0")]).count("\n") + 1
        raise InputError(
            f"{path}, line {line}: a zero byte, so the file is binary or damaged. "
            + (
                "Only text is read through gzip: unpack it."
                if is_zipped
                else "Save it as UTF-8 text."
            )
        )
    # Ctrl-Z ends files from DOS-era instruments.
    return _unix(text.lstrip("\ufeff").removesuffix("\x1a"))


def _unix(text: str) -> str:
    # "\r\r\n" is what Python's csv module writes on Windows without newline="".
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_utf16(data: bytes) -> str | None:
    """Recognize UTF-16 by the zero that mostly ASCII text has in every other byte."""
    even = data[0:400:2]
    odd = data[1:400:2]
    for zeros, letters, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return name
    return None
