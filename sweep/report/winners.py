"""The winners' table as cells of text, and what a reader should know about it."""

import math
from typing import NamedTuple

from sweep.config.schema import Published
from sweep.results.folder import Store
from sweep.results.selection import Row, leaders
from sweep.results.summary import is_capped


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
        notes += [] if store.config.rolls else _limits(store, row)
    if store.config.rolls:  # there is no map error, and no published row
        errors = iter(number(row["error"]) for row in leaders(rows))
        header, cells = (
            [*header[:4], "error"],
            [[*row[:4], next(errors) if row[0] else ""] for row in cells],
        )
        notes.insert(1, "Points are ranked by their error in validation, in standard deviations.")
    if store.manifest.out_of_time:
        notes.append(
            f"The search ran out of time at {progress:.0%}; the same command goes on with it."
        )
    return Table(header, cells, notes + _scarce_factors(store))


def _figures(row: Row, prefix: str) -> list[str]:
    time, low, high = (row[f"{prefix}valid_time{end}"] for end in ("", "_low", "_high"))
    return [
        f"{row[prefix + 'stable']}/{row[prefix + 'climate_runs']}",
        "≥ " * is_capped(row, prefix)
        + number(time)
        + ("" if low is None else f" [{number(low)}, {number(high)}]"),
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
    unknown = sum(row["tied"] is None and row["family"] == name for row in rows)
    if unknown and store.manifest.status == "finished" and not store.config.rolls:
        notes.append(
            f"{name}: too little was measured of {unknown} other point{'s' * (unknown > 1)} "
            "to say whether there is a tie (`tied` is null)."
        )
    return notes


def _limits(store: Store, row: Row) -> list[str]:
    """Why a valid time is only a bound, or has no interval or no upper end."""
    name, ensemble, notes = row["family"], store.config.ensemble, []
    prefixes = ["", "confirmed_"][: 1 + bool(row["confirmed_forecasts"])]
    if not row["forecasts"]:
        return []
    capped = max(row[f"{prefix}capped_fraction"] for prefix in prefixes)
    lacking = any(row[f"{prefix}valid_time_low"] is None for prefix in prefixes)
    bound = any(is_capped(row, prefix) for prefix in prefixes)
    endless = any(row[f"{prefix}valid_time_high"] == math.inf for prefix in prefixes)
    lone = ensemble.members * ensemble.forecasts == 1
    hidden = lacking and capped > 0 and not lone
    if capped and (bound or endless or hidden):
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
    if lacking:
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
    ensemble, notes = store.config.ensemble, []
    counts = ensemble.reservoirs, ensemble.training_sets, ensemble.forecasts
    factors = dict(zip(("reservoir", "training set", "forecast"), counts, strict=True))
    if 0 < len(fixed := [name for name, count in factors.items() if count == 1]) < len(factors):
        notes.append(f"Intervals leave out the choice of {' and '.join(fixed)}: there is only one.")
    if few := [f"{count} {name}s" for name, count in factors.items() if count in (2, 3)]:
        notes.append(f"With only {' and '.join(few)}, intervals are wide; five narrow them a lot.")
    return notes
