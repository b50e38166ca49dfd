"""Training one model on data that has been read, in this process."""

import logging
from collections.abc import Mapping
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from core.models.forecaster import TrainedNetwork
from core.models.simple.registry import is_simple
from core.recording import Recording
from core.space import Space
from core.training.large_fields import train_on_field
from core.training.sets import training_set
from core.training.train import problems, train, train_on_remainder
from sweep.config.axis import Axis
from sweep.config.combinations import (
    combination_problems,
    physics_problems,
    pooled_problems,
    problems_without_physics,
)
from sweep.config.loading import refuse
from sweep.config.parameters import BETAS
from sweep.data.physics.steps import KnownPhysics
from sweep.data.physics.trial import UNUSED_PHYSICS, TriedSteps
from sweep.data.pooling import trained_rows
from sweep.errors import InputError
from sweep.experiment.seeds import Role, noise_stream, stream
from sweep.models.slowness import slowness_warnings
from sweep.readers.dataset import Dataset
from sweep.readers.mending import outlier_notes
from sweep.results.archive import StoredModel

SINGULAR = "the readout's equations are singular; raise `tikhonov`"


logger = logging.getLogger("sweep")


def train_on(
    data: Dataset,
    axes: Mapping[str, Axis],
    *,
    seed: int,
    sync_steps: int,
    dt: float,
    reservoir: int = 0,
    physics: KnownPhysics | None = None,
) -> StoredModel:
    """Train what a sweep at this seed would on its first training set. Each axis has one value."""
    values = {key: axis.values[0] for key, axis in axes.items()}
    if is_simple(values):  # which needs no rows to synchronize, so a short record is not refused
        sync_steps = min(sync_steps, max(len(one.values) for one in data.trajectories) // 3 or 1)
    recording = _usable_recording(data, sync_steps)
    refuse("fit", combination_problems(axes, sync_steps, recording.train_steps))
    lengths = [trained_rows(len(rows), sync_steps) for rows in recording.trajectories]
    refuse("fit", pooled_problems(axes, sync_steps, lengths))
    if not (is_simple(values) or any(values[key] for key in BETAS)):
        logger.warning(
            "no β is set, so the fit is not regularized, and its forecasts are likely to be "
            "useless. Give one, as in tikhonov=1e-6 or lmnt=1e-8, or let sweep.auto(data) choose."
        )
    space = Space.of(data.shape)
    if not (values["modes"] or is_simple(values)):  # for which it does not matter where ends meet
        space = space.seen_in(recording.series)
    space = space._replace(forcing=len(data.forcing_columns))
    refuse("fit", (f"reservoir.{problem}" for problem in problems(space, values)))
    if values["logarithm"] == "true" and not (recording.series.min(axis=0) > 0).any():
        raise InputError("fit: logarithm: no channel is always positive; leave it out")
    for warning in slowness_warnings(space, values, recording.train_steps):
        logger.warning("%s", warning)
    if physics is None:
        refuse("fit", problems_without_physics(axes))
    else:
        refuse("fit", physics_problems(axes))
        TriedSteps.of(physics, recording.series, recording.forcing)
    rng = stream(seed, Role.RESERVOIR, reservoir)
    noise_streams = partial(noise_stream, seed, reservoir, 0)
    with threadpool_limits(1):  # as in the workers, so that the readout is the very same
        if values["modes"] and not data.forcing_columns:
            training = None
            inner = partial(train_on_remainder, space=space, rng=rng, noise_streams=noise_streams)
            (trained,) = train_on_field(
                recording, [values], lambda rows, _: inner(rows, values=values)
            )
        else:
            training = training_set(
                recording.series, sync_steps, joins=recording.joins, scored=False
            )
            training = training.knowing(recording.forcing, physics)
            trained = train(training, space, values, rng, noise_streams)
    if trained is None:
        raise InputError(SINGULAR)
    network = trained.forecaster.network if isinstance(trained.forecaster, TrainedNetwork) else None
    is_hybrid = physics and values["use_physics"] == "auto" and not is_simple(values)
    if is_hybrid and network and not network.physics:
        logger.warning("%s", UNUSED_PHYSICS)
    settings: dict[str, Any] = {
        "seed": seed,
        "sync_steps": sync_steps,
        "train_steps": recording.train_steps,
    }
    settings |= {"reservoir": reservoir, "training_set": 0, **values}
    stored = StoredModel.of(trained, data.columns, data.shape, data.layout, dt, settings)
    return stored if training is None else stored.knowing(data.forcing_columns, training)


def _usable_recording(data: Dataset, sync_steps: int) -> Recording:
    """Join the trajectories that have rows to train on, and log what the reader had to say."""
    every = [series.with_end_held() for series in data.trajectories]
    for note in (*data.notes, *outlier_notes(data)):
        logger.warning("%s", note)
    if (longest := max(len(series.values) for series in every)) < sync_steps + 3:
        raise InputError(
            f"{'series' if len(every) == 1 else 'the longest trajectory'} has {longest} row(s), "
            f"and sync_steps = {sync_steps} needs more; give a row a time, or lower sync_steps"
        )
    usable = [series for series in every if trained_rows(len(series.values), sync_steps)]
    if lost := len(every) - len(usable):
        logger.warning("left out %d trajectories no longer than sync_steps = %d", lost, sync_steps)
    forcings = [series.forcing.values for series in usable if series.forcing]
    return Recording.joining([series.values for series in usable], sync_steps, forcings)
