"""Scoring forecasts against a truth in which some values were only filled in."""

import numpy as np

from core.arrays import Bools, Floats, Ints
from core.models.base import Loop, Start
from core.scoring import metrics
from core.training.sets import TrainingSet


def scores(
    loop: Loop, start: Start, truth: Floats, training: TrainingSet, measured: Bools | None
) -> tuple[Ints, Floats | None]:
    """Valid steps, and the errors of `metrics.capped_errors`. `measured` is shaped as `truth`.

    A filled value can neither end a forecast nor prolong it: a forecast is valid up to the last
    measured row before it strays.
    """
    if measured is not None:
        outputs = loop.advance(start, truth.shape[1])[0].transpose(1, 0, 2)
        with np.errstate(all="ignore"):
            truth = np.where(measured, truth, outputs * training.scale + training.mean)
    valid = metrics.valid_steps(loop, start, np.ascontiguousarray(truth), training)
    if measured is not None:
        counts = np.arange(1, truth.shape[1] + 1)
        valid = (counts * (measured.any(axis=2) & (counts <= valid[:, None]))).max(axis=1)
    return valid, metrics.capped_errors(loop, start, truth, training, valid)
