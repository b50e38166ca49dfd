"""A committee on the held-out rows: its band is calibrated, and it meets the simple forecasts."""

from typing import cast

import numpy as np

from core.arrays import Floats
from core.models.band import Band
from core.models.committee import Committee
from core.models.trained import TrainedModel
from core.scoring import baselines
from core.scoring.measured import WORST, known_steps
from sweep.automatic.verdict import MODEL, Verdict
from sweep.data.rolling import Rolling
from sweep.errors import InputError
from sweep.experiment.points import Design, Point
from sweep.experiment.row_ranges import RowRange
from sweep.experiment.work import Member
from sweep.results.archive import StoredModel
from sweep.worker.evaluator import Evaluator

_SHOWN_FORECASTS, _SHOWN_CHANNELS, _SHOWN_LEVEL = 3, 3, 0.9


def train(evaluator: Evaluator, order: tuple[Member, Point]) -> StoredModel | None:
    evaluator.make_room(0)
    return evaluator.model(*order)


def judge(evaluator: Evaluator, model: TrainedModel[Committee]) -> tuple[Band, Verdict]:
    """Judge a committee that was trained on all but the held-out rows, and fit its band."""
    source = cast(Rolling, evaluator.source)
    committee = model.forecaster
    training = evaluator.training(Member(Design(()), 0, RowRange.BEFORE_HELD_OUT))
    histories, truth = map(
        training.standardize, source.test_series(False, RowRange.BEFORE_HELD_OUT)
    )
    if not (steps := known_steps(truth)):
        raise InputError("the held-out rows are all gaps; remove them from the end of the data")
    truth = truth[:, :steps]
    loop = committee.loop(model.bounds)
    outputs, spreads = loop.with_spread(committee.synchronize(histories), steps)
    outputs, spreads = (
        np.clip(np.nan_to_num(v, nan=WORST), -WORST, WORST) for v in (outputs, spreads)
    )
    band = Band.fit(outputs - truth.transpose(1, 0, 2), spreads, source.held_rows / steps)
    forecasts = {MODEL: outputs.transpose(1, 0, 2)}
    forecasts |= baselines.forecasts(training.trajectories, histories, steps)
    squares = [np.ma.masked_invalid((each - truth) ** 2) for each in forecasts.values()]

    starts = np.unique(np.arange(_SHOWN_FORECASTS) * len(truth) // (_SHOWN_FORECASTS + 1))
    channels = np.unique(np.arange(_SHOWN_CHANNELS) * source.dimension // _SHOWN_CHANNELS)

    def shown(values: Floats) -> Floats:
        return training.scaling.backward(values[starts])[..., channels]

    low, high = (end.transpose(1, 0, 2) for end in band.about(outputs, spreads, _SHOWN_LEVEL))
    return band, Verdict(
        np.array(list(forecasts)),
        np.sqrt([each.mean() for each in squares]),
        np.sqrt([each.mean(axis=(0, 2)).filled(np.nan) for each in squares]),
        source.held_rows,
        len(truth),
        len(committee.networks),
        np.array(source.columns)[channels],
        starts,
        *map(shown, (truth, forecasts[MODEL], low, high)),
    )
