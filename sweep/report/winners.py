"""The winners' table, of one run's families or of several runs."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from sweep.config.schema import Published
from sweep.display.tables import Cell, Column, Table, ditto, estimate, figure, words
from sweep.display.text import escaped
from sweep.models.describing import DEVIATIONS
from sweep.objectives.ranks import Row
from sweep.report.notes import family_of
from sweep.results.standings import Contender, Standing
from sweep.results.summary import is_capped

_MOST_PRINTED = 600  # letters in all labels: more would not fit a page
_STABLE = Column(
    "stable [95%]",
    ("stable", "climate_runs", "stable_fraction", "stable_fraction_low", "stable_fraction_high"),
)


class Measure(NamedTuple):
    """A column that only some objectives have."""

    title: str
    key: str  # in the summary
    unit: str = ""


MAP_ERRORS = Measure("mean map error", "map_error_mean"), Measure("max map error", "map_error_max")
VALIDATION_ERROR = (Measure("error", "error", DEVIATIONS),)


def winners_table(
    standings: Sequence[Standing],
    measures: Sequence[Measure],
    notes_on: Callable[[Sequence[Contender]], list[str]],
) -> Table:
    """Give each family a row, followed by its confirmation and its published figures, if any."""
    contenders = [one for standing in standings for one in standing.contenders]
    measures = [m for m in measures if any(one.row[m.key] is not None for one in contenders)]
    unit = shared_unit(contenders)
    columns = [
        *name_columns(contenders),
        Column("point", is_detail=sum(len(one.row["label"]) for one in contenders) > _MOST_PRINTED),
        _STABLE,
        Column.with_interval("valid time", "valid_time", unit),
        *([] if unit else [Column("unit")]),
        *(Column(measure.title, (measure.key,), measure.unit) for measure in measures),
    ]
    rows: list[list[Cell]] = []
    best = []
    for standing in standings:
        if standing.leads and standing.contenders[0].row["forecasts"]:
            best.append(len(rows))
        for one in standing.contenders:
            units = [] if unit else [words(escaped(one.store.manifest.time_unit))]
            for place, (point, stable, time, *others) in enumerate(_lines(one, measures)):
                names = map(ditto if place else words, names_of(one))
                rows.append([*names, point, stable, time, *units, *others])
    return Table("winners", "Each family's winner", columns, rows, notes_on(contenders), best)


def shared_unit(contenders: Sequence[Contender]) -> str:
    """Give the unit of all these valid times, or nothing if they differ in it."""
    units = {one.store.manifest.time_unit for one in contenders}
    return escaped(units.pop()) if len(units) == 1 else ""


def name_columns(contenders: Sequence[Contender]) -> list[Column]:
    return [Column("run"), Column("family")][0 if contenders[0].run else 1 :]


def names_of(one: Contender) -> list[str]:
    return [escaped(name) for name in (one.run, one.row["family"]) if name]


def valid_time_cell(row: Row, prefix: str = "") -> Cell:
    cell = estimate(*(row[f"{prefix}valid_time{end}"] for end in ("", "_low", "_high")))
    return cell._replace(text="≥ " * is_capped(row, prefix) + cell.text)


def _lines(one: Contender, measures: Sequence[Measure]) -> list[list[Cell]]:
    row = one.row
    label = row["label"] + ("" if row["complete"] else " (partial)")
    lines = [[words(label), *_figures(row, "", measures)]]
    if row["confirmed_forecasts"]:
        lines.append([words("confirmed on fresh seeds"), *_figures(row, "confirmed_", measures)])
    if paper := family_of(one).paper:
        # These βs are the user's own words, but are meant to be read as ours are.
        betas = escaped(paper.betas).replace(r"\^", "^")
        point = f"paper: {betas}" if betas else "paper"
        lines.append([words(point), *_published(paper, measures)])
    return lines


def _figures(row: Row, prefix: str, measures: Sequence[Measure]) -> list[Cell]:
    stable, runs, _, low, high = counts = tuple(row[prefix + key] for key in _STABLE.fields)
    interval = "" if low is None else f" [{low:.0%}, {high:.0%}]"
    return [
        Cell(f"{stable}/{runs}{interval}" if runs else "-", counts),
        valid_time_cell(row, prefix),
        *(figure(row.get(prefix + measure.key)) for measure in measures),
    ]


def _published(paper: Published, measures: Sequence[Measure]) -> list[Cell]:
    fraction = paper.stable_fraction
    figures = paper.valid_time, *(getattr(paper, measure.key, None) for measure in measures)
    return [
        Cell("-" if fraction is None else f"{100 * fraction:g}%", (None, None, fraction)),
        *(Cell("-" if value is None else f"{value:g}", (value,)) for value in figures),
    ]
