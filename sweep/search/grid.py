"""Given points on every member: the grid, and the confirmation of winners."""

from sweep.experiment.points import Point, grid_points
from sweep.experiment.work import Job, Request
from sweep.results.folder import Store
from sweep.results.selection import winners


class Exhaustive:
    keeps_members = False

    def __init__(self, store: Store, points: list[Point], *, fresh: bool = False) -> None:
        members = range(store.config.ensemble.members)
        self._requests = [Request(point, members, fresh=fresh) for point in points]
        self._done = [store.ensemble_scores(fresh)[point.id].done for point in points]

    def jobs(self, workers: int) -> list[Job]:
        return [(requests for requests in [self._requests])]

    def progress(self) -> float:
        total = sum(done.size for done in self._done)
        return sum(int(done.sum()) for done in self._done) / total if total else 1.0


def grid(store: Store) -> Exhaustive:
    points = [p for family in store.config.family for p in grid_points(store.config, family)]
    for point in points:
        store.record(point)
    return Exhaustive(store, points)


def confirmation(store: Store) -> Exhaustive:
    """A winner's score is flattered by having been selected. Fresh seeds have no such luck."""
    return Exhaustive(store, list(winners(store).values()), fresh=True)
