"""Find which character separates the fields of a text table."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path
from statistics import mode

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.readers.cells import is_missing, is_value
from sweep.readers.table import quote

_INTEGER_PAIR = re.compile(r"[-+]?\d+,\d+")
_ONE_NUMBER = re.compile(r"[-+−]?\d+(,\d+([eE][-+]?\d+)?)?")


def split(line: str, separator: str) -> list[str]:
    if '"' not in line:
        return line.split() if separator == " " else [c.strip() for c in line.split(separator)]
    if separator == " ":
        line = line.strip().replace("\t", " ")
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # an unclosed quote on a very long line
        return [line]
    return [cell.strip() for cell in cells]


def sample_lines(lines: Sequence[str]) -> Sequence[str]:
    """Pick lines spread over the later half of a file, where titles and headers are not."""
    later = lines[len(lines) // 2 :]
    count = max(3, min(40, 200_000 // len(later[0])))
    return later[:: max(1, len(later) // count)]


def find_separator(
    path: Path, lines: Sequence[str], numbers: Sequence[int], options: ReadOptions, notes: list[str]
) -> str:
    """Find the separator that leaves most cells readable. A lone column gets one that it lacks."""
    body = sample_lines(lines)
    marks = "\t;|" if options.decimal == "," and '"' not in body[0] else "\t;|,"
    tables = {mark: [split(line, mark) for line in body] for mark in marks + " "}
    present = [mark for mark in marks if 2 * sum(len(r) > 1 for r in tables[mark]) >= len(body)]
    blanks = tables[" "]
    if not present:
        return " " if mode(map(len, blanks)) > 1 else ";"
    best = max(present, key=lambda mark: _readable(tables[mark]))
    # Blanks also occur inside dates and labels, so they win only by explaining everything.
    all_explained = _readable(blanks) == 1 and _regular(blanks) and len(blanks[0]) > 1
    if all_explained and (_readable(tables[best]) < 1 or not _regular(tables[best])):
        return " "
    if best == "," and options.decimal is None and _is_one_column(path, lines, numbers, notes):
        return ";"
    return best


def _readable(rows: list[list[str]]) -> float:
    cells = [cell for row in rows for cell in row]
    return sum(is_value(cell) or is_missing(cell) for cell in cells) / max(1, len(cells))


def _regular(rows: list[list[str]]) -> bool:
    return len({len(row) for row in rows}) == 1


def _is_one_column(
    path: Path, lines: Sequence[str], numbers: Sequence[int], notes: list[str]
) -> bool:
    """Tell whether lines such as "12,5" are one number each, and not two integers."""
    if not all(_ONE_NUMBER.fullmatch(line.strip()) for line in sample_lines(lines)):
        return False
    head = [line.strip() for line in lines[:2000]]
    first = next((i for i, line in enumerate(head) if _ONE_NUMBER.fullmatch(line)), 0)
    if first and len(split(head[first - 1], ",")) == 2:
        return False
    choice = 'Set decimal = "," for one column, or separator = "," for two.'
    doubt = f"line {numbers[first]}: {quote(head[first])} could be one number or two"
    if any(re.search(r",0\d|,\d+[eE]", line) for line in head[first:]):
        notes.append(f"{doubt}; read as one. {choice}")
        return True
    if first or not all(_INTEGER_PAIR.fullmatch(line) for line in head):
        raise InputError(f"{path}, {doubt}. {choice}")
    notes.append(f"{doubt}; read as two. {choice}")
    return False
