"""A stored model's estimate of a series without its noise."""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from core.arrays import Floats
from core.forcing import Forcing
from core.models.committee import Committee
from core.models.dynamics import can_be_filtered
from core.models.forecaster import TrainedNetwork
from core.models.limits import without_passed
from core.recording import Recording
from core.training.refining.rounds import with_filter
from sweep.errors import InputError
from sweep.models.cautions import about_filters
from sweep.models.labelling import Starts
from sweep.readers.objects import as_xarray
from sweep.results.archive import StoredModel

_MOST_NETWORKS = 5  # of a committee, whose estimates are averaged

logger = logging.getLogger("sweep")


def denoise(
    stored: StoredModel, trajectories: list[Floats], forcings: list[Forcing | None]
) -> list[Floats]:
    """Denoise each trajectory, (rows, channels), in which NaN is a missing value."""
    model = stored.trained
    standardized = [model.standardize(rows) for rows in trajectories]
    found = []
    with threadpool_limits(1):
        networks, weights = _denoisers(stored, standardized, forcings)
        for rows, forcing in zip(standardized, forcings, strict=True):
            estimates = [network.denoise(rows[None], forcing) for network in networks]
            for message in about_filters(estimates, weights, "series", len(rows)):
                logger.warning("%s", message)
            found.append(np.average([one.rows[0] for one in estimates], axis=0, weights=weights))
    if model.limits is not None:
        given = np.concatenate(trajectories)
        known = np.where(np.isnan(given), model.scaling.mean, given)
        model = replace(model, limits=without_passed(model.limits, known))
    return [model.to_rows(rows) for rows in found]


def _denoisers(
    stored: StoredModel, trajectories: list[Floats], forcings: list[Forcing | None]
) -> tuple[list[TrainedNetwork], Floats]:
    """Give the best networks that have a filter, and their weights.

    If none has one, the best gets one, whose noise is estimated from the trajectories at hand.
    """
    forecaster = stored.trained.forecaster
    networks: tuple[TrainedNetwork, ...] = (forecaster,)
    weights = np.ones(1)
    if isinstance(forecaster, Committee):
        networks, weights = forecaster.networks, forecaster.weights
    if chosen := [number for number, one in enumerate(networks) if one.filters][:_MOST_NETWORKS]:
        return [networks[number] for number in chosen], weights[chosen]
    best = networks[0]
    if not can_be_filtered(best.network.arrangement):
        raise InputError("the model reads too many values at once to denoise; train one with tiles")
    states = [
        best.network.states(rows[None], forcing)[0]
        for rows, forcing in zip(trajectories, forcings, strict=True)
    ]
    return [with_filter(best, Recording.joining(states, stored.sync_steps))], np.ones(1)


@dataclass(frozen=True)
class Measured(Starts):
    """These are the trajectories of a series that is denoised. Their lengths may differ."""

    @property
    def are_several(self) -> bool:
        return len(self.trajectories) > 1 or self.history.is_stack()

    @property
    def ids(self) -> pd.Index | None:
        return super().ids if self.are_several else None

    def times(self, steps: int = 0) -> list[pd.Index]:
        """Give the rows' own times, or else their numbers."""
        return [
            pd.RangeIndex(len(series.values), name="row") if series.times is None else series.times
            for series in self.trajectories
        ]

    def like_the_data(self, results: list[Floats]) -> Any:
        """Give an array in the shape of the data, or a list of arrays for unequal lengths."""
        shaped = [rows.reshape(len(rows), *self.model.shape) for rows in results]
        if len(set(map(len, shaped))) > 1:
            return shaped
        whole = np.stack(shaped) if self.are_several else shaped[0]
        data = self.history.data
        own = data.shape if isinstance(data, np.ndarray | pd.Series) else whole.shape
        if isinstance(data, list | tuple) and np.isscalar(data[0]):
            own = (len(data),)
        if self.history.options.transpose and own == whole.T.shape:
            return whole.T
        return whole.reshape(own) if own[0] == len(whole) and np.prod(own) == whole.size else whole

    def with_labels(self, results: list[Floats]) -> Any:
        """Make an xarray object if the data is one, and otherwise a frame."""
        if as_xarray(self.history.data) is not None and len(set(map(len, results))) == 1:
            return self.labelled(np.stack(results))
        columns = list(self.model.columns)
        frames = [pd.DataFrame(*pair, columns) for pair in zip(results, self.times(), strict=True)]
        ids = self.ids
        return frames[0] if ids is None else pd.concat(frames, keys=ids, names=[ids.name])
