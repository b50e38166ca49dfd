"""Split CSV, TSV and space-separated text into a table whose cells are still text."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.files.decoding import EncodingError, read_text
from sweep.files.limits import check_values
from sweep.readers.calendar_tables import find_seasons
from sweep.readers.cells import find_decimal, is_missing, is_value, matches
from sweep.readers.formats.header import Header, find_footer, find_header, trimmed
from sweep.readers.formats.separators import find_separator, split
from sweep.readers.table import Table, check_shape, make_columns, quote

_BLANK = r"[\s\pZ,;|]*|\s*(\"\"[,;\t])+(\"\")?\s*|\s*[-=]{3,}[-=\s]*"
_COMMENT = r"\s*(#|%|//|!|```).*"
# These start like comments: a spreadsheet's error value, and "#" heading a column of row numbers.
_NOT_COMMENT = r"\s*#(n/a|div/0!|value!|ref!|num!|null!|name\?)([\s,;|].*)?|#[,;].*"


def read_delimited(path: Path, options: ReadOptions, channels: int | None) -> Table:
    notes: list[str] = []
    return parse_text(path, _decode(path, options, notes), options, channels, notes)


def parse_text(
    path: Path, text: str, options: ReadOptions, channels: int | None, notes: list[str]
) -> Table:
    if options.skip_footer:
        text = "\n".join(text.rstrip("\n").split("\n")[: -options.skip_footer])
    every = pa.array(text.split("\n"), pa.large_string())
    blank = matches(every, _BLANK)
    comments = matches(every, _COMMENT) & ~matches(every, _NOT_COMMENT)
    wanted = np.arange(len(every)) >= options.skip_lines
    separator = options.separator
    if declared := re.fullmatch(r'"?sep=([^\w"])"?\W*', every[0].as_py(), re.IGNORECASE):
        separator = separator or declared[1]
        wanted[0] = False
    numbers = np.flatnonzero(wanted & ~blank & ~comments) + 1
    if not len(numbers):
        after = f" after skip_lines = {options.skip_lines}" if options.skip_lines else ""
        raise InputError(f"{path}: the file has no rows of data{after}.")
    lines, numbers = _join_quoted(every.take(numbers - 1).to_pylist(), numbers)

    above = np.flatnonzero((comments & wanted)[: numbers[0]])
    comment = every[above[-1]].as_py().strip().lstrip("#%/!` ") if len(above) else ""
    listed = numbers.tolist()
    separator = separator or find_separator(path, lines, listed, options, notes)
    end = find_footer(lines, listed, separator, notes)
    lines = lines[:end]
    numbers = numbers[:end]
    listed = listed[:end]
    header = find_header(
        path,
        lines,
        listed,
        separator,
        header=options.header,
        comment="" if len(above) and "```" in every[above[-1]].as_py() else comment,
        notes=notes,
    )
    lines = lines[header.start :]
    numbers = numbers[header.start :]
    width = len(header.names)
    check_values(path, len(lines) * width)
    named = not all(is_value(name) or not name for name in header.names)
    check_shape(path, (len(lines), width), options, channels, named=named)

    for row in numbers[0] + np.flatnonzero(blank[numbers[0] : numbers[-1]])[:1]:
        if width == 1 or every[row].as_py().strip(" "):
            notes.append(
                f"passed over empty rows, the first on line {row + 1}. "
                "If they are missing samples, write NaN in them."
            )
    if width >= 13 or find_seasons(header.names):
        lines = _with_whole_last_year(lines, separator, header, options)
    cells = _cells(path, lines, numbers, separator, header)
    decimal = options.decimal or find_decimal(path, cells, numbers, separator)
    if options.transpose:
        data = [cells[row * width : (row + 1) * width] for row in range(len(lines))]
        names = [row[0].as_py() for row in data]
        if any(is_value(name) or is_missing(name) for name in names):
            names = [""] * len(data)
        else:
            data = [row[1:] for row in data]
        return Table(path, make_columns(names, data), None, decimal, tuple(notes))
    data = [cells.take(np.arange(i, len(cells), width)) for i in range(width)]
    # Columns with no name and no values are what stray separators leave.
    columns = tuple(
        column
        for column in make_columns(header.names, data)
        if column.heading or pc.max(pc.binary_length(column.data)).as_py()
    )
    if not columns:
        raise InputError(f"{path}: the file has no rows of data.")
    if columns[-1].position >= len(columns):
        notes.append("left out columns that have neither a name nor any values.")
    return Table(path, columns, numbers, decimal, tuple(notes), "line")


def _decode(path: Path, options: ReadOptions, notes: list[str]) -> str:
    try:
        return read_text(path, options.encoding, unzip=True)
    except EncodingError:
        pass
    # Digits are the same in every code page, so a wrong guess can only garble names.
    try:
        encoding = "cp1252"
        text = read_text(path, "cp1252", unzip=True)
    except InputError:
        encoding = "latin-1"
        text = read_text(path, "latin-1", unzip=True)
    notes.append(f"not UTF-8, so read as {encoding}. If names look wrong, set `encoding`.")
    return text


def _with_whole_last_year(
    lines: list[str], separator: str, header: Header, options: ReadOptions
) -> list[str]:
    """Pad the latest year of a table with months across, as it stops at the present month."""
    names = header.names
    lines = list(lines)
    is_numbered = [name.lstrip("0") for name in names[1:13]] == [str(i) for i in range(1, 13)]
    is_bare = not any(names) and len(names) in (13, 14)
    if options.unfold or is_numbered or is_bare or find_seasons(names):
        for end in (0, -1):
            cells = split(lines[end], separator)
            other = split(lines[-1 - end], separator)
            is_year = all(re.fullmatch(r"[12]\d\d\d", row[0]) for row in (cells, other))
            if is_year and cells[0] >= other[0]:
                lines[end] += f"{separator}NaN" * (len(names) - len(cells))
    return lines


def _join_quoted(lines: list[str], numbers: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Mend rows that a line break inside a quoted cell has cut, as in "Speed⏎(m/s)"."""
    odd = [i for i, line in enumerate(lines) if '"' in line and line.count('"') % 2]
    keep = np.ones(len(lines), dtype=bool)
    for first, last in zip(odd[::2], odd[1::2], strict=False):
        # A quote that follows a digit or letter (5") opens nothing.
        if last - first < 5 and re.search(r'(^|[,;\t])"[^"]*$', lines[first]):
            lines[first] = " ".join(lines[first : last + 1])
            keep[first + 1 : last + 1] = False
    if keep.all():
        return lines, numbers
    return [line for line, kept in zip(lines, keep, strict=True) if kept], numbers[keep]


def _cells(
    path: Path, lines: list[str], numbers: np.ndarray, separator: str, header: Header
) -> pa.Array:
    """List every cell, row by row. Arrow splits the lines, unless quotes or odd rows prevent it."""
    width = len(header.names)
    whole = pa.array(lines, pa.large_string())
    if not pc.any(pc.match_substring(whole, '"')).as_py():
        if separator == " ":
            rows = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(whole))
        else:
            rows = pc.split_pattern(whole, separator)
        if pc.all(pc.equal(pc.list_value_length(rows), width)).as_py():
            return pc.utf8_trim_whitespace(rows.flatten())
    cells: list[str] = []
    for line, number in zip(lines, numbers, strict=True):
        row = split(line, separator)
        if len(row) != width:
            if len(row) < header.needed or len(trimmed(row)) > width:
                raise InputError(
                    f"{path}, line {number}: {quote(line)} has {len(row)} field(s) where other "
                    f"rows have {width}. Correct or remove that line, writing NaN for a missing "
                    "value, or set `separator`, `skip_lines` or `skip_footer`."
                )
            row = (row + [""] * width)[:width]
        cells += row
    return pa.array(cells, pa.large_string())
