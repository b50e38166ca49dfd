"""Find where a text table's data starts and ends, and what its columns are called."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import mode

from sweep.errors import InputError
from sweep.readers.cells import is_missing, is_value
from sweep.readers.formats.separators import sample_lines, split
from sweep.readers.table import quote

_MOST_TITLE_LINES = 1000
_MOST_FOOTER_LINES = 50
_UNIT = re.compile(
    r"[(\[].*[)\]]|-*|%|°.?|deg\w*|units?|[mµunk]?(s|m|g|V|A|N|W|Pa|Hz)|cm|sec|K|h|rad|pp[mb]"
    r"|\w{1,4}/\w{1,4}|(?i:y+-m+-d+|(second|volt|amp|ampere|meter|metre|count)s?)"
)


@dataclass(frozen=True)
class Header:
    """A header says where a text table's data starts, and what its columns are called."""

    start: int  # index of the first line of data
    names: list[str]  # one a column, empty where the file gives none
    needed: int  # a row may stop after this many fields, as the rest are trailing separators


def trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def find_header(
    path: Path,
    lines: Sequence[str],
    numbers: Sequence[int],
    separator: str,
    *,
    header: bool | None,
    comment: str,
    notes: list[str],
) -> Header:
    """Find the first line of data and the names above it.

    `lines` has no blanks or comments, and `comment` is the last comment above them, if any.
    """
    body = [split(line, separator) for line in sample_lines(lines)]
    width = mode(len(row) for row in reversed(body))
    body = [row for row in body if len(row) == width]
    filled = max(1, *(len(trimmed(row)) for row in body))

    def fits(cells: list[str]) -> bool:
        return filled <= len(cells) and len(trimmed(cells)) <= width

    def result(start: int, names: list[str]) -> Header:
        return Header(start, (names + [""] * width)[:width], max(filled, len(trimmed(names))))

    if header is False:
        return result(0, [])
    start = _first_data_row(path, lines, numbers, separator, body, header)
    if start == 0 and (header or _counts_columns(split(lines[0], separator), body, notes)):
        start = 1
    above = [_names(line, separator, body) for line in lines[:start]]
    fitting = [i for i, cells in enumerate(above) if fits(cells)]
    if len(fitting) > 1 and _is_units(above[fitting[-1]]):
        fitting.pop()
    # Titles and group names leave cells empty or repeat themselves.
    best = max(reversed(fitting), key=lambda i: len(set(above[i]) - {""}), default=None)
    if best is None and above and (header or (separator != " " and len(trimmed(above[-1])) > 1)):
        raise InputError(
            f"{path}, line {numbers[start - 1]}: {quote(lines[start - 1])} has {len(above[-1])} "
            f"names, but the rows have {width} fields. Correct it, check `separator`, or pass "
            f"over it with skip_lines = {numbers[start - 1]}."
        )
    if skipped := [i for i in range(start) if i != best]:
        more = f" and {len(skipped) - 1} more above the data" if skipped[1:] else ""
        notes.append(
            f"passed over line {numbers[skipped[0]]} ({quote(lines[skipped[0]])}){more}, as "
            "neither data nor column names. `skip_lines` and `header` say where the table starts."
        )
    if best is not None:
        if width == 1 and header is None and re.search(r"(^|\s)[-+(]?\d*[.,]?\d", above[best][0]):
            notes.append(f"took {quote(lines[best])} as the column's name; see `header`.")
        return result(start, above[best])
    commented = _names(comment, separator, body)  # as numpy.savetxt writes its header
    if comment and fits(commented) and not any(map(is_value, commented)):
        return result(start, commented)
    return result(start, [])


