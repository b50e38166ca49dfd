"""What follows a family's search: its winner is confirmed and examined, and its points summarized.

Each starts as soon as that family is settled, while the others are still being searched.
"""

from collections.abc import Iterator

from sweep.experiment.points import Point
from sweep.experiment.work import Job
from sweep.models.examination import examine, measure_truth, outstanding
from sweep.results.folder import Store
from sweep.results.selection import winners
from sweep.results.summary import Summarizer
from sweep.search.base import Strategy
from sweep.search.grid import confirmation

_MANY_WORKERS = 8  # from which one is spared for the true climate at the very start


class FollowUp:
    def __init__(
        self, store: Store, strategy: Strategy, summarizer: Summarizer | None, workers: int
    ) -> None:
        self._store, self._strategy, self._summarizer = store, strategy, summarizer
        self._workers = workers
        self._unsettled = {family.name for family in store.config.family}
        self._unexamined: list[Point] = []
        self._truth: Job | None = None
        self._has_truth = False
        self._confirmations: list[Strategy] = []
        self.searching: list[Job] = strategy.jobs(workers)
        self.confirming: list[Job] = []

    def start(self) -> list[Job]:
        return [*self.searching, *(self._ask_truth() if self._workers >= _MANY_WORKERS else ())]

    def follow(self, ended: Job) -> Iterator[Job]:
        store, was_searching = self._store, ended in self.searching
        for jobs in (self.searching, self.confirming):
            if ended in jobs:
                jobs.remove(ended)
        self._has_truth |= ended is self._truth
        if was_searching:
            settled = self._unsettled
            settled = settled & {*self._strategy.settled()} if self.searching else settled
            self._unsettled = self._unsettled - settled
            if settled:
                yield from self._settle(list(winners(store, settled).values()))
        if self._has_truth and self._unexamined:
            plans = outstanding(store, [point.id for point in self._unexamined])
            self._unexamined = []
            yield examine(store, plans, self._workers)

    def confirmed(self) -> float:
        """The share of the confirmations, of the families that are settled."""
        shares = [each.progress() for each in self._confirmations]
        return sum(shares) / len(shares) if shares else 1.0

    def _settle(self, best: list[Point]) -> Iterator[Job]:
        for point in best:
            if self._store.config.search.confirms:
                self._confirmations.append(confirmation(self._store, [point]))
                self.confirming += (jobs := self._confirmations[-1].jobs(self._workers))
                yield from jobs
            if self._summarizer and self._workers > 1:
                yield self._summarizer.share_out(point, self._workers)
        if not self._store.config.rolls:  # there, the committee comes first
            self._unexamined += best
            yield from self._ask_truth()

    def _ask_truth(self) -> Iterator[Job]:
        if self._truth is None and not self._store.config.rolls:
            self._truth = measure_truth(self._store)
            yield self._truth
