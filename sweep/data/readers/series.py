"""A data file to an evenly sampled series: the one entry point for every format."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sweep.config.reading import ReadOptions
from sweep.data.readers.cells import is_label, numbers
from sweep.data.readers.formats import read_table
from sweep.data.readers.sampling import find_sampling, resample, trend
from sweep.data.readers.table import Column, Table, listing, quote
from sweep.data.readers.timeline import Timeline, find_timeline
from sweep.errors import InputError

__all__ = ["Series", "read_series"]

_DEFAULTS = ReadOptions()
_MISSING_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0, 999.9, 9999.0)


@dataclass(frozen=True)
class Series:
    values: np.ndarray  # (time, channels), float64, C-contiguous, finite
    columns: tuple[str, ...]  # unique
    dt: float | None  # the sampling step, if a time column gives one
    time_unit: str | None
    notes: tuple[str, ...]  # every guess and change that the user should see


def read_series(
    path: Path, options: ReadOptions = _DEFAULTS, *, min_rows: int = 2, channels: int | None = None
) -> Series:
    """Read one series, or raise an InputError that names the place and the option to set.

    Give `channels` for a model's history. The file must then have that many, and in return may
    be constant, or wider than it is long.
    """
    table = read_table(Path(path), options, channels)
    notes = list(table.notes)
    _check_rows(table, table.rows, min_rows if options.uneven != "interpolate" else 1)
    chosen = [table.find(key, "columns") for key in options.columns or ()]
    if len(set(chosen)) < len(chosen):
        twice = next(column for column in chosen if chosen.count(column) > 1)
        raise InputError(f"{path}: `columns` lists {twice} twice. Remove one.")

    # Values near the largest float overflow in differences, and are then simply not a clock.
    with np.errstate(over="ignore", invalid="ignore"):
        timeline = find_timeline(table, options, chosen, channels)
        columns = chosen or _channels(table, timeline, notes)
        values = np.column_stack([numbers(table, column) for column in columns])
        _check_width(table, columns, channels)
        sampling = find_sampling(table, timeline.clock, options.uneven, notes)
        _check_gaps(table, columns, values, options.gaps, notes)
        times, values = _fill(sampling.times, values[::-1] if sampling.is_reversed else values)
        if len(values) < table.rows:
            notes.append(f"dropped {table.rows - len(values)} row(s) with gaps at the ends.")
        if sampling.grid_step is not None and len(values):
            values = resample(table, times, values, sampling.grid_step)
        _check_rows(table, len(values), min_rows)
        if channels is None:
            _check_variation(table, columns, values, notes)
        notes += _missing_codes(columns, values)
        is_long = len(values) >= (10 if channels is None else 100)
        if is_long and not chosen and options.time_column is None:
            notes += _drifting(columns, values)
    return Series(
        values=np.ascontiguousarray(values),
        columns=tuple(column.name for column in columns),
        dt=sampling.dt,
        time_unit=sampling.unit,
        notes=tuple(f"{path}: {note}" for note in notes),
    )


def _channels(table: Table, timeline: Timeline, notes: list[str]) -> list[Column]:
    rest = [column for column in table.columns if column not in timeline.columns]
    labels = [column for column in rest if is_label(column)]
    if timeline.columns:
        notes.append(
            f"took {listing(timeline.columns)} as time or row numbers, not as channels. "
            "Columns listed in `columns` are always channels."
        )
    if labels:
        notes.append(f"left out text: {listing(labels)}.")
    if len(labels) == len(rest):
        raise InputError(
            f"{table.path}: found no channels, only time, row numbers or text: "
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
            f"{table.path}: expected {channels} channel(s) and found {len(columns)}: "
            f"{listing(columns)}. Choose them with `columns`{wide}."
        )


def _check_gaps(
    table: Table, columns: list[Column], values: np.ndarray, gaps: str, notes: list[str]
) -> None:
    missing = ~np.isfinite(values)
    if not missing.any():
        return
    if empty := [c for c, gone in zip(columns, missing.all(axis=0), strict=True) if gone]:
        raise InputError(
            f"{table.path}: no values in {listing(empty)}. Choose the others with `columns`."
        )
    rows = np.flatnonzero(missing.any(axis=1))
    where = listing([table.row_name(row) for row in rows[:5]]) + (" and more" * (len(rows) > 5))
    if gaps == "refuse":
        column = columns[int(missing[rows[0]].argmax())]
        cell = str(column.data[int(rows[0])])
        raise InputError(
            f"{table.place(rows[0], column)}: a gap ({quote(cell) if cell else 'an empty cell'}). "
            f"The file has {missing.sum()} missing or infinite value(s): {where}. "
            'Set gaps = "interpolate" to fill them linearly.'
        )
    notes.append(f"{missing.sum()} missing value(s), filled linearly between neighbours: {where}.")


def _fill(times: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Interpolate across gaps, and drop the rows at either end that would need extrapolation."""
    known = np.isfinite(values)
    if known.all():
        return times, values
    span = slice(known.argmax(axis=0).max(), len(values) - known[::-1].argmax(axis=0).max())
    filled = [
        np.where(good, channel, np.interp(times, times[good], channel[good]))
        for channel, good in zip(values.T, known.T, strict=True)
    ]
    return times[span], np.column_stack(filled)[span]


def _check_variation(
    table: Table, columns: list[Column], values: np.ndarray, notes: list[str]
) -> None:
    if len(values) < 2:
        return
    size = np.abs(values).max(axis=0)
    constant = np.ptp(values, axis=0) <= 4 * np.finfo(float).eps * size
    if constant.any():
        found = [f"{columns[i]} is always {values[0, i]:g}" for i in np.flatnonzero(constant)]
        rest = [c.position for c, fixed in zip(columns, constant, strict=True) if not fixed]
        example = f", as in columns = {rest}" if 0 < len(rest) <= 12 else ""
        raise InputError(
            f"{table.path}: {listing(found)}. A constant channel cannot be standardized. "
            f"Choose the others with `columns`{example}."
        )
    # Small units alone are no fault: a channel must also barely move for its own size.
    spread = (values / size).std(axis=0)
    still = (spread < 0.01) & (spread < 0.02 * spread.max()) & (np.ptp(values, axis=0) < 0.1 * size)
    if still.any():
        notes.append(
            f"nearly constant: {listing([columns[i] for i in np.flatnonzero(still)])}. "
            "Standardizing magnifies what may be only noise; `columns` can leave them out."
        )


def _missing_codes(columns: list[Column], values: np.ndarray) -> list[str]:
    notes = []
    for column, channel in zip(columns, values.T, strict=True):
        for code in {channel.min(), channel.max()}.intersection(_MISSING_CODES):
            rest = channel[channel != code]
            if len(rest) > 1 and np.abs(rest - code).min() > np.ptp(rest):
                notes.append(
                    f"{column} holds {code:g}, far from its other values. If that marks a "
                    "missing value, write NaN in its place and set `gaps`."
                )
    return notes


def _drifting(columns: list[Column], values: np.ndarray) -> list[str]:
    drifting = [column for column, channel in zip(columns, values.T, strict=True) if trend(channel)]
    if not drifting:
        return []
    return [
        f"kept as channels, though they hardly ever turn back: {listing(drifting)}. "
        "If one is time, name it in `time_column`."
    ]
