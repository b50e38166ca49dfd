"""Given points on every member: the grid, and the confirmation of winners."""

from collections.abc import Sequence

from sweep.experiment.members import confirming_members
from sweep.experiment.points import Point, grid_points
from sweep.experiment.work import BOTH, Job, Request, Urgency
from sweep.results.folder import Store
from sweep.search.base import Strategy


class Exhaustive(Strategy):
    keeps_members = False

    def __init__(self, store: Store, requests: list[Request]) -> None:
        self._requests = requests
        self._done = [store.ensemble_scores(r.fresh)[r.point.id].done for r in requests]
        self._wanted = sum(len(r.stages) * len(r.members) for r in requests)

    def jobs(self, workers: int) -> list[Job]:
        return [(requests for requests in [self._requests])]

    def progress(self) -> float:
        return sum(int(done.sum()) for done in self._done) / self._wanted if self._wanted else 1.0


def grid(store: Store) -> Exhaustive:
    points = [p for family in store.config.family for p in grid_points(store.config, family)]
    for point in points:
        store.record(point)
    return Exhaustive(store, [Request(p, range(store.config.ensemble.members)) for p in points])


def confirmation(store: Store, winners: Sequence[Point]) -> Exhaustive:
    """A winner's score is flattered by having been selected. Fresh seeds have no such luck."""
    members = confirming_members(store.config)
    return Exhaustive(store, [Request(p, members, BOTH, True, Urgency.LATER) for p in winners])
