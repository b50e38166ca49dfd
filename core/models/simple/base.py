"""What a simple forecast has to give, and what follows from that."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from core.arrays import Bounds, Floats, Named
from core.filtering.extended import filled
from core.forcing import Forcing, held_after
from core.models.closed_loop import Linearized
from core.models.committee_member import CommitteeMember
from core.models.denoising import Estimate
from core.models.loops.base import Loop, Start
from core.models.paths import Kicks

_MOST_RESIDUALS = 400  # rows
_RESIDUAL_VALUES = 2**21  # in the histories from which those are forecast
_FEWEST_RESIDUALS = 8


@dataclass(frozen=True, eq=False)
class SimpleForecast(CommitteeMember):
    """It works in standardized units, and reads no forcing."""

    kind: ClassVar[str]  # its value of the parameter `simple`, and its name in a model's file
    title: ClassVar[str]  # what the verdict calls it

    last_errors: Floats = field(default_factory=lambda: np.empty((0, 0)), kw_only=True)

    @classmethod
    @abstractmethod
    def fit(cls, trajectories: Sequence[Floats], reach: int) -> Self:
        """Fit it to standardized trajectories, for histories of at least `reach` rows."""

    @abstractmethod
    def states_after(self, histories: Floats) -> Floats:
        """Give (runs, size) for histories of (runs, rows, M). The size is the same for any rows."""

    @abstractmethod
    def run(self, states: Floats, channels: int, steps: int) -> tuple[Floats, Floats]:
        """Give the next rows, (steps, runs, M), and the states after them."""

    @abstractmethod
    def effect_of(self, kicks: Floats) -> Floats:
        """Say how far a run is moved if these are added to its rows, both as (steps, runs, M)."""

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: np.asarray(value) for name, value in vars(self).items()}

    @classmethod
    @abstractmethod
    def from_arrays(cls, arrays: Named, dimension: int) -> Self:
        """Read it from a file that may be damaged, and then raise a ValueError or a KeyError."""

    @property
    def residuals(self) -> Floats:
        return self.last_errors

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays().values())

    def forecast(self, histories: Floats, steps: int) -> Floats:
        """Continue each of `histories`, as (runs, steps, M)."""
        outputs, _ = self.run(self.states_after(histories), histories.shape[2], steps)
        return outputs.transpose(1, 0, 2)

    def estimate(self, histories: Floats, forcing: Forcing | None = None) -> Estimate:
        return Estimate.as_measured(histories, forcing)

    def start_from(self, estimates: Sequence[Estimate]) -> Start:
        rows = estimates[0].rows
        forcing = estimates[0].forcing
        return Start(self.states_after(rows), rows[:, -1].copy(), forcing and forcing.future)

    def loop(self, bounds: Bounds = None) -> Loop:
        return _SimpleLoop(self, None if self.follows_level else bounds)

    def linearizations(self, start: Start) -> list[Linearized]:
        return []

    def with_residuals(
        self, series: Floats, sync_steps: int, forcing: Forcing | None = None
    ) -> Self:
        length = min(history_rows(sync_steps), len(series) // 2)
        affordable = _RESIDUAL_VALUES // max(length * series.shape[1], 1)
        count = min(int(np.clip(affordable, _FEWEST_RESIDUALS, _MOST_RESIDUALS)), len(series) // 2)
        if count < 2:
            return self
        rows = filled(series[None, -length - count :])[0]
        histories = sliding_window_view(rows[:-1], length, axis=0).transpose(0, 2, 1)
        errors = rows[length:] - self.without_last(count).forecast(histories, 1)[:, 0]
        return replace(self, last_errors=errors - errors.mean(axis=0))

    def copying(self, steps: int) -> Self:
        """Copy stretches of so many steps, if it is a forecast that copies."""
        return self

    def without_last(self, rows: int) -> Self:
        """Forget so many of the last training rows, if it has learnt them by heart."""
        return self

    def paths(
        self,
        histories: Floats,
        steps: int,
        streams: Sequence[np.random.Generator],
        bounds: Bounds = None,
        forcing: Forcing | None = None,
    ) -> Floats:
        paths = self.forecast(filled(histories), steps)[np.arange(len(streams)) % len(histories)]
        kicks = Kicks(self.residuals, at_every_step=True).drawn(streams, 0, steps)
        if kicks is not None:
            with np.errstate(all="ignore"):  # an unstable path overflows
                paths += self.effect_of(kicks).transpose(1, 0, 2)
        return paths if bounds is None or self.follows_level else np.clip(paths, *bounds)

    def __str__(self) -> str:
        return self.title


@dataclass(frozen=True)
class _SimpleLoop(Loop):
    forecast: SimpleForecast
    bounds: Bounds

    def advance(self, start: Start, steps: int) -> tuple[Floats, Start]:
        with np.errstate(all="ignore"):  # an unstable run overflows
            outputs, states = self.forecast.run(start.states, start.inputs.shape[1], steps)
        if self.bounds is not None:
            outputs = np.clip(outputs, *self.bounds)
        forcing = None if start.forcing is None else held_after(start.forcing, steps)
        return outputs, Start(states, outputs[-1].copy(), forcing)


def history_rows(sync_steps: int) -> int:
    """Count the rows of a history that validation gives every model."""
    return 3 * sync_steps + 1


def last_rows(histories: Floats, count: int) -> Floats:
    """Give so many rows of each history in one line. Its first row stands for any before it."""
    rows = np.maximum(np.arange(histories.shape[1] - count, histories.shape[1]), 0)
    return histories[:, rows].reshape(len(histories), -1)


def some_channels(series: Floats, most: int) -> Floats:
    """Take at most so many evenly spread channels, of those that vary."""
    if series.shape[1] <= most:
        return series
    varying = np.flatnonzero(np.ptp(series, axis=0) > 0)
    return series[:, varying[:: -(-len(varying) // most)] if len(varying) else [0]]
