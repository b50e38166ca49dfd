"""Read xlsx.

A sheet becomes lines of text, so titles, headers and footers are found as in a CSV.
"""

import dataclasses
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

openpyxl = deferred("openpyxl")

_GLANCE = 200  # rows by which a sheet is seen to hold data
_MOST_YEARS = 10  # of a duration; a later date among times of day is a real one
_DATA_TYPES = (int, float, datetime.date, datetime.time, datetime.timedelta)
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]{1,3}[1-9]\d*:[A-Z]{1,3}\d+)"')
_UNSAVED = re.compile(rb"<c\b([^<>]*)>\s*<f\b[^<>]*(?:/>|>[^<]*</f>)\s*(?:<v ?/>|<v></v>)?\s*</c>")


def read_workbook(path: Path, options: ReadOptions, channels: int | None) -> list[Table]:
    _check_size(path)
    notes: list[str] = []
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        # Formulas are never evaluated: a cell is the value that was saved with it.
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        sheet = _choose(path, book.worksheets, options.sheet, notes)
        rows = _padded_rows(path, sheet)
        # When it only reads, openpyxl tells neither of merged cells nor of unsaved formulas.
        with sheet._get_source() as source:
            markup = source.read()
    _fill_merged_cells(path, rows, markup)
    _restore_long_times(rows, book.epoch)
    why_empty = _describe_unsaved_formulas(markup)
    has_fractions = any(float in map(type, row) for row in rows)
    settled = {
        "separator": "\t" if rows and len(rows[0]) > 1 else options.separator,
        "decimal": "." if has_fractions else options.decimal,
    }
    text = "\n".join("\t".join(map(_text, row)) for row in rows)
    try:
        table = parse_text(path, text, options.model_copy(update=settled), channels, notes)
    except InputError as error:
        raise InputError(f"{error} {why_empty}".strip()) from None
    said = (*table.notes, why_empty) if why_empty else table.notes
    return [dataclasses.replace(table, notes=said, why_empty=why_empty)]


def _padded_rows(path: Path, sheet: Any) -> list[list[Any]]:
    """Give the cells' values in rows of one width. A sheet omits the empty cells that end a row."""
    rows = []
    cells = 0
    for row in _rows(sheet):
        cells += max(1, len(row))
        _check_cells(path, cells)
        rows.append(row)
    width = max(map(len, rows), default=0)
    limits.check_values(path, width * len(rows))
    return [[*row, *[None] * (width - len(row))] for row in rows]


def _fill_merged_cells(path: Path, rows: list[list[Any]], markup: bytes) -> None:
    """Repeat a cell that is merged down several rows of data, as pandas saves an outer index."""
    cells = 0
    for found in _MERGED.finditer(markup):
        left, top, _, bottom = openpyxl.utils.range_boundaries(found[1].decode())
        below = rows[top:bottom]
        cells += len(below)
        _check_cells(path, cells)
        for row in below:
            if left <= len(row) and any(isinstance(value, _DATA_TYPES) for value in row):
                row[left - 1] = rows[top - 1][left - 1]


def _restore_long_times(rows: list[list[Any]], epoch: datetime.datetime) -> None:
    """Turn back into durations the times past 24 hours, which openpyxl gives as dates in 1900."""
    places = {i for row in rows for i, value in enumerate(row) if type(value) is datetime.time}
    for row in rows:
        for place in places:
            value = row[place]
            if isinstance(value, datetime.datetime) and value.year < epoch.year + _MOST_YEARS:
                days = openpyxl.utils.datetime.to_excel(value, epoch)
                row[place] = datetime.timedelta(seconds=round(days * 86400, 3))


def _describe_unsaved_formulas(markup: bytes) -> str:
    """Give a sentence on the formulas that no spreadsheet has yet computed, if there are any."""
    # A formula whose saved value is empty text has the type "str".
    cells = [found[1] for found in _UNSAVED.finditer(markup) if b't="str"' not in found[1]]
    if not cells:
        return ""
    place = re.search(rb'\br="(\w{1,10})"', cells[0])
    first = f", the first in {place[1].decode()}," if place else ""
    return (
        f"{len(cells)} formula(s){first} were saved without their values, and so are empty. "
        "Open the workbook in a spreadsheet, and save it again."
    )


def _check_size(path: Path) -> None:
    """Refuse a vast workbook by counting its tags, a hundred times quicker than parsing them."""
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
