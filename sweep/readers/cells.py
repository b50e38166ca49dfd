"""Tell what a cell of text is: a number, a date, a missing value or a word."""

import re
import unicodedata
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sweep.errors import InputError
from sweep.readers.table import Column, Table, quote

# These patterns are read by both `re` and Arrow's RE2, and ignore case.
MISSING = r"|[-+]?nan|na|n/a|n\.a\.|<na>|nat|null|none|missing|-+|–|—|\?|\.|#[a-z/0]+[!?]?"
CLOCK = r"\d+:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?"
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
DATE = (
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?|\d{4}[-/]\d\d?|\d\d?/\d{4}"
    rf"|\d{{4}}-?q[1-4]|(\d\d?[- ])?{_MONTH}[- ](\d\d?,? )?\d\d(\d\d)?)"
    r"([t ]+\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?( ?(z|utc|gmt|[-+]\d\d(:?\d\d)?))?)?"
)
_BLANKS = "'’\u00a0\u202f\u2009"  # group thousands whatever the decimal mark is
_PLAIN = r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf(inity)?)"
_STARTS_AS_NUMBER = r"[^\pL]*\pN.*|[-+]?inf"
_PHRASE = r".*[^\pN\s][,;] .+"  # it goes on after the unit, as "17 ℃, dry" does


def _number(decimal: str) -> str:
    group = f"[{',' if decimal == '.' else '.'} {_BLANKS}]"
    whole = rf"(\d+|[1-9]\d?\d?({group}\d\d\d)+)"
    return rf"[-+−]?(({whole}([{decimal}]\d*)?|[{decimal}]\d+)([ed][-+−]?\d+)?|inf(inity)?)"


_VALUE = re.compile(f"{_number('.')}|{_number(',')}|{DATE}|{CLOCK}", re.IGNORECASE)
_MISSING = re.compile(MISSING, re.IGNORECASE)


def is_value(cell: str) -> bool:
    return _VALUE.fullmatch(cell.replace("．", ".").replace("－", "-")) is not None


def is_missing(cell: str) -> bool:
    return _MISSING.fullmatch(cell) is not None


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    found = pc.match_substring_regex(cells, f"^(?:{pattern})$", ignore_case=True)
    return found.to_numpy(zero_copy_only=False)


def find_decimal(path: Path, cells: pa.Array, lines: np.ndarray, separator: str) -> str:
    """Find the decimal mark of a table whose cells are given row by row."""
    if separator != ";" and not pc.any(pc.match_substring(cells, ",")).as_py():
        return "."
    point = matches(cells, _number("."))
    comma = matches(cells, _number(","))
    only_point = (point & ~comma).sum()
    only_comma = (comma & ~point).sum()
    if only_point or only_comma:
        return "." if only_point >= only_comma else ","
    # Every mark is followed by three digits, so it could as well group thousands.
    doubtful = (point & matches(cells, ".*,.*")).reshape(len(lines), -1)
    if not doubtful.any():
        dotted = (point & matches(cells, r".*\..*")).reshape(doubtful.shape)
        doubtful = dotted & matches(cells, r"-?\d\d\d?").reshape(dotted.shape).any(axis=0)
    if doubtful.any():
        first = int(doubtful.argmax())
        raise InputError(
            f"{path}, line {lines[first // doubtful.shape[1]]}: the mark in "
            f"{quote(cells[first].as_py())} could be decimal or could group thousands. "
            'Set decimal = "," or decimal = ".".'
        )
    return "."


def to_floats(cells: pa.Array, decimal: str) -> tuple[np.ndarray, np.ndarray]:
    """Give the cells' values, with NaN where there is none, and a mask of the unreadable cells."""
    if decimal == ".":
        try:
            values = pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False)
            return values, np.zeros(len(cells), dtype=bool)
        except pa.ArrowInvalid:
            pass
    if pc.any(pc.match_substring_regex(cells, "[０-９]")).as_py():
        cells = pa.array([unicodedata.normalize("NFKC", cell) for cell in cells.to_pylist()])
    readable = matches(cells, _number(decimal))
    plain = pc.if_else(pa.array(readable), cells, "nan")
    plain = pc.replace_substring(plain, "," if decimal == "." else ".", "")
    plain = pc.replace_substring(plain, ",", ".")
    if not matches(plain, f"nan|{_PLAIN}").all():
        for old, new in ((f"[ {_BLANKS}]", ""), ("−", "-"), ("[dD]", "e")):
            plain = pc.replace_substring_regex(plain, old, new)
    values = pc.cast(plain, pa.float64()).to_numpy(zero_copy_only=False)
    return values, ~readable & ~matches(cells, MISSING)


def is_label(column: Column) -> bool:
    """Tell whether a column is words. "12 kg" and "$5" are misspelt numbers, not words."""
    if isinstance(column.data, np.ndarray):
        return False
    if sum(map(is_value, column.data[:50].to_pylist())) > 25:
        return False
    present = (~matches(column.data, MISSING)).sum()
    numeric = (matches(column.data, _STARTS_AS_NUMBER) & ~matches(column.data, _PHRASE)).sum()
    # Among words, "2nd try" or "101" is one more name.
    return bool(present and numeric <= max(present >= 3, present / 10))


def is_boolean(column: Column) -> bool:
    """Tell whether a column of text holds only true and false, apart from gaps."""
    if isinstance(column.data, np.ndarray):
        return False
    return bool(matches(column.data, f"true|false|{MISSING}").all())


def numbers(table: Table, column: Column) -> np.ndarray:
    """Give a column as float64, with NaN for missing values. Anything else in it is refused."""
    if isinstance(column.data, np.ndarray):
        if column.data.dtype.kind != "f":
            raise InputError(f"{table.path}: {column} holds times. Leave it out of `columns`.")
        return column.data
    values, unreadable = to_floats(column.data, table.decimal)
    if unreadable.any() and is_boolean(column):
        return np.where(unreadable, matches(column.data, "true"), np.nan)
    if unreadable.any():
        row = int(unreadable.argmax())
        cell = column.data[row].as_py()
        fix = "Correct or remove that line, or leave the column out with `columns`."
        if re.fullmatch(f"{_number('.')}|{_number(',')}", cell, re.IGNORECASE | re.ASCII):
            fix = f'The file is being read with decimal = "{table.decimal}"; use one decimal mark.'
        elif row < 3 and table.lines is not None:
            fix += " If the table starts further down, set `skip_lines`."
        raise InputError(f"{table.place(row, column)}: {quote(cell)} is not a number. {fix}")
    return values
