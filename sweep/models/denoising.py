"""A stored model's estimate of a series without its noise."""

import logging
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from core.arrays import Floats
from core.filtering.extended import filled
from core.forcing import Forcing
from core.models.adjusted import Adjusted
from core.models.committee import Committee
from core.models.committee_member import CommitteeMember
from core.models.dynamics import MOST_FOLLOWED, can_be_filtered
from core.models.forecaster import TrainedNetwork
from core.models.limits import without_passed
from core.models.simple.base import SimpleForecast
from core.recording import Recording
from core.space import Space
from core.training.refining.rounds import with_filter
from core.training.sets import TrainingSet
from core.training.train import train_on_remainder
from core.transforms.scaling import Scaling
from sweep.config.parameters import DEFAULTS
from sweep.errors import InputError
from sweep.models.cautions import about_filters
from sweep.models.labelling import Starts
from sweep.readers.objects import as_xarray
from sweep.results.archive import StoredModel

_MOST_NETWORKS = 5  # of a committee, whose estimates are averaged
_LINEAR_VALUES = 8  # that the step of a simple forecast's filter reads, unless a row has more
_ROWS_A_VALUE = 10
_LINEAR_RIDGE = 1e-6
_LINEAR_ROUNDS = 6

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
) -> tuple[list[CommitteeMember], Floats]:
    """Give the best networks that have a filter, and their weights.

    If none has one, the best gets one, whose noise is estimated from the trajectories at hand.
    """
    forecaster = stored.trained.forecaster
    networks: tuple[CommitteeMember, ...] = (forecaster,)
    weights = np.ones(1)
    if isinstance(forecaster, Committee):
        networks, weights = forecaster.networks, forecaster.weights
    if chosen := [number for number, one in enumerate(networks) if one.filters][:_MOST_NETWORKS]:
        return [networks[number] for number in chosen], weights[chosen]
    best = next((one for one in networks if not _is_simple(one)), networks[0])
    known = [forcing.past[0] for forcing in forcings if forcing is not None]
    recording = Recording.joining(trajectories, stored.sync_steps, known)
    return [_with_filter(best, recording)], np.ones(1)


def _is_simple(member: CommitteeMember) -> bool:
    return isinstance(member.inner if isinstance(member, Adjusted) else member, SimpleForecast)


def _with_filter(member: CommitteeMember, recording: Recording) -> CommitteeMember:
    """Give it a filter for the noise in these standardized trajectories."""
    if isinstance(member, Adjusted):
        parts = [member.remainder_of(rows[None], own)[0] for rows, own in recording.with_forcings]
        remainder = recording.with_series(np.concatenate(parts))
        return replace(member, inner=_with_filter(member.inner, remainder))
    best = member if isinstance(member, TrainedNetwork) else _linear_network(recording)
    if best is None or not can_be_filtered(best.network.arrangement):
        raise InputError(
            "the model reads too many values at once to denoise; train one with tiles or modes"
        )
    return best if best.filters else with_filter(best, best.network.recorded_states(recording))


def _linear_network(recording: Recording) -> TrainedNetwork | None:
    """Fit a linear step to the series, since a filter cannot follow a simple forecast."""
    channels = recording.series.shape[1]
    if channels > MOST_FOLLOWED:
        return None
    delays = max(1, min(_LINEAR_VALUES, len(recording.series) // _ROWS_A_VALUE) // channels)
    values = DEFAULTS | {"nodes": 0, "delays": delays, "tikhonov": _LINEAR_RIDGE}
    if channels <= _LINEAR_VALUES:  # a plain fit takes much of the noise for dynamics
        values |= {"observation_noise": "auto", "refine": _LINEAR_ROUNDS}
    rows = filled(recording.series[None])[0]
    scaling = Scaling(np.zeros(channels), np.ones(channels))
    training = TrainingSet(rows, 1, scaling, joins=recording.joins)
    if min(map(len, training.trajectories)) < 3:
        raise InputError("a simple forecast can denoise only trajectories of at least 3 rows")
    rng = np.random.default_rng(0)
    trained = train_on_remainder(training, Space.of((channels,)), values, rng, lambda _: rng)
    return cast(TrainedNetwork | None, trained)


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