def find_footer(
    lines: Sequence[str], numbers: Sequence[int], separator: str, notes: list[str]
) -> int:
    """Find where the words under a table begin. A damaged row of numbers is no footer."""
    rows = [trimmed(split(line, separator)) for line in lines[-2 * _MOST_FOOTER_LINES :]]
    counts = [sum(map(is_value, row)) for row in rows]
    if not any(counts):
        return len(lines)
    usual = mode((len(row), count) for row, count in zip(rows, counts, strict=True) if count)

    def is_prose(row: list[str], values: int) -> bool:
        words = [cell for cell in row if not is_value(cell) and not is_missing(cell)]
        if not any(re.search(r"[^\W\d_]{2}", word) for word in words):
            return False
        if usual[0] == 1:
            return not re.match(r"[^\w]*\d", row[0]) and values < len(row)
        is_labelled = usual[0] > usual[1]  # then a row that is cut short is words too
        if not is_labelled and re.match(r"[^\W\d_]+:? +[^\W\d_]", row[0]) and len(words) >= values:
            return True  # a sentence, with a separator in it by chance
        if len(row) != usual[0]:
            return len(words) >= values and not (is_labelled and values and len(row) < usual[0])
        return not values or (separator == " " and len(words) > max(values, usual[0] - usual[1]))

    length = 0
    while length < min(len(rows) - 1, _MOST_FOOTER_LINES):
        if not is_prose(rows[-1 - length], counts[-1 - length]):
            break
        length += 1
    if length:
        notes.append(
            f"passed over line {numbers[-length]} ({quote(lines[-length])})"
            + (f" and {length - 1} more" if length > 1 else "")
            + ", as a footer."
        )
    return len(lines) - length


def _first_data_row(
    path: Path,
    lines: Sequence[str],
    numbers: Sequence[int],
    separator: str,
    body: list[list[str]],
    header: bool | None,
) -> int:
    width = len(body[0])
    numeric = [i for i in range(width) if 2 * sum(is_value(row[i]) for row in body) >= len(body)]
    rows: list[list[str]] = []
    for line in lines[:_MOST_TITLE_LINES]:
        row = split(line, separator)
        cells = [row[i] for i in numeric if i < len(row)] or row
        if any(map(is_value, cells)) and all(is_value(c) or is_missing(c) for c in cells):
            break
        rows.append(row)
    else:
        raise InputError(
            f"{path}: found no rows of numbers; line {numbers[len(rows) - 1]} is "
            f"{quote(lines[len(rows) - 1])}. If there are some, set `separator` or `skip_lines`."
        )
    # Damaged rows at the top are data too, and must not pass for titles.
    start = len(rows)
    while start and len(rows[start - 1]) == width and _has_data(rows[start - 1]):
        start -= 1
    is_named = start > 0 and len(trimmed(rows[start - 1])) >= len(trimmed(body[0]))
    if start == len(rows) or is_named or all(map(is_missing, rows[start])):
        return start
    if header:
        return start + 1
    word = next((c for c in rows[start] if not is_value(c) and not is_missing(c)), "")
    raise InputError(
        f"{path}, line {numbers[start]}: {quote(word)} is not a number, though others on the line "
        f"are. Correct it if it is data, or set header = true if the line names the columns, or "
        f"skip_lines = {numbers[start]} if it is a title."
    )


def _has_data(cells: list[str]) -> bool:
    return any(map(is_value, cells)) or (all(map(is_missing, cells)) and "-" not in "".join(cells))


def _counts_columns(first: list[str], body: list[list[str]], notes: list[str]) -> bool:
    """Tell whether a first row of 0, 1, 2, ... is the header that pandas gives unnamed columns."""
    counted = first[1:] if first[0] == "" else first
    if not counted or counted != [str(i) for i in range(len(counted))]:
        return False
    if first[0] == "":
        return True
    leading = [row[0].replace(",", ".") for row in body]
    try:
        is_time = leading == sorted(leading, key=float)
    except ValueError:
        is_time = False
    integers = all(cell.lstrip("-").isdigit() for row in body for cell in row)
    is_header = len(first) > 1 and not integers and not is_time
    notes.append(
        f"took the first row, {quote(' '.join(first))}, as "
        + ("column names. Set header = false" if is_header else "data. Set header = true")
        + " if it is not."
    )
    return is_header


def _names(line: str, separator: str, body: list[list[str]]) -> list[str]:
    names = split(line, separator)
    width = len(body[0])
    if separator == " " and len(names) > width:  # names with blanks in them
        for pattern in (r"\s{2,}|\t", r"\s+(?![\s(\[°])", r",\s*"):
            if len(joined := re.split(pattern, line.strip())) == width:
                return joined
    if len(names) == width - 1:
        if separator == " " and width > 2 and all(":" in row[1] for row in body):
            return [names[0], "time", *names[1:]]  # one name over "2024-01-31 12:00"
        if line.startswith('"') and line.endswith('"') and all(r[0].isdigit() for r in body):
            return ["", *names]  # R gives its row numbers no heading
    return names


def _is_units(cells: list[str]) -> bool:
    return 2 * sum(_UNIT.fullmatch(cell) is not None for cell in cells) > len(cells)
