"""The winners' table as cells of text, and what a reader should know about it."""

import math
from typing import NamedTuple

from sweep.config.schema import Published
from sweep.results.folder import Store
from sweep.results.selection import Row, leaders


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    notes: list[str]


def number(value: float | None) -> str:
    if value is None:
        return "-"
    return "inf" if math.isinf(value) else f"{value:#.3g}".removesuffix(".")


def winners_table(store: Store, rows: list[Row]) -> Table:
    """A row a family, followed by its confirmation and its published figures where it has them."""
    header = ["family", "point", "stable", "valid time [95%]", "mean map error", "max map error"]
    families = {family.name: family for family in store.config.family}
    cells, notes = [], [f"Valid times are medians, in {store.manifest.time_unit}."]
    status, progress = store.manifest.status, store.manifest.progress
    if status != "finished":
        notes.append(
            f"The run is {status}, {progress:.0%} done: these are the leaders so far."
            if progress < 1
            else f"The run is {status}. Its search is done, but not its checks of the winners."
        )
    for row in leaders(rows):
        label = row["label"] + ("" if row["complete"] else " (partial)")
        cells.append([row["family"], label, *_figures(row, "")])
        if row["confirmed_forecasts"]:
            cells.append(["", "confirmed on fresh seeds", *_figures(row, "confirmed_")])
        if paper := families[row["family"]].paper:
            cells.append(["", f"paper{': ' * bool(paper.betas)}{paper.betas}", *_published(paper)])
        if row["best"]:
            notes += _cautions(store, row, rows)
    return Table(header, cells, notes)


def _figures(row: Row, prefix: str) -> list[str]:
    time, low, high = (row[f"{prefix}valid_time{end}"] for end in ("", "_low", "_high"))
    return [
        f"{row[prefix + 'stable']}/{row[prefix + 'climate_runs']}",
        number(time) + ("" if low is None else f" [{number(low)}, {number(high)}]"),
        number(row[f"{prefix}map_error_mean"]),
        number(row[f"{prefix}map_error_max"]),
    ]


def _published(paper: Published) -> list[str]:
    stable = "-" if paper.stable_fraction is None else f"{100 * paper.stable_fraction:g}%"
    figures = paper.valid_time, paper.map_error_mean, paper.map_error_max
    return [stable, *("-" if value is None else f"{value:g}" for value in figures)]


def _cautions(store: Store, winner: Row, rows: list[Row]) -> list[str]:
    name, notes = winner["family"], []
    family = next(family for family in store.config.family if family.name == name)
    edges = [key for key, axis in store.config.axes(family).items() if axis.is_edge(winner[key])]
    if edges:
        notes.append(
            f"{name}: the winner is on the edge of its range in {' and '.join(edges)}; "
            "a wider range may hold a better one."
        )
    if tied := [row for row in rows if row["tied"] and row["family"] == name]:
        notes.append(
            f"{name}: the data cannot tell {len(tied)} other point{'s' * (len(tied) > 1)} "
            "from the winner (`tied` in the summary)."
        )
    return notes
