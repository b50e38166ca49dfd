"""The simple forecasts that know what a model knows besides the rows: the forcing, or the physics.

Each is a network without a reservoir, so it is stored and run like any other.
"""

import itertools
from collections.abc import Callable

import numpy as np

from core.models.forecaster import TrainedNetwork
from core.models.network import draw_network
from core.parameters import Values, defaults
from core.space import Space
from core.training.free_runs import training_error
from core.training.known_parts import with_forcing, with_physics
from core.training.parameters import DESIGN, REGULARIZATION
from core.training.sets import TrainingSet

# It trains the network that the values describe. A singular system gives None.
Trainer = Callable[[TrainingSet, Space, Values], TrainedNetwork | None]

_DELAYS = (1, 2, 4, 8, 16, 32, 64)
_MOST_INPUTS = 200
_ROWS_AN_INPUT = 5
_RUN_SYNCS = 4  # the length of the runs that choose the delays, in `sync_steps`
_PLAIN = defaults([*DESIGN, *REGULARIZATION]) | {"nodes": 0, "tikhonov": 1e-10}


def linear_model(training: TrainingSet, train: Trainer) -> TrainedNetwork | None:
    """Take the delays, with or without feedback, that run best along the training rows."""
    space = _space_of(training)
    most = max(min(_MOST_INPUTS, training.train_steps // _ROWS_AN_INPUT), space.forcing)
    models = []
    for delays, has_feedback in itertools.product(_DELAYS, (True, False)):
        inputs = delays * (space.forcing + space.dimension * has_feedback)
        if inputs <= most and delays <= training.sync_steps:
            values = {"delays": delays, "feedback": str(has_feedback).lower()}
            models.append(train(training, space, _PLAIN | values | {"use_physics": "false"}))
    steps = _RUN_SYNCS * training.sync_steps
    solved = filter(None, models)
    return min(solved, key=lambda model: training_error(model, training, steps), default=None)


def physics_alone(training: TrainingSet) -> TrainedNetwork:
    """Give a hybrid whose readout is zero."""
    values = _PLAIN | {"use_physics": "true"}
    network = draw_network(np.random.default_rng(0), _space_of(training), values)
    network = with_physics(with_forcing(network, training, values), training, values)
    return TrainedNetwork(network, np.zeros(network.readout_shape))


def _space_of(training: TrainingSet) -> Space:
    columns = 0 if training.forcing is None else training.forcing.shape[1]
    return Space.of(training.series.shape[1:])._replace(forcing=columns)
