"""Turn a table into evenly sampled series, with the checks that hold for every format."""

import dataclasses

import numpy as np

from core.arrays import Floats
from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.readers import gaps, trajectories
from sweep.readers.axes import field_shape
from sweep.readers.cells import is_boolean, is_label, numbers
from sweep.readers.series import Series, end_to_end
from sweep.readers.table import Column, Table, listing
from sweep.readers.times.sampling import Clock, find_sampling, resample, trend
from sweep.readers.times.stamps import as_index, following
from sweep.readers.times.timeline import Timeline, find_timeline


def to_series(
    table: Table,
    options: ReadOptions,
    *,
    min_rows: int = 2,
    channels: int | None = None,
    keeps_gaps: bool = False,
) -> list[Series]:
    """Give the table's trajectories, or refuse it with the place and the option to set.

    Give `channels` for a model's history, which must then have that many. If it `keeps_gaps`,
    for a model that passes over them, no gap is refused and no row is dropped for one.
    """
    notes = list(table.notes)
    width = len(table.columns) - len(table.index)
    _check_rows(table, table.rows, min_rows if options.uneven != "interpolate" else 1)
    chosen = _chosen(table, options.columns, "columns")
    forced = _chosen(table, options.forcing, "forcing")
    if chosen:
        chosen += [column for column in forced if column not in chosen]
    table, starts, ids = trajectories.group_rows(table, options, {*chosen, *forced}, notes)
    by_position = {column.position: column for column in table.columns}
    chosen = [by_position[column.position] for column in chosen]
    forced = [by_position[column.position] for column in forced]

    # Values near the largest float overflow in differences, and are then simply not a clock.
    with np.errstate(over="ignore", invalid="ignore"):
        timeline = find_timeline(table, options, {*chosen, *forced}, channels)
        columns = chosen or _channels(table, timeline, forced, notes)
        values = np.stack([numbers(table, column) for column in columns], axis=1, dtype=float)
        _check_width(table, columns, channels)
        starts = starts or trajectories.find_restarts(timeline.clock, options, notes)
        is_indexed = timeline.clock is not None and timeline.clock.columns[0] in table.index
        whole = Series(
            str(table.path),
            values,
            tuple(column.name for column in columns),
            named=any(column.heading for column in columns),
            positions=tuple(column.position for column in columns),
            width=width,
            blank=_zero_blank_sites(columns, values, notes),
            dimensions=table.dimensions[1:],
            coordinates=table.coordinates,
            sets_dt=table.sets_dt or not is_indexed,
            is_indexed=table.in_memory and is_indexed,
            id=table.id,
            forced=_places_of_forcing(table, columns, forced),
        )
        found = []
        for rows in trajectories.spans(starts, table.rows):
            part = table
            clock = timeline.clock
            own = columns
            if starts:
                part = table.take(rows)
                taken = {column.position: column for column in part.columns}
                own = [taken[column.position] for column in columns]
                clock = clock and clock.part(rows, taken)
            found.append(
                _evenly_sampled(
                    whole.part(rows), part, own, clock, options, notes, keeps_gaps=keeps_gaps
                )
            )
        if len(ids) == len(found):
            found = [dataclasses.replace(s, id=own) for s, own in zip(found, ids, strict=True)]
        if len(found) == 1:
            _check_rows(table, len(found[0].values), min_rows)
        found = [series for series in found if len(series.values)]
        _check_rows(table, len(found), 1)
        longest = max((series.values for series in found), key=len)
        notes += gaps.missing_codes(columns, end_to_end(found))
        is_long = len(longest) >= (10 if channels is None else 100)
        if is_long and not chosen and options.time_column is None:
            notes += _notes_on_drift(columns, longest, forced)
    said = tuple(f"{table.path}: {note}" for note in dict.fromkeys(notes))
    return [dataclasses.replace(found[0], notes=said), *found[1:]]


def _row_numbers(table: Table) -> Clock | None:
    """Make a clock of a frame's plain index, if that rises. It shows lost rows, but no step."""
    labels = table.row_labels
    if labels is None or not isinstance(labels.data, np.ndarray):
        return None
    is_exact = np.abs(labels.data).max() < 2**53
    if not (is_exact and (np.diff(labels.data) > 0).all()):
        return None
    return Clock((labels,), (labels.data,), is_counter=True)


