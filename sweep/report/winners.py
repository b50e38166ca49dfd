"""Build the winners' table as cells of text, with notes on what a reader should know."""

import math
from typing import NamedTuple

import numpy as np

from sweep.config.schema import Family, Published
from sweep.experiment.points import own_axes
from sweep.objectives.ranks import Row
from sweep.results.folder import Store
from sweep.results.selection import leaders
from sweep.results.summary import is_capped

_FIRST_COLUMNS = ("family", "point", "stable", "valid time [95%]")


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    notes: list[str]


def number(value: float | None) -> str:
    if value is None:
        return "-"
    return "inf" if math.isinf(value) else f"{value:#.3g}".removesuffix(".")


def valid_time_table(store: Store, rows: list[Row]) -> Table:
    """Give each family a row, followed by its confirmation and its published figures, if any."""
    header = [*_FIRST_COLUMNS, "mean map error", "max map error"]
    cells = []
    notes = [_unit_note(store), *_status_notes(store), *_precision_notes(store, rows)]
    for leader in leaders(store, rows):
        cells += _family_cells(store, leader)
        if leader["best"]:
            notes += _cautions(store, leader, rows) + _unknown_ties(store, leader, rows)
        notes += _limits(store, leader)
    return Table(header, cells, notes + _time_notes(store) + _scarce_factors(store))


def error_table(store: Store, rows: list[Row]) -> Table:
    """Give the same rows, with the error in validation in place of the map errors."""
    shared = len(_FIRST_COLUMNS)
    cells = []
    ranking = "Points are ranked by their error in validation, in standard deviations."
    notes = [_unit_note(store), ranking, *_status_notes(store), *_precision_notes(store, rows)]
    for leader in leaders(store, rows):
        own, *further = _family_cells(store, leader)
        cells.append([*own[:shared], number(leader["error"])])
        cells += [[*line[:shared], ""] for line in further]
        if leader["best"]:
            notes += _cautions(store, leader, rows)
    notes += _time_notes(store) + _scarce_factors(store)
    return Table([*_FIRST_COLUMNS, "error"], cells, notes)


def _unit_note(store: Store) -> str:
    return f"Valid times are medians, in {store.manifest.time_unit}."


def _status_notes(store: Store) -> list[str]:
    status = store.manifest.status
    progress = store.manifest.progress
    if status == "finished":
        return []
    if progress < 1:
        return [f"The run is {status}, {progress:.0%} done: these are the leaders so far."]
    return [f"The run is {status}. Its search is done, but not its checks of the winners."]


def _precision_notes(store: Store, rows: list[Row]) -> list[str]:
    mixed = [row for row in rows if row["float32_fraction"] is not None]
    if not mixed:
        return []
    runs = [row["forecasts"] + row["climate_runs"] for row in mixed]
    share = np.average([row["float32_fraction"] for row in mixed], weights=runs)
    confirmed = " Confirmation is in float64." if store.config.search.confirms else ""
    return [f"The precision is mixed: {share:.0%} of the runs were in float32.{confirmed}"]


def _time_notes(store: Store) -> list[str]:
    if not store.manifest.out_of_time:
        return []
    progress = store.manifest.progress
    return [f"The search ran out of time at {progress:.0%}; the same command goes on with it."]


def _family(store: Store, row: Row) -> Family:
    return next(family for family in store.config.family if family.name == row["family"])


def _family_cells(store: Store, leader: Row) -> list[list[str]]:
    label = leader["label"] + ("" if leader["complete"] else " (partial)")
    cells = [[leader["family"], label, *_figures(leader, "")]]
    if leader["confirmed_forecasts"]:
        cells.append(["", "confirmed on fresh seeds", *_figures(leader, "confirmed_")])
    if paper := _family(store, leader).paper:
        cells.append(["", f"paper: {paper.betas}" if paper.betas else "paper", *_published(paper)])
    return cells


