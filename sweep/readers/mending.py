"""Naming the outliers of a record or a history, and putting likely values in their place."""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from core.arrays import Bools, Floats
from sweep.readers.dataset import Dataset
from sweep.readers.outliers import LONGEST_RUN, find_outliers, runs, suspect_channels
from sweep.readers.series import Series, end_to_end
from sweep.readers.table import quote

_REACH = 4  # rows on each side of an outlier, from which its value is estimated
_ANALOGUES = 40  # stretches of the channel, to which that estimate is fitted
_LIBRARY_ROWS = 25_000  # on each side, among which those are sought
_MOST_ESTIMATES = 200  # in all the channels together; earlier outliers are interpolated
_MOST_NAMED = 5

_REPLACED = "Replaced by estimates from the rows around."
_KEPT = 'Such a value can ruin the fit. If it is a mistake, write NaN and set gaps = "interpolate".'

Outliers = dict[int, Bools]  # marks for each channel that has any, over all trajectories in turn


class _Record(NamedTuple):
    """Trajectories laid end to end."""

    trajectories: tuple[Series, ...]
    values: Floats
    starts: list[int]  # of each trajectory, and the end of the last

    @classmethod
    def of(cls, trajectories: tuple[Series, ...]) -> "_Record":
        lengths = [len(series.values) for series in trajectories]
        return cls(trajectories, end_to_end(trajectories), np.cumsum([0, *lengths]).tolist())


def without_outliers(data: Dataset, held_share: float = 0.0) -> Dataset:
    """Replace the data's outliers, mark them as not measured, and name them in its notes.

    Data that has none is returned as it is. The last `held_share` of each trajectory has no say
    in what becomes of the rows before it.
    """
    record = _Record.of(data.trajectories)
    is_early = np.ones(len(record.values), bool)
    if held_share:
        for series, end in zip(record.trajectories, record.starts[1:], strict=True):
            is_early[end - max(1, round(held_share * len(series.values))) : end] = False
    values = record.values
    outliers: Outliers = {}
    for judged, seen in ((is_early, is_early), (~is_early, np.ones_like(is_early))):
        found = _find(_rows_of(values, seen)) if judged.any() else {}
        found = {c: marks & judged[seen] for c, marks in found.items() if marks[judged[seen]].any()}
        if found:
            values = values.copy()
            values[seen] = _estimated(values[seen], found)
        for channel, marks in found.items():
            outliers.setdefault(channel, np.zeros_like(seen))[seen] |= marks
    if not outliers:
        return data
    note = f"{_describe(record, outliers)} {_REPLACED}"
    return Dataset(_with_values(record, values, outliers), data.options, (*data.notes, note))


def outlier_notes(data: Dataset) -> list[str]:
    """Name the data's outliers, for a caller that keeps them."""
    record = _Record.of(data.trajectories)
    outliers = _find(record.values)
    return [f"{_describe(record, outliers)} {_KEPT}"] if outliers else []


def history_without_outliers(history: Series, plausible: Floats) -> Series:
    """Replace a history's outliers, unless they are `plausible` for the model.

    That is a lower and an upper limit for each channel. A short history may have a single spike
    of data that has many.
    """
    values = history.values
    is_beyond = (values < plausible[0]) | (values > plausible[1])
    if not is_beyond.any():
        return history
    found = {c: marks & is_beyond[:, c] for c, marks in _find(values).items()}
    outliers = {channel: marks for channel, marks in found.items() if marks.any()}
    if not outliers:
        return history
    record = _Record.of((history,))
    (mended,) = _with_values(record, _estimated(values, outliers), outliers)
    note = f"{_describe(record, outliers)} {_REPLACED}"
    return dataclasses.replace(mended, notes=(*history.notes, note))


def _rows_of(values: Floats, marks: Bools) -> Floats:
    """Give the marked rows. If they are the first ones, they are not copied."""
    count = np.count_nonzero(marks)
    return values[:count] if marks[:count].all() else values[marks]


def _find(values: Floats) -> Outliers:
    found = {
        channel: find_outliers(values[:, channel], values.shape[1])
        for channel in suspect_channels(values).tolist()
    }
    return {channel: marks for channel, marks in found.items() if marks.any()}


