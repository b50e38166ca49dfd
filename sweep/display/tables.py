"""A table has each figure twice: rounded for reading, and at full precision for CSV."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from sweep.display.text import as_plain, number


class Column(NamedTuple):
    title: str
    fields: tuple[str, ...] = ()  # the names of its numbers in CSV; a column of words has none
    unit: str = ""
    is_detail: bool = False  # it is too long for print, and so is left out of LaTeX

    @classmethod
    def with_interval(cls, title: str, field: str, unit: str = "") -> "Column":
        """Make the column for cells that come from `estimate`."""
        return cls(f"{title} [95%]", (field, f"{field}_low", f"{field}_high"), unit)


class Cell(NamedTuple):
    text: str
    values: tuple[Any, ...] = ()  # for its column's fields, or the first few of them


class Table(NamedTuple):
    name: str  # safe in a path
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    notes: Sequence[str] = ()
    best: Sequence[int] = ()  # the rows that are marked
    excerpt: Sequence[int] | None = None  # the rows that are shown, if only CSV is to have all

    @property
    def shown_rows(self) -> list[tuple[bool, list[str]]]:
        """Each row that is shown: whether it is marked, and its cells' texts."""
        places = range(len(self.rows)) if self.excerpt is None else self.excerpt
        return [(at in self.best, [cell.text for cell in self.rows[at]]) for at in places]


Passage = str | Table  # a paragraph or a table


def words(text: str) -> Cell:
    return Cell(text, (as_plain(text),))


def ditto(text: str) -> Cell:
    """Make a cell that is left blank under the same words, which CSV repeats."""
    return words(text)._replace(text="")


def figure(value: float | None) -> Cell:
    return Cell(number(value), (value,))


def estimate(
    value: float | None,
    low: float | None,
    high: float | None,
    write: Callable[[Any], str] = number,
) -> Cell:
    """Make a cell of a value and its interval, either of which may be unknown."""
    if value is None:
        return Cell("-")
    interval = "" if low is None else f" [{write(low)}, {write(high)}]"
    return Cell(write(value) + interval, (value, low, high))
