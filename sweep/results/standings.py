"""Put the winners of several families or runs in order, and measure how far the best one leads."""

from collections.abc import Sequence
from typing import NamedTuple

from sweep.experiment.members import confirming_members
from sweep.experiment.point_scores import PointScores
from sweep.objectives.ranks import Rank, Row
from sweep.results.figures import Figures, Lead
from sweep.results.folder import Store
from sweep.results.selection import leaders


class Contender(NamedTuple):
    """A family's winner, or its leader so far."""

    store: Store
    row: Row
    summary: list[Row]  # of its whole run
    run: str = ""  # the run's name, where several are compared

    @property
    def family_rows(self) -> list[Row]:
        return [row for row in self.summary if row["family"] == self.row["family"]]

    def scores(self, *, fresh: bool) -> PointScores:
        return self.store.ensemble_scores(fresh)[self.row["point"]]


class Standing(NamedTuple):
    """Contenders that have met the same members and tests, the best first."""

    contenders: list[Contender]
    leads: list[Lead]  # of the first, over each of the others
    is_fresh: bool  # whether the order and the leads come from the confirmations


def contenders_of(store: Store, rows: list[Row], run: str = "") -> list[Contender]:
    return [Contender(store, row, rows, run) for row in leaders(store, rows)]


def standing_of(contenders: Sequence[Contender]) -> Standing:
    """Use the confirmations if all have one of the same kind, as a search flatters its winner."""
    kinds = {one.store.fresh_scores.folder.name for one in contenders}
    is_fresh = len(kinds) == 1 and all(one.row["confirmed_forecasts"] for one in contenders)

    def merit(one: Contender) -> Rank:
        objective = one.store.objective
        if is_fresh:
            return objective.merit(one.scores(fresh=True), confirming_members(one.store.config))
        return objective.row_merit(one.row)

    def lead(best: Contender, other: Contender) -> Lead:
        figures = Figures(best.store.config, best.store.manifest.time_per_step)
        is_fair = is_fresh or all(one.row["stable_fraction"] is not None for one in (best, other))
        return figures.lead(best.scores(fresh=is_fresh), other.scores(fresh=is_fresh), fair=is_fair)

    # A partial point may only have been lucky in its members, so it comes after all complete ones.
    ranked = sorted(contenders, key=lambda one: (one.row["complete"], merit(one)), reverse=True)
    return Standing(ranked, [lead(ranked[0], other) for other in ranked[1:]], is_fresh)