def _estimated(values: Floats, outliers: Outliers) -> Floats:
    """Copy the values, with an estimate in the place of each outlier."""
    values = values.copy()
    rows = np.arange(len(values))
    for channel, marks in outliers.items():
        known = np.where(marks, np.nan, values[:, channel])
        values[marks, channel] = np.interp(rows[marks], rows[~marks], known[~marks])
        brief = [
            row for run in runs(marks) if run[1] - run[0] <= LONGEST_RUN for row in range(*run)
        ]
        for row in brief[-max(1, _MOST_ESTIMATES // len(outliers)) :]:
            if (estimate := _from_analogues(known, row)) is not None:
                values[row, channel] = estimate
    return values


def _from_analogues(channel: Floats, row: int) -> float | None:
    """Estimate a value by a linear fit to the stretches that are most like the one around it.

    A straight line between its neighbours would be as wrong as any value for a map, or for coarse
    samples. `channel` is NaN at every outlier. Too short a channel gives None.
    """
    first = max(0, row - _LIBRARY_ROWS)
    nearby = channel[first : row + _LIBRARY_ROWS]
    size = np.nanmax(np.abs(nearby)) or 1.0
    padded = np.pad(nearby / size, _REACH, constant_values=np.nan)
    stretches = sliding_window_view(padded, 2 * _REACH + 1)
    own = stretches[row - first]
    is_known = np.isfinite(own)
    offsets = stretches[:, is_known] - own[is_known]
    middles = stretches[:, _REACH]
    usable = np.flatnonzero(np.isfinite(offsets).all(axis=1) & np.isfinite(middles))
    if len(usable) < _ANALOGUES:
        return None
    nearest = usable[np.argsort((offsets[usable] ** 2).sum(axis=1), kind="stable")[:_ANALOGUES]]
    centre = offsets[nearest].mean(axis=0)
    level = middles[nearest].mean()
    slopes = np.linalg.lstsq(offsets[nearest] - centre, middles[nearest] - level, rcond=1e-6)[0]
    return float(np.clip(size * (level - centre @ slopes), np.nanmin(nearby), np.nanmax(nearby)))


def _with_values(record: _Record, values: Floats, outliers: Outliers) -> tuple[Series, ...]:
    """Give the trajectories these values, and count the outliers as not measured."""
    is_kept = np.ones(values.shape, bool)
    for channel, marks in outliers.items():
        is_kept[marks, channel] = False
    changed = []
    for series, first in zip(record.trajectories, record.starts, strict=False):
        rows = slice(first, first + len(series.values))
        measured = is_kept[rows] if series.measured is None else is_kept[rows] & series.measured
        changed.append(dataclasses.replace(series, values=values[rows], measured=measured))
    return tuple(changed)


def _describe(record: _Record, outliers: Outliers) -> str:
    cells = sorted((row, c) for c, marks in outliers.items() for row in marks.nonzero()[0].tolist())
    named = "; ".join(_describe_cell(record, *cell) for cell in cells[:_MOST_NAMED])
    more = f"; and {len(cells) - _MOST_NAMED:,} more" * (len(cells) > _MOST_NAMED)
    return f"{len(cells):,} value(s) lie far from all others, rows counted from 0: {named}{more}."


def _describe_cell(record: _Record, row: int, channel: int) -> str:
    number = int(np.searchsorted(record.starts, row, "right")) - 1
    series = record.trajectories[number]
    own_row = row - record.starts[number]
    label = own_row if series.times is None else series.times[own_row]
    time = "" if str(label) == str(own_row) else f" (at {label})"
    column = series.positions[channel] if series.positions else channel
    name = f" ({quote(series.columns[channel])})" * series.named
    is_ambiguous = sum(other.origin == series.origin for other in record.trajectories) > 1
    origin = f"trajectory {number} of " * is_ambiguous + series.origin
    return (
        f"{series.values[own_row, channel]:g} in row {own_row}{time}, "
        f"column {column}{name} of {origin}"
    )
