"""Find the columns of a table that are the channels of a model, or of earlier data."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from core.arrays import Floats
from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.readers.arranging import arranged, find_places
from sweep.readers.layout import Layout
from sweep.readers.series import Series
from sweep.readers.table import Table, listing, quote
from sweep.readers.table_series import to_series


class KnownChannels(NamedTuple):
    """These are the channels of a model, or of earlier data, which further data must have."""

    columns: tuple[str, ...]
    layout: Layout
    mean: Floats
    scale: Floats
    keeps_gaps: bool = False  # whether a model passes over missing values, so that none is refused

    def misfit(self, values: Floats) -> float:
        """Give the mean square of standardized values, which is about 1 for data like the known."""
        with np.errstate(over="ignore"):
            return float((((values[-1000:] - self.mean) / self.scale) ** 2).mean())

    @property
    def order(self) -> list[int]:
        """The order that takes the channels from their file's order to the known one."""
        return np.argsort(np.argsort(self.layout.positions)).tolist()

    @property
    def is_reordered(self) -> bool:
        return list(self.layout.positions) != sorted(self.layout.positions)


def match_channels(table: Table, options: ReadOptions, known: KnownChannels) -> list[Series]:
    """Read the known channels by name or coordinate, or else by position, noting any doubt."""
    count = len(known.columns)
    layout = known.layout
    width = len(table.columns) - len(table.index)

    def read(columns: tuple[int, ...] | None = None) -> list[Series]:
        chosen = options.model_copy(update={"columns": columns}) if columns else options
        return to_series(table, chosen, min_rows=1, channels=count, keeps_gaps=known.keeps_gaps)

    if options.columns and list(options.columns) != layout.options.get("columns"):
        if arranged(table, layout).is_rearranged:
            return with_note(
                read(),
                "its sites lie in another order than the training data's. `columns` "
                "counted them as they lie.",
            )
        return read()
    if places := _by_coordinate(table, layout):
        if places in (layout.positions, tuple(range(width))):
            return read(places)
        return with_note(read(places), f"took the columns {list(places)}, by their coordinates.")
    table = arranged(table, layout)
    if options.columns:
        return read()
    if places := _by_name(table, known):
        return read(places)
    if not has_names(table) and "columns" in layout.options and count != width == layout.width:
        return with_note(
            read(layout.positions), f"took the columns {list(layout.positions)}, as before."
        )
    found = read()
    names = found[0].columns
    if has_names(table) and layout.named:
        taken = f"{listing(list(map(quote, names)))} for {listing(list(map(quote, known.columns)))}"
        places_then = {name: place for place, name in enumerate(known.columns)}
        if any(places_then.get(name, place) != place for place, name in enumerate(names)):
            raise InputError(
                f"{table.path}: cannot take {taken}, as the names differ in part. Rename them, or "
                "list them in `columns`, in the order wanted."
            )
        return with_note(found, f"took {taken}.")
    if not known.is_reordered:
        return found
    # A file is most likely laid out as the first one was, and an array as a forecast is.
    choices = [found, [series.select(known.order) for series in found]]
    if not (table.in_memory or layout.named or layout.width is None):
        choices.reverse()
    likely, other = (known.misfit(choice[-1].values) for choice in choices)
    best = choices[likely > 4 * max(other, 1)]
    return with_note(
        best,
        f"the columns have no names, and {listing(known.columns)} were once reordered. Took them "
        f"from the columns {list(best[0].positions)}; `columns` sets another order.",
    )


def has_names(table: Table) -> bool:
    """Tell whether a table names its columns. pandas' 0, 1, 2, … do not count."""
    headings = [column.heading for column in table.columns if column not in table.index]
    return any(heading not in ("", str(place)) for place, heading in enumerate(headings))


def with_note(found: list[Series], note: str) -> list[Series]:
    first, *rest = found
    return [dataclasses.replace(first, notes=(*first.notes, f"{first.origin}: {note}")), *rest]


def _by_coordinate(table: Table, layout: Layout) -> tuple[int, ...] | None:
    """Find the sites that `columns` once chose along a state's only axis."""
    if (
        "columns" not in layout.options
        or not len(table.coordinates) == len(layout.coordinates) == 1
    ):
        return None
    (earlier,) = layout.coordinates
    if not table.coordinates[0] or len(earlier) <= max(layout.positions, default=len(earlier)):
        return None
    places = find_places(tuple(earlier[place] for place in layout.positions), table.coordinates[0])
    return None if places is None else tuple(places)


def _by_name(table: Table, known: KnownChannels) -> tuple[int, ...] | None:
    columns = [column for column in table.columns if column.heading and column not in table.index]
    keys: list[Callable[[str], str]] = [str, str.casefold]
    if not known.layout.named and has_names(table):
        keys.append(lambda name: name.removeprefix("x"))  # a frame's 1 is an array's x1
    for key in keys:
        places = {key(" ".join(column.name.split())): column.position for column in columns}
        found = [places.get(key(" ".join(name.split()))) for name in known.columns]
        if None not in found and len(set(found)) == len(found):
            return tuple(place for place in found if place is not None)
    return None
