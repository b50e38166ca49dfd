"""Turn anything that a user may pass as data into checked trajectories. All data comes this way."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from core.arrays import standard_deviations
from sweep.config.reading import ReadOptions
from sweep.errors import InputError
from sweep.readers import snapshot
from sweep.readers.arranging import arranged
from sweep.readers.axes import field_shape
from sweep.readers.layout import Layout
from sweep.readers.matching import KnownChannels, has_names, match_channels, with_note
from sweep.readers.objects import is_path, list_items, tables_of
from sweep.readers.series import Series, end_to_end
from sweep.readers.table import Table, listing, quote
from sweep.readers.table_series import to_series
from sweep.readers.times.stamps import describe_step, same_step

_DEFAULTS = ReadOptions()


@dataclass(frozen=True, eq=False)
class Dataset:
    """A dataset is trajectories with the same channels and the same step."""

    trajectories: tuple[Series, ...]
    options: ReadOptions
    notes: tuple[str, ...]  # every guess and change, for the caller to show

    @property
    def first(self) -> Series:
        return self.trajectories[0]

    @property
    def columns(self) -> tuple[str, ...]:
        return self.first.columns

    @property
    def forcing_columns(self) -> tuple[str, ...]:
        return self.first.forcing.columns if self.first.forcing else ()

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that one state had before it was flattened in C order."""
        return field_shape(self.columns)

    @property
    def dt(self) -> float | None:
        return self.first.dt if self.first.sets_dt else None

    @property
    def layout(self) -> Layout:
        return Layout.of(self.first, self.options)

    def time_unit(self, dt: float | None) -> str:
        """Name the unit of the step `dt`, which may be the user's own."""
        return (self.first.time_unit if dt == self.dt else None) or (
            "time units" if dt else "steps"
        )

    def frame(self, dt: float | None = None) -> pd.DataFrame:
        """Give all columns over time. Several trajectories are numbered by an outer index."""
        frames = []
        for series in map(Series.with_all_columns, self.trajectories):
            index = series.times
            if index is None and dt:
                index = pd.Index(dt * np.arange(len(series.values)), name="time")
            frames.append(pd.DataFrame(series.with_end_held().values, index, list(series.columns)))
            if series.blank:
                frames[-1].iloc[:, list(series.blank)] = np.nan
        if len(frames) == 1:
            return frames[0]
        return pd.concat(dict(enumerate(frames)), names=["trajectory"])


def read_data(
    data: Any,
    options: ReadOptions = _DEFAULTS,
    *,
    name: str = "data",
    like: Dataset | None = None,
    lenient: bool = False,
    most_flat: int | None = None,
) -> Dataset:
    """Read a path, array, frame, xarray object or list of trajectories. A Dataset passes through.

    `name` stands for the data in messages, and `like` has the channels that it must have.
    With `lenient`, a constant channel or an array wider than long gets a note, not a refusal.
    `most_flat` is as for `list_items`.
    """
    if isinstance(data, Dataset):
        return data
    found: list[Series] = []
    items = list_items(data, name, options, most_flat)
    own = options
    if len(items) > 1 and options.trajectories is True:  # the list was that axis
        own = options.model_copy(update={"trajectories": None})
    for label, item in items.items():
        if is_path(item) and (stored := snapshot.read(Path(item), options)):
            found += stored
            continue
        for table in tables_of(item, label, own, None):
            first = like.first.with_all_columns() if like else found[0] if found else None
            read = _read(table, own, first, (like.options if like else options))
            if len(items) == 1 and not found and len(read) == 1:
                read = _check_upright(read, table, options, lenient)
            found += [_aligned(series, first) for series in read] if first else read
    notes = [note for series in found for note in series.notes]
    is_flat = len(items) > 1 and len(getattr(item, "shape", ())) == 1
    is_doubtful = len(items) >= max(len(series.values) for series in found)
    if options.trajectories is None and len(items) > 1 and (is_flat or is_doubtful):
        notes.append(
            f"{name}: took the list as {len(items)} trajectories. If each item is one time, set "
            "trajectories = false."
        )
    found = [series.with_forcing_apart() for series in found]
    name = str(data) if is_path(data) else name
    notes += _check_variation(found, lenient, name) + _constant_forcing(found, name)
    return Dataset(tuple(found), options, condensed_notes(notes))


def _read(
    table: Table, options: ReadOptions, first: Series | None, earlier: ReadOptions
) -> list[Series]:
    if first is None:
        return to_series(table, options)
    if not first.named or has_names(table):
        layout = Layout(dimensions=first.dimensions, coordinates=first.coordinates)
        return to_series(arranged(table, layout), options)
    # Options that name a column were meant for the data that has names.
    named = [
        key for key in ("time_column", "trajectories") if isinstance(getattr(options, key), str)
    ]
    named += ["columns"] * any(isinstance(key, str) for key in options.columns or ())
    named += ["forcing"]
    scale = standard_deviations(first.values)
    scaling = first.values.mean(axis=0), np.where(scale > 0, scale, 1.0)
    known = KnownChannels(first.columns, Layout.of(first, earlier), *scaling)
    found = match_channels(table, options.model_copy(update=dict.fromkeys(named)), known)
    if found[0].columns == first.columns:
        return found
    found = [dataclasses.replace(series, columns=first.columns) for series in found]
    return with_note(found, f"has no names, so its columns were taken as {listing(first.columns)}.")


