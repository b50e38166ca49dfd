"""Refuse missing values, or fill them and remember which were filled."""

import numpy as np

from core.arrays import Bools, Floats
from sweep.errors import InputError
from sweep.readers.table import Column, Table, listing, quote

MISSING_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0, 999.9, 9999.0)

_ADVICE = 'Set gaps = "interpolate" to fill them linearly; in a command, --set gaps=interpolate.'


def check_gaps(table: Table, columns: list[Column], values: Floats, gaps: str) -> None:
    """Refuse an empty column, and any gap unless the option `gaps` allows it."""
    missing = ~np.isfinite(values)
    if not missing.any():
        return
    if empty := [columns[i] for i in np.flatnonzero(missing.all(axis=0))]:
        problem = f". {table.why_empty} Or choose" if table.why_empty else ", only gaps. Choose"
        raise InputError(
            f"{table.path}: no values in {listing(empty)}{problem} the others with `columns`."
        )
    if gaps == "refuse":
        row = int(missing.any(axis=1).argmax())
        column = columns[int(missing[row].argmax())]
        cell = str(column.data[row])
        is_text = not isinstance(column.data, np.ndarray)
        shown = (quote(cell) if cell else "an empty cell") if is_text else f"{cell}, or masked"
        raise InputError(
            f"{table.place(row, column)}: a gap ({shown}). {missing.sum()} value(s) are "
            f"missing or infinite, with a gap in {_rows_of(table, missing)}. "
            + (table.why_empty or _ADVICE)
        )


def describe_gaps(table: Table, columns: list[Column], values: Floats) -> list[str]:
    """Say what `fill` fills and drops, and name the columns for which rows are dropped."""
    missing = ~np.isfinite(values)
    if not missing.any():
        return []
    leading = missing.argmin(axis=0)
    trailing = missing[::-1].argmin(axis=0)
    missing[: leading.max()] = False
    missing[len(values) - trailing.max() :] = False
    notes = []
    if missing.any():
        notes.append(
            f"{missing.sum()} missing value(s), filled linearly between neighbours: "
            f"{_rows_of(table, missing)}."
        )
    for end, counts in (("first", leading), ("last", trailing)):
        if counts.any():
            empty = [columns[i] for i in np.flatnonzero(counts == counts.max())]
            notes.append(
                f"dropped the {end} {counts.max()} of {len(values)} row(s), for the gap at that "
                f"end in {listing(empty)}."
                + " `columns` can leave it out."
                * bool(counts.min() == 0)
            )
    return notes


def describe_kept(table: Table, columns: list[Column], values: Floats) -> list[str]:
    """Name the gaps that a model's filter passes over, and the columns that are all gap."""
    missing = ~np.isfinite(values)
    if not missing.any():
        return []
    note = f"{missing.sum()} missing value(s), which the filter passes over: "
    empty = [columns[i] for i in np.flatnonzero(missing.all(axis=0))]
    return [
        note + f"{_rows_of(table, missing)}." + f" No values in {listing(empty)}." * bool(empty)
    ]


def _rows_of(table: Table, missing: Bools) -> str:
    rows = np.flatnonzero(missing.any(axis=1))
    return listing([table.row_name(row) for row in rows[:5]]) + " and more" * (len(rows) > 5)


def fill(times: Floats, values: Floats) -> tuple[slice, Floats]:
    """Give the rows that need no extrapolation, and all values with their gaps interpolated."""
    known = np.isfinite(values)
    if known.all():
        return slice(0, len(values)), values
    span = slice(known.argmax(axis=0).max(), len(values) - known[::-1].argmax(axis=0).max())
    return span, fill_all(times, values)


def fill_all(times: Floats, values: Floats) -> Floats:
    """Interpolate every gap. One at an end holds the nearest value, and an empty channel 0."""
    filled = np.where(np.isfinite(values), values, 0.0)
    for channel, good in zip(filled.T, np.isfinite(values).T, strict=True):
        if good.any():
            channel[~good] = np.interp(times[~good], times[good], channel[good])
    return filled


def measured_near(times: Floats, known: Bools, grid: Floats, step: float) -> Bools:
    """Mark the resampled values that lie within half a step of a measured one."""

    def near(taken: Floats) -> Bools:
        return np.searchsorted(taken, grid + step / 2, "right") > np.searchsorted(
            taken, grid - step / 2
        )

    return np.column_stack([near(times[good]) for good in known.T])


def held(values: Floats, measured: Bools) -> Floats:
    """Replace the filled values at the end, which lean on later rows, by the last measured."""
    values = values.copy()
    for channel in np.flatnonzero(~measured[-1]):
        taken = np.flatnonzero(measured[:, channel])
        last = taken[-1] if len(taken) else 0
        values[last:, channel] = values[last, channel]
    return values


def missing_codes(columns: list[Column], values: Floats) -> list[str]:
    notes = []
    ends = np.stack([values.min(axis=0), values.max(axis=0)])
    for end, place in zip(*np.nonzero(np.isin(ends, MISSING_CODES)), strict=True):
        code = ends[end, place]
        channel = values[:, place]
        rest = channel[channel != code]
        if len(rest) > 1 and np.abs(rest - code).min() > np.ptp(rest):
            notes.append(
                f"{columns[place]} holds {code:g}, far from its other values. If that marks a "
                "missing value, write NaN in its place and set `gaps`."
            )
    return notes[:10]
