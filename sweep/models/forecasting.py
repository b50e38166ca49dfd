"""A stored model's forecast and band, from a history that has been read."""

import logging

import numpy as np

from core.arrays import Floats
from core.models.committee import Committee
from sweep.errors import InputError
from sweep.results.archive import StoredModel

logger = logging.getLogger("sweep")


def forecast(stored: StoredModel, history: Floats, steps: int) -> Floats:
    """Give the rows that follow `history`, (steps, channels)."""
    model = stored.trained
    loop = model.forecaster.loop(model.bounds_for(history))
    outputs, _ = loop.advance(model.start(history), steps)
    rows = model.to_rows(outputs[:, 0])
    finite = np.isfinite(model.mask.forward(rows)).all(axis=1)
    if not finite.all():
        logger.warning("the model is unstable: it overflows at step %d", finite.argmin() + 1)
    return rows


def band(stored: StoredModel, history: Floats, steps: int, level: float) -> Floats:
    """Give the lower and the upper end of the band about the forecast, (2, steps, channels)."""
    model = stored.trained
    committee = model.forecaster
    if not isinstance(committee, Committee):
        raise InputError("only a committee has a band, and this is one model; see sweep.auto")
    if not (isinstance(level, float) and 0 < level < 1):
        raise InputError(f"a band's level must be between 0 and 1, as 0.9 is, not {level!r}")
    loop = committee.loop(model.bounds_for(history))
    outputs, spreads = loop.with_spread(model.start(history), steps)
    return model.to_rows(committee.band.about(outputs, spreads, level)[:, :, 0])
