"""Training a committee member twice: to be judged, and to be handed over.

The best points lie at the edge of stability, so on other rows a training can fail outright. If the
one to be judged does, the verdict would say nothing of the other, and the point is left out. The
other has seen the held-out rows, so it has no say in that.
"""

from typing import NamedTuple

import numpy as np

from core.forcing import selected
from core.training.free_runs import training_error
from sweep.automatic.row_choice import forecast_errors
from sweep.experiment.points import Point
from sweep.experiment.work import Member
from sweep.results.archive import StoredModel
from sweep.worker.evaluator import Evaluator

_FORECASTS = 4
_FAILING = 100  # times the search's error, from which a training has failed
_SMALL = 0.1  # standard deviations: a training with a smaller error has not


class Retrained(NamedTuple):
    model: StoredModel
    error: float  # of a few forecasts of the last validation, so of no held-out row
    # Of a driven model's free runs along its own training rows. Other models have none.
    fitted_error: float | None

    def has_failed(self, searched_error: float) -> bool:
        return self.error > max(_SMALL, _FAILING * searched_error)


def retrain(evaluator: Evaluator, order: tuple[Member, Point]) -> Retrained | None:
    """A singular system gives None."""
    evaluator.make_room(0)
    member, point = order
    if (model := evaluator.model(member, point)) is None:
        return None
    last_validation = member._replace(training_set=evaluator.source.ensemble.training_sets - 1)
    histories, truth = (values[:_FORECASTS] for values in evaluator.tests(last_validation))
    forcing = selected(evaluator.forcing(last_validation), slice(_FORECASTS))
    errors = forecast_errors(model, histories, truth, forcing, model.trained.scaling.scale)
    error = float(np.exp(np.log(errors).mean())) if errors.size else 0.0
    training = evaluator.training(member)
    if not training.is_driven:
        return Retrained(model, error, None)
    steps = evaluator.source.ensemble.forecast_steps
    trained = model.trained
    return Retrained(
        model, error, training_error(trained.forecaster, training, steps, trained.bounds)
    )
