"""The first stage of training: fitting the adjustments, and taking them out of the rows."""

from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Floats
from core.forcing import past_of
from core.models.adjusted import Adjusted
from core.models.committee_member import CommitteeMember
from core.models.simple.base import history_rows
from core.parameters import Values
from core.recording import Recording
from core.training.sets import TrainingSet
from core.transforms.adjustments.base import Adjustment
from core.transforms.adjustments.registry import ADJUSTMENTS, wanted_adjustments
from core.transforms.scaling import Scaling

_LEAST_SCALE = 1e-6  # standard deviations, since a remainder may be nothing but rounding


@dataclass(frozen=True, eq=False)
class Remainder:
    """What a model is trained on. Without any adjustment, that is the training set itself."""

    training: TrainingSet
    adjustments: tuple[Adjustment, ...]
    dimension: int  # of the rows before the adjustments

    @property
    def nbytes(self) -> int:
        arrays = [array for one in self.adjustments for array in one.arrays().values()]
        return self.training.series.nbytes + sum(array.nbytes for array in arrays)

    def around(self, inner: CommitteeMember, values: Values) -> CommitteeMember:
        """Make a model of the rows from one that was trained on the remainder."""
        if not self.adjustments:
            return inner
        training = self.training
        bounds = training.bounds(values["bounds"])
        reach = max(history_rows(training.sync_steps), values["delays"] * values["stride"])
        return Adjusted(self.adjustments, self.dimension, training.scaling, inner, bounds, reach)


def adjustment_values(values: Values) -> tuple:
    """Give the values on which a remainder depends."""
    return tuple(values[kind.parameter.name] for kind in ADJUSTMENTS)


def remainder_of(training: TrainingSet, values: Values) -> Remainder:
    if not wanted_adjustments(values):
        return Remainder(training, (), training.scaling.dimension)
    return remainder_after((), training, training.scaling, values)


def remainder_after(
    first: tuple[Adjustment, ...], recording: Recording, scaling: Scaling, values: Values
) -> Remainder:
    """Fit the adjustments after the `first`, which have made `recording` of standardized rows."""
    fitted = list(first)
    for kind in wanted_adjustments(values)[len(first) :]:
        fitted.append(kind.fit(recording, scaling, values))
        parts = [
            fitted[-1].split(rows[None], past_of(forcing)).remainder[0]
            for rows, forcing in recording.with_forcings
        ]
        recording = recording.with_series(np.concatenate(parts))
    own = _scaling_of(recording.series, any(one.keeps_proportions for one in fitted))
    training = TrainingSet(
        np.ascontiguousarray(own.forward(recording.series)),
        recording.sync_steps,
        own,
        joins=recording.joins,
        forcing=recording.forcing,
    )
    return Remainder(training, tuple(fitted), scaling.dimension)


def _scaling_of(remainder: Floats, keeps_proportions: bool) -> Scaling:
    scaling = Scaling.fit(remainder)
    scale = remainder.std(axis=0)
    if keeps_proportions:
        scale[:] = np.sqrt(np.mean(scale**2))
    return replace(scaling, scale=np.maximum(scale, _LEAST_SCALE))
