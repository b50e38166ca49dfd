"""How much each member of a forced committee counts in a run that starts from rest.

A member that feeds back needs as long to find the true course as the system takes to forget its
start. One that reads the forcing alone may need only a few rows.
"""

import numpy as np

from core.arrays import Floats
from core.forcing import Forcing
from core.models.committee import Committee
from core.models.trained import TrainedModel
from core.scoring.measured import with_errors
from sweep.experiment.points import Design
from sweep.experiment.row_ranges import RowRange
from sweep.experiment.work import Member
from sweep.worker.evaluator import Evaluator

_LEAST_WEIGHT = 0.1  # of the best member's


def rest_weights(evaluator: Evaluator, model: TrainedModel[Committee]) -> Floats | None:
    """Weigh each by its error in the last validation, after a start from rest a little earlier."""
    source, committee = evaluator.source, model.forecaster
    last = Member(Design(()), 0, source.ensemble.training_sets - 1)
    if (forcing := evaluator.forcing(last)) is None:
        return None
    histories, truth = evaluator.tests(last)
    training = evaluator.training(last._replace(training_set=RowRange.BEFORE_HELD_OUT))
    settling = max(source.ensemble.sync_steps // 2, 1)
    future = np.concatenate([forcing.past[:, -settling:], forcing.future], axis=1)
    at_rest = np.zeros((len(histories), source.ensemble.sync_steps, committee.dimension))
    known = Forcing(future[:, :1].repeat(at_rest.shape[1], axis=1), future)
    errors = []
    for network in committee.networks:
        loop = network.loop(model.bounds)
        start = loop.advance(network.synchronize(at_rest, known), settling)[1]
        errors.append(with_errors(loop, start, truth, training)[1].mean())
    weights = 1 / np.array(errors)
    return np.where(weights >= _LEAST_WEIGHT * weights.max(), weights / weights.sum(), 0.0)
