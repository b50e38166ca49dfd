"""The objective of `auto`: the least error in validation that rolls through time.

The aim is the forecast itself, so stability does not count.
"""

import numpy as np

from core.arrays import Bools, Floats
from core.models.loops.base import Loop, Start
from core.scoring import measured
from core.scoring.overdrive import runs_away
from core.training.sets import TrainingSet
from sweep.experiment.point_scores import PointScores
from sweep.experiment.work import Result
from sweep.objectives.ranks import ALL_MEMBERS, Members, Rank, Row, rank


def typical_error(scores: PointScores, members: Members = ALL_MEMBERS) -> float:
    """Take the geometric mean of the forecasts' errors, since those span decades.

    It is infinite unless the point has met all of `members`.
    """
    errors = scores.error[members]
    if not (errors.size and errors.all()):
        return np.inf
    return float(np.exp(np.log(errors, dtype=float).mean()))


class RollingError:
    def __init__(self, overdrive: float | None = None) -> None:
        """With an `overdrive`, an error counts double if the model runs away under such forcing."""
        self._overdrive = overdrive

    def score(
        self, loop: Loop, start: Start, truth: Floats, training: TrainingSet, known: Bools | None
    ) -> Result:
        # `known` is not needed: this objective's truth is NaN wherever it was not measured.
        valid_steps, error = measured.with_errors(loop, start, truth, training)
        if self._overdrive and runs_away(loop, start, truth.shape[1], training, self._overdrive):
            error = np.minimum(2 * error, measured.WORST)
        return Result(valid_steps, None, error=error)

    def score_failure(self, forecasts: int) -> Result:
        return Result(np.zeros(forecasts, np.int64), None, error=np.full(forecasts, measured.WORST))

    def merit(self, scores: PointScores, members: Members = ALL_MEMBERS) -> Rank:
        return rank(None, None, typical_error(scores, members))

    def figures(self, scores: PointScores, members: Members) -> Row:
        return {"error": typical_error(scores, members)}

    def row_merit(self, row: Row) -> Rank:
        return rank(None, None, row["error"])

    def advantage(
        self, scores: PointScores, other: PointScores, members: Members, handicap: float = 1.0
    ) -> Floats | None:
        return np.log(other.error[members] / scores.error[members] / handicap, dtype=float)

    def is_decided_by_steps(self, steps: Floats, other_steps: float, cap: int) -> Bools:
        return np.zeros(len(steps), bool)
