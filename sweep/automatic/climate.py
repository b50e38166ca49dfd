"""Which committee members keep the data's climate, and what the verdict says of that."""

from typing import cast

from core.models.committee import Committee
from core.models.trained import TrainedModel
from core.scoring.climate_keeping import ClimateKeepers, climate_keepers
from sweep.data.rolling import Rolling
from sweep.experiment.points import Design
from sweep.experiment.row_ranges import RowRange
from sweep.experiment.work import Member
from sweep.worker.evaluator import Evaluator


def check_climate(evaluator: Evaluator, model: TrainedModel[Committee]) -> ClimateKeepers:
    """Try the members of a committee that was trained on all rows, against those rows."""
    if cast(Rolling, evaluator.source).whole is not None:
        return ClimateKeepers({}, [], 0, steps=0)
    training = evaluator.training(Member(Design(()), 0, RowRange.ALL))
    return climate_keepers(model, training)


def climate_sentence(keepers: ClimateKeepers) -> str:
    runs = f"in free runs of {keepers.steps:,} steps"
    if not keepers.steps:
        return "The climate was not checked, since the field is too large for long runs."
    if not keepers.tried:
        return "There is no climate to keep: the data's level drifts over the whole record."
    if not keepers.width_errors:
        return (
            f"The climate is not kept: {runs}, {len(keepers.stable)} of the {keepers.tried} "
            "committee members were stable, but none had the data's spread and pace."
        )
    return (
        f"The climate is kept: {runs}, {len(keepers.width_errors)} of the {keepers.tried} "
        "committee members that were tried were stable, with standard deviations within "
        f"{max(*keepers.width_errors.values(), 0.01):.0%} of the data's. Paths come from those."
    )
