"""Training several models on a field's modes, without a standardized copy of the field."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from core.arrays import Floats, column_blocks
from core.models.committee_member import CommitteeMember
from core.models.limits import natural_limits
from core.models.trained import TrainedModel
from core.parameters import Values
from core.recording import Recording
from core.training.adjusting import Remainder, remainder_after, remainder_of
from core.training.sets import TrainingSet, training_set
from core.transforms.adjustments.modes import Modes, leading_modes
from core.transforms.adjustments.registry import wanted_adjustments
from core.transforms.scaling import Scaling


def train_on_field(
    field: Recording,
    designs: Sequence[Values],
    train_inner: Callable[[TrainingSet, Values], CommitteeMember | None],
) -> list[TrainedModel | None]:
    """Give for each design what `train` would. `field` is in the data's units.

    The designs share one basis. Only one that does not begin with modes needs a copy of the field.
    """
    scaling = Scaling.fit(field.series)
    ends = np.array([field.series.min(axis=0), field.series.max(axis=0)])
    extremes = TrainingSet(scaling.forward(ends), 0, scaling)
    limits = natural_limits(field.series)
    basis, amplitudes = _modes_of(field.series, scaling, max(one["modes"] for one in designs))

    def remainder_for(values: Values) -> Remainder:
        if wanted_adjustments(values)[:1] != [Modes]:
            whole = training_set(field.series, field.sync_steps, joins=field.joins, scored=False)
            return remainder_of(whole, values)
        count = values["modes"]
        recording = field.with_series(amplitudes[:, :count])
        return remainder_after((Modes(basis[:count]),), recording, scaling, values)

    def trained(values: Values) -> TrainedModel | None:
        remainder = remainder_for(values)
        if (inner := train_inner(remainder.training, values)) is None:
            return None
        longest = max(remainder.training.trajectories, key=len)
        member = remainder.around(inner.with_residuals(longest, field.sync_steps), values)
        model = TrainedModel(member, scaling, extremes.bounds(values["bounds"]))
        return replace(model, seen=extremes.seen, limits=limits)

    return [trained(values) for values in designs]


def _modes_of(series: Floats, scaling: Scaling, count: int) -> tuple[Floats, Floats]:
    """Give a basis of so many modes, and their amplitudes in each row."""

    def standardized(rows: Floats, channels: slice) -> Floats:
        return Scaling(scaling.mean[channels], scaling.scale[channels]).forward(rows)

    basis = leading_modes(series, max(count, 1), standardized)
    amplitudes = np.zeros((len(series), len(basis)))
    for block in column_blocks(series):
        amplitudes += standardized(series[:, block], block) @ basis[:, block].T
    return basis, amplitudes
