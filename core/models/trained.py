"""A trained model as a value. It takes and gives rows in the data's units."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import numpy as np

from core.arrays import Bools, Bounds, Floats
from core.forcing import Forcing
from core.models.committee import Committee
from core.models.committee_member import CommitteeMember
from core.models.forecaster import Forecaster
from core.models.loops.base import Loop, Start
from core.space import Space
from core.transforms.mask import Mask
from core.transforms.scaling import Scaling

F = TypeVar("F", bound=Forecaster, covariant=True)

RECENT_ROWS = 10  # of a history, whose median says where it stands

_LEEWAY = 0.05  # of the training range: a history that is further outside has left it
_FAR = 10.0  # training ranges


@dataclass(frozen=True, eq=False)
class TrainedModel(Generic[F]):
    forecaster: F
    scaling: Scaling
    bounds: Bounds = None  # standardized
    mask: Mask = field(default_factory=Mask)
    # These are (2, M) like the bounds, and None where an earlier version did not store them.
    seen: Floats | None = None  # the training rows' range, standardized
    limits: Floats | None = None  # that the data cannot pass, in its own units; infinite for none

    def standardize(self, rows: Floats) -> Floats:
        standardized = self.scaling.forward(rows)
        if blank := list(self.mask.blank):  # in place, since a field's history is large
            standardized[..., blank] = self.scaling.forward(np.zeros(rows.shape[-1]))[blank]
        return standardized

    def to_rows(self, standardized: Floats) -> Floats:
        """Give rows in the data's units and within its limits. An overflow stays what it is."""
        with np.errstate(all="ignore"):  # an unstable run overflows
            rows = self.scaling.backward(standardized)
        if self.limits is not None:
            np.clip(rows, *self.limits, out=rows, where=np.isfinite(rows))
        return self.mask.backward(rows)

    def start(self, history: Floats, forcing: Forcing | None = None) -> Start:
        """Synchronize one run to `history`, (rows, M)."""
        return self.forecaster.synchronize(self.standardize(history)[None], forcing)

    def has_left(self, history: Floats) -> Bools:
        """Say for each channel whether `history`, (rows, M), ends outside the training range."""
        if self.seen is None:
            return np.zeros(self.scaling.dimension, bool)
        level = np.median(self.standardize(history[-RECENT_ROWS:]), axis=0)
        low, high = self.seen
        return np.maximum(low - level, level - high) > _LEEWAY * (high - low) + 1e-9

    def bounds_for(self, history: Floats) -> Bounds:
        """Give the standardized bounds of a forecast that follows `history`, (rows, M).

        Where that has left the training range, they are as if its last rows had been trained on.
        """
        if self.bounds is None or self.seen is None or not (left := self.has_left(history)).any():
            return self.bounds
        known = np.vstack([self.seen, self.standardize(history[-RECENT_ROWS:])])
        ends = np.array([known.min(axis=0), known.max(axis=0)])
        old_range = np.ptp(self.seen, axis=0)
        growth = np.ptp(ends, axis=0) / np.where(old_range > 0, old_range, 1)
        return np.where(left, ends + growth * (self.bounds - self.seen), self.bounds)

    def unconfined(self) -> "TrainedModel[F]":
        """Widen its bounds until they only stop an overflow, for forcing that it never saw."""
        if self.bounds is None or self.seen is None:
            return self
        lows, highs = np.stack([self.bounds, self.seen + _FAR * (self.seen - self.seen[::-1])], 1)
        bounds = np.array([lows.min(axis=0), highs.max(axis=0)])
        if self.limits is not None:
            bounds = np.clip(bounds, *self.scaling.forward(self.limits))
        return replace(self, bounds=bounds)

    def loop(self) -> Loop:
        return self.forecaster.loop(self.bounds)

    def resized(self, old_shape: tuple[int, ...], shape: tuple[int, ...]) -> "TrainedModel[F]":
        """Carry it over to states of another shape. A ValueError says why that cannot be done."""
        forecaster, scaling = self.forecaster.resized(shape, self.scaling)
        variables = Space.of(old_shape).variables

        def widest(ends: Floats) -> Floats:
            """Give each site the widest ends of any old site of its variable."""
            lows, highs = ends.reshape(2, variables, -1)
            by_variable = np.array([lows.min(axis=1), highs.max(axis=1)])
            return by_variable.repeat(scaling.dimension // variables, axis=1)

        bounds, seen = (
            None if ends is None else scaling.forward(widest(self.scaling.backward(ends)))
            for ends in (self.bounds, self.seen)
        )
        limits = None if self.limits is None else widest(self.limits)
        return TrainedModel(forecaster, scaling, bounds, seen=seen, limits=limits)


def committee_of(
    models: Sequence[TrainedModel[CommitteeMember]], weights: Floats, blend: float
) -> TrainedModel[Committee]:
    """Join models that were trained on the same rows. All keep within the widest one's bounds."""
    first = models[0]
    networks = tuple(model.forecaster for model in models)
    bounded = [model.bounds for model in models if model.bounds is not None]
    bounds = max(bounded, key=np.ptp) if len(bounded) == len(models) else None
    committee = Committee(networks, weights, first.scaling.dimension, blend)
    return TrainedModel(committee, first.scaling, bounds, first.mask, first.seen, first.limits)
