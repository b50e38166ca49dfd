"""A trained model as a value. It takes and gives rows in the data's units."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from core.arrays import Bounds, Floats
from core.models.committee import Committee
from core.models.forecaster import Forecaster, TrainedNetwork
from core.models.loops.base import Loop, Start
from core.space import Space
from core.transforms.mask import Mask
from core.transforms.scaling import Scaling

F = TypeVar("F", bound=Forecaster, covariant=True)


@dataclass(frozen=True, eq=False)
class TrainedModel(Generic[F]):
    forecaster: F
    scaling: Scaling
    bounds: Bounds = None  # standardized
    mask: Mask = field(default_factory=Mask)

    def standardize(self, rows: Floats) -> Floats:
        return self.scaling.forward(self.mask.forward(rows))

    def to_rows(self, standardized: Floats) -> Floats:
        with np.errstate(all="ignore"):  # an unstable run overflows
            return self.mask.backward(self.scaling.backward(standardized))

    def start(self, history: Floats) -> Start:
        """Synchronize one run to `history`, (rows, M)."""
        return self.forecaster.synchronize(self.standardize(history)[None])

    def bounds_for(self, history: Floats) -> Bounds:
        """Give the standardized bounds of a forecast that follows `history`, (rows, M)."""
        return self.bounds

    def loop(self) -> Loop:
        return self.forecaster.loop(self.bounds)

    def resized(self, old_shape: tuple[int, ...], shape: tuple[int, ...]) -> "TrainedModel[F]":
        """Carry it over to states of another shape. A ValueError says why that cannot be done."""
        forecaster, scaling = self.forecaster.resized(shape, self.scaling)
        if self.bounds is None:
            return TrainedModel(forecaster, scaling)
        # Each site gets the widest bounds of any old site of its variable.
        variables = Space.of(old_shape).variables
        lows, highs = self.scaling.backward(self.bounds).reshape(2, variables, -1)
        widest = np.array([lows.min(axis=1), highs.max(axis=1)])
        bounds = scaling.forward(widest.repeat(scaling.dimension // variables, axis=1))
        return TrainedModel(forecaster, scaling, bounds)


def committee_of(
    models: Sequence[TrainedModel[TrainedNetwork]], weights: Floats, blend: float
) -> TrainedModel[Committee]:
    """Join models that were trained on the same rows. All keep within the widest one's bounds."""
    first = models[0]
    networks = tuple(model.forecaster for model in models)
    limits = [model.bounds for model in models if model.bounds is not None]
    bounds = max(limits, key=np.ptp) if len(limits) == len(models) else None
    committee = Committee(networks, weights, first.scaling.dimension, blend)
    return TrainedModel(committee, first.scaling, bounds, first.mask)
