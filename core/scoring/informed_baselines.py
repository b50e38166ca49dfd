"""Simple forecasts that know what a model knows besides the rows: the forcing, or the physics."""

import itertools

import numpy as np

from core.arrays import Floats
from core.forcing import Forcing, held_after
from core.models.forecaster import TrainedNetwork
from core.models.physics import Physics
from core.parameters import defaults
from core.scoring.free_runs import free_runs, training_error
from core.scoring.measured import WORST
from core.space import Space
from core.training.parameters import DESIGN, REGULARIZATION
from core.training.sets import TrainingSet
from core.training.train import train

LINEAR = "a linear model with the forcing"
PHYSICS = "the physics alone"

_DELAYS = (1, 2, 4, 8, 16, 32, 64)
_MOST_INPUTS = 200
_ROWS_AN_INPUT = 5
_LINEAR = defaults([*DESIGN, *REGULARIZATION]) | {"nodes": 0, "tikhonov": 1e-10}


def forecasts(
    training: TrainingSet, histories: Floats, forcing: Forcing | None, steps: int
) -> dict[str, Floats]:
    """Continue standardized histories in each way that applies, (runs, steps, M)."""
    found = {}
    if forcing is not None and (linear := _best_linear(training, steps)) is not None:
        found[LINEAR] = free_runs(linear, histories, forcing, steps)
    if training.physics is not None:
        found[PHYSICS] = _physics_alone(training, histories, forcing, steps)
    return {
        name: np.clip(np.nan_to_num(own, nan=WORST), -WORST, WORST) for name, own in found.items()
    }


def _best_linear(training: TrainingSet, steps: int) -> TrainedNetwork | None:
    """Take the delays, with or without feedback, that run best along the training rows."""
    assert training.forcing is not None
    channels, columns = training.series.shape[1], training.forcing.shape[1]
    space = Space.of((channels,))._replace(forcing=columns)
    most = max(min(_MOST_INPUTS, training.train_steps // _ROWS_AN_INPUT), columns)
    models = []
    for delays, has_feedback in itertools.product(_DELAYS, (True, False)):
        if delays * (columns + channels * has_feedback) <= most and delays <= training.sync_steps:
            values = _LINEAR | {"delays": delays, "feedback": str(has_feedback).lower()}
            values["use_physics"] = "false"
            rng = np.random.default_rng(0)
            if model := train(training, space, values, rng, np.random.default_rng):
                models.append(model.forecaster)
    return min(models, key=lambda model: training_error(model, training, steps), default=None)


def _physics_alone(
    training: TrainingSet, histories: Floats, forcing: Forcing | None, steps: int
) -> Floats:
    assert training.physics is not None
    runs, _, channels = histories.shape
    physics = Physics(training.physics, training.scaling, np.ones(channels, bool))
    future = np.empty((runs, steps, 0)) if forcing is None else held_after(forcing.future, 0, steps)
    out = np.empty((runs, steps, channels))
    rows = histories[:, -1]
    for step in range(steps):
        rows = out[:, step] = physics.stepped(rows, future[:, step], 1)
    return out
