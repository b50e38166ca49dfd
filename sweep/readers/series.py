"""A series: what every reader gives, and all later code takes."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from core.arrays import Bools, Floats
from sweep.readers import gaps
from sweep.readers.table import Coordinate, TrajectoryId


@dataclass(frozen=True, eq=False)
class Series:
    """A series is one evenly sampled trajectory, with what is known of where it came from."""

    origin: str  # its file, or its name in messages
    values: Floats  # (time, channels), C-contiguous, finite
    columns: tuple[str, ...]  # unique
    named: bool = False  # whether the data gave those names
    positions: tuple[int, ...] = ()  # of the channels, among the table's `width` columns
    width: int = 0
    dimensions: tuple[str, ...] = ()  # the names of a state's axes, where they have any
    coordinates: tuple[Coordinate, ...] = ()  # of those axes, before any channels were chosen
    blank: tuple[int, ...] = ()  # a field's sites that never have a value, as land; they hold 0
    dt: float | None = None  # the sampling step, if the times give one
    time_unit: str | None = None
    sets_dt: bool = True  # see `Table`
    is_indexed: bool = False  # the step is that of an index in memory, not of a column
    times: pd.Index | None = None
    rule: Any = None  # the calendar rule of `times`, such as weekdays, as a pandas offset
    measured: Bools | None = None  # false where a value was filled in; None if none was
    id: TrajectoryId | None = None  # what its data calls it, among others
    notes: tuple[str, ...] = ()  # every guess and change that the user should see
    forced: tuple[int, ...] = ()  # the places of its forcing among all columns, as they were read
    forcing: "Series | None" = None  # those columns, once they are set apart from the channels

    @property
    def measured_values(self) -> Floats:
        """The values, with NaN in place of those that were filled in."""
        return (
            self.values if self.measured is None else np.where(self.measured, self.values, np.nan)
        )

    def part(self, rows: slice) -> "Series":
        return dataclasses.replace(
            self,
            values=self.values[rows],
            times=None if self.times is None else self.times[rows],
            measured=None if self.measured is None else self.measured[rows],
            forcing=self.forcing and self.forcing.part(rows),
        )

    def with_forcing_apart(self) -> "Series":
        """Leave only the channels that are forecast in `values`."""
        if not self.forced:
            return self
        channels = [place for place in range(len(self.columns)) if place not in self.forced]
        forcing = self.select(list(self.forced))
        return dataclasses.replace(self.select(channels), forced=self.forced, forcing=forcing)

    def with_all_columns(self) -> "Series":
        """Undo `with_forcing_apart`."""
        if self.forcing is None:
            return self
        parts = self, self.forcing
        masks = [np.ones(s.values.shape, bool) if s.measured is None else s.measured for s in parts]
        measured = np.hstack(masks)
        side_by_side = dataclasses.replace(
            self,
            values=np.hstack([self.values, self.forcing.values]),
            columns=self.columns + self.forcing.columns,
            positions=self.positions + self.forcing.positions,
            measured=None if measured.all() else measured,
            forcing=None,
        )
        order = order_as_read(len(self.columns), self.forced)
        return dataclasses.replace(side_by_side.select(order), forced=self.forced)

    def with_end_held(self) -> "Series":
        """Hold a gap at the end at its last measured value, as a sweep's training does.

        Such a gap was filled towards a row that was then dropped for another channel's gap.
        """
        if self.measured is None or self.measured[-1].all() or not self.measured[-1].any():
            return self
        return dataclasses.replace(self, values=gaps.held(self.values, self.measured))

    def select(self, order: list[int]) -> "Series":
        """Keep these channels, in this order."""
        return dataclasses.replace(
            self,
            values=np.ascontiguousarray(self.values[:, order]),
            columns=tuple(self.columns[i] for i in order),
            positions=tuple(self.positions[i] for i in order) if self.positions else (),
            forced=tuple(order.index(place) for place in self.forced if place in order),
            blank=tuple(np.flatnonzero(np.isin(order, self.blank)).tolist()),
            measured=None if self.measured is None else self.measured[:, order],
        )


def order_as_read(channels: int, forced: tuple[int, ...]) -> list[int]:
    """Give the order that puts the channels, and the forcing after them, back as they were read."""
    others = [place for place in range(channels + len(forced)) if place not in forced]
    return np.argsort([*others, *forced]).tolist()


def end_to_end(trajectories: Sequence[Series]) -> Floats:
    """Give the values of all in turn. Those of a single one are not copied."""
    parts = [series.values for series in trajectories]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