def _figures(row: Row, prefix: str) -> list[str]:
    time, low, high = (row[f"{prefix}valid_time{end}"] for end in ("", "_low", "_high"))
    at_least = "≥ " if is_capped(row, prefix) else ""
    interval = "" if low is None else f" [{number(low)}, {number(high)}]"
    return [
        f"{row[prefix + 'stable']}/{row[prefix + 'climate_runs']}",
        f"{at_least}{number(time)}{interval}",
        number(row[f"{prefix}map_error_mean"]),
        number(row[f"{prefix}map_error_max"]),
    ]


def _published(paper: Published) -> list[str]:
    stable = "-" if paper.stable_fraction is None else f"{100 * paper.stable_fraction:g}%"
    figures = paper.valid_time, paper.map_error_mean, paper.map_error_max
    return [stable, *("-" if value is None else f"{value:g}" for value in figures)]


def _cautions(store: Store, winner: Row, rows: list[Row]) -> list[str]:
    """Warn of a winner on the edge of its range, and of points that are tied with it."""
    name = winner["family"]
    axes = own_axes(store.config, _family(store, winner))
    notes = []
    edges = [key for key, axis in axes.items() if axis.is_edge(winner[key])]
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


def _unknown_ties(store: Store, winner: Row, rows: list[Row]) -> list[str]:
    name = winner["family"]
    unknown = sum(row["tied"] is None and row["family"] == name for row in rows)
    if not unknown or store.manifest.status != "finished":
        return []
    return [
        f"{name}: too little was measured of {unknown} other point{'s' * (unknown > 1)} "
        "to say whether there is a tie (`tied` is null)."
    ]


def _limits(store: Store, row: Row) -> list[str]:
    """Say why a valid time is only a bound, or has no interval or no upper end."""
    name = row["family"]
    ensemble = store.config.ensemble
    notes = []
    prefixes = ["", "confirmed_"] if row["confirmed_forecasts"] else [""]
    if not row["forecasts"]:
        return []
    capped = max(row[f"{prefix}capped_fraction"] for prefix in prefixes)
    lacks_interval = any(row[f"{prefix}valid_time_low"] is None for prefix in prefixes)
    bound = any(is_capped(row, prefix) for prefix in prefixes)
    lacks_upper_end = any(row[f"{prefix}valid_time_high"] == math.inf for prefix in prefixes)
    is_one_forecast = ensemble.members * ensemble.forecasts == 1
    hidden = lacks_interval and capped > 0 and not is_one_forecast
    if capped and (bound or lacks_upper_end or hidden):
        effect = "the valid time is a lower bound" if bound else "the cap hides how long they last"
        notes.append(
            f"{name}: {100 * capped:.3g}% of the forecasts were still valid after "
            f"{ensemble.forecast_steps} steps, so {effect}. Raise ensemble.forecast_steps."
        )
    if row["capped_error"] is not None:
        notes[-1] += (
            f" Until then, equally stable points are ranked by error ({row['capped_error']:.3g} "
            "here, `capped_error` in the summary)."
        )
    if lacks_interval:
        notes.append(
            f"{name}: there is no interval, since "
            + (
                "the cap hides the spread between so few reservoirs, training sets or tests."
                if hidden
                else "it takes at least two reservoirs, training sets or tests to show a spread."
            )
        )
    return notes


def _scarce_factors(store: Store) -> list[str]:
    """Say which of reservoirs, training sets and forecasts are too few for good intervals."""
    ensemble = store.config.ensemble
    notes = []
    counts = ensemble.reservoirs, ensemble.training_sets, ensemble.forecasts
    factors = dict(zip(("reservoir", "training set", "forecast"), counts, strict=True))
    fixed = [name for name, count in factors.items() if count == 1]
    if 0 < len(fixed) < len(factors):
        notes.append(f"Intervals leave out the choice of {' and '.join(fixed)}: there is only one.")
    if few := [f"{count} {name}s" for name, count in factors.items() if count in (2, 3)]:
        notes.append(f"With only {' and '.join(few)}, intervals are wide; five narrow them a lot.")
    return notes
