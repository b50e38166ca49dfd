"""A stored model's forecast and band, from a history that has been read."""

import logging
import numbers

import numpy as np

from core.arrays import Floats
from core.models.adapting import adapted
from core.models.committee import Committee
from core.models.loops.base import step_blocks
from core.models.trained import TrainedModel
from sweep.errors import InputError
from sweep.models import cautions
from sweep.results.archive import StoredModel

logger = logging.getLogger("sweep")


def model_for(stored: StoredModel, history: Floats) -> TrainedModel:
    """Give the model that continues `history`, and warn if it was not trained on such values."""
    (model,) = adapted(stored.trained, history[None])
    _warn(cautions.about_history(stored, model, history))
    return model


def forecast(stored: StoredModel, history: Floats, steps: int) -> Floats:
    """Give the rows that follow `history`, (steps, channels)."""
    model = model_for(stored, history)
    outputs = model.loop().advance(model.start(history), steps)[0][:, 0]
    _warn(cautions.about_forecast(stored, model, outputs))
    rows = np.empty(outputs.shape)
    for block in step_blocks(*outputs.shape):
        rows[block] = model.to_rows(outputs[block])
    return rows


def band(stored: StoredModel, history: Floats, steps: int, level: float) -> Floats:
    """Give the lower and the upper end of the band about the forecast, (2, steps, channels)."""
    committee = stored.trained.forecaster
    if not isinstance(committee, Committee):
        raise InputError("only a committee has a band, and this is one model; see sweep.auto")
    share = _checked_level(level)
    model = model_for(stored, history)
    outputs, spreads = committee.loop(model.bounds).with_spread(
        committee.estimates(model.standardize(history)[None]), steps
    )
    _warn(cautions.about_forecast(stored, model, outputs[:, 0]))
    ends = np.empty((2, steps, committee.dimension))
    for block in step_blocks(steps, committee.dimension):
        within_limits = model.standardize(model.to_rows(outputs[block]))
        standardized = committee.band.about(within_limits, spreads[block], share, block.start)
        ends[:, block] = model.to_rows(standardized[:, :, 0])
    return ends


def _checked_level(level: object) -> float:
    number = level[()] if isinstance(level, np.ndarray) else level
    if not (isinstance(number, numbers.Real) and 0 < float(number) < 1):
        raise InputError(f"a band's level must be between 0 and 1, as 0.9 is, not {level!r}")
    return float(number)


def _warn(messages: list[str]) -> None:
    for message in messages:
        logger.warning("%s", message)
