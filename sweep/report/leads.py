"""Say which family is the best, and whether it really beats the next."""

from collections.abc import Callable, Sequence

from sweep.display.tables import Cell, Column, Table, estimate, words
from sweep.display.text import escaped, number
from sweep.report.notes import name_of
from sweep.report.winners import shared_unit, valid_time_cell
from sweep.results.figures import Lead
from sweep.results.standings import Standing


def valid_time_answer(standing: Standing) -> str:
    """Name the best family with its figures, and compare it with the next."""
    best = standing.contenders[0]
    row = best.row
    if not row["forecasts"]:
        return "No point has any results yet."
    prefix = "confirmed_" if standing.is_fresh else ""
    unit = escaped(best.store.manifest.time_unit)
    valid_time = valid_time_cell(row, prefix).text.replace("inf", "∞")
    answer = (
        f"{_subject(standing)} {row['label']}. {'On fresh seeds, its' if prefix else 'Its'} "
        f"forecasts stay valid for {valid_time} {unit}, and "
        f"{row[prefix + 'stable']} of its {row[prefix + 'climate_runs']} long runs are stable."
    )
    if not standing.leads or standing.leads[0].valid_time.mean is None:
        return answer
    return f"{answer} {_against(name_of(standing.contenders[1]), standing.leads[0], unit)}"


def error_answer(standing: Standing) -> str:
    """Name the family with the least error in validation, and compare it with the next."""
    best = standing.contenders[0]
    if not best.row["forecasts"]:
        return "No point has any results yet."
    so_far = "" if _is_final(standing) else " so far"
    answer = f"The family with the least error in validation{so_far} is {name_of(best)}."
    if not standing.leads or (lead := standing.leads[0]).log_error.mean is None:
        return answer
    other = name_of(standing.contenders[1])
    ratio = f"whose error is {_ratio(lead).text} times as large"
    if lead.log_error.is_surely_positive:
        return f"{answer} It beats the next, {other}, {ratio}."
    return f"{answer} The data cannot tell it from the next, {other}, {ratio}."


def valid_time_differences(standings: Sequence[Standing]) -> list[Table]:
    unit = shared_unit([one for standing in standings for one in standing.contenders])
    columns = [
        Column.with_interval("more stable by", "stable_difference", "percentage points"),
        Column.with_interval("valid longer by", "valid_time_difference", unit),
    ]
    return _table(standings, columns, lambda lead: [_points(lead), _time(lead)], "the mean")


def error_differences(standings: Sequence[Standing]) -> list[Table]:
    columns = [Column.with_interval("its error over the best's", "error_ratio")]
    return _table(standings, columns, lambda lead: [_ratio(lead)], "the geometric mean")


def _table(
    standings: Sequence[Standing],
    columns: list[Column],
    cells: Callable[[Lead], list[Cell]],
    average: str,
) -> list[Table]:
    """Give the table of paired differences, or none if nothing can be compared."""
    rows = [
        [words(name_of(standing.contenders[0])), words(name_of(other)), *cells(lead)]
        for standing in standings
        for other, lead in zip(standing.contenders[1:], standing.leads, strict=True)
        if lead.valid_time.mean is not None
    ]
    notes = [
        f"Each figure is {average} over pairs of runs with the same reservoir, training set and "
        "start. The intervals make no allowance for the number of comparisons.",
        *dict.fromkeys(_basis(standing) for standing in standings if standing.leads),
    ]
    columns = [Column("the best"), Column("against"), *columns]
    return [Table("differences", "Paired differences", columns, rows, notes)] if rows else []


def _basis(standing: Standing) -> str:
    if standing.is_fresh:
        return "The order and the differences are those of the confirmations, on fresh seeds."
    return "These runs also chose each winner, which flatters a family of many points."


def _is_final(standing: Standing) -> bool:
    return all(one.store.manifest.status == "finished" for one in standing.contenders)


def _subject(standing: Standing) -> str:
    name = name_of(standing.contenders[0])
    if not _is_final(standing):
        return f"So far {name} leads, with" if standing.leads else "The leader so far has"
    return f"The best family is {name}, with" if standing.leads else "The winner has"


def _against(other: str, lead: Lead, unit: str) -> str:
    """Compare as the winners are chosen: first by stability, and then by valid time."""
    time, stability = lead.valid_time, lead.stable_fraction
    in_time = f"the paired difference in valid time is {_time(lead).text} {unit}"
    in_stability = f"{_points(lead).text} percentage points"
    if stability.is_surely_positive:
        return f"It beats the next, {other}: it is more stable by {in_stability}, and {in_time}."
    if time.is_surely_positive:
        return f"It beats the next, {other}: {in_time}."
    if time.is_surely_negative and stability.mean:
        return (
            f"Its lead over the next, {other}, is one of stability alone, {in_stability}, and may "
            f"be luck. It forecasts less far: {in_time}."
        )
    if time.is_surely_negative:
        return f"Yet on average the next, {other}, forecasts further: {in_time}."
    if time.low is None:
        return f"Nothing shows whether it beats the next, {other}: {in_time}, with no interval."
    return f"The data cannot tell it from the next, {other}: {in_time}."


def _time(lead: Lead) -> Cell:
    return estimate(*lead.valid_time, write=lambda value: number(value) if value else "0")


def _points(lead: Lead) -> Cell:
    """Write a difference of stable fractions in percentage points, of which there are only 100."""
    mean, low, high = (
        None if share is None else 100 * min(max(share, -1), 1) for share in lead.stable_fraction
    )
    return estimate(mean, low, high, lambda value: f"{value:z.3g}")


def _ratio(lead: Lead) -> Cell:
    return estimate(*lead.error_ratio)