def _aligned(series: Series, first: Series) -> Series:
    """Give a series the channels of `first`, in their order, or refuse it if it has others."""
    if series.named and first.named and sorted(series.columns) == sorted(first.columns):
        places = {name: place for place, name in enumerate(series.columns)}
        if series.columns != first.columns:
            series = series.select([places[name] for name in first.columns])
    elif len(series.columns) != len(first.columns) or (series.named and first.named):
        raise InputError(
            f"{series.origin} has the channels {listing(series.columns, 12)}, and {first.origin} "
            f"has {listing(first.columns, 12)}. Give them the same, or choose with `columns`."
        )
    elif series.named:
        taken = f"took {listing(series.columns)} for the unnamed columns of {first.origin}."
        (series,) = with_note([series], taken)
    if series.blank != first.blank:
        raise InputError(f"{series.origin} has its empty sites elsewhere than {first.origin}")
    if series.dt and first.dt:
        own = (series.dt, series.time_unit)
        other = (first.dt, first.time_unit)
        if not same_step(own, other):
            raise InputError(
                f"{series.origin} is sampled every {describe_step(*own)}, and {first.origin} "
                f"every {describe_step(*other)}; resample one of them"
            )
    return dataclasses.replace(series, columns=first.columns, forced=first.forced)


def _check_upright(
    found: list[Series], table: Table, options: ReadOptions, lenient: bool
) -> list[Series]:
    """Refuse an array in memory that looks transposed. A file is checked before it is loaded."""
    rows, width = found[0].values.shape
    is_open = table.in_memory and not (has_names(table) or table.index or table.dimensions)
    if not is_open or options.transpose is not None or rows >= width:
        return found
    problem = (
        f"{rows} rows by {width} columns looks transposed, as each row should be one time. Set "
        "transpose = true, trajectories = true if each row is a trajectory, or transpose = false."
    )
    if not lenient:
        raise InputError(f"{table.path}: {problem}")
    return with_note(found, problem)


def _check_variation(found: list[Series], lenient: bool, name: str) -> list[str]:
    """Refuse constant channels, and give notes on nearly constant ones.

    All trajectories count together, as a channel may be a setting that differs between them.
    """
    first = found[0]
    values = end_to_end(found)
    if len(values) < 2:
        return []

    def called(place: int | np.integer) -> str:
        return (
            f"column {first.positions[place]}" + f" ({quote(first.columns[place])})" * first.named
        )

    with np.errstate(over="ignore", invalid="ignore"):
        size = np.maximum(values.max(axis=0), -values.min(axis=0))
        reach = np.ptp(values, axis=0)
        constant = reach <= 4 * np.finfo(float).eps * size
        spread = np.where(constant, 0.0, standard_deviations(values) / size)
    is_field = len(field_shape(first.columns)) > 1  # which has walls
    notes = []
    if len(first.blank) < constant.sum():
        constant[list(first.blank)] = False
        fixed = listing(
            [f"{called(i)} is always {values[0, i]:g}" for i in np.flatnonzero(constant)]
        )
        if not (lenient or (is_field and spread.any())):
            rest = [first.positions[i] for i in np.flatnonzero(~constant)]
            example = f", as in columns = {rest}" if 0 < len(rest) <= 12 else ""
            raise InputError(
                f"{name}: {fixed}. A constant channel cannot be standardized. "
                f"Choose the others with `columns`{example}."
            )
        notes.append(f"{name}: {fixed}, so nothing can be learnt there.")
    # Small units alone are no fault: a channel must also barely move for its own size.
    still = ~constant & (spread < 0.01) & (spread < 0.02 * spread.max()) & (reach < 0.1 * size)
    if still.any() and not is_field:
        notes.append(
            f"{name}: nearly constant: {listing([called(i) for i in np.flatnonzero(still)])}. "
            "Standardizing magnifies what may be only noise; `columns` can leave them out."
        )
    return notes


def _constant_forcing(found: list[Series], name: str) -> list[str]:
    forcings = [series.forcing for series in found if series.forcing]
    if not forcings:
        return []
    values = np.concatenate([forcing.values for forcing in forcings])
    return [
        f"{name}: the forcing {quote(forcings[0].columns[place])} is always {values[0, place]:g}, "
        "so its effect cannot be learnt. Give trajectories at several of its values."
        for place in np.flatnonzero(np.ptp(values, axis=0) == 0)
    ]


def condensed_notes(notes: list[str], most: int = 20) -> tuple[str, ...]:
    """Shorten the notes, so that what holds for many trajectories alike is said once."""
    alike: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        alike.setdefault(note.partition(": ")[2] or note, []).append(note)
    said = [
        note
        for same in alike.values()
        for note in (same if len(same) < 4 else [f"{same[0]} So too for {len(same) - 1} more."])
    ]
    return (
        tuple(said) if len(said) <= most else (*said[:most], f"And {len(said) - most} more notes.")
    )
