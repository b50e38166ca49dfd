"""Whether a forced model holds up under stronger forcing than it was trained with.

Validation cannot tell: among models that fit it equally well, some run away just beyond it.
"""

import numpy as np

from core.arrays import Floats
from core.forcing import are_parameters
from core.models.loops.base import Loop, Start
from core.training.sets import TrainingSet

RUNAWAY = 5.0  # training ranges outside that range, which no true response is likely to reach


def runs_away(loop: Loop, start: Start, steps: int, training: TrainingSet, factor: float) -> bool:
    """Say whether any run goes far astray once its forcing swings `factor` times as far."""
    if start.forcing is None or training.forcing is None:
        return False
    mean = training.forcing.mean(axis=0)
    factors = np.where(are_parameters(training.forcings), 1.0, factor)
    outputs, _ = loop.advance(
        start._replace(forcing=mean + factors * (start.forcing - mean)), steps
    )
    low, high = _widened(training.seen)
    return not ((low <= outputs) & (outputs <= high)).all()


def _widened(seen: Floats) -> Floats:
    return seen + RUNAWAY * (seen - seen[::-1])