def _evenly_sampled(
    series: Series,
    table: Table,
    columns: list[Column],
    clock: Clock | None,
    options: ReadOptions,
    notes: list[str],
    *,
    keeps_gaps: bool,
) -> Series:
    """Put one trajectory's rows oldest first, evenly spaced and without gaps."""
    if clock is None and options.time_column is None:
        clock = _row_numbers(table)
    sampling = find_sampling(table, clock, options.uneven, notes)
    oldest_first = slice(None, None, -1 if sampling.is_reversed else 1)
    raw = series.values[oldest_first]
    if keeps_gaps and np.isfinite(raw).any():
        notes += gaps.describe_kept(table, columns, series.values)
        span, values = slice(None), gaps.fill_all(sampling.times, raw)
    else:
        gaps.check_gaps(table, columns, series.values, options.gaps)
        notes += gaps.describe_gaps(table, columns, series.values)
        span, values = gaps.fill(sampling.times, raw)
    times = sampling.times[span]
    values = values[span]
    measured = np.isfinite(raw[span])
    index = None
    if clock is not None and sampling.stamps is not None and len(values):
        index = as_index(sampling.stamps, clock, table)[oldest_first][span]
    if sampling.grid_step is not None and len(values):
        grid, values = resample(table, times, values, sampling.grid_step)
        measured = gaps.measured_near(times, measured, grid, sampling.grid_step)
        if index is not None:
            later = following(index[:1], sampling.grid_step, sampling.unit, len(values) - 1)
            index = index[:1].append(
                later.astype(index.dtype) if index.dtype.kind == "i" else later
            )
    return dataclasses.replace(
        series,
        values=np.ascontiguousarray(values),
        dt=sampling.dt,
        time_unit=sampling.unit,
        times=index,
        rule=sampling.rule,
        measured=None if measured.all() else measured,
    )


def _zero_blank_sites(columns: list[Column], values: Floats, notes: list[str]) -> tuple[int, ...]:
    if len(field_shape([column.name for column in columns])) == 1:
        return ()
    blank = np.flatnonzero(np.isnan(values).all(axis=0))
    if len(blank) in (0, len(columns)):
        return ()
    values[:, blank] = 0.0
    notes.append(f"{len(blank)} of the field's sites never have a value, and are forecast as NaN.")
    return tuple(blank.tolist())


def _chosen(table: Table, keys: tuple[str | int, ...] | None, option: str) -> list[Column]:
    by_position = {column.position: column for column in table.columns}
    chosen = [
        by_position[key] if key in by_position else table.find(key, option) for key in keys or ()
    ]
    if len(set(chosen)) < len(chosen):
        twice = next(column for column in chosen if chosen.count(column) > 1)
        raise InputError(f"{table.path}: `{option}` lists {twice} twice. Remove one.")
    return chosen


def _places_of_forcing(
    table: Table, columns: list[Column], forced: list[Column]
) -> tuple[int, ...]:
    if forced and len(forced) == len(columns):
        raise InputError(
            f"{table.path}: `forcing` takes every column, {listing(columns)}, so nothing is left "
            "to forecast. The data must hold the channels and their forcing side by side."
        )
    return tuple(map(columns.index, forced))


def _channels(
    table: Table, timeline: Timeline, forced: list[Column], notes: list[str]
) -> list[Column]:
    aside = {*timeline.columns, *table.index} - {*forced}
    rest = [column for column in table.columns if column not in aside]
    if ancillary := [
        column for column in rest if column.position in table.ancillary and column not in forced
    ]:
        rest = [column for column in rest if column not in ancillary]
        notes.append(
            f"left out flags and other ancillary variables: {listing(ancillary)}. "
            "`columns` can name them."
        )
    labels = [column for column in rest if is_label(column) and column not in forced]
    if guessed := [column for column in timeline.columns if column not in table.index]:
        notes.append(
            f"took {listing(guessed)} as time or row numbers, not as channels. "
            "Columns listed in `columns` are always channels."
        )
    if booleans := [column for column in labels if is_boolean(column)]:
        notes.append(f"left out true and false: {listing(booleans)}. `columns` can name them.")
    if words := [column for column in labels if column not in booleans]:
        notes.append(f"left out text: {listing(words)}.")
    if len(labels) == len(rest):
        raise InputError(
            f"{table.path}: found no channels of real numbers, only time, row numbers or text: "
            f"{listing(table.columns)}. Name the channels in `columns`, or check `separator`."
        )
    return [column for column in rest if column not in labels]


def _check_rows(table: Table, rows: int, least: int) -> None:
    if rows < max(least, 1):
        wide = " If time runs along the rows, set transpose = true."
        raise InputError(
            f"{table.path}: too few rows: {rows} usable, and at least {max(least, 1)} are needed. "
            "Give a longer series." + (wide if len(table.columns) >= max(least, rows + 1) else "")
        )


def _check_width(table: Table, columns: list[Column], channels: int | None) -> None:
    if channels is not None and len(columns) != channels:
        wide = ", or set transpose = true" if table.rows == channels else ""
        raise InputError(
            f"{table.path}: expected {channels} channel(s), but it has {len(columns)} column(s): "
            f"{listing(columns)}. Choose them with `columns`{wide}."
        )


def _notes_on_drift(columns: list[Column], values: Floats, forced: list[Column]) -> list[str]:
    pairs = zip(columns, values.T, strict=True)
    drifting = [column for column, channel in pairs if column not in forced and trend(channel)]
    if not drifting:
        return []
    return [
        f"kept as channels, though they hardly ever turn back: {listing(drifting)}. "
        "If one is time, name it in `time_column`."
    ]
