"""Lay out a state's sites as earlier data had them, by its axes' names and their coordinates."""

import dataclasses

import numpy as np
import pandas as pd

from sweep.readers.axes import field_names, field_shape
from sweep.readers.layout import Layout
from sweep.readers.table import Coordinate, Table, listing, make_columns, quote

_ROUNDING = 1e-6  # of an axis' largest coordinate, which is a few steps of float32


def arranged(table: Table, layout: Layout) -> Table:
    """Put the axes and the sites along them in the layout's order, with notes on coordinates."""
    if not table.coordinates or len(table.dimensions[1:]) != len(layout.dimensions):
        return table
    columns = [column for column in table.columns if column not in table.index]
    time, *own = table.dimensions
    axes = list(range(len(own)))
    if sorted(own) == sorted(layout.dimensions):
        axes = [own.index(name) for name in layout.dimensions]
    shape = field_shape([column.name for column in columns])
    sites = np.arange(len(columns)).reshape(shape).transpose(axes)
    dimensions = [own[axis] for axis in axes]
    coordinates = [table.coordinates[axis] for axis in axes]
    notes = list(table.notes)
    for axis, (found, wanted) in enumerate(zip(coordinates, layout.coordinates, strict=False)):
        if not (found and wanted):
            continue
        name = quote(dimensions[axis])
        order = find_places(wanted, found) if len(found) == len(wanted) else None
        if order is None:
            notes.append(
                f"{name} has other coordinates than the training data: {_difference(found, wanted)}"
                ". Its sites were taken by position."
            )
        elif order != sorted(order):
            sites = sites.take(order, axis)
            coordinates[axis] = tuple(found[place] for place in order)
            notes.append(
                f"{name} has the training data's coordinates in another order. Its sites were "
                f"matched by value, and put in the order {listing(list(map(_shown, wanted)))}."
            )
    table = dataclasses.replace(table, notes=tuple(notes))
    if dimensions == own and (sites.ravel() == np.arange(sites.size)).all():
        return table
    names = field_names(sites.shape) if sites.ndim > 1 else [""] * sites.size
    return dataclasses.replace(
        table,
        columns=make_columns(names, [columns[site].data for site in sites.flat]) + table.index,
        dimensions=(time, *dimensions),
        coordinates=tuple(coordinates),
        is_rearranged=True,
    )


def find_places(wanted: Coordinate, found: Coordinate) -> list[int] | None:
    """Find where each wanted value lies among those found, or give None unless all do so once."""
    if wanted == found:
        return list(range(len(found)))
    index = pd.Index(found)
    if not index.is_unique or len({type(value) for value in (*wanted, *found)}) > 1:
        return None
    if index.dtype.kind == "f":
        order = index.argsort()
        # Close values, such as the large numbers of stations, must not pass for each other.
        spacing = np.diff(index[order]).min(initial=np.inf)
        tolerance = min(_ROUNDING * np.abs(index).max(), spacing / 4)
        ranks = index[order].get_indexer(pd.Index(wanted), method="nearest", tolerance=tolerance)
        places = np.where(ranks < 0, -1, order[ranks]).tolist()
    else:
        places = index.get_indexer(pd.Index(wanted)).tolist()
    return places if -1 not in places and len(set(places)) == len(places) else None


def _difference(found: Coordinate, wanted: Coordinate) -> str:
    """Describe how two coordinates differ, by their lengths or else at one site."""
    if len(found) != len(wanted):
        return f"{len(found)} values in place of {len(wanted)}"
    places = [place for place, value in enumerate(found) if value != wanted[place]]
    if all(isinstance(value, float) for value in (*found, *wanted)):
        places = [int(np.abs(np.array(found) - np.array(wanted)).argmax())]
    place = places[0]
    return f"{_shown(found[place])} in place of {_shown(wanted[place])} at position {place}"


def _shown(value: float | str) -> str:
    return quote(value) if isinstance(value, str) else f"{value:.10g}"
