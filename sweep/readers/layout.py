"""Remember how data was read, so that more of it can be read in the same way."""

import re
from typing import Any, Self

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt

from sweep.config.reading import ReadOptions
from sweep.readers.axes import field_names
from sweep.readers.series import Series
from sweep.readers.table import Coordinate
from sweep.readers.times import rules


class Layout(BaseModel):
    """A layout is stored with a model, and says where its channels lay and how they were timed."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    named: bool = False  # whether the data named its channels
    positions: tuple[NonNegativeInt, ...] = ()  # of the channels, among `width` columns
    width: int | None = None
    dimensions: tuple[str, ...] = ()  # the names of a state's axes, where they had any
    coordinates: tuple[Coordinate, ...] = ()  # of those axes, before any channels were chosen
    blank: tuple[NonNegativeInt, ...] = ()  # a field's sites that never have a value
    forced: tuple[NonNegativeInt, ...] = ()  # the places of forcing, among the channels as read
    step: float | None = Field(default=None, gt=0)  # as the data's own times gave it
    unit: str | None = None
    rule: str | None = None  # pandas' name for the calendar rule of its dates
    options: dict[str, Any] = {}  # those that were set

    @classmethod
    def of(cls, series: Series, options: ReadOptions) -> Self:
        positions = series.part(slice(0)).with_all_columns().positions
        return cls(
            named=series.named,
            positions=positions,
            forced=series.forced,
            width=series.width,
            dimensions=series.dimensions,
            coordinates=series.coordinates,
            blank=series.blank,
            step=series.dt,
            unit=series.time_unit,
            rule=rules.rule_name(series.rule),
            options=options.model_dump(mode="json", exclude_defaults=True),
        )

    @classmethod
    def guessed(cls, columns: tuple[str, ...]) -> Self:
        """Make a layout from the names alone, for equations or a model's file that says no more."""
        if all(re.fullmatch(r"x\d{1,9}", name, re.ASCII) for name in columns):
            return cls(positions=tuple(int(name[1:]) for name in columns))
        return cls(named=True)

    def rule_of(self, series: Series) -> Any:
        """Give the remembered calendar rule if the series' dates follow it, and else None."""
        rule = rules.named_rule(self.rule)
        if rule is None or not isinstance(series.times, pd.DatetimeIndex):
            return None
        return rule if rule == series.rule or rules.follows(series.times, rule) else None

    def resized(self, shape: tuple[int, ...]) -> tuple[tuple[str, ...], Self]:
        """Give the channels' names and the layout of the same data on a domain of this shape."""
        names = field_names(shape) if len(shape) > 1 else [f"x{i}" for i in range(shape[0])]
        keys = {"options", "step", "unit", "rule", "dimensions", "coordinates"}
        kept = self.model_dump(include=keys)
        return tuple(names), self.guessed(tuple(names)).model_copy(update=kept)
