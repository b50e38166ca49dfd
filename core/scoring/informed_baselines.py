"""Simple forecasts that know what a model knows besides the rows: the forcing, or the physics."""

import numpy as np

from core.arrays import WORST, Floats
from core.forcing import Forcing, held_after
from core.models.physics import Physics
from core.models.simple.registry import INFORMED
from core.training.free_runs import free_runs
from core.training.sets import TrainingSet
from core.training.train import simple_forecast

LINEAR = INFORMED["linear"]
PHYSICS = INFORMED["physics"]


def forecasts(
    training: TrainingSet, histories: Floats, forcing: Forcing | None, steps: int
) -> dict[str, Floats]:
    """Continue standardized histories in each way that applies, (runs, steps, M)."""
    found = {}
    if forcing is not None and (linear := simple_forecast(training, {"simple": "linear"})):
        found[LINEAR] = free_runs(linear, histories, forcing, steps)
    if training.physics is not None:
        found[PHYSICS] = _physics_alone(training, histories, forcing, steps)
    return {
        name: np.clip(np.nan_to_num(own, nan=WORST), -WORST, WORST) for name, own in found.items()
    }


def _physics_alone(
    training: TrainingSet, histories: Floats, forcing: Forcing | None, steps: int
) -> Floats:
    """Step it directly, since a network of a large field would have a large readout."""
    assert training.physics is not None
    runs, _, channels = histories.shape
    physics = Physics(training.physics, training.scaling, np.ones(channels, bool))
    future = np.empty((runs, steps, 0)) if forcing is None else held_after(forcing.future, 0, steps)
    out = np.empty((runs, steps, channels))
    rows = histories[:, -1]
    for step in range(steps):
        rows = out[:, step] = physics.stepped(rows, future[:, step], 1)
    return out
