"""xlsx. A sheet becomes lines of text, so titles, headers and footers are found as in a CSV."""

import datetime
import itertools
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.files import limits
from sweep.lazy import deferred
from sweep.readers.cells import is_value
from sweep.readers.formats.text import parse_text
from sweep.readers.table import Table, listing, quote

__all__ = ["read_workbook"]

openpyxl = deferred("openpyxl")

_GLANCE = 200  # rows by which a sheet is seen to hold data


def read_workbook(path: Path, options: ReadOptions, channels: int | None) -> list[Table]:
    _check_size(path)
    notes: list[str] = []
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        # Formulas are never evaluated: a cell is the value that was saved with it.
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        sheet = _choose(path, book.worksheets, options.sheet, notes)
        lines, cells, has_fractions = [], 0, False
        for row in _rows(sheet):
            cells += max(1, len(row))
            _check_cells(path, cells)
            has_fractions = has_fractions or float in map(type, row)
            lines.append([_text(value) for value in row])
    # A sheet leaves out the empty cells that end a row.
    width = max(map(len, lines), default=0)
    limits.check_values(path, width * len(lines))
    text = "\n".join("\t".join(row + [""] * (width - len(row))) for row in lines)
    decimal = "." if has_fractions else options.decimal
    settled = {"separator": "\t" if width > 1 else options.separator, "decimal": decimal}
    return [parse_text(path, text, options.model_copy(update=settled), channels, notes)]


def _check_size(path: Path) -> None:
    """Before any XML is parsed, which takes a hundred times longer than counting its tags."""
    with zipfile.ZipFile(path) as archive:
        parts = [part for part in archive.infolist() if "/media/" not in part.filename]
        sheets = [part for part in parts if re.search(r"worksheets/[^/]+$", part.filename)]
        size, in_sheets = (sum(part.file_size for part in some) for some in (parts, sheets))
        limits.check_bytes(path, size, "expands to", limits.MAX_WORKBOOK_BYTES)
        # These parts are held whole.
        limit = limits.MAX_WORKBOOK_BYTES // 8
        limits.check_bytes(path, size - in_sheets, "has text and styles of", limit)
        for sheet in sheets:
            with archive.open(sheet) as file:
                pieces = iter(lambda: file.read(2**20), b"")
                _check_cells(
                    path, sum(p.count(b"<c ") + p.count(b"<c>") + p.count(b"<c/") for p in pieces)
                )


def _check_cells(path: Path, count: int) -> None:
    if count > limits.MAX_CELLS:
        raise InputError(
            f"{path}: a sheet has {count:,} cells or more, past the limit of "
            f"{limits.MAX_CELLS:,}. Save it as CSV or Parquet."
        )


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # many programs declare them wrongly
    return sheet.iter_rows(values_only=True)


def _choose(path: Path, sheets: list[Any], wanted: str | int | None, notes: list[str]) -> Any:
    names = listing([quote(sheet.title) for sheet in sheets], 12)
    if wanted is not None:
        for position, sheet in enumerate(sheets):
            if wanted in (position, sheet.title):
                return sheet
        raise InputError(f"{path}: `sheet` asks for {quote(wanted)}, but the sheets are {names}.")
    if len(sheets) == 1:
        return sheets[0]
    shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    counts = [_numeric_rows(sheet) for sheet in shown]
    # A cover or a sheet of notes has a few numbers too.
    filled = [s for s, count in zip(shown, counts, strict=True) if 5 * count > max(counts)]
    if not filled:
        raise InputError(f"{path}: found no rows of numbers in the sheets {names}.")
    if len(filled) > 1:
        raise InputError(
            f"{path}: several of the sheets {names} hold numbers. "
            f"Choose one, as in sheet = {quote(filled[0].title)}."
        )
    notes.append(f"read the sheet {quote(filled[0].title)} of {names}; see `sheet`.")
    return filled[0]


def _numeric_rows(sheet: Any) -> int:
    rows = itertools.islice(_rows(sheet), _GLANCE)
    return sum(any(is_value(_text(value)) for value in row[:50]) for row in rows)


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return " ".join(value.replace('"', "'").split())
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "milliseconds")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value)
