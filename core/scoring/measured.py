"""Scoring forecasts against a truth in which some values were only filled in."""

import numpy as np

from core.arrays import WORST, Bools, Floats, Ints
from core.models.loops.base import Loop, Start
from core.scoring import metrics
from core.training.sets import TrainingSet

_LEAST = 1e-16  # rounding, so that the logarithm of an error is finite


def scores(
    loop: Loop, start: Start, truth: Floats, training: TrainingSet, measured: Bools | None
) -> tuple[Ints, Floats | None]:
    """Give valid steps, and the errors of `metrics.capped_errors`. `measured` is as `truth`.

    A filled value can neither end a forecast nor prolong it: a forecast is valid up to the last
    measured row before it strays.
    """
    if measured is not None:
        outputs = loop.advance(start, truth.shape[1])[0].transpose(1, 0, 2)
        with np.errstate(all="ignore"):
            truth = np.where(measured, truth, training.scaling.backward(outputs))
    valid = metrics.valid_steps(loop, start, np.ascontiguousarray(truth), training)
    if measured is not None:
        counts = np.arange(1, truth.shape[1] + 1)
        valid = (counts * (measured.any(axis=2) & (counts <= valid[:, None]))).max(axis=1)
    return valid, metrics.capped_errors(loop, start, truth, training, valid)


def with_errors(
    loop: Loop, start: Start, truth: Floats, training: TrainingSet
) -> tuple[Ints, Floats]:
    """Give valid steps, and each forecast's mean absolute error in standard deviations.

    `truth` is NaN where it is not known. As above, that neither ends a forecast nor prolongs it.
    """
    outputs = loop.advance(start, truth.shape[1])[0].transpose(1, 0, 2)
    known = ~np.isnan(truth)
    with np.errstate(all="ignore"):
        gaps = np.where(known, np.fmin(np.abs(outputs - training.standardize(truth)), WORST), 0.0)
    within = np.linalg.norm(gaps, axis=2) <= metrics.VALID_ERROR * training.mean_distance
    valid = np.logical_and.accumulate(within, axis=1) & known.any(axis=2)
    errors = gaps.sum(axis=(1, 2)) / np.maximum(known.sum(axis=(1, 2)), 1)
    return (valid * np.arange(1, truth.shape[1] + 1)).max(axis=1), np.maximum(errors, _LEAST)


def known_steps(truth: Floats) -> int:
    """Count the steps up to the last at which any of `truth`, (runs, steps, M), is not NaN."""
    return int(np.nonzero(~np.isnan(truth))[1].max(initial=-1)) + 1
