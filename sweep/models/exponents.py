"""A stored model's Lyapunov exponents, along a run from the end of a history."""

import logging
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from core.arrays import Floats
from core.models import lyapunov
from sweep.errors import InputError
from sweep.models import forecasting
from sweep.models.arguments import check_count
from sweep.models.labelling import Starts
from sweep.models.starting import with_future

logger = logging.getLogger("sweep")


def exponents_from(starts: Starts, count: int, steps: int, forcing: Any) -> tuple[Floats, Floats]:
    """Give the exponents and their standard errors. Without `forcing`, the history's repeats."""
    if forcing is not None or starts.history.data is None:
        starts = with_future(starts, forcing, steps)
    stored, rows, known = starts.model, starts.rows[0], starts.forcings[0]
    if known is not None and forcing is None:
        known = known._replace(future=known.past)
    model = forecasting.model_for(stored, rows, known)
    choices = model.forecaster.linearizations(model.start(rows, known))
    if not choices:
        raise InputError(
            "the model has only simple forecasts, which have no Lyapunov exponents; "
            'sweep.auto(data, simple="none") gives networks'
        )
    check_count("count", count, len(choices[0].state) or len(choices[0].inputs))
    with threadpool_limits(1):
        linearized = lyapunov.least_hidden(choices, count, steps)
        values, errors = lyapunov.model_exponents(linearized, count, steps).per(stored.dt)
    if np.isnan(values).any():
        logger.warning("the model is unstable: its run overflows, so it has no exponents")
    return values, errors
