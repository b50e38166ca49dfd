"""What a committee of a field needs besides: all of a sampled field's sites, its loss, and maps."""

from functools import partial
from typing import Any, cast

import numpy as np

from core.arrays import Floats
from core.forcing import selected
from core.models.adapting import adapted
from core.models.adjusted import Adjusted
from core.models.committee import Committee
from core.models.committee_member import CommitteeMember
from core.models.trained import TrainedModel
from core.parameters import Values
from core.space import Space
from core.training.large_fields import train_on_field
from core.training.sets import TrainingSet
from core.training.train import train_on_remainder
from core.transforms.adjustments.modes import Modes
from sweep.automatic.verdict import FieldMaps
from sweep.data.rolling import Rolling
from sweep.experiment.points import Point
from sweep.experiment.row_ranges import RowRange
from sweep.experiment.seeds import Role, noise_stream, stream
from sweep.readers.layout import Layout
from sweep.results.archive import StoredModel
from sweep.worker.evaluator import Evaluator

_LOSS_VALUES = 4_000_000  # of the held-out rows, on which the modes' loss is measured
_MOST_MAPPED = 3  # variables


def train_on_all_sites(
    evaluator: Evaluator, order: tuple[list[StoredModel], list[Point], RowRange]
) -> list[StoredModel | None]:
    """Train these points, whose models of the sampled sites are given, on the whole field."""
    sampled, points, rows = order
    source = cast(Rolling, evaluator.source)
    whole = cast(Rolling, source.whole)
    space = Space.of(whole.shape)

    def train_inner(training: TrainingSet, values: Values) -> CommitteeMember | None:
        rng = stream(source.seed, Role.RESERVOIR, 0)
        noise_streams = partial(noise_stream, source.seed, 0, rows)
        return train_on_remainder(training, space, values, rng, noise_streams)

    evaluator.make_room(np.inf)
    designs = [point.parameters for point in points]
    models = train_on_field(source.whole_recording(rows), designs, train_inner)
    description = whole.columns, whole.shape, whole.layout, whole.dt
    return [
        None if model is None else StoredModel.of(model, *description, small.settings)
        for model, small in zip(models, sampled, strict=True)
    ]


def modes_sentence(model: TrainedModel[Committee], source: Rolling) -> str:
    """Say what share of the held-out rows the best member's modes lose, if any member has modes."""
    members = model.forecaster.networks
    found = [
        (member, len(adjustment.basis))
        for member in members
        if isinstance(member, Adjusted)
        for adjustment in member.adjustments
        if isinstance(adjustment, Modes)
    ]
    if not found:
        return ""
    best, count = found[0]
    held = (source.whole or source).held_out_rows()
    standardized = model.standardize(held[:: 1 + held.size // _LOSS_VALUES])[None]
    lost = standardized - best.rejoined(standardized, best.remainder_of(standardized))
    share = np.sum(lost**2) / max(np.sum(standardized**2), 1e-300)
    return (
        f"{len(found)} of the {len(members)} committee members work on the field's modes. The best "
        f"has {count}, from the training rows. They lose {100 * share:.2g}% of the held-out rows' "
        f"variance about the training mean, which is an error of {np.sqrt(np.mean(lost**2)):.2g}."
    )


def field_maps(evaluator: Evaluator, model: TrainedModel[Committee]) -> FieldMaps | None:
    """Forecast the first held-out rows of a field on a plane. Other data has no maps."""
    source = cast(Rolling, evaluator.source)
    whole = source.whole or source
    space = Space.of(whole.shape)
    if len(space.sites) != 2:
        return None
    history, truth = next(source.held_out_stretches())
    (own,) = adapted(model, history[None])
    forcing = selected(source.test_forcing(False, RowRange.BEFORE_HELD_OUT), slice(1))
    steps = np.unique([0, len(truth) - 1])
    outputs, _ = own.loop().advance(own.start(history, forcing), len(truth))
    both = np.array([model.mask.backward(truth[steps]), own.to_rows(outputs[steps, 0])])
    truths, forecasts = both.reshape(2, len(steps), space.variables, *space.sites)
    shown = slice(_MOST_MAPPED)
    plane = plane_of(whole.layout, space)
    return FieldMaps(steps + 1, truths[:, shown], forecasts[:, shown], *plane)


def plane_of(layout: Layout | None, space: Space) -> tuple[np.ndarray, Floats, Floats]:
    """Give the names of a plane's two axes, and where its sites lie along y and along x."""
    names = layout.dimensions[-2:] if layout and len(layout.dimensions) >= 2 else ("y", "x")
    labels = layout.coordinates[-2:] if layout and len(layout.coordinates) >= 2 else ((), ())
    y, x = map(_places, labels, space.sites)
    return np.array(names), y, x


def _places(labels: tuple[Any, ...], count: int) -> Floats:
    """Give an axis' own coordinates if they are numbers in order, and else the sites' numbers."""
    if len(labels) == count and not any(isinstance(label, str) for label in labels):
        steps = np.diff(labels)
        if (steps > 0).all() or (steps < 0).all():
            return np.array(labels, float)
    return np.arange(count, dtype=float)
