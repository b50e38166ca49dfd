"""The paper's objective: the most stable runs, and then the longest median valid time.

Where most forecasts last to `forecast_steps`, their length says no more, and the smaller median
error wins.
"""

import numpy as np

from core.arrays import Bools, Floats
from core.models.loops.base import Loop, Start
from core.scoring import measured
from core.training.sets import TrainingSet
from sweep.experiment.point_scores import PointScores
from sweep.experiment.work import Result
from sweep.objectives.ranks import (
    ALL_MEMBERS,
    Members,
    Rank,
    Row,
    capped_errors,
    lead_in_steps,
    rank,
    skill,
)


class ValidTime:
    def score(
        self, loop: Loop, start: Start, truth: Floats, training: TrainingSet, known: Bools | None
    ) -> Result:
        valid_steps, capped_error = measured.scores(loop, start, truth, training, known)
        return Result(valid_steps, None, capped_error)

    def score_failure(self, forecasts: int) -> Result:
        return Result(np.zeros(forecasts, np.int64), None)

    def merit(self, scores: PointScores, members: Members = ALL_MEMBERS) -> Rank:
        return rank(int(scores.stable[members].sum()), *skill(scores, members))

    def figures(self, scores: PointScores, members: Members) -> Row:
        return {}

    def row_merit(self, row: Row) -> Rank:
        stable_fraction = row["stable"] / (row["climate_runs"] or 1)
        return rank(stable_fraction, row["valid_time"], row["capped_error"])

    def advantage(
        self, scores: PointScores, other: PointScores, members: Members, handicap: float = 1.0
    ) -> Floats | None:
        own = skill(scores, members)
        theirs = skill(other, members)
        if min(own.steps, theirs.steps) < scores.cap:
            own_steps = scores.valid_steps[members].astype(float) / handicap
            return lead_in_steps(own_steps, other.valid_steps[members].astype(float), theirs.steps)
        if own.error is None or theirs.error is None:  # the first release stored no errors
            return None
        own_errors = capped_errors(scores, members) * handicap
        return lead_in_steps(capped_errors(other, members), own_errors, theirs.error)

    def is_decided_by_steps(self, steps: Floats, other_steps: float, cap: int) -> Bools:
        return np.minimum(steps, other_steps) < cap
