"""What workers, searches and the summary ask of an objective."""

from typing import Protocol

from core.arrays import Bools, Floats
from core.models.loops.base import Loop, Start
from core.training.sets import TrainingSet
from sweep.experiment.point_scores import PointScores
from sweep.experiment.work import Result
from sweep.objectives.ranks import ALL_MEMBERS, Members, Rank, Row


class Objective(Protocol):
    """Scores a model's forecasts, and ranks points by those scores."""

    def score(
        self, loop: Loop, start: Start, truth: Floats, training: TrainingSet, known: Bools | None
    ) -> Result:
        """Forecast from each start, and score the forecasts against `truth`.

        `truth` is (forecasts, steps, channels). `known` is as `Source.measured_futures` gives it.
        """

    def score_failure(self, forecasts: int) -> Result:
        """Give the worst scores, for a member whose readout could not be solved for."""

    def merit(self, scores: PointScores, members: Members = ALL_MEMBERS) -> Rank:
        """Rank a point by members that it has met. Greater is better."""

    def figures(self, scores: PointScores, members: Members) -> Row:
        """Give the summary's columns that only this objective fills."""

    def row_merit(self, row: Row) -> Rank:
        """Rank a point by its row of the summary, in the same order as `merit` does."""

    def advantage(
        self, scores: PointScores, other: PointScores, members: Members, handicap: float = 1.0
    ) -> Floats | None:
        """Say by how much each forecast beats the other point's, for paired tests.

        The first point is taken for worse than it is by the factor `handicap`. The answer is
        None if the stored scores cannot tell the two apart.
        """

    def is_decided_by_steps(self, steps: Floats, other_steps: float, cap: int) -> Bools:
        """Say for which median valid steps the `advantage` over another point is `lead_in_steps`.

        A race compares all such points at once.
        """
