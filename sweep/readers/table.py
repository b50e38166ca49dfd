"""A table holds a file's columns, before any is taken as time or as a channel."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.files import limits


@dataclass(frozen=True, eq=False)
class Column:
    """A column has its cells as the file has them."""

    position: int
    name: str  # unique in its table
    heading: str  # as in the file: may be empty or repeated
    data: np.ndarray | pa.Array  # floats, datetime64, timedelta64, or text still to be parsed
    zone: Any = None  # of datetime64 values, which are then in UTC

    def __str__(self) -> str:
        return f"column {self.position}" + (f" ({quote(self.name)})" if self.heading else "")


class TrajectoryId(NamedTuple):
    """An id is what the data calls one trajectory, under the name of its column or dimension."""

    name: str
    value: Any


# These are the values that label the sites along an axis. It is empty if the axis has none.
Coordinate = tuple[float | str, ...]


@dataclass(frozen=True)
class Table:
    """A table is columns of equal length, with what their format says about them."""

    path: Path
    columns: tuple[Column, ...]
    lines: np.ndarray | None = None  # each row's line in a text file
    decimal: str = "."
    notes: tuple[str, ...] = ()
    line_word: str = "row"  # what `lines` counts
    index: tuple[Column, ...] = ()  # those of `columns` that label the rows, and are no channels
    dimensions: tuple[str, ...] = ()  # the names of the time axis, and of a state's axes
    coordinates: tuple[Coordinate, ...] = ()  # one for each of a state's named axes
    is_rearranged: bool = False  # its columns lie as those of earlier data, and not as they came
    in_memory: bool = False  # a program chose these columns, so fewer of them are guessed away
    is_bare: bool = False  # everything but `index` is a channel
    sets_dt: bool = True  # whether the step of `index` becomes the unit of results
    rule: Any = None  # the calendar rule that a frame's index declares, as a pandas offset
    has_holidays: bool = False  # some of the days that `rule` gives are absent
    row_labels: Column | None = None  # a frame's index of plain numbers; it is not among `columns`
    ancillary: tuple[int, ...] = ()  # positions of quality flags, which are channels on request
    id: TrajectoryId | None = None  # if it is one of several along a named dimension
    why_empty: str = ""  # a sentence on empty cells that only the format can explain

    @property
    def rows(self) -> int:
        return len(self.columns[0].data)

    def row_name(self, row: int) -> str:
        return f"{self.line_word} {row if self.lines is None else self.lines[row]}"

    def take(self, rows: slice | np.ndarray) -> "Table":
        """Keep these rows, which keep their names in messages."""

        def of(data: np.ndarray | pa.Array) -> np.ndarray | pa.Array:
            if isinstance(data, np.ndarray) or isinstance(rows, slice):
                return data[rows]
            return data.take(rows)

        taken = {c: dataclasses.replace(c, data=of(c.data)) for c in self.columns}
        if self.lines is not None:
            lines = self.lines[rows]
        else:
            lines = np.arange(*rows.indices(self.rows)) if isinstance(rows, slice) else rows
        index = tuple(taken[column] for column in self.index if column in taken)
        columns = tuple(taken.values())
        labels = self.row_labels and dataclasses.replace(
            self.row_labels, data=of(self.row_labels.data)
        )
        return dataclasses.replace(
            self, columns=columns, lines=lines, index=index, rule=None, row_labels=labels
        )

    def with_lone_name(self, name: object) -> "Table":
        """Call the only channel by the name of the Series or DataArray that it came from.

        The name is no heading: it never makes the column time, nor sets it apart from a series
        of another name.
        """
        first, *rest = self.columns
        if not isinstance(name, str) or not name or first.heading or tuple(rest) != self.index:
            return self
        return dataclasses.replace(self, columns=(dataclasses.replace(first, name=name), *rest))

    def place(self, row: int, column: Column) -> str:
        order = " in the training data's order" if self.is_rearranged else ""
        return f"{self.path}, {self.row_name(row)}, {column}{order}"

    def find(self, key: str | int, option: str) -> Column:
        """Find the column that `key`, a value of the option `option`, means."""
        if isinstance(key, int):
            found = [column for column in self.columns if column.position == key]
        else:
            found = (
                [column for column in self.columns if column.heading == key != ""]
                or [column for column in self.columns if column.name == key]
                or [c for c in self.columns if c.name.casefold() == key.strip().casefold()]
                or [c for c in self.columns if not c.heading and key == f"x{c.position}"]
            )
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{self.path}: {quote(key)} in `{option}` heads {len(found)} columns. "
                f"Give the name or position of one: {listing(found)}."
            )
        close = get_close_matches(str(key), [column.name for column in self.columns], n=1)
        hint = f" Did you mean {quote(close[0])}?" if close and isinstance(key, str) else ""
        raise InputError(
            f"{self.path}: `{option}` asks for {quote(key) if isinstance(key, str) else key}, "
            f"but there are {listing(self.columns, 12)}.{hint}"
        )


def with_notes(tables: list[Table], notes: Sequence[str]) -> list[Table]:
    """Add notes that hold for all of the tables to the first."""
    return [dataclasses.replace(tables[0], notes=(*notes, *tables[0].notes)), *tables[1:]]


def make_columns(
    headings: Sequence[str], data: Sequence[np.ndarray | pa.Array]
) -> tuple[Column, ...]:
    """Name the columns. Unnamed ones become x0, x1, ..., and repeated names get _1, _2, ...."""
    headings = [" ".join(heading.split()) for heading in headings]
    counts = Counter(headings)
    seen = Counter[str]()
    taken = set(headings)
    columns = []
    for position, (heading, values) in enumerate(zip(headings, data, strict=True)):
        name = heading
        if not heading or counts[heading] > 1:
            seen[heading] += 1
            name = f"{heading}_{seen[heading]}" if heading else f"x{position}"
            while name in taken:
                name += "_"
            taken.add(name)
        columns.append(Column(position, name, heading, values))
    return tuple(columns)


def check_shape(
    path: Path,
    shape: tuple[int, int],
    options: ReadOptions,
    channels: int | None,
    *,
    named: bool,
    most: int | None = None,
) -> None:
    """Refuse a table that is empty, too wide or seemingly on its side. `shape` is the file's."""
    rows, width = shape[::-1] if options.transpose else shape
    if rows == 0 or width == 0:
        raise InputError(f"{path}: the file has no rows of data.")
    # A short history is rightly wider than long, and may have a few time columns too.
    wide = width > rows and (channels is None or (rows == channels and width > channels + 6))
    if wide and not named and options.transpose is None:
        raise InputError(
            f"{path}: {rows} rows by {width} columns looks transposed, as each row should be one "
            "time. Set transpose = true, or transpose = false if it is right as it is."
        )
    if width > (most := most or limits.MAX_COLUMNS):
        raise InputError(
            f"{path}: {width:,} columns are past the limit of {most:,}. "
            f"If they are times, change `transpose`. {limits.FROM_MEMORY}"
        )


def quote(text: object) -> str:
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text)[:61])
    return f'"{shown}"' if len(shown) <= 60 else f'"{shown[:57]}..."'


def listing(items: Sequence[object], most: int = 6) -> str:
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most} more"
