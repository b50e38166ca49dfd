"""Read a table with years down and months or quarters across as the one series that it is."""

import calendar
import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.readers.cells import numbers, to_floats
from sweep.readers.gaps import MISSING_CODES
from sweep.readers.table import Column, Table, listing, make_columns
from sweep.readers.times.dates import from_parts

_MONTHS = (
    *("jan|ene|gen|jän", "f[eé][bv]", "m[aä]r|mrz|mrt", "a[pvb]r", "ma[yig]|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[ckut]t", "nov", "d[eéi][cz]"),
)
_NAMED = (
    [rf"({month})\w{{0,7}}\.?|m(on|onth)?[ _]?0?{i + 1}" for i, month in enumerate(_MONTHS)],
    [rf"q(tr|uarter)?[ _]?{i + 1}" for i in range(4)],
)
_YEAR = re.compile(r"(year|yr|yyyy)s?", re.IGNORECASE)


def find_seasons(headings: Sequence[str]) -> list[int]:
    """Find the positions of January to December, or of the four quarters, if each is there once."""
    if len(headings) > 40:
        return []
    for patterns in _NAMED:
        found = [
            [i for i, heading in enumerate(headings) if re.fullmatch(p, heading, re.IGNORECASE)]
            for p in patterns
        ]
        if all(len(places) == 1 for places in found):
            return [places[0] for places in found]
    return []


def unfold(table: Table, options: ReadOptions) -> Table:
    """Turn such a table into a column of dates and one of values. Any other stays as it is."""
    if options.unfold is False or (options.columns and not options.unfold):
        return table
    across = [table.columns[i] for i in find_seasons([column.heading for column in table.columns])]
    is_named = bool(across)
    months = [] if is_named or len(table.columns) > 40 else _months_among(table)
    if len(months) >= 10 and options.unfold is None:
        raise InputError(
            f"{table.path}: the columns look like months, but not like each of the twelve once: "
            f"{listing(months, 12)}. Correct them, or set unfold = false if each is a channel."
        )
    if not (is_named or options.unfold or (len(table.columns) in (13, 14) and not table.is_bare)):
        return table
    year = next((c for c in table.columns if c not in across and _holds_years(table, c)), None)
    if year is None:
        for column in (c for c in table.columns if is_named and _YEAR.fullmatch(c.heading)):
            numbers(table, column)  # names the cell, if it is a word
        # q1 to q4 are also coordinates, and m1 to m12 masses.
        if options.unfold or (is_named and across[0].heading.lower().startswith("jan")):
            raise InputError(
                f"{table.path}: to read months across as one series, the table needs a column of "
                "years, a row each. Add it, or set unfold = false if each column is a channel."
            )
        return table
    if not is_named:
        across = [column for column in table.columns if column is not year][:12]
        is_numbered = [c.heading.lstrip("0") for c in across] == [str(i + 1) for i in range(12)]
        if not (options.unfold or is_numbered):
            if any(column.heading for column in across):
                return table
            raise InputError(
                f"{table.path}: a column of years and twelve more look like years down and months "
                "across. Set unfold = true to read one monthly series, or false for channels."
            )
        if len(across) not in (4, 12):
            raise InputError(f"{table.path}: `unfold` needs 12 months or 4 quarters a year.")
    return _unfolded(table, year, across)


def _months_among(table: Table) -> list[str]:
    words = (column.heading for column in table.columns if column.heading.isalpha())
    return [word for word in words if any(re.fullmatch(p, word, re.IGNORECASE) for p in _NAMED[0])]


def _holds_years(table: Table, column: Column) -> bool:
    values = column.data
    if not isinstance(values, np.ndarray):
        values = to_floats(values, table.decimal)[0]
    if values.dtype.kind != "f" or not ((values == np.round(values)) & (values >= 1)).all():
        return False
    is_calendar = ((values >= 1500) & (values < 2500)).all() and (abs(np.diff(values)) == 1).all()
    return bool(
        is_calendar or (_YEAR.fullmatch(column.heading) and len(set(values)) == len(values))
    )


def _unfolded(table: Table, year: Column, across: list[Column]) -> Table:
    years = numbers(table, year)
    count = len(across)
    order = np.argsort(years, kind="stable")
    values = np.column_stack([numbers(table, column) for column in across])[order].ravel()
    months = np.tile(np.arange(1.0, 13, 12 // count), len(years))
    dates = from_parts([np.repeat(years[order], count), months])
    # The first and last years may be short, and publishers fill them up with a code.
    present = np.flatnonzero(np.isfinite(values) & ~np.isin(values, MISSING_CODES))
    if dates is None or not len(present):
        raise InputError(f"{table.path}: found no years with values. Set unfold = false.")
    kept = slice(present[0], present[-1] + 1)
    rest = [column for column in table.columns if column is not year and column not in across]
    first, last = (dates[kept][end].astype("datetime64[M]").item() for end in (0, -1))
    note = (
        f"read years down and {'months' if count == 12 else 'quarters'} across as one series, "
        f"from {calendar.month_abbr[first.month]} {first.year} to "
        f"{calendar.month_abbr[last.month]} {last.year}"
        + (f", without {listing(rest)}" if rest else "")
        + ". With unfold = false each column is a channel."
    )
    data: list[np.ndarray | pa.Array] = [values[kept], dates[kept]]
    columns = make_columns(["value", "time"], data)
    lines = np.arange(table.rows) if table.lines is None else table.lines
    return Table(
        table.path,
        columns,
        np.repeat(lines[order], count)[kept],
        notes=(*table.notes, note),
        line_word=table.line_word,
        index=columns[1:],
        in_memory=table.in_memory,
    )
