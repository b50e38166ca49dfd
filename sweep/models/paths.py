"""A stored model's paths: which of its networks give them, and from which random streams."""

import logging

import numpy as np

from core.arrays import Floats
from core.models.committee import Committee
from core.models.forecaster import TrainedNetwork
from core.recording import Recording
from core.scoring.climate_keeping import climate_keepers
from sweep.experiment.seeds import Role, stream
from sweep.models.forecasting import model_for
from sweep.results.archive import StoredModel

_FAR = 3  # validated horizons
_CLIMATE_ROWS = 500  # of a history, for it to stand in for the training data

logger = logging.getLogger("sweep")


def paths(stored: StoredModel, history: Floats, steps: int, count: int, seed: int) -> Floats:
    """Give (count, steps, channels). The networks take turns, and each path has its own stream."""
    model = model_for(stored, history)
    rows = model.standardize(history)
    networks = _path_networks(stored, rows, steps)[:count]
    out = np.empty((count, steps, len(stored.columns)))
    for turn, network in enumerate(networks):
        streams = [stream(seed, Role.PATH, path) for path in range(turn, count, len(networks))]
        out[turn :: len(networks)] = model.to_rows(
            network.paths(rows[None], steps, streams, model.bounds)
        )
    if overflows := np.count_nonzero(~np.isfinite(model.mask.forward(out)).all(axis=(1, 2))):
        logger.warning("the model is unstable: %d of its %d path(s) overflow", overflows, count)
    return out


def point_to_paths(stored: StoredModel, steps: int) -> None:
    """Warn if a committee's forecast goes so far that its user may take it for a trajectory."""
    if _is_far(stored, steps):
        logger.warning(
            "%d steps are far past the %d that were validated. There the committee's members part, "
            "and their median fades to the mean. For trajectories, use model.paths or --paths.",
            steps,
            validated_horizon(stored),
        )


def validated_horizon(stored: StoredModel) -> int | None:
    """Give the steps over which a committee was chosen. Other models have no such number."""
    committee = stored.trained.forecaster
    if not isinstance(committee, Committee):
        return None
    # The file of an earlier release has only the leads that its band was fitted to.
    return int(stored.settings.get("horizon") or len(committee.band.usual_errors))


def _is_far(stored: StoredModel, steps: int) -> bool:
    horizon = validated_horizon(stored)
    return horizon is not None and steps > _FAR * horizon


def _path_networks(stored: StoredModel, history: Floats, steps: int) -> list[TrainedNetwork]:
    """Give those that keep the climate, or all if none is known to.

    Whatever the model's file does not say is measured on the standardized `history`.
    """
    forecaster = stored.trained.forecaster
    every = forecaster.networks if isinstance(forecaster, Committee) else [forecaster]
    networks = [
        network if len(network.residuals) else network.with_residuals(history, stored.sync_steps)
        for network in every
    ]
    if not all(len(network.residuals) for network in networks):
        logger.warning(
            "the model keeps no residuals for this data, and the history is too short to give "
            "any, so paths get no noise. Give a longer history, or use model.refit."
        )
    if not isinstance(forecaster, Committee):
        return networks
    chosen = forecaster.path_members
    if chosen is None and len(history) >= stored.sync_steps + _CLIMATE_ROWS:
        chosen = tuple(
            climate_keepers(networks, Recording(history, stored.sync_steps)).width_errors
        )
    if not chosen and _is_far(stored, steps):
        logger.warning(
            "no committee member is known to keep the data's climate, so paths of %d steps may "
            "not look like the data.",
            steps,
        )
    return [networks[number] for number in chosen] if chosen else networks
