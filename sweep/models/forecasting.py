"""A stored model's forecast and band, from a history that has been read.

The history of a model with a filter has NaN for each value that was not measured.
"""

import logging
import numbers

import numpy as np

from core.arrays import Floats
from core.filtering.extended import filled
from core.forcing import Forcing
from core.models.adapting import adapted
from core.models.committee import Committee
from core.models.committee_member import CommitteeMember
from core.models.denoising import Estimate
from core.models.loops.base import step_blocks
from core.models.trained import TrainedModel
from sweep.errors import InputError
from sweep.models import cautions
from sweep.results.archive import StoredModel

_BAND_PATHS = 400  # from which the band of one model is taken
_FEWEST_BAND_PATHS = 40
_BAND_VALUES = 2**25  # in those paths

logger = logging.getLogger("sweep")


def model_for(stored: StoredModel, history: Floats, forcing: Forcing | None) -> TrainedModel:
    """Give the model that continues `history`, and warn if it was not trained on such values."""
    if stored.trained.forecaster.filters and np.isnan(history).any():
        scaling = stored.trained.scaling
        history = scaling.backward(filled(scaling.forward(history)[None])[0])
    (model,) = adapted(stored.trained, history[None])
    _warn(cautions.about_history(stored, model, history))
    _warn(cautions.about_length(model, history))
    if forcing is not None and (messages := cautions.about_forcing(stored, forcing.future[0])):
        _warn(messages)
        return model.unconfined()
    return model


def estimates_for(model: TrainedModel, history: Floats, forcing: Forcing | None) -> list[Estimate]:
    """Give what each network makes of `history`, and warn if the filters lost track of it."""
    forecaster = model.forecaster
    estimates = forecaster.estimates(model.standardize(history)[None], forcing)
    if forecaster.filters:
        weights = np.ones(1)
        if isinstance(forecaster, Committee):
            weights = forecaster.weights * [one.filters for one in forecaster.networks]
        _warn(cautions.about_filters(estimates, weights, "history", len(history)))
    return estimates


def forecast(stored: StoredModel, steps: int, history: Floats, forcing: Forcing | None) -> Floats:
    """Give the rows that follow `history`, (steps, channels)."""
    model = model_for(stored, history, forcing)
    start = model.forecaster.start_from(estimates_for(model, history, forcing))
    outputs = model.loop().advance(start, steps)[0][:, 0]
    _warn(cautions.about_forecast(stored, model, outputs))
    rows = np.empty(outputs.shape)
    for block in step_blocks(*outputs.shape):
        rows[block] = model.to_rows(outputs[block])
    return rows


def has_band(stored: StoredModel) -> bool:
    forecaster = stored.trained.forecaster
    return isinstance(forecaster, Committee) or forecaster.filters


def band(
    stored: StoredModel, steps: int, history: Floats, forcing: Forcing | None, *, level: float
) -> Floats:
    """Give the lower and the upper end of the band about the forecast, (2, steps, channels)."""
    if not has_band(stored):
        raise InputError(
            "only a committee has a band, or a model with a filter, and this is one model without; "
            "see sweep.auto, or `observation_noise`"
        )
    ends = _committee_band if isinstance(stored.trained.forecaster, Committee) else _filter_band
    return ends(stored, steps, _checked_level(level), history, forcing)


def _committee_band(
    stored: StoredModel, steps: int, level: float, history: Floats, forcing: Forcing | None
) -> Floats:
    model: TrainedModel[Committee] = model_for(stored, history, forcing)
    committee = model.forecaster
    loop = committee.loop(model.bounds)
    outputs, spreads = loop.with_spread(estimates_for(model, history, forcing), steps)
    _warn(cautions.about_forecast(stored, model, outputs[:, 0]))
    ends = np.empty((2, steps, committee.dimension))
    for block in step_blocks(steps, committee.dimension):
        within_limits = model.standardize(model.to_rows(outputs[block]))
        standardized = committee.band.about(within_limits, spreads[block], level, block.start)
        ends[:, block] = model.to_rows(standardized[:, :, 0])
    return ends


def _filter_band(
    stored: StoredModel, steps: int, level: float, history: Floats, forcing: Forcing | None
) -> Floats:
    """Take the quantiles of paths as they would be measured, and widen them to the forecast."""
    model: TrainedModel[CommitteeMember] = model_for(stored, history, forcing)
    network = model.forecaster
    most_steps = _BAND_VALUES // (_FEWEST_BAND_PATHS * history.shape[1])
    if steps > most_steps:
        raise InputError(f"this model's band can have at most {most_steps:,} steps, not {steps:,}")
    start = network.start_from(estimates_for(model, history, forcing))
    outputs = model.loop().advance(start, steps)[0][:, 0]
    _warn(cautions.about_forecast(stored, model, outputs))
    rows = model.standardize(history)
    if not len(network.residuals):
        network = network.with_residuals(rows, stored.sync_steps, forcing)
    rng = np.random.default_rng(0)
    streams = rng.spawn(min(_BAND_PATHS, _BAND_VALUES // outputs.size))
    paths = network.as_measured(
        network.paths(rows[None], steps, streams, model.bounds, forcing), rng
    )
    # A path that has overflowed lies beyond both ends.
    low, high = (
        np.quantile(np.nan_to_num(paths, nan=far), share, axis=0, method="nearest")
        for far, share in ((-np.inf, (1 - level) / 2), (np.inf, (1 + level) / 2))
    )
    return model.to_rows(np.array([np.minimum(low, outputs), np.maximum(high, outputs)]))


def _checked_level(level: object) -> float:
    number = level[()] if isinstance(level, np.ndarray) else level
    if not (isinstance(number, numbers.Real) and 0 < float(number) < 1):
        raise InputError(f"a band's level must be between 0 and 1, as 0.9 is, not {level!r}")
    return float(number)


def _warn(messages: list[str]) -> None:
    for message in messages:
        logger.warning("%s", message)
